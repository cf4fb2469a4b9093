"""Trains behind one another: safety, smoothness, and the headway on plain line."""

import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from math import ceil, inf
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ato.route import Limit, Route, Stop, default_markers
from ato.units import KMH
from benchmarks import Size, main, show
from benchmarks.driving import Run, summarise
from benchmarks.lines import random_line
from hil.scenario.duty import Duty
from hil.scenario.file import load_scenario
from hil.scenario.incidents import Incident, Kind
from hil.scenario.signalling import Signalling
from hil.simulation.line.journey import LineBlockedError
from hil.simulation.line.passage import Passage
from hil.simulation.line.run import nth_train, run_train
from hil.studies.capacity.formulas import AtoTraffic, headway
from hil.studies.capacity.search import Check, follow, least_step

SYSTEMS = ("fixed", "moving")
TARGET = 0.05
"""How far a simulated headway may be from the formula's."""


def hard_brake(seed: int, extra: float = 0.0) -> dict[str, float] | None:
    """A follower close behind a leader that brakes hard, over a poor radio.

    It is told of `extra` metres more authority than was issued. None if it could not enter.
    """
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
    scenario = replace(load_scenario(route=route, seed=2 * seed), incidents=tuple(incidents))
    leader = run_train(scenario, signalling, None, 0.0)
    second = nth_train(scenario, 2)
    step = replace(second, signalling=signalling).make_controller().step
    told = SimpleNamespace(step=lambda s: step(replace(s, authority=s.authority + extra)))
    try:
        due = draw.uniform(0, 60)
        follower = run_train(second, signalling, leader, due, controller=told if extra else None)
    except LineBlockedError:
        return None
    both = leader, follower
    return {
        "entered": 1,
        "hindered": follower.restrained.any(),
        "ends passed": sum(train.ends_passed for train in both),
        "overlaps": follower.collisions,
        "unasked emergency brakes": sum(t.result.emergency_brakes - t.alarms for t in both),
        "stranded": stands < inf and follower.result.outcome != "finished",
        "least to an end m": min(train.least_margin for train in both),
        "least gap m": follower.least_gap,
    }


def safety(cases: Size = 1000) -> None:
    """The leader brakes hard. The control, with a false authority, must fail."""
    rows = [(f"{system} block", range(i, cases, 2), 0.0) for i, system in enumerate(SYSTEMS)]
    with ProcessPoolExecutor() as pool:
        for title, seeds, extra in (*rows, ("control", range(max(cases // 25, 4)), 500.0)):
            ran = list(filter(None, pool.map(partial(hard_brake, extra=extra), seeds)))
            columns = {key: [case[key] for case in ran] for case in ran[:1] for key in case}
            figures = {k: min(v) if k.startswith("least") else sum(v) for k, v in columns.items()}
            show(f"{title}, {len(seeds)} cases", figures)


def behind_slower(line: str, system: str, seed: int) -> tuple[Passage, Passage]:
    """The follower, and the same train alone."""
    draw, signalling = random.Random(f"slower {seed}"), Signalling(system)
    stops, limits = (Stop("A", 0.0), Stop("B", 5000.0)), (Limit(0.0, 80 * KMH),)
    plain = Route(name="plain", stops=stops, limits=limits, markers=default_markers(stops))
    route = plain if line == "plain line" else random_line(seed, legs=3)
    slow = Incident(Kind.SLOW, 1, speed=draw.uniform(20, 60) * KMH)
    scenario = replace(load_scenario(route=route, seed=2 * seed), incidents=(slow,))
    leader, second = run_train(scenario, signalling, None, 0.0), nth_train(scenario, 2)
    follower = run_train(second, signalling, leader, draw.uniform(30, 70))
    return follower, run_train(replace(second, incidents=()), signalling, None, 0.0)


def reversals_a_km(passage: Passage) -> float:
    """Changes from power to brake or back while moving, with or without coasting between."""
    signs = np.sign(passage.notch[passage.speed > 0])
    return 1000 * np.count_nonzero(np.diff(signs[signs != 0])) / np.ptp(passage.front[[0, -1]])


def slower(runs: Size = 25) -> None:
    """A healthy train behind one that is capped at 20 to 60 km/h."""
    with ProcessPoolExecutor() as pool:
        for line, system in product(("plain line", "random lines"), SYSTEMS):
            pairs = list(pool.map(partial(behind_slower, line, system), range(runs)))
            behind, alone = np.mean([[*map(reversals_a_km, pair)] for pair in pairs], axis=0)
            stops = summarise(Run(follower.result, [], set()) for follower, _ in pairs)
            show(f"{line}, {system} block", {"reversals a km": behind, "alone": alone, **stops})


class PlainLine(NamedTuple):
    speed: float
    """What the trains really held, a little under the limit."""
    simulated: float
    formula: float


def plain_line(limit: float, signalling: Signalling, measured: float = 2000.0) -> PlainLine:
    """Two data-sheet trains, whose headway is timed over `measured` metres at a steady speed.

    The leader starts far up the line, just as the follower comes up behind at full speed, and it
    stops beyond the follower's last stop. So neither a start nor a stop sets the headway.
    """
    base = load_scenario(nominal=True)
    traffic = AtoTraffic(base.train, base.period, signalling)
    # The formula sizes the line and gives the search its first guess. Only runs give the answer.
    apart = limit * headway(traffic, signalling.system, limit)
    run_up = 100 + 2 * limit**2
    head_start = run_up + apart
    first = head_start + run_up
    last = first + measured
    end = last + apart + 100
    far = end + run_up
    blocks = np.arange(-signalling.block_length, far + 2000, signalling.block_length)
    signalling = replace(signalling, boundaries=tuple(blocks.tolist()))

    def line(start: float, stop: float) -> Route:
        return Route(
            name="Plain line",
            stops=(Stop("Start", start), Stop("End", stop)),
            limits=(Limit(0.0, limit),),
            markers=tuple(map(float, range(ceil(start) + 50, int(stop), 100))),
        )

    wait = Duty(delays={0: 2 * head_start / limit})
    leader = run_train(replace(base, route=line(head_start, far), duty=wait), signalling, None, 0.0)
    follower = replace(nth_train(base, 2), route=line(0.0, end))
    places = np.linspace(first, last, 100)

    def passes(run: Passage) -> np.ndarray:
        return np.interp(places, run.front, run.t)

    alone = passes(run_train(follower, signalling, None, 0.0))
    lead, step = float(np.mean(passes(leader) - alone)), base.period

    def check_at(steps: int) -> Check | None:
        run = follow(follower, signalling, leader, steps * step)
        return run if isinstance(run, Check) and run.position < last else None

    steps, check = least_step(check_at, ceil((lead + apart / limit) / step))
    speed = measured / float(alone[-1] - alone[0])
    ahead = float(np.interp(steps * step + check.t, leader.t, leader.speed))
    if min(check.speed, ahead) < 0.93 * speed:
        raise RuntimeError(f"a train was not at speed where the headway was set: {check}")
    return PlainLine(speed, steps * step - lead, headway(traffic, signalling.system, speed))


def capacity(metres: Size = 2000, kmh: list[int] = (30, 45, 60, 80)) -> None:
    """The simulated headway on plain line, timed over so many metres, against the formula."""
    for system, limit in product(SYSTEMS, kmh):
        speed, simulated, formula = plain_line(limit * KMH, Signalling(system), metres)
        figures = {"held km/h": speed / KMH, "formula s": formula, "simulated s": simulated}
        figures |= {"difference %": 100 * (simulated / formula - 1), "target %": 100 * TARGET}
        show(f"{system} block, {limit} km/h", figures)


if __name__ == "__main__":
    main(__doc__, safety, slower, capacity)
