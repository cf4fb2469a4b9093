"""Practice: the least-energy run from where the train is now, and how to follow it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from math import inf
from time import perf_counter

import numpy as np

from ato.onboard.protection import warning_delay
from ato.planning.plan import Plan, Stretch
from ato.planning.requests import Request
from ato.planning.vehicle import vehicle_of
from ato.profile import Profile
from ato.signals import Command, Sensors
from ato.units import KMH
from hil.loop.solver import WorkerSolver
from hil.run.summary import Json
from hil.scenario.duty import ON_TIME
from hil.scenario.model import Scenario

_EVERY = 0.5
"""Seconds of the wall clock between plans, at least."""
# A person needs room under the limits, in m/s, and short of a signal, in m.
_UNDER_LIMIT, _SHORT_OF_SIGNAL = 3 * KMH, 30.0
# The plan brakes with this share of the normal brake's notch, or on a slippery rail with this.
_BRAKE_SHARE, _SLIPPERY_SHARE = 0.8, 0.4
_REACTION = 0.5
_IN_HAND = 2.0
"""Seconds between the plan and protection's warning, before a lower limit."""
# Efforts, as shares of the most: under the first is coasting, and over the second is full.
_COASTING, _FULL = 0.02, 0.9
_TOO_NEAR = 3.0
"""Nothing is planned over fewer metres."""
# No spell of fewer seconds is advised. The planner trims its time with brief part efforts.
_BRIEFEST = {"power": 1.0, "coast": 2.0, "brake": 1.0, "hold": 5.0}
# Another notch is advised only if it stops nearer by this many metres for each notch of the change,
# and by this share of the way left.
_WORTH_A_NOTCH, _WORTH_A_CHANGE = 0.05, 0.02
_OFF_THE_PLAN = 2 * KMH
_MOST_ROWS = 60


class Coach:
    """The solver works in its own process. Until it answers, the last plan stands."""

    def __init__(self, scenario: Scenario, solver: WorkerSolver) -> None:
        self._train, self._solver = scenario.train, solver
        self._profile = Profile(scenario.train, scenario.route)
        self._early = warning_delay(scenario.train, scenario.period) + _IN_HAND
        self._plan: Plan | None = None
        self._spells: list[tuple[float, str]] = []
        """Where each ends, and what is done until then."""
        self._rows: list[list[float | str]] = []
        self._asked_at, self._asked = 0.0, False

    def advise(
        self, sensors: Sensors, command: Command, mark: float, due_in: float | None
    ) -> Json | None:
        """None if there is no plan to the present target."""
        x, speed = command.estimate.position, command.estimate.speed
        signal = None if sensors.authority is None else sensors.authority - _SHORT_OF_SIGNAL
        end = mark if signal is None else min(mark, signal)
        if not self._solver.late():
            if self._asked:
                self._take(self._solver.result())
            if end - x > _TOO_NEAR and perf_counter() - self._asked_at > _EVERY:
                time = (due_in or 0.0) if end == mark else 0.0
                self._solver.submit(self._request(sensors, command, end, time))
                self._asked_at, self._asked = perf_counter(), True
        plan = self._plan
        # A moving end of authority runs on ahead of the plan that was made for it.
        if plan is None or plan.places[-1] > end + _TOO_NEAR:
            return None
        if x > plan.places[-1] and plan.places[-1] < end - _TOO_NEAR:
            return None
        end = float(plan.places[-1])
        lead = speed * (command.estimate.brake_delay + _REACTION)
        (change_at, action), *following = self._spells_from(x + lead)
        stopping = action == "brake" and not following
        forecast = due_in is not None and abs(end - mark) < _TOO_NEAR
        return {
            "plan": self._rows,
            "action": action,
            "notch": self._stopping_notch(command, end) if stopping else None,
            "speed_kmh": plan.speed_at(change_at) / KMH,
            "next": following[0][1] if following else None,
            "in_m": max(change_at - x - lead * bool(following), 0.0),
            "late_s": plan.run_time - plan.time_at(x) - (due_in or 0.0) if forecast else None,
            "stops_at_m": self._stops_at(command, command.notch) if command.notch < 0 else None,
        }

    def _request(self, sensors: Sensors, command: Command, end: float, time: float) -> Request:
        train, estimate = self._train, command.estimate
        share = _SLIPPERY_SHARE if sensors.low_adhesion else _BRAKE_SHARE
        vehicle = vehicle_of(train, max(round(share * train.normal_brake), 1))
        weaker = min(estimate.brake_strength, 1.0)
        vehicle = replace(vehicle, max_brake_force=vehicle.max_brake_force * weaker)
        if sensors.low_adhesion != self._profile.low_adhesion:
            self._profile.allow_for_rail(sensors.low_adhesion)
            self._plan = None
        if sensors.temporary_limits != self._profile.temporary:
            self._profile.impose(sensors.temporary_limits)
            self._plan = None
        here, limits = estimate.position, tuple(self._limits(estimate.position, end))
        stretch = Stretch(start=here, end=end, start_speed=max(estimate.speed, 0.0), limits=limits)
        return Request(vehicle.with_traction(estimate.traction_strength), stretch, time)

    def _limits(self, here: float, end: float) -> Iterator[tuple[float, float, float]]:
        """Protection warns a brake's delay before a lower limit, so the plan meets it earlier."""
        before = 0.0
        for start, until, speed in self._profile.restrictions:
            start -= before * self._early * (before > speed)
            if until > here and start < end:
                yield max(start, here), min(until, end), max(speed - _UNDER_LIMIT, speed / 2)
            before = speed

    def _take(self, plan: Plan | None) -> None:
        self._asked = False
        if plan and self._plan and _only_a_spurt(plan, self._plan):
            return
        self._plan = plan
        if plan is None:
            return
        self._spells, step = [], 0
        for action, steps in groupby(map(_action, plan.efforts)):
            first, step = step, step + len(list(steps))
            brief = plan.times[step] - plan.times[first] < _BRIEFEST[action]
            brief &= step < len(plan.efforts)
            if brief and not self._spells:
                continue
            if self._spells and (brief or self._spells[-1][1] == action):
                action = self._spells.pop()[1]
            self._spells.append((float(plan.places[step]), action))
        ends = [end for end, _ in self._spells]
        # By time, so that the rows crowd where the curve is steep.
        even = np.interp(np.linspace(0, plan.run_time, _MOST_ROWS), plan.times, plan.places)
        places = sorted({*even[:-1].tolist(), *ends[:_MOST_ROWS], ends[-1]})
        self._rows = [
            [round(x, 1), round(plan.speed_at(x) / KMH, 1), self._spells_from(x)[0][1]]
            for x in places
        ]

    def _spells_from(self, x: float) -> list[tuple[float, str]]:
        """That spell, and those after it. The last never ends."""
        return [spell for spell in self._spells if spell[0] > x] or self._spells[-1:]

    def _stopping_notch(self, command: Command, end: float) -> int:
        """The one that, held from now, stops nearest to there."""
        way = abs(end - command.estimate.position)

        def miss(notch: int) -> float:
            change = abs(notch - command.notch)
            bother = _WORTH_A_NOTCH * change + _WORTH_A_CHANGE * way * bool(change)
            return abs((self._stops_at(command, notch) or inf) - end) + bother

        return min(range(-self._train.brake_notches, 1), key=miss)

    def _stops_at(self, command: Command, notch: int) -> float | None:
        """The present acceleration lasts for the brake's delay, and then that notch's."""
        estimate = command.estimate
        rate = self._train.brake.rates[-notch - 1] * estimate.brake_strength if notch else 0.0
        rate += self._profile.drag(estimate.position)[0] + estimate.extra_resistance
        if rate <= 0:
            return None
        delay, speed, now = estimate.brake_delay, estimate.speed, estimate.acceleration
        delay = min(delay, speed / -now) if now < 0 else delay
        later = speed + now * delay
        return estimate.position + (speed + later) / 2 * delay + later * later / (2 * rate)


def _only_a_spurt(plan: Plan, last: Plan) -> bool:
    """Whether all that it adds to a coast to the stop is power to regain a second or two."""
    here, speed = float(plan.places[0]), float(plan.speeds[0])
    if plan.places[-1] != last.places[-1] or not np.any(plan.efforts > _FULL):
        return False
    coasts = not np.any(last.efforts[last.places[1:] > here] > _FULL)
    follows = abs(last.speed_at(here) - speed) < _OFF_THE_PLAN < speed
    return coasts and follows and last.run_time - last.time_at(here) - plan.run_time < ON_TIME


def _action(effort: float) -> str:
    if abs(effort) < _COASTING:
        return "coast"
    return "power" if effort > _FULL else "brake" if effort < -_FULL else "hold"
