"""Searches for the PID baseline's gains, on trains and lines that no figure is reported on.

An evolution strategy on the gains' logarithms. Each generation meets fresh trains and lines, the
same for all its members, so the gains cannot fit a few runs. The same seed gives the same gains.
"""

import argparse
import math
from dataclasses import asdict, astuple, replace
from functools import cache

import numpy as np

import ato
from ato.drivers.pid import Gains, PidDriver
from ato.route import Route
from ato.units import KMH
from benchmarks.envelope import SENSORS, Case, set_up, show, summarise
from benchmarks.ideal import ideal_times
from benchmarks.lines import YIZHUANG
from hil.simulate import Outcome, RunResult, simulate
from plant import Stray

FIRST_SEED = 100_000
START = Gains(
    proportional=0.75,
    integral=0.005,
    derivative=0.03,
    margin=0.8,
    gap=0.5,
    gap_share=0.1,
    lead=1.8,
    hysteresis=0.23,
    hold=1.5,
    stop_proportional=0.2,
    stop_schedule=1.5,
    stop_onset=0.15,
    stop_derivative=0.7,
    stop_hysteresis=0.13,
    stop_hold=0.35,
    preview=0.92,
    ease_speed=1.2,
    ease_share=0.65,
)
# The first spread of each logarithm. The stop is far more sensitive to some gains than to others.
SPREAD = {"integral": 0.7, "derivative": 0.7, "preview": 0.05, "ease_share": 0.12, "margin": 0.15}
_USUAL_SPREAD = 0.22
_PERIOD = 0.1

Run = tuple[RunResult, list[float]]


def cost(run: Run) -> float:
    """The mean cost of a leg.

    Stop error, notch changes and run time each cost 1 at the project's target for them: 2 cm,
    20 changes, and 8% over the ideal run. A leg costs 3 or more for each hard limit that it
    breaks (10 cm, overspeed, jerk, roll-back), and a fault or an unfinished run costs 10.
    """
    result, ideals = run
    total = 0.0
    for leg, ideal in zip(result.legs, ideals, strict=False):
        if leg.stop_error is None or leg.run_time is None:
            continue
        error = abs(leg.stop_error) / 0.02
        # Linear beyond the target, so that one wild stop does not decide a generation.
        total += error * error if error < 1 else 2 * error - 1
        total += leg.notch_changes / 20 + (leg.run_time / ideal - 1) / 0.08
        excesses = (
            abs(leg.stop_error) / 0.10 - 1,
            leg.max_overspeed / KMH,
            leg.max_jerk / 0.75 - 1,
            leg.rollback / 0.05 - 1,
        )
        total += sum(3 + excess for excess in excesses if excess > 0)
    failures = len(result.faults) + (result.outcome is not Outcome.FINISHED)
    return (total + 10 * failures) / len(result.legs)


@cache
def _trial(seed: int) -> tuple[Route, Stray, list[float]]:
    """One seed in three runs three legs of Yizhuang, and the others a random line."""
    on_yizhuang = seed % 3 == 0 and YIZHUANG.is_file()
    route, stray = set_up(Case("Yizhuang" if on_yizhuang else "random", SENSORS[0], seed))
    if on_yizhuang:
        first = seed % (len(route.stops) - 3)
        stops = route.stops[first : first + 4]
        markers = (x for x in route.markers if stops[0].position < x < stops[-1].position)
        route = replace(route, stops=stops, markers=tuple(markers))
    return route, stray, ideal_times(_train(), route, stray)


@cache
def _train() -> ato.Train:
    return ato.load_train("metro-190t")


def run(gains: Gains, seed: int) -> Run:
    train, (route, stray, ideals) = _train(), _trial(seed)
    driver = PidDriver(train, route, _PERIOD, gains)
    controller = ato.make_controller(driver, train, route, period=_PERIOD)
    return simulate(train, route, controller, stray), ideals


def _gains(logarithms: np.ndarray) -> Gains:
    gains = Gains(*(float(f"{math.exp(x):.3g}") for x in logarithms))
    # Stops are planned for the normal notch, as the other drivers' are.
    return replace(gains, ease_share=min(gains.ease_share, 1.0))


def search(seed: int, generations: int, pairs: int, runs: int, first_seed: int) -> Gains:
    draw = np.random.default_rng(seed)
    mean = np.log(astuple(START))
    spread = np.array([SPREAD.get(name, _USUAL_SPREAD) for name in asdict(START)])
    weights = np.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
    for generation in range(generations):
        seeds = range(first_seed + generation * runs, first_seed + (generation + 1) * runs)
        steps = draw.normal(size=(pairs, len(mean))) * spread
        members = np.concatenate([mean + steps, mean - steps])
        costs = [np.mean([cost(run(_gains(member), s)) for s in seeds]) for member in members]
        mean = np.average(members[np.argsort(costs)[:pairs]], axis=0, weights=weights)
        spread *= 0.5 ** (1 / generations)
        print(f"generation {generation + 1}: median cost {np.median(costs):.2f}", flush=True)
    return _gains(mean)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the search's own steps")
    parser.add_argument("--generations", type=int, default=16)
    parser.add_argument("--pairs", type=int, default=6, help="of opposite steps in a generation")
    parser.add_argument("--runs", type=int, default=4, help="that each member is judged on")
    parser.add_argument("--checks", type=int, default=30, help="runs kept aside for the result")
    options = parser.parse_args()
    if min(options.generations, options.pairs, options.runs, options.checks) < 1:
        parser.error("every count must be at least 1")
    if not YIZHUANG.is_file():
        print("Skipping Yizhuang: the TTOBench data is absent, so the gains will differ.")
    aside = range(FIRST_SEED, FIRST_SEED + options.checks)
    found = search(options.seed, options.generations, options.pairs, options.runs, aside.stop)
    for title, gains in (("The start", START), ("The result", found)):
        runs = [run(gains, seed) for seed in aside]
        show(
            f"{title}, on runs kept aside: cost {np.mean([*map(cost, runs)]):.2f}", summarise(runs)
        )
    print(found)


if __name__ == "__main__":
    main()
