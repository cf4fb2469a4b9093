"""Gives the departure permission, and announces temporary limits."""

from collections.abc import Callable

from ato.route import Route
from ato.signals import Command, Sensors, State, TemporaryLimit
from hil.scenario.duty import NO_DUTY, Duty

_UNDER_WAY = 0.5
"""Above this speed the train has clearly left, and the permission is dropped."""
_CLOCK_JUMP = 1.0
"""The sender's clock has restarted or drifted if it is this far from the run's."""
_STANDING = State.STANDING
"""Every cycle asks for it, and Python 3.11 is slow to look up an enum's member."""

Operator = Callable[[bool], bool]
"""Told each cycle whether the train waits for a permission; answers whether one is given now."""


class Dispatcher:
    """It needs only the controller's commands, so it works with no true state.

    Alone, it gives the permission after each dwell. With an operator, only a person does: the
    operator, or the cab's button going down while the train waits. Neither lets a train go before
    its booked time. The timetable starts with the run, or with the operator's first permission.
    """

    def __init__(
        self, route: Route, operator: Operator | None = None, duty: Duty = NO_DUTY
    ) -> None:
        self.depart = operator is None and not duty.delays.get(0)
        self.zero = 0.0
        """The first booked departure, in seconds of the run."""
        self.leg = 0
        """The stop that the latest permission was given at."""
        self.waiting = False
        """Whether the train stands until a person lets it go."""
        self.paused = False
        """While set, a standstill is not taken for a station stop."""
        self._stops = route.stops
        self._operator = operator
        self._duty = duty
        self._ready_at: float | None = None
        self._clock: float | None = None
        self.begun = self.depart
        # A button that is already down, perhaps stuck, must come up first.
        self._button = True

    def due(self, sensors: Sensors, t: float) -> float | None:
        """For `Sensors.due`. It is held steady, since each change asks for a new plan."""
        if not self._duty.bookings:
            return sensors.due
        ahead = sensors.t - t
        if sensors.fresh and (self._clock is None or not abs(ahead - self._clock) < _CLOCK_JUMP):
            self._clock = ahead
        if self._clock is None or not self.begun:
            return None
        return self._clock + self.zero + self._duty.bookings[self.leg].arrival

    def observe(self, sensors: Sensors, command: Command, t: float) -> None:
        """Decide `depart` for the next cycle."""
        if self.paused:
            return
        # A driver on the handle may have left without waiting.
        if command.stop - 1 > self.leg:
            self.leg = command.stop - 1
        standing = command.state is _STANDING
        arrived = standing and self.leg < command.stop < len(self._stops) - 1
        if self.depart:
            if arrived or (not standing and command.estimate.speed > _UNDER_WAY):
                self.depart = False
        elif self._operator:
            at_platform = arrived or (standing and not self.begun)
            self.waiting = self._may_leave(at_platform, command.stop, 0.0, t)
            pressed = sensors.fresh and sensors.depart and not self._button
            if (self._operator(self.waiting) or pressed) and self.waiting:
                if not self.begun:
                    self.zero = t - self._duty.delays.get(0, 0.0)
                self._permit(command.stop)
        elif not self.begun:
            if self._may_leave(True, 0, 0.0, t):
                self._permit(self.leg)
        elif not arrived:
            self._ready_at = None
        elif self._may_leave(True, command.stop, self._stops[command.stop].dwell, t):
            self._permit(command.stop)
        if sensors.fresh:
            self._button = sensors.depart

    def _may_leave(self, at_platform: bool, stop: int, dwell: float, t: float) -> bool:
        if not at_platform:
            self._ready_at = None
            return False
        if self._ready_at is None:
            bookings = self._duty.bookings
            booked = self.zero + bookings[stop].departure if bookings else t
            self._ready_at = max(t + dwell, booked) + self._duty.delays.get(stop, 0.0)
        return t >= self._ready_at - 1e-6

    def _permit(self, stop: int) -> None:
        self.depart, self.leg, self._ready_at = True, stop, None
        self.begun, self.waiting = True, False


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
