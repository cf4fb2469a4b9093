"""Times at passing points, and each leg's lost time by cause. Both are worked out after the run.

Time is lost wherever the train is slower than the data sheet's flat-out run at that place. The
shortfall is kept as an account of kinetic energy. What it grows by is put down to what the train is
doing then, and it shrinks in proportion. So the time that it takes to regain speed goes to what
cost the speed. Each cycle's loss is shared as the account stands, so the parts add up.
"""

from array import array
from dataclasses import replace
from enum import IntEnum
from math import isnan
from typing import TypeVar

import numpy as np

from ato.errors import InputError
from ato.planning.plan import Array, Plan, Stretch
from ato.planning.vehicle import vehicle_of
from ato.route import Route
from ato.signals import Action, Command, State
from ato.train import Train
from hil.loop.cycle import Cycle
from hil.loop.result import Leg, LoggedLeg, LostTime, Passed, RunResult
from hil.scenario.duty import Booking, Duty

AnyLeg = TypeVar("AnyLeg", Leg, LoggedLeg)

_SURE = 2.0
"""m. A safe interval that reaches no further than this costs no time."""
_ACCOUNT_IS_EMPTY = 1e-6


class _Cause(IntEnum):
    """In the order of `LostTime`."""

    START = 0
    LIMITS = 1
    UNCERTAINTY = 2
    AUTHORITY = 3
    COASTING = 4
    STOP = 5


class TimeLog:
    """Watches a run to a timetable. With no true state, it goes by the controller's estimates."""

    def __init__(self, train: Train, route: Route, duty: Duty) -> None:
        self._train, self._route, self._duty = train, route, duty
        self._rows = array("d")
        self._zero: float | None = None
        self._stop, self._starting = 0, True

    def __call__(self, cycle: Cycle) -> None:
        command, sensors = cycle.command, cycle.sensors
        estimate = command.estimate
        motion = cycle.truth or estimate
        if self._zero is None and sensors.due is not None:
            # On a real train the timetable starts with the first permission.
            self._zero = cycle.t + sensors.due - sensors.t - self._duty.bookings[0].arrival
        rear, front = estimate.interval
        if isnan(rear + front):
            rear = front = motion.position
        self._rows.extend(
            (
                cycle.t,
                motion.position,
                motion.speed,
                motion.position - rear,
                front - motion.position,
                self._cause(command, cycle.notch or 0),
            )
        )

    def _cause(self, command: Command, notch: int) -> _Cause:
        state, advice = command.state, command.advice
        if command.stop != self._stop:
            self._stop, self._starting = command.stop, True
        if command.restrained or state is State.EMERGENCY:
            return _Cause.AUTHORITY
        if state in (State.STANDING, State.HELD, State.FINISHED):
            return _Cause.START if self._starting else _Cause.STOP
        self._starting = self._starting and (notch > 0 or not command.estimate.speed)
        if state in (State.STOPPING, State.INCHING) or (
            advice and advice.action is Action.BRAKE and not advice.target_speed
        ):
            return _Cause.STOP
        if advice and advice.saving:
            return _Cause.COASTING
        gaining = self._starting and not (advice and advice.action is not Action.POWER)
        return _Cause.START if gaining or notch == self._train.power_notches else _Cause.LIMITS

    def score(self, result: RunResult) -> RunResult:
        rows = np.array(self._rows).reshape(-1, 6).T
        if result.legs:
            return replace(result, legs=self._scored(result.legs, rows, 0.0))
        zero = self._zero or 0.0
        return replace(result, logged_legs=self._scored(result.logged_legs, rows, zero))

    def _scored(self, legs: tuple[AnyLeg, ...], rows: Array, zero: float) -> tuple[AnyLeg, ...]:
        for leg in legs:
            booking = self._duty.booking(*leg.stops)
            leg.passed = _passed(booking, rows[0] - zero, rows[1])
            if isinstance(leg, Leg):
                run_time, lateness = leg.run_time, leg.lateness
            else:
                run_time, lateness = leg.estimated_run_time, leg.estimated_lateness
            if (
                run_time is not None
                and lateness is not None
                and (fastest := self._fastest(leg.stops))
            ):
                end = zero + booking.arrival + lateness
                leg.least_time = fastest.run_time
                leg.lost_time = _split(rows, end - run_time, end, fastest)
        return legs

    def _fastest(self, stops: tuple[int, int]) -> Plan | None:
        from ato.planning.planner import Planner  # Booking the times has loaded it.

        start, end = (self._route.stops[stop].position for stop in stops)
        try:
            stretch = Stretch(start=start, end=end)
            return Planner(vehicle_of(self._train), self._route, stretch).fastest
        except InputError:
            return None


def _passed(booking: Booking, times: Array, places: Array) -> tuple[Passed, ...]:
    furthest, found = np.maximum.accumulate(places), []
    for point in booking.passing:
        after, lateness = int(np.searchsorted(furthest, point.position)), None
        if 0 < after < len(times):
            around = slice(after - 1, after + 1)
            time = float(np.interp(point.position, furthest[around], times[around]))
            lateness = time - min(max(time, point.earliest), point.latest)
        found.append(Passed(point.name, point.position, lateness))
    return tuple(found)


def _split(rows: Array, begun: float, ended: float, fastest: Plan) -> LostTime:
    first, last = np.searchsorted(rows[0], (begun, ended))
    times, places, speeds, behind, ahead, causes = rows[:, first : max(last, first + 1)]
    squares = fastest.speeds**2 / 2
    wanted = np.interp(places, fastest.places, squares)
    shortfalls = wanted - speeds**2 / 2
    unsure = np.maximum(wanted - _permitted(fastest, places, behind, ahead), 0.0)
    # Between two places of the plan the acceleration is even.
    step = np.clip(np.searchsorted(fastest.places, places) - 1, 0, len(fastest.efforts) - 1)
    way = np.clip(places, fastest.places[0], fastest.places[-1]) - fastest.places[step]
    mean = np.maximum((fastest.speeds[step] + np.sqrt(2 * wanted)) / 2, 1e-9)
    due = np.minimum(fastest.times[step] + way / mean, fastest.times[step + 1])
    late = np.append((times - begun - due)[1:], ended - begun - fastest.run_time)
    losses = np.diff(late, prepend=0.0)

    account, parts = np.zeros(len(_Cause)), np.zeros(len(_Cause))
    columns = (column.tolist() for column in (shortfalls, unsure, losses, causes.astype(int)))
    for shortfall, explained, loss, cause in zip(*columns, strict=True):
        held = account.sum()
        if shortfall < held:
            account *= max(shortfall, 0.0) / max(held, _ACCOUNT_IS_EMPTY)
        else:
            account[cause] += shortfall - held
        doubt, held = min(explained, shortfall), account[_Cause.UNCERTAINTY]
        if doubt > held + _ACCOUNT_IS_EMPTY and cause in (_Cause.LIMITS, _Cause.STOP):
            # No train that is this unsure of its place could be going faster here.
            account *= (shortfall - doubt) / (shortfall - held)
            account[_Cause.UNCERTAINTY] = doubt
        if loss > 0 and (held := account.sum()) > _ACCOUNT_IS_EMPTY:
            parts += account * (loss / held)
        else:
            parts[cause] += loss
    return LostTime(*parts.tolist())


def _permitted(fastest: Plan, places: Array, behind: Array, ahead: Array) -> Array:
    """The v²/2 that limits and braking curves allow at both ends of the safe interval."""
    squares = fastest.speeds**2 / 2
    limits = np.append(fastest.limits, 0.0) ** 2 / 2
    # Where the flat-out run is under power, only the limit binds it.
    allowed = np.where(np.append(fastest.efforts, -1.0) > 0.98, limits, squares)
    rear, front = places - np.maximum(behind - _SURE, 0), places + np.maximum(ahead - _SURE, 0)
    found: Array = np.minimum(*(np.interp(x, fastest.places, allowed) for x in (rear, front)))
    return found
