"""Turns a plan's hundreds of steps into a few instructions that a driver can follow."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np

from ato.planning.planner import Plan
from ato.planning.vehicle import Vehicle
from ato.signals import notch_label
from ato.units import KMH

Action = Literal["power", "hold", "coast", "brake"]

COASTING = 0.015
"""An effort smaller than this is no effort."""
_FULL = 0.985
_STEADY = 0.02  # m/s²
_SLIVER = 4.0  # s
_NOTICEABLE = 1.0 * KMH
# Between two notches, speed is held by changing from one to the other within this band.
_HOLDING_BAND = 3.2 * KMH


@dataclass(frozen=True, slots=True)
class Instruction:
    action: Action
    start: float
    end: float
    notch: str
    """As on the desk: P7, N or B5, or a range such as N to P2 for a hold."""


@dataclass(slots=True)
class _Phase:
    action: Action
    start: float
    end: float
    effort: float
    efforts: tuple[float, float]
    """The least and the most."""


def advise(vehicle: Vehicle, plan: Plan, notched: bool) -> list[Instruction]:
    levels = np.array([*(-s for s in reversed(vehicle.brake_shares)), 0.0, *vehicle.power_shares])

    def notch_of(effort: float, action: Action) -> int:
        notch = int(np.abs(levels - effort).argmin()) - len(vehicle.brake_shares)
        return notch or {"power": 1, "brake": -1}.get(action, 0)

    phases = _phases(plan, notched, notch_of=lambda effort: notch_of(effort, "hold"))
    if notched:
        phases = _find_holds(plan, phases)
    advice: list[Instruction] = []
    for phase in _drop_slivers(plan, phases):
        efforts = phase.efforts if phase.action == "hold" else (phase.effort,)
        notch = " to ".join(dict.fromkeys(notch_label(notch_of(u, phase.action)) for u in efforts))
        same = advice and (advice[-1].action, advice[-1].notch) == (phase.action, notch)
        start = advice.pop().start if same else phase.start
        advice.append(Instruction(phase.action, start, phase.end, notch))
    return advice


def speed_at(plan: Plan, place: float) -> float:
    return float(np.sqrt(np.interp(place, plan.places, plan.speeds**2)))


def time_at(plan: Plan, place: float) -> float:
    return float(np.interp(place, plan.places, plan.times))


def _phases(plan: Plan, notched: bool, notch_of: Callable[[float], int]) -> list[_Phase]:
    efforts, lengths = plan.efforts, np.maximum(np.diff(plan.places), 1e-9)
    accelerations = np.diff(plan.speeds**2) / (2 * lengths)

    def kind(step: int) -> tuple[Action, int]:
        effort = float(efforts[step])
        if not notched and abs(effort) < _FULL and effort and abs(accelerations[step]) < 1e-4:
            return "hold", 0
        if abs(effort) < COASTING:
            return "coast", 0
        if not notched and abs(effort) < _FULL and abs(accelerations[step]) < _STEADY:
            return "hold", 0
        return "power" if effort > 0 else "brake", notch_of(effort)

    phases = []
    for (action, _), group in groupby(range(len(efforts)), kind):
        steps = list(group)
        used = efforts[steps]
        start, end = plan.places[[steps[0], steps[-1] + 1]].tolist()
        mean = float(np.average(used, weights=lengths[steps]))
        phases.append(_Phase(action, start, end, mean, (float(used.min()), float(used.max()))))
    return phases


def _joined(action: Action, phases: list[_Phase]) -> _Phase:
    lengths = [max(phase.end - phase.start, 1e-9) for phase in phases]
    mean = float(np.average([phase.effort for phase in phases], weights=lengths))
    efforts = [effort for phase in phases for effort in phase.efforts]
    return _Phase(action, phases[0].start, phases[-1].end, mean, (min(efforts), max(efforts)))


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
    inside = plan.speeds[slice(*np.searchsorted(plan.places, (first.start, last.end)))]
    return float(np.ptp([*inside, speed_at(plan, first.start), speed_at(plan, last.end)]))


def _drop_slivers(plan: Plan, phases: list[_Phase]) -> list[_Phase]:
    """Shares each brief phase between its neighbours, so that the work done stays the same."""
    kept: list[_Phase] = []
    for phase, after in zip(phases, [*phases[1:], None], strict=True):
        before = kept[-1] if kept else None
        if before and before.action == phase.action == "hold":
            kept[-1] = _joined("hold", [before, phase])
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
        if after and before and (before.action, before.efforts) == (after.action, after.efforts):
            border = kept.pop().start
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
    matters = starts_or_stops or _swing(plan, phase, phase) > _NOTICEABLE
    if matters and (nearest.action != phase.action or abs(nearest.effort - phase.effort) > 0.3):
        return None
    return float(nearest is before)
