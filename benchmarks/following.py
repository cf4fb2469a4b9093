"""Trains behind one another: safety, smoothness behind a slower train, and the time it takes."""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from math import inf
from pathlib import Path

import numpy as np

from ato.route import Limit, Route, Stop, default_markers
from ato.units import KMH
from benchmarks.envelope import show
from benchmarks.lines import YIZHUANG, random_line, yizhuang
from hil.loop.result import Outcome
from hil.scenario.file import load_scenario
from hil.scenario.incidents import Incident, Kind
from hil.scenario.model import Scenario
from hil.scenario.signalling import Signalling
from hil.simulation.line.run import (
    LineBlockedError,
    Passage,
    nth_train,
    run_alone,
    run_line,
    run_train,
)

SYSTEMS = ("fixed", "moving")
FALSIFIED_BY = 500.0


@cache
def _base() -> Scenario:
    return load_scenario()


class Deceived:
    """The control: a controller that is told of more authority than was issued."""

    def __init__(self, scenario: Scenario, extra: float) -> None:
        self._controller, self._extra = scenario.make_controller(), extra

    def step(self, sensors):
        return self._controller.step(replace(sensors, authority=sensors.authority + self._extra))


def hard_brake(seed: int, extra: float = 0.0) -> dict[str, object]:
    """A follower close behind a leader that brakes hard, over a poor radio."""
    draw = random.Random(f"following {seed}")
    route = random_line(seed, legs=2)
    length = route.stops[-1].position
    loss = draw.choice([0.0, draw.uniform(0, 0.3), draw.uniform(0.3, 0.7)])
    signalling = Signalling(
        SYSTEMS[seed % 2],
        block_length=draw.uniform(100, 600),
        radio_period=draw.choice([0.2, 0.5, 1.0, 2.0]),
        radio_delay=draw.uniform(0, 3),
        radio_jitter=draw.choice([0.0, draw.uniform(0, 4)]),
        loss=loss,
        burst=draw.choice([0.0, draw.uniform(1, 15)]),
    )
    # Beyond the first platform's overlap, so that the follower can always enter.
    place = draw.uniform(min(450.0, 0.75 * length), length - 20)
    stands = draw.choice([inf, draw.uniform(20, 90)])
    incidents = [Incident(Kind.BRAKE, 1, position=place, duration=stands)]
    if draw.random() < 0.5:
        # A slow leader is caught up with, so the follower is on its braking curve at the time.
        incidents.append(Incident(Kind.SLOW, 1, speed=draw.uniform(20, 60) * KMH))
    if draw.random() < 0.5:
        at, lasts = draw.uniform(0, place), draw.uniform(2, 60)
        incidents.append(Incident(Kind.RADIO_CUT, draw.choice([1, 2]), position=at, duration=lasts))
    scenario = replace(
        _base(), route=route, seed=2 * seed, signalling=signalling, incidents=tuple(incidents)
    )
    leader = run_train(scenario, signalling, None, 0.0)
    second = nth_train(scenario, 2)
    controller = Deceived(second, extra) if extra else None
    try:
        follower = run_train(second, signalling, leader, draw.uniform(0, 60), controller=controller)
    except LineBlockedError:
        return {"seed": seed, "entered": False}
    both = leader, follower
    return {
        "seed": seed,
        "entered": True,
        "hindered": bool(follower.restrained.any()),
        "passed": sum(train.ends_passed for train in both),
        "overlaps": follower.collisions,
        "margin": min(train.least_margin for train in both),
        "gap": follower.least_gap,
        "emergency": sum(train.result.emergency_brakes - train.alarms for train in both),
        "stranded": stands < inf and follower.result.outcome is not Outcome.FINISHED,
        "faults": {event.fault.value for event in follower.result.faults},
    }


def safety(cases: list[dict]) -> dict[str, object]:
    ran = [case for case in cases if case["entered"]]
    odd = ("passed", "overlaps", "emergency", "stranded")
    return {
        "cases": len(cases),
        "follower entered": len(ran),
        "follower hindered": sum(case["hindered"] for case in ran),
        "ends of authority passed": sum(case["passed"] for case in ran),
        "overlaps of trains": sum(case["overlaps"] for case in ran),
        "least to an end m": min(case["margin"] for case in ran),
        "least gap m": min(case["gap"] for case in ran),
        "unasked emergency brakes": sum(case["emergency"] for case in ran),
        "stranded on a line that cleared": sum(case["stranded"] for case in ran),
        "followers' faults": dict(Counter(fault for case in ran for fault in case["faults"])),
        "first seeds to look at": [case["seed"] for case in ran if any(map(case.get, odd))][:10],
    }


def plain_line() -> Route:
    stops = (Stop("A", 0.0), Stop("B", 5000.0))
    limits = (Limit(0.0, 80 * KMH),)
    return Route(name="plain", stops=stops, limits=limits, markers=default_markers(stops))


def reversals(passage: Passage) -> int:
    """Changes from power to brake or back while moving, with or without coasting between."""
    signs = np.sign(passage.notch[passage.speed > 0])
    return int(np.count_nonzero(np.diff(signs[signs != 0])))


def slower_train(line: str, system: str, seed: int) -> tuple[Passage, Passage]:
    """The follower, and the same train alone."""
    draw = random.Random(f"slower {seed}")
    route = plain_line() if line == "plain line" else random_line(seed, legs=3)
    slow = Incident(Kind.SLOW, 1, speed=draw.uniform(20, 60) * KMH)
    scenario = replace(_base(), route=route, seed=2 * seed, incidents=(slow,))
    signalling = Signalling(system)
    _, follower = run_line(scenario, signalling, 2, draw.uniform(30, 70))
    return follower, run_alone(nth_train(scenario, 2), signalling)


def smoothness(pairs: list[tuple[Passage, Passage]]) -> dict[str, object]:
    def figures(passages: tuple[Passage, ...], name: str) -> dict[str, object]:
        legs = [leg for passage in passages for leg in passage.result.legs]
        errors = np.array([leg.stop_error for leg in legs if leg.stop_error is not None]) * 100
        rates = [1000 * reversals(p) / (p.front[-1] - p.front[0]) for p in passages]
        return {
            f"reversals a km {name}": np.mean(rates),
            f"most {name}": max(rates),
            f"stop σ cm {name}": errors.std(),
            f"worst stop cm {name}": np.abs(errors).max(),
            f"jerk m/s³ {name}": max(leg.max_jerk for leg in legs),
        }

    followers, alone = zip(*pairs, strict=True)
    return {
        "runs": len(pairs),
        "time hindered %": 100 * np.mean([p.restrained.mean() for p in followers]),
        "emergency brakes": sum(p.result.emergency_brakes for p in followers),
        "unfinished": sum(p.result.outcome is not Outcome.FINISHED for p in followers),
        **figures(followers, "following"),
        **figures(alone, "alone"),
        "faults": dict(Counter(e.fault.value for p in followers for e in p.result.faults)),
    }


def scaling(counts: list[int], headway: float) -> None:
    route = yizhuang()
    if route is None:
        print("Skipping Yizhuang: the TTOBench data is absent.")
        return
    scenario = replace(_base(), route=route)
    run_alone(_base(), Signalling())  # Loads what is compiled.
    for trains in counts:
        began = time.perf_counter()
        run_line(scenario, Signalling(), trains, headway)
        library = time.perf_counter() - began
        flags = ["--route", YIZHUANG, "--trains", str(trains), "--headway", str(headway)]
        began = time.perf_counter()
        done = subprocess.run(
            [Path(sys.executable).with_name("ato"), "sim", *flags], capture_output=True, check=False
        )
        command = time.perf_counter() - began
        figures = {"run_line s": library, "s a train": library / trains, "ato sim s": command}
        figures |= {"ato sim s a train": command / trains, "exit status": done.returncode}
        show(f"Yizhuang, {trains} trains {headway:g} s apart", figures)


def main() -> None:
    parts = ("safety", "slower", "time")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--cases", type=int, default=1000, help="of the leader braking hard")
    parser.add_argument("--runs", type=int, default=25, help="behind a slower train, for each row")
    parser.add_argument("--trains", type=int, nargs="+", default=[1, 2, 5, 10])
    parser.add_argument("--headway", type=float, default=120.0)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        if "safety" in options.only:
            seeds = range(options.seed, options.seed + options.cases)
            cases = list(pool.map(hard_brake, seeds))
            for i, system in enumerate(SYSTEMS):
                own = [case for case in cases if case["seed"] % 2 == i]
                show(f"The leader brakes hard, {system} block", safety(own))
            few = seeds[: max(options.cases // 25, 4)]
            control = list(pool.map(hard_brake, few, [FALSIFIED_BY] * len(few)))
            show(f"Control: the authority falsified by {FALSIFIED_BY:g} m", safety(control))
        if "slower" in options.only:
            seeds = range(options.seed, options.seed + options.runs)
            for line in ("plain line", "random lines"):
                for system in SYSTEMS:
                    jobs = [pool.submit(slower_train, line, system, seed) for seed in seeds]
                    pairs = [job.result() for job in jobs]
                    show(f"Behind a slower train, {line}, {system} block", smoothness(pairs))
    if "time" in options.only:
        scaling(options.trains, options.headway)


if __name__ == "__main__":
    main()
