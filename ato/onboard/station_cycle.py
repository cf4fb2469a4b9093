"""The station cycle: the holding brake, the doors' release and the dwell."""

from math import inf

from ato.signals import Sensors

_ANSWER_TIME = 5.0
"""In s: how long the holding brake may differ from what is asked."""
_MAY_STILL_OPEN = 1.0
"""In s: doors that have not opened may yet do so this long after their release is withdrawn."""
_CLOCK_STEP = 0.002
"""In s: senders round their clocks, which must not add a cycle to the dwell."""


class StationCycle:
    """A signal that has been reported and then goes missing reads as unsafe."""

    def __init__(self) -> None:
        self.doors_open = False
        self.holding = False
        """Whether the holding brake is asked for."""
        self.released = False
        self.dwell_left: float | None = None
        self._has_doors = self._has_brake = self._at_platform = self._opened = False
        self._answer: bool | None = None
        self._dwell_ends = self._secured_at = -inf
        self._agreed_at = 0.0

    def read(self, sensors: Sensors, now: float) -> str:
        """Returns what is wrong with the holding brake, if anything."""
        closed, answer = sensors.doors_closed, sensors.holding_brake
        if closed is not None or self._has_doors:
            self._has_doors, self.doors_open = True, not closed
            if not closed:
                self._opened, self._secured_at = True, -inf
        if answer is None and not self._has_brake:
            self._agreed_at = now
            return ""
        self._has_brake, self._answer = True, answer
        if answer is self.holding:
            self._agreed_at = now
        if now - self._agreed_at <= _ANSWER_TIME:
            return ""
        return f"not {'applied' if self.holding else 'released'} within {_ANSWER_TIME:g} s"

    def rearm(self, now: float) -> None:
        self._agreed_at = now

    def arrive(self, now: float, dwell: float, at_platform: bool) -> None:
        self._dwell_ends, self._at_platform, self._opened = now + dwell, at_platform, False

    def end_dwell(self) -> None:
        self._dwell_ends = -inf

    def doors_secured(self, now: float) -> bool:
        """Closed, and not about to open."""
        unsure = self._has_doors and (self.released or now < self._secured_at)
        return not (self.doors_open or unsure)

    def release_brake(self) -> bool:
        """Stop asking for the holding brake. Returns whether it is off."""
        self.holding = False
        return not self._has_brake or self._answer is False

    def dwell(self, now: float, secure: bool) -> None:
        """A cycle at a stop. `secure`: the train stands at the mark with no emergency brake."""
        left = self._dwell_ends - now
        self.dwell_left = left if left > _CLOCK_STEP else 0.0
        held = not self._has_brake or self._answer is True
        self.released = left > _CLOCK_STEP and secure and held and self._at_platform
        if self.released and not self._opened:
            self._secured_at = now + _MAY_STILL_OPEN

    def leave(self) -> None:
        self.dwell_left, self.released, self._dwell_ends = None, False, -inf
