"""Stops, bad frames and failing safe over each link: python -m benchmarks.links [--seeds N]"""

import argparse
import statistics
import sys
from dataclasses import replace
from random import Random

from benchmarks import lines
from benchmarks.link_trials import Run, bombard, controller_killed, interrupted, plant_killed
from hil.scenario.file import load_scenario

WIRES = ("serial", "can")
CASES = {
    "clean": {},
    "5% lost": {"loss_percent": 5},
    "50 ms each way": {"delay_ms": 50},
}


def stops(seeds: int) -> None:
    scenario = load_scenario()
    if route := lines.yizhuang():
        scenario = replace(scenario, route=lines.with_dwell(route, 5.0))
    else:
        print("The Yizhuang line's data is absent, so the built-in line stands in.")
    print(f"{scenario.route.name}, {seeds} trains a row")
    rows = [("zmq", "clean"), *((link, case) for case in CASES for link in WIRES)]
    for number, (link, case) in enumerate(rows):
        # Clean rows share their trains, to be compared. The others each draw new ones.
        first = 0 if case == "clean" else number * seeds
        runs = [Run(scenario, link, first + i, **CASES[case]).drive() for i in range(seeds)]
        legs = [leg for run in runs for leg in run.result.legs if leg.stop_error is not None]
        errors = [100 * leg.stop_error for leg in legs]
        print(
            f"  {'direct' if link == 'zmq' else link:6} {case:15} {len(errors)} stops, "
            f"s.d. {statistics.stdev(errors):.1f} cm, worst {max(map(abs, errors)):.1f} cm, "
            f"{statistics.mean(leg.notch_changes for leg in legs):.1f} notch changes a leg, "
            f"{sum(run.result.emergency_brakes for run in runs)} emergency brakes, "
            f"{sum(len(run.received) for run in runs)} of {sum(len(run.passed) for run in runs)} "
            f"markers, in order: {all(run.received == run.passed for run in runs)}",
            flush=True,
        )


def bad_frames() -> None:
    for link in WIRES:
        for end in ("unit", "controller"):
            acted, ignored = bombard(link, end, 100_000)
            print(f"100,000 bad frames, {link}, {end}: {acted} acted on, {ignored} good ignored")


def failing_safe(points: int) -> None:
    scenario, draw = load_scenario("chapter"), Random(0)
    duration = Run(scenario, "can").drive().result.duration
    for how in ("frozen", "unplugged"):
        trials = [
            interrupted(scenario, link, how, draw.uniform(2, duration - 2))
            for link in WIRES
            for _ in range(points)
        ]
        print(
            f"{how} at {len(trials)} points: braked within {max(t for t, _ in trials) * 1000:.0f} "
            f"ms, stayed braked in {sum(stayed for _, stayed in trials)}"
        )
    delays = controller_killed(5)
    print(f"controller killed {len(delays)} times: tripped within {max(delays) * 1000:.0f} ms")
    if sys.platform == "linux":
        for link in ("zmq", *WIRES):
            status, took, said, left = plant_killed(link)
            print(
                f"plant killed, {link}: status {status} in {took:.2f} s, {len(left)} left, {said}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="trains for each row of stops")
    parser.add_argument("--points", type=int, default=15, help="interruptions of each kind a link")
    arguments = parser.parse_args()
    stops(arguments.seeds)
    bad_frames()
    failing_safe(arguments.points)


if __name__ == "__main__":
    main()
