"""Gives the departure permission, and announces temporary limits."""

from collections.abc import Callable

from ato.route import Route
from ato.signals import Command, Fault, PassingTime, Sensors, State, TemporaryLimit
from hil.scenario.duty import NO_DUTY, Booking, Duty, next_stop

_UNDER_WAY = 0.5
"""Above this speed the train has clearly left, and the permission is dropped."""
_AT_PLATFORM = 0.35
"""In m. A train that stands further short of its stop, with no dwell, has not arrived."""
_CLOCK_JUMP = 1.0
"""The sender's clock has restarted or drifted if it is this far from the run's."""
_STANDING, _OVERRIDE = State.STANDING, Fault.HANDLE_OVERRIDE
"""Every cycle asks for these, and Python 3.11 is slow to look up an enum's member."""

Operator = Callable[[bool], bool]
"""Told each cycle whether the train waits for a permission; answers whether one is given now."""


class Dispatcher:
    """It needs only the controller's commands, so it works with no true state.

    Alone, it gives the permission after each dwell. With an operator, only a person does: the
    operator, or the cab's button going down while the train waits. Neither lets a train go before
    its booked time. The timetable starts with the run, or with the operator's first permission.

    After an override or an emergency brake, the train goes on only when a person lets it: the
    attendant, or the button. No press counts while the doors are open.
    """

    def __init__(
        self,
        route: Route,
        operator: Operator | None = None,
        duty: Duty = NO_DUTY,
        attendant: Operator | None = None,
        change_ends: Callable[[], bool] = bool,
    ) -> None:
        """`change_ends` is asked at a terminus until it says that the train has turned."""
        self.depart = operator is None and not duty.delays.get(0)
        self.zero = 0.0
        """The first booked departure, in seconds of the run."""
        self.leg = 0
        """The stop that the latest permission was given at."""
        self.waiting = False
        """Whether the train stands until a person lets it go."""
        self.paused = False
        """While set, a standstill is not taken for a station stop."""
        self.resumed = False
        """Set when a permission is given again for the same leg."""
        self._route, self._stops, self._change_ends = route, route.stops, change_ends
        self._skipped: tuple[int, ...] = ()
        self._operator, self._attendant = operator, attendant
        self._taken = self._interrupted = False
        self._duty = duty
        self._ready_at: float | None = None
        self._clock: float | None = None
        self.begun = self.depart
        # A button that is already down, perhaps stuck, must come up first.
        self._button = True

    @property
    def _booking(self) -> Booking:
        """That of the leg that ends at the next stop."""
        return self._duty.booking(self.leg, next_stop(self.leg, self._skipped))

    def due(self, sensors: Sensors, t: float) -> float | None:
        """For `Sensors.due`. It is held steady, since each change asks for a new plan."""
        if not self._duty.bookings:
            return sensors.due
        ahead = sensors.t - t
        if sensors.fresh and (self._clock is None or not abs(ahead - self._clock) < _CLOCK_JUMP):
            self._clock = ahead
        if self._clock is None or not self.begun:
            return None
        return self._clock + self.zero + self._booking.arrival

    def passing(self, due: float | None) -> tuple[PassingTime, ...]:
        """For `Sensors.passing`, on the clock of what `due` gave."""
        booking = self._booking
        if due is None:
            return ()
        zero = due - booking.arrival
        return tuple(PassingTime(p.position, zero + p.time, p.speed) for p in booking.passing)

    def observe(
        self, sensors: Sensors, command: Command, t: float, speed: float | None = None
    ) -> None:
        """Decide `depart` for the next cycle. `speed` takes the place of the estimate's."""
        if self.paused:
            return
        # A driver on the handle may have left without waiting.
        self._skipped = command.skipped
        while command.stop - 1 > self.leg and command.stop > next_stop(self.leg, self._skipped):
            self.leg = next_stop(self.leg, self._skipped)
        standing = command.state is _STANDING
        if command.faults and (command.emergency or _OVERRIDE in command.faults):
            self._interrupted = True
        if self.depart:
            self._withdraw(sensors, command.estimate.speed if speed is None else speed, standing)
        elif standing:
            self._at_a_stand(sensors, command, t)
        else:
            self._ready_at, self.waiting = None, False
            if person := self._operator or self._attendant:
                person(False)
        if sensors.fresh:
            self._button = sensors.depart

    def _withdraw(self, sensors: Sensors, speed: float, standing: bool) -> None:
        if standing:
            # A person's permission must not wait for the doors, and then start the train unasked.
            lapsed = self._operator is not None and sensors.doors_closed is False
            self.depart = not (self._taken or lapsed)
        else:
            self.depart = speed <= _UNDER_WAY
        self._taken = self.depart and not standing

    def _at_a_stand(self, sensors: Sensors, command: Command, t: float) -> None:
        stop = command.stop
        short = self._stops[stop].position - command.estimate.position
        between = command.dwell_left is None and short > _AT_PLATFORM
        again = self.begun and (between or stop <= self.leg)
        by_person = self._operator is not None or (again and self._interrupted)
        dwell = self._stops[stop].dwell if self.begun and not by_person else 0.0
        go = again or self._may_leave(stop, dwell, t)
        if go and not again and self._route.turns_at(stop):
            go = self._change_ends()
        person = self._operator or self._attendant
        self.waiting = go and by_person and sensors.doors_closed is not False
        agreed = person is not None and person(self.waiting)
        if by_person:
            pressed = sensors.fresh and sensors.depart and not self._button
            go = self.waiting and (agreed or pressed)
        if not go:
            return
        if by_person and not self.begun:
            self.zero = t - self._duty.delays.get(0, 0.0)
        self.resumed = again and between
        self.depart, self.leg, self._ready_at = True, self.leg if again else stop, None
        self.begun, self.waiting, self._interrupted = True, False, False

    def _may_leave(self, stop: int, dwell: float, t: float) -> bool:
        if self._ready_at is None:
            bookings = self._duty.bookings
            booked = self.zero + bookings[stop].departure if bookings else t
            self._ready_at = max(t + dwell, booked) + self._duty.delays.get(stop, 0.0)
        return t >= self._ready_at - 1e-6


class TemporaryLimits:
    """Announces the temporary limits. One that is in force stays so."""

    def __init__(self, duty: Duty) -> None:
        self.limits: tuple[TemporaryLimit, ...] = ()
        self._waiting = duty.notices

    def announce(self, t: float, position: float) -> bool:
        """Returns whether `limits` has changed."""
        come = [n for n in self._waiting if t >= n.time - 1e-6 and position >= n.position]
        if come:
            self._waiting = tuple(notice for notice in self._waiting if notice not in come)
            self.limits += tuple(notice.limit for notice in come)
        return bool(come)
