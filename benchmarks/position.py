"""Runs with one position fault each, on short lines whose limits and authorities follow the fault.

Nothing can show a wheel's size until a marker has measured it and the brake has had time to act,
so that stretch is counted apart, as "unmeasured".
"""

import random
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import accumulate
from math import inf
from typing import NamedTuple

import ato
from ato.route import Gradient, Limit, Route, Stop, default_markers
from ato.signals import Fault, State
from ato.units import KMH, PERMIL
from benchmarks import Size, main, show
from plant import Plant, Stray, draw_stray
from plant.faults import with_faults

TRAIN = ato.load_train("metro-190t")
KINDS = ("misplaced", "misplaced", "misplaced", "missing", "repeated", "wheel")
MUST_BE_NONE = ("authority passed", "overspeed", "outside, no fault", "1 m away, no fault")
PERIOD, LONGEST_RUN, DOORS = 0.1, 900.0, 0.3
# A marker measures the wheel from this many metres on, and the brake then has so many seconds.
BASELINE, BRAKE_TIME = 100.0, 3.0


class Case(NamedTuple):
    kind: str
    words: str
    route: Route
    stray: Stray
    authority: float | None
    """It is lifted once the train has stood short of it."""


def draw_case(seed: int) -> Case:
    draw = random.Random(f"position {seed}")
    legs = draw.choice([[draw.uniform(150, 2000)], [draw.uniform(150, 700) for _ in range(2)]])
    stops = tuple(Stop(f"S{i}", round(x), 0.0) for i, x in enumerate((0, *accumulate(legs))))
    markers, kind = default_markers(stops), KINDS[seed % len(KINDS)]
    number = draw.randrange(len(markers))
    marker, by = markers[number], draw.choice([-1, 1]) * 10 ** draw.uniform(-1, 2.6)
    by = max(by, 1 - marker)
    stray = replace(
        draw_stray(seed), anonymous_markers=draw.random() < 0.5, marker_times=draw.random() < 0.8
    )
    words = f"marker {marker:g} by {by:+.2f} m"
    if kind == "misplaced":
        stray = with_faults(stray, (), ((number, by),))
    elif kind == "missing":
        stray, words = replace(stray, missing_markers=(marker,)), f"marker {marker:g}"
    elif kind == "repeated":
        stray = replace(stray, repeated_markers=((marker, by),))
    else:
        stray = replace(stray, wheel=1 + draw.choice([-1, 1]) * draw.uniform(0.021, 0.06))
        words = f"{stray.wheel:.3f}"
    top, slow = draw.choice([50, 60, 80]) * KMH, max(marker + draw.uniform(-30, 150), 30)
    limits = [Limit(0.0, top), Limit(slow, draw.choice([15, 25, 40]) * KMH), Limit(slow + 20, top)]
    route = Route(
        name=f"line {seed}",
        stops=stops,
        limits=tuple(limits[: draw.choice([1, 3, 3])]),
        gradients=(Gradient(0.0, draw.uniform(-25, 20) * PERMIL),),
        markers=markers,
    )
    authority = draw.choice([None, max(marker + draw.uniform(0, 200), 50)])
    return Case(kind, words, route, stray, authority)


def run(seed: int) -> tuple[Case, set[str], list[Fault], float]:
    """What went wrong, the faults that were named, and where the train stood from the last mark."""
    case = draw_case(seed)
    route, end = case.route, case.authority
    controller = ato.make_controller("fuzzy", TRAIN, route, period=PERIOD)
    plant = Plant(TRAIN, route, case.stray, PERIOD)
    truth, state = plant.advance(0), State.STANDING
    blind_until = inf if case.kind == "wheel" else -inf
    found: set[str] = set()
    faults: list[Fault] = []
    while state is not State.FINISHED and truth.t < LONGEST_RUN:
        standing = state is State.STANDING or state is State.HELD
        sensors = replace(plant.sense(), depart=standing, authority=end)
        command = controller.step(sensors)
        if sensors.markers and truth.position > BASELINE:
            blind_until = min(blind_until, truth.t + BRAKE_TIME)
        blind = truth.t < blind_until
        faults += [fault for fault in command.faults if fault not in faults]
        x, (rear, front) = truth.position, command.estimate.interval
        limit = route.limits[0].speed
        if route.limits[1:] and route.limits[1].position <= x:
            cleared = x - TRAIN.length > route.limits[2].position
            limit = limit if cleared else route.limits[1].speed
        arrived = command.state in (State.STANDING, State.FINISHED) and command.state is not state
        away = arrived * abs(x - route.stops[command.stop].position)
        events = {
            "authority passed": end is not None and x > end,
            "overspeed": truth.speed > limit,
            "outside": not rear <= x <= front,
            "0.3 m away": away > DOORS,
            "0.3 m away, no fault": away > DOORS and not faults,
            "1 m away, no fault": away > 1 and not faults,
        }
        found |= {f"{name} unmeasured" if blind else name for name in events if events[name]}
        state = command.state
        if state is State.HELD and truth.t > 1:
            end = None
        if command.emergency and not truth.speed:
            found.add("emergency stop")
            break
        plant.command(command.notch, command.emergency)
        truth = plant.advance()
    if truth.t >= LONGEST_RUN:
        found.add("unfinished")
    if not faults and any(name.startswith("outside") for name in found):
        found.add("outside, no fault")
    return case, found, faults, truth.position - route.stops[-1].position


def faults(runs: Size = 5000, first: int = 0, jobs: Size = 1, each: bool = False) -> None:
    """From the seed FIRST on. With --each, every run that is not spotless is listed."""
    seeds = range(first, first + runs)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(jobs) as pool:
        for seed, (case, found, named, error) in zip(seeds, pool.map(run, seeds), strict=True):
            counts[case.kind].update(["runs", *found])
            if found.intersection(MUST_BE_NONE) or (each and found):
                print(f"{seed}: {case.kind} {case.words}: {sorted(found)}, {error:+.2f} m,", *named)
    for kind, count in counts.items():
        show(kind, dict.fromkeys(("runs", *MUST_BE_NONE), 0) | dict(count))
    raise SystemExit(any(count[name] for count in counts.values() for name in MUST_BE_NONE))


if __name__ == "__main__":
    main(__doc__, faults)
