"""Turns a plan's hundreds of steps into a few instructions that a driver can follow."""

from dataclasses import dataclass
from itertools import groupby
from math import ceil, floor
from typing import Literal

import numpy as np

from ato.planning.kernels import Array
from ato.planning.plan import Plan
from ato.planning.vehicle import Vehicle
from ato.signals import notch_label
from ato.units import KMH

Action = Literal["power", "hold", "coast", "brake"]

COASTING = 0.015
"""An effort smaller than this is no effort."""
_FULL = 0.985
_STEADY = 0.02  # m/s²
_SLIVER = 5.0  # s
# The change of speed that a sliver may make and be left out. A missed brake is the worse loss.
_NOTICEABLE = {"power": 2.0 * KMH, "hold": 1.0 * KMH, "coast": 1.0 * KMH, "brake": 0.5 * KMH}
_LEAST = {"power": 1, "coast": 0, "brake": -1}
# Between two notches, speed is held by changing from one to the other within this band.
_HOLDING_BAND = 3.2 * KMH


@dataclass(frozen=True, slots=True)
class Instruction:
    action: Action
    start: float
    end: float
    notches: tuple[int, int]
    """The lowest and the highest."""

    @property
    def label(self) -> str:
        """As on the desk, weakest first: P7, N, or a range such as B4 to B5."""
        return " to ".join(dict.fromkeys(map(notch_label, sorted(self.notches, key=abs))))


@dataclass(slots=True)
class _Phase:
    action: Action
    start: float
    end: float
    effort: float


def advise(vehicle: Vehicle, plan: Plan, notched: bool) -> list[Instruction]:
    levels = [*(-share for share in reversed(vehicle.brake_shares)), 0.0, *vehicle.power_shares]
    scale = np.arange(len(levels)) - len(vehicle.brake_shares)
    notches = np.interp(plan.efforts, levels, scale)
    phases = _phases(plan, notched, notches)
    if notched:
        phases = _find_holds(plan, phases)
    advice: list[Instruction] = []
    for phase in _drop_slivers(plan, phases):
        action, start = phase.action, phase.start
        if action == "hold":
            low, high = _holding_notches(plan, phase, notches)
            action = "coast" if low == high == 0 else action
        else:
            low = high = round(float(np.interp(phase.effort, levels, scale))) or _LEAST[action]
        if advice and advice[-1].action == action:
            # A driver works between two neighbouring notches without being told when.
            both = (low, high, *advice[-1].notches)
            if max(both) - min(both) <= 1:
                low, high, start = min(both), max(both), advice.pop().start
        advice.append(Instruction(action, start, phase.end, (low, high)))
    return advice


def _holding_notches(plan: Plan, phase: _Phase, notches: Array) -> tuple[int, int]:
    """The notches on either side of the effort, for all but moments of the hold."""
    places = np.linspace(phase.start, phase.end, 201)[:-1]
    used = notches[np.searchsorted(plan.places[1:-1], places, side="right")]
    low, high = np.percentile(used, (15, 85), method="nearest")
    return floor(low + 0.1), ceil(high - 0.1)


def speed_at(plan: Plan, place: float) -> float:
    return float(np.sqrt(np.interp(place, plan.places, plan.speeds**2)))


def speed_range(plan: Plan, start: float, end: float) -> tuple[float, float]:
    inside = plan.speeds[slice(*np.searchsorted(plan.places, (start, end)))].tolist()
    speeds = [*inside, speed_at(plan, start), speed_at(plan, end)]
    return min(speeds), max(speeds)


def time_at(plan: Plan, place: float) -> float:
    return float(np.interp(place, plan.places, plan.times))


def _phases(plan: Plan, notched: bool, notches: Array) -> list[_Phase]:
    efforts, lengths = plan.efforts, np.maximum(np.diff(plan.places), 1e-9)
    accelerations = np.diff(plan.speeds**2) / (2 * lengths)

    def kind(step: int) -> tuple[Action, int]:
        effort = float(efforts[step])
        # Holding a speed on a gentle fall may take next to no effort.
        if not notched and abs(effort) < _FULL and effort and abs(accelerations[step]) < 1e-4:
            return "hold", 0
        if abs(effort) < COASTING:
            return "coast", 0
        if not notched and abs(effort) < _FULL and abs(accelerations[step]) < _STEADY:
            return "hold", 0
        return "power" if effort > 0 else "brake", round(notches[step])

    phases = []
    for (action, _), group in groupby(range(len(efforts)), kind):
        steps = list(group)
        start, end = plan.places[[steps[0], steps[-1] + 1]].tolist()
        mean = float(np.average(efforts[steps], weights=lengths[steps]))
        phases.append(_Phase(action, start, end, mean))
    return phases


def _joined(action: Action, phases: list[_Phase]) -> _Phase:
    lengths = [max(phase.end - phase.start, 1e-9) for phase in phases]
    mean = float(np.average([phase.effort for phase in phases], weights=lengths))
    return _Phase(action, phases[0].start, phases[-1].end, mean)


def _find_holds(plan: Plan, phases: list[_Phase]) -> list[_Phase]:
    """Three or more notches in a row that keep the speed within a band are one hold."""
    found, first = [], 0
    while first < len(phases):
        end = first
        while end < len(phases) and _swing(plan, phases[first], phases[end]) <= _HOLDING_BAND:
            end += 1
        # Full effort belongs to the change of speed on either side.
        while end > first and abs(phases[end - 1].effort) > _FULL:
            end -= 1
        if end - first >= 3 and abs(phases[first].effort) < _FULL:
            found.append(_joined("hold", phases[first:end]))
            first = end
        else:
            found.append(phases[first])
            first += 1
    return found


def _swing(plan: Plan, first: _Phase, last: _Phase) -> float:
    lowest, highest = speed_range(plan, first.start, last.end)
    return highest - lowest


def _drop_slivers(plan: Plan, phases: list[_Phase]) -> list[_Phase]:
    """Shares each brief phase between its neighbours, so that the work done stays the same."""
    kept: list[_Phase] = []
    for phase, after in zip(phases, [*phases[1:], None], strict=True):
        before = kept[-1] if kept else None
        if before and before.action == phase.action and phase.action in ("hold", "coast"):
            kept[-1] = _joined(phase.action, [before, phase])
            continue
        share = None
        if time_at(plan, phase.end) - time_at(plan, phase.start) < _SLIVER:
            share = _share_of_before(plan, before, phase, after)
        if share is None:
            kept.append(phase)
            continue
        border = phase.start + share * (phase.end - phase.start)
        if before:
            before.end = border
        if after:
            after.start = border
    return kept


def _share_of_before(
    plan: Plan, before: _Phase | None, phase: _Phase, after: _Phase | None
) -> float | None:
    """None if neither neighbour can stand in for it, as with a short brake for a limit."""
    if before and after and (before.effort - phase.effort) * (phase.effort - after.effort) > 0:
        return (phase.effort - after.effort) / (before.effort - after.effort)
    neighbours = [other for other in (before, after) if other]
    if not neighbours:
        return None
    nearest = min(neighbours, key=lambda other: abs(other.effort - phase.effort))
    starts_or_stops = min(speed_at(plan, phase.start), speed_at(plan, phase.end)) == 0
    matters = starts_or_stops or _swing(plan, phase, phase) > _NOTICEABLE[phase.action]
    if matters and (nearest.action != phase.action or abs(nearest.effort - phase.effort) > 0.3):
        return None
    return float(nearest is before)
