"""Stops, comfort, time and energy, with a new train from the envelope for each run."""

import random
from collections import Counter, deque
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from math import ceil
from typing import NamedTuple

import numpy as np

import ato
import hil
from ato.route import Gradient
from ato.units import KMH, KWH, PERMIL
from benchmarks import Size, main, show
from benchmarks.ideal import ideal_times
from benchmarks.lines import random_line, yizhuang
from hil.scenario.duty import Booking, Duty
from hil.scenario.file import load_scenario
from hil.simulate import Outcome, RunResult, simulate
from plant import Stray
from plant.equipment import Adhesion, Equipment
from plant.stray import SpeedSignal

LEGS = {"Yizhuang": 13, "random lines": 5}
_PATCH = 10.0  # Metres of leaves, somewhere in the final braking.
_SLIDE = 0.025  # The force peaks at 2% creep, so a wheel that loses this share is sliding.


class Case(NamedTuple):
    """`ato campaign` keeps one line, and these draw theirs for each seed."""

    line: str = "random lines"
    sensors: str = "edge times"
    seed: int = 0
    controller: str = "fuzzy"
    train: str = "metro-190t"
    rail: str | None = None
    coefficient: float | None = None
    patch: bool = False
    low_adhesion: bool = False
    wide: bool = False
    frame_ms: float = 0.0
    speed: str | None = None

    @property
    def harder(self) -> bool:
        return self.train != "metro-190t" or self.rail is not None or self.wide

    def __str__(self) -> str:
        return ", ".join(f"{k} {v}" for k, v in self._asdict().items() if v and k != "line")


ENVELOPE = [Case(sensors=kind) for kind in ("edge times", "no times", "marker missing")]
ENVELOPE += [Case(controller="yasunobu"), Case(controller="pid")]
HARDER = [Case(train=name) for name in ("metro-dc", "metro-blended", "loco-coaches")]
HARDER += [Case(train="diesel-electric")]
HARDER += [Case(rail="wet"), Case(rail="wet", coefficient=0.22)]
HARDER += [Case(train="metro-blended", rail="wet"), Case(rail="leaves", low_adhesion=True)]
# The gradient in ‰, and the two controllers with their coasting levels.
CHAPTER = [(0, ("fuzzy", level), ("yasunobu", 0.0)) for level in (0.0, 0.2)]
CHAPTER += [(i, ("fuzzy", level), ("fuzzy", 0.0)) for i in (-5, 5) for level in (0.2, 0.4)]


class Run(NamedTuple):
    result: RunResult
    ideals: list[float]
    slid: set[int]
    """The legs in whose stop the wheel truly slid."""


def set_up(case: Case) -> tuple[ato.Train, ato.Route, Stray]:
    seed, drawn_from = case.seed, "wide" if case.wide else None
    base = load_scenario(train=case.train, envelope=drawn_from, seed=seed)
    route = yizhuang(8.0) if case.line == "Yizhuang" else random_line(seed, 1 if case.patch else 5)
    keys = {"rail": case.rail, "anonymous_markers": seed % 2 == 1 and not case.harder}
    if case.sensors == "no times":
        keys |= {"edge_times": False, "marker_times": False}
    elif case.sensors == "marker missing":
        draw, legs = random.Random(f"missing {seed}"), pairwise(s.position for s in route.stops)
        choices = ([x for x in route.markers if start < x < end] for start, end in legs)
        keys["missing_markers"] = tuple(map(draw.choice, choices))
    keys |= {
        "frame_period": case.frame_ms / 1000,
        "speed_signal": SpeedSignal(case.speed or "none"),
    }
    if case.coefficient:
        keys["equipment"] = Equipment(adhesion=Adhesion(coefficient=case.coefficient))
    if case.patch:
        start = route.stops[1].position - random.Random(f"patch {seed}").uniform(_PATCH, 120)
        keys["slippery"] = ((start, start + _PATCH, "leaves"),)
    return base.train, route, replace(base.stray.draw(seed), **keys)


def run(case: Case, bookings: tuple[Booking, ...] = (), **options: object) -> Run:
    """`options` are those of `ato.make_controller`."""
    train, route, stray = set_up(case)
    pitch, recent, slid = train.metres_per_pulse * stray.wheel, deque(maxlen=4), set()

    def watch(sensors, command, truth) -> None:
        if command.state != "stopping" or truth.speed < 1 or sensors.pulse_t is None:
            recent.clear()
            return
        # Where the train was at the last pulse edge, against where the wheel puts it.
        at_edge = truth.position - truth.speed * (sensors.t - sensors.pulse_t)
        recent.append((at_edge, sensors.pulses))
        (x0, n0), (x1, n1) = recent[0], recent[-1]
        if len(recent) == recent.maxlen and (n1 - n0) * pitch < (1 - _SLIDE) * (x1 - x0):
            slid.add(command.stop - 1)

    controller = ato.make_controller(case.controller, train, route, **options)
    duty = Duty(bookings, low_adhesion=case.low_adhesion)
    result = simulate(train, route, controller, stray, on_cycle=watch, duty=duty)
    return Run(result, [] if case.harder else ideal_times(train, route, stray), slid)


def summarise(runs: Iterable[Run]) -> dict[str, object]:
    runs = list(runs)
    results = [each.result for each in runs]
    legs = [leg for result in results for leg in result.legs]
    errors = np.array([np.inf if leg.stop_error is None else leg.stop_error for leg in legs]) * 100
    slid = [i in each.slid for each in runs for i in range(len(each.result.legs))]
    pairs = [pair for each in runs for pair in zip(each.result.legs, each.ideals, strict=False)]
    over = [leg.run_time / ideal - 1 for leg, ideal in pairs if leg.run_time]
    named = Counter({event.fault.value for result in results for event in result.faults})
    return {
        "stops": len(legs),
        "σ cm": errors.std(),
        "worst cm": np.abs(errors).max(),
        "worst first cm": max(abs(result.legs[0].stop_error or 0) * 100 for result in results),
        "within 10 cm": np.sum(np.abs(errors) <= 10),
        "within 30 cm": np.sum(np.abs(errors) <= 30),
        "within 50 cm": np.sum(np.abs(errors) <= 50),
        "with slide": sum(slid),
        "of those within 50 cm": np.sum(np.abs(errors[slid]) <= 50),
        "outside uncertainty unnamed": sum(
            leg.outside_uncertainty > 0 and not leg.faults for leg in legs
        ),
        "overspeed km/h": max(leg.max_overspeed for leg in legs) / KMH,
        "emergency brakes": sum(result.emergency_brakes for result in results),
        "unfinished": sum(result.outcome is not Outcome.FINISHED for result in results),
        "roll-back cm": max(leg.rollback for leg in legs) * 100,
        "jerk m/s³": max(leg.max_jerk for leg in legs),
        "notch changes": np.mean([leg.notch_changes for leg in legs]),
        "over ideal %": 100 * np.mean(over) if over else None,
        "kWh a leg": np.mean([leg.energy for leg in legs]) / KWH,
        "faults": dict(Counter(fault.value for leg in legs for fault in leg.faults) | named),
    }


def _sample(case: Case, stops: float, lines: dict[str, int]) -> None:
    """From the case's seed on."""
    runs = ((line, i) for line, legs in lines.items() for i in range(ceil(stops / legs)))
    cases = [case._replace(line=line, seed=case.seed + i) for line, i in runs]
    with ProcessPoolExecutor() as pool:
        show(f"{' and '.join(lines)}: {case}", summarise(pool.map(run, cases)))


def envelope(stops: Size = 500) -> None:
    """Each line, with each kind of sensors. The baselines make a quarter of the stops."""
    for line, case in product(LEGS, ENVELOPE):
        _sample(case, stops if case.controller == "fuzzy" else stops / 4, {line: LEGS[line]})


def harder(stops: Size = 300) -> None:
    """Trains with physical models, the diesel, and wet rail. Half the stops are on each line."""
    for case in HARDER:
        _sample(case, stops / 2, LEGS)


def wide(stops: Size = 3000, first: int = 0) -> None:
    """Trains that differ in kind from their data sheet, each from cold, from the seed FIRST on."""
    _sample(Case(wide=True, seed=first), stops, {"random lines": 5})


def sensors(stops: Size = 200) -> None:
    """A count with no clock, with and without a speed; and a drive's sensorless speed."""
    for frame_ms, speed in product((20.02, 32, 50.5, 100.5), (None, "plain")):
        _sample(Case(frame_ms=frame_ms, speed=speed), stops, {"random lines": 5})
    _sample(Case(speed="sensorless-held"), stops, {"random lines": 5})


def slide(stops: Size = 600) -> None:
    """Leaves in the final braking. A train that has slid brakes gently, so each stop is a first."""
    _sample(Case(rail="wet", patch=True), stops, {"random lines": 1})


@cache
def on_chapter(candidate: tuple[str, float], permil: float, trains: int) -> tuple[float, float]:
    """Mean seconds and kWh over so many drawn trains, or with 0 for the data sheet's."""
    route = replace(ato.load_route("chapter"), gradients=(Gradient(0.0, permil * PERMIL),))
    scenario = load_scenario(route=route, coasting=candidate[1], nominal=not trains)
    found = hil.campaign(scenario, controller=candidate[0], stops=trains or 1, jobs=1)
    return tuple(found.entries[0].figures[key].mean for key in ("run_time_s", "energy_kwh"))


def chapter(trains: Size = 50) -> None:
    """The chapter's 1,000 m experiment."""
    for count, (permil, *candidates) in product((0, trains), CHAPTER):
        (time, energy), (base, base_energy) = (on_chapter(e, permil, count) for e in candidates)
        change = {"change s": time - base, "change %": 100 * (energy / base_energy - 1)}
        title = (
            f"{count or 'Data-sheet'} trains, {permil}‰: {candidates[0]} against {candidates[1]}"
        )
        show(title, change | {"from s": base, "from kWh": base_energy})


if __name__ == "__main__":
    from benchmarks.timetable import timetable  # It imports this file.

    main(__doc__, envelope, harder, wide, sensors, slide, chapter, timetable)
