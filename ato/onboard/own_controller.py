"""Calls a controller of the user's own, which stands in for the whole on-board stack.

Nothing here protects the train. It brakes only if that controller fails, or a rig reports a fault.
"""

from dataclasses import fields, replace
from math import isinf, nan
from typing import Any, Protocol

from ato.drivers.agent import whole_number
from ato.drivers.custom import describe
from ato.onboard.stop_counter import StopCounter
from ato.route import Route
from ato.signals import Advice, Command, Estimate, Fault, Reason, Sensors, State
from ato.train import Train

_UNSAID = Command(0)
_ESTIMATED = [field.name for field in fields(Estimate)]
_OPTIONAL = ("behind", "ahead")


class Stepped(Protocol):
    def step(self, sensors: Sensors, /) -> Any: ...


class UnfitError(Exception):
    """The controller gave no answer that can be used. The text is the fault's detail."""


class OwnController:
    """Checks each answer, and completes it with the state and the stop if it leaves them out."""

    protected = False

    def __init__(self, own: Stepped, train: Train, route: Route, first_stop: int = 0) -> None:
        self._own, self._name = own, Reason(type(own).__name__)
        self._lowest, self._highest = -train.brake_notches, train.power_notches
        self._stops = range(first_stop, first_stop + len(route.stops))
        self._counter = StopCounter(train, route, first_stop)
        self._counts_stops = False
        self._stop = first_stop
        self._tripped: Command | None = None
        self._calls = 0

    def driver_calls(self) -> int:
        """Odd while the user's code is at work. Another thread may ask."""
        return self._calls

    def step(self, sensors: Sensors) -> Command:
        """After a failure the emergency brake stays on, and the user's code is not called again."""
        if self._tripped:
            return self._tripped
        if sensors.unit_fault:
            return self._trip(Fault.UNIT_FAULT, sensors.unit_fault)
        if sensors.open_interlocks:
            return self._trip(Fault.INTERLOCK_OPEN, ", ".join(sensors.open_interlocks))
        # Even showing the answer runs the user's code.
        try:
            try:
                self._calls += 1
                answer = self._own.step(sensors)
            finally:
                self._calls += 1
            command = self._complete(answer, sensors)
        except UnfitError as error:
            return self._trip(Fault.DRIVER_FAILED, str(error))
        except (Exception, SystemExit) as error:
            return self._trip(Fault.DRIVER_FAILED, describe(error))
        self._stop = command.stop
        return command

    def _trip(self, fault: Fault, detail: str) -> Command:
        reason = Reason("emergency brake", detail=f"{fault}: {detail}")
        self._tripped = Command(
            self._lowest, True, State.EMERGENCY, reason, (fault,), stop=self._stop
        )
        return self._tripped

    def _complete(self, answer: Any, sensors: Sensors) -> Command:
        given, why = _UNSAID, None
        if isinstance(answer, Command):
            given, answer = answer, answer.notch
            why = None if given.reason is _UNSAID.reason else given.reason
        elif isinstance(answer, tuple) and len(answer) == 2:
            answer, why = answer
        notch, emergency = self._notch(answer), bool(given.emergency)
        state, stop = State(given.state), whole_number(given.stop)
        if stop != _UNSAID.stop and stop not in self._stops:
            raise UnfitError(f"it gave the stop {given.stop!r:.80}, which this run does not have")
        # One that never gives a state would never be seen to arrive.
        self._counts_stops |= stop != _UNSAID.stop and state is not _UNSAID.state
        counter = self._counter
        counter.update(sensors, notch)
        if self._counts_stops:
            stop = self._stop if stop == _UNSAID.stop else stop
            skipped = tuple(int(number) for number in given.skipped)
            dwell_left = None if given.dwell_left is None else _number(given.dwell_left)
        elif (left := counter.left_unbidden) is not None:
            # No leg has begun, so the rest of the run could not be scored.
            raise UnfitError(f"the train left {left} without permission; wait for sensors.depart")
        else:
            stopping = state is State.STOPPING and counter.state is State.CRUISING
            state, stop = state if stopping else counter.state, counter.stop
            skipped, dwell_left = counter.skipped, counter.dwell_left
        assert stop is not None
        return Command(
            min(notch, 0) if emergency else notch,
            emergency,
            State.EMERGENCY if emergency else state,
            self._name if why is None else _reason(why),
            tuple(map(Fault, given.faults)),
            _estimate(given.estimate),
            stop,
            _number(given.limit),
            bool(given.restrained) or (counter.restrained and not self._counts_stops),
            bool(given.release_doors),
            bool(given.holding_brake),
            dwell_left,
            skipped,
            given.advice if isinstance(given.advice, Advice) else None,
        )

    def _notch(self, answer: Any) -> int:
        notch, low, high = whole_number(answer), self._lowest, self._highest
        if notch is None or not low <= notch <= high:
            raise UnfitError(
                f"it chose {answer!r:.80}; notches are whole numbers from {low} to {high}"
            )
        return notch


def _number(value: Any) -> float:
    """NaN stands for what is not known."""
    return nan if value is None or isinf(value) else float(value)


def _estimate(given: Any) -> Estimate:
    if given is _UNSAID.estimate or given is None:
        return _UNSAID.estimate
    if not isinstance(given, Estimate):
        raise UnfitError(f"its estimate is {given!r:.80}, which is no ato.Estimate")
    unfit = {
        name: _number(value)
        for name in _ESTIMATED
        if type(value := getattr(given, name)) is not float or isinf(value)
        if value is not None or name not in _OPTIONAL
    }
    return replace(given, **unfit) if unfit else given


def _reason(given: Any) -> Reason:
    if not isinstance(given, Reason):
        return Reason(str(given))
    speed, stop = given.predicted_speed, given.predicted_stop
    return Reason(
        str(given.rule),
        {str(rule): float(weight) for rule, weight in given.weights.items()},
        None if speed is None else float(speed),
        None if stop is None else float(stop),
        str(given.detail),
    )
