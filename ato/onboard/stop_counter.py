"""Follows a train from stop to stop by its tachometer, for a controller that does not say."""

from math import inf

from ato.route import Route
from ato.signals import Sensors, State
from ato.train import Train

_SETTLED = 2.0
"""In s. A train stands once it has had neither a pulse nor power for this long."""
_SHARE_OF_LEG = 0.5
"""A stand before this much of the leg has been run is not the stop."""
_NEARLY_ALL = 0.95
"""The same, where the authority ended short of the mark within `_JUST_EXTENDED` seconds."""
_JUST_EXTENDED = 10.0
_LEFT = 50.0
"""In m. A train that runs this far beyond both its stand and the mark is not inching."""
_AT_A_STOP = (State.STANDING, State.INCHING)


class StopCounter:
    """It goes by the sensors alone, so a replay repeats it. It is too rough to be an estimate."""

    def __init__(self, train: Train, route: Route, first_stop: int) -> None:
        self._route, self._first, self._pulse = route, first_stop, train.metres_per_pulse
        self._last = len(route.stops) - 1
        self._origin = self._next = 0
        self._passed: set[int] = set()
        self._pulses: int | None = None
        self._t: float | None = None
        self._run = self._stood_after = 0.0
        self._active_at = self._cut_short_at = self._arrived_at = -inf
        self._permission_spent = False
        self.state = State.STANDING
        self.skipped: tuple[int, ...] = ()
        self.restrained = False
        self.dwell_left: float | None = None

    @property
    def stop(self) -> int:
        return self._first + self._next

    @property
    def left_unbidden(self) -> str | None:
        """The stop that the train has left without permission, if it has."""
        left = self.state in _AT_A_STOP and self._run > self._stood_after + _LEFT
        return self._route.stops[self._next].name if left else None

    def update(self, sensors: Sensors, notch: int) -> None:
        if not sensors.fresh:
            return
        t, moved = sensors.t, self._distance(sensors)
        self._run += moved
        if moved or notch > 0:
            self._active_at = t
        standing = t - self._active_at >= _SETTLED
        if sensors.skip or self._passed:
            self._skip(sensors)
        self._permission_spent &= sensors.depart
        if self.state in _AT_A_STOP:
            if sensors.depart and not self._permission_spent and self._next < self._last:
                self._leave(t)
            elif self._next:
                self.state = State.STANDING if standing else State.INCHING
        elif self.state is not State.FINISHED:
            self._run_on(sensors, standing)
        at_a_stop = self.state in (*_AT_A_STOP, State.FINISHED)
        dwell = self._route.stops[self._next].dwell
        self.dwell_left = max(self._arrived_at + dwell - t, 0.0) if at_a_stop else None

    def _distance(self, sensors: Sensors) -> float:
        before, since = self._pulses, self._t
        self._pulses, self._t = sensors.pulses, sensors.t
        if sensors.pulses is not None:
            return 0.0 if before is None else abs(sensors.pulses - before) * self._pulse
        return 0.0 if since is None else abs((sensors.speed or 0.0) * (sensors.t - since))

    def _leave(self, t: float) -> None:
        self._origin, self._next = self._next, self._after(self._next)
        self._run, self._active_at, self._permission_spent = 0.0, t, True
        self.state = State.CRUISING

    def _run_on(self, sensors: Sensors, standing: bool) -> None:
        mark = self._route.stops[self._next].position
        cut_short = sensors.authority is not None and sensors.authority < mark
        if cut_short:
            self._cut_short_at = sensors.t
        self.restrained = cut_short and standing
        if not standing:
            self.state = State.CRUISING
        elif self.state is not State.HELD:
            share = (
                _NEARLY_ALL if sensors.t - self._cut_short_at < _JUST_EXTENDED else _SHARE_OF_LEG
            )
            leg = mark - self._route.departure(self._origin)
            if cut_short or self._run < share * leg:
                self.state = State.HELD
            else:
                self.state = State.FINISHED if self._next == self._last else State.STANDING
                self._arrived_at, self._stood_after = sensors.t, max(self._run, leg)

    def _skip(self, sensors: Sensors) -> None:
        running = self.state in (State.CRUISING, State.HELD)
        ahead = range(self._next + (not running), self._last)
        asked = {number - self._first for number in sensors.skip}
        self._passed = {stop for stop in self._passed if stop not in ahead} | {
            stop for stop in asked if stop in ahead and not self._route.turns_at(stop)
        }
        self.skipped = tuple(sorted(self._first + stop for stop in self._passed))
        if running and self._next in self._passed:
            self._next = self._after(self._next)

    def _after(self, stop: int) -> int:
        return next(i for i in range(stop + 1, self._last + 1) if i not in self._passed)
