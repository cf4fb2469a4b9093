"""Stop error, comfort and run time over the envelope, on Yizhuang and on random lines."""

import argparse
import random
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import ato
from ato.route import Route
from ato.units import KMH, KWH
from benchmarks.ideal import ideal_times
from benchmarks.lines import random_line, with_dwell, yizhuang
from hil.simulate import Outcome, RunResult, simulate
from plant import Stray, draw_stray

SENSORS = ("edge times", "no times", "marker missing")


class Case(NamedTuple):
    line: str
    sensors: str
    seed: int
    controller: str = "fuzzy"


@cache
def _yizhuang() -> Route | None:
    route = yizhuang()
    return route and with_dwell(route, 8.0)


def set_up(case: Case) -> tuple[Route, Stray]:
    route = _yizhuang() if case.line == "Yizhuang" else random_line(case.seed)
    stray = replace(draw_stray(case.seed), anonymous_markers=case.seed % 2 == 1)
    if case.sensors == "no times":
        stray = replace(stray, edge_times=False, marker_times=False)
    elif case.sensors == "marker missing":
        # One on every leg, which is harder than one on the line.
        draw = random.Random(f"missing {case.seed}")
        legs = [
            [marker for marker in route.markers if a.position < marker < b.position]
            for a, b in pairwise(route.stops)
        ]
        stray = replace(stray, missing_markers=tuple(draw.choice(leg) for leg in legs))
    return route, stray


def run(case: Case, on_cycle=None) -> tuple[RunResult, list[float]]:
    """The run, and the ideal time of each leg."""
    train = ato.load_train("metro-190t")
    route, stray = set_up(case)
    controller = ato.make_controller(case.controller, train, route)
    result = simulate(train, route, controller, stray, on_cycle=on_cycle)
    return result, ideal_times(train, route, stray)


def summarise(runs: Iterable[tuple[RunResult, list[float]]]) -> dict[str, object]:
    results, ideals = zip(*runs, strict=True)
    pairs = [
        (leg, ideal)
        for result, times in zip(results, ideals, strict=True)
        for leg, ideal in zip(result.legs, times, strict=False)
        if leg.stop_error is not None
    ]
    legs = [leg for leg, _ in pairs]
    errors = np.array([leg.stop_error for leg in legs]) * 100
    firsts = [abs(r.legs[0].stop_error or 0) * 100 for r in results]
    return {
        "stops": len(legs),
        "mean cm": errors.mean(),
        "σ cm": errors.std(),
        "worst cm": np.abs(errors).max(),
        "worst first cm": max(firsts),
        "overspeed km/h": max(leg.max_overspeed for leg in legs) / KMH,
        "emergency brakes": sum(r.emergency_brakes for r in results),
        "unfinished": sum(r.outcome is not Outcome.FINISHED for r in results),
        "roll-back cm": max(leg.rollback for leg in legs) * 100,
        "jerk m/s³": max(leg.max_jerk for leg in legs),
        "notch changes": np.mean([leg.notch_changes for leg in legs]),
        "over ideal %": np.mean([leg.run_time / ideal - 1 for leg, ideal in pairs]) * 100,
        "kWh a leg": np.mean([leg.energy for leg in legs]) / KWH,
        "faults": dict(Counter(event.fault.value for r in results for event in r.faults)),
    }


def show(title: str, summary: dict[str, object]) -> None:
    cells = (f"{k} {v:.2f}" if isinstance(v, float) else f"{k} {v}" for k, v in summary.items())
    print(f"{title}\n    {', '.join(cells)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=1000, help="for each line and sensor case")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    lines = {"Yizhuang": 13, "random lines": 5}
    if _yizhuang() is None:
        print("Skipping Yizhuang: the TTOBench data is absent.")
        del lines["Yizhuang"]
    plan = [("fuzzy", sensors) for sensors in SENSORS]
    plan += [("yasunobu", SENSORS[0]), ("pid", SENSORS[0])]
    with ProcessPoolExecutor() as pool:
        for line, legs in lines.items():
            for controller, sensors in plan:
                stops = options.stops if controller == "fuzzy" else options.stops // 4
                seeds = range(options.seed, options.seed - (-stops // legs))
                cases = [Case(line, sensors, seed, controller) for seed in seeds]
                show(f"{line}, {controller}, {sensors}", summarise(pool.map(run, cases)))


if __name__ == "__main__":
    main()
