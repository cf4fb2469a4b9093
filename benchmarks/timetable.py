"""Punctuality and energy in closed loop, over the envelope, on Yizhuang and on random lines."""

import argparse
import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import ato
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from ato.planning.vehicle import Vehicle, vehicle_of
from ato.units import KWH
from benchmarks.envelope import SENSORS, Case, set_up, show, summarise
from benchmarks.ideal import ideal_times
from benchmarks.lines import yizhuang
from hil.simulate import RunResult, simulate
from plant import Stray

LEVELS = (0.2, 0.4, 0.6, 0.8, 1.0)


class Timed(NamedTuple):
    result: RunResult
    ideals: list[float]
    run_times: list[float]
    optima: list[float]
    """For the true train, in the time that each leg really took."""
    by_level: list[float]
    """The energy that the coasting level needs for that time; NaN if no level takes it."""


def true_vehicle(train: ato.Train, stray: Stray) -> Vehicle:
    """The plant's train for the planner, braking no harder than its own notch 5."""
    sheet = vehicle_of(train)
    mass = train.mass * stray.mass
    inertia = mass + train.rotating_mass
    return replace(
        sheet,
        mass=mass,
        inertia=inertia,
        resistance=tuple(r * stray.mass * stray.resistance for r in train.resistance),
        max_brake_force=sheet.max_brake_force / sheet.inertia * inertia * stray.brake_force,
    )


def run(case: Case, on_cycle=None, levels: tuple[float, ...] = ()) -> Timed:
    train = ato.load_train("metro-190t")
    route, stray = set_up(case)
    ideals = ideal_times(train, route, stray)
    draw = random.Random(f"timetable {case.seed}")
    run_times = [ideal * draw.uniform(1.15, 1.30) for ideal in ideals]
    controller = ato.make_controller("fuzzy", train, route, run_times=run_times)
    result = simulate(train, route, controller, stray, on_cycle=on_cycle)
    coasted = [
        simulate(train, route, ato.make_controller("fuzzy", train, route, coasting=level), stray)
        for level in levels
    ]
    optima, by_level = [], []
    for i, (leg, (origin, stop)) in enumerate(zip(result.legs, pairwise(route.stops), strict=True)):
        stretch = Stretch(start=origin.position, end=stop.position)
        planner = Planner(true_vehicle(train, stray), route, stretch)
        optima.append(planner.plan(leg.run_time).energy)
        # Energy against time is convex, so interpolate each level's excess over the optimum.
        curve = sorted(
            (other.run_time, other.energy - planner.plan(other.run_time).energy)
            for other in (run.legs[i] for run in coasted)
        )
        times, excesses = zip(*curve or [(np.nan, np.nan)], strict=True)
        by_level.append(optima[-1] + np.interp(leg.run_time, times, excesses, np.nan, np.nan))
    return Timed(result, ideals, run_times, optima, by_level)


def run_with_levels(case: Case) -> Timed:
    return run(case, levels=LEVELS)


def punctuality(runs: list[Timed]) -> dict[str, object]:
    """Without each run's first leg, on which the train is still unknown."""
    rows = [
        (leg.run_time - allowed, leg.energy, optimum, by_level)
        for r in runs
        for leg, allowed, optimum, by_level in list(
            zip(r.result.legs, r.run_times, r.optima, r.by_level, strict=True)
        )[1:]
    ]
    late, energy, optimum, by_level = np.array(rows).T
    figures = {
        "arrivals": len(rows),
        "mean s": late.mean(),
        "within 1 s %": 100 * np.mean(np.abs(late) <= 1),
        "worst s": np.abs(late).max(),
        "worst first s": max(abs(r.result.legs[0].run_time - r.run_times[0]) for r in runs),
        "over the optimum %": 100 * (energy.sum() / optimum.sum() - 1),
        "mean of legs %": 100 * np.mean((energy / optimum - 1)[optimum > KWH]),
    }
    if (known := ~np.isnan(by_level)).any():
        figures["legs with a level"] = int(known.sum())
        figures["against the level %"] = 100 * (energy[known].sum() / by_level[known].sum() - 1)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trains", type=int, default=30)
    trains = parser.parse_args().trains
    with ProcessPoolExecutor() as pool:
        for line in ["Yizhuang"] * (yizhuang() is not None) + ["random lines"]:
            cases = [Case(line, SENSORS[0], seed) for seed in range(trains)]
            # Five more runs a train are dear, so one train in five is compared with the levels.
            compared = trains // 5
            runs = [*pool.map(run_with_levels, cases[:compared]), *pool.map(run, cases[compared:])]
            show(line, punctuality(runs) | summarise((r.result, r.ideals) for r in runs))


if __name__ == "__main__":
    main()
