"""Reads a speed signal that may come in coarse steps, such as whole km/h."""

from ato.units import KMH

_SPEED_SD = 0.02
_HELD_AFTER = 0.5
"""In s."""


class QuantisedSpeed:
    """A coarse reading errs the same way for seconds, so its changes say the most."""

    def __init__(self) -> None:
        self.step = 1 * KMH
        """The smallest change seen, once there has been one."""
        self._changed = False
        self._last = self._changed_at = 0.0

    @property
    def coarse(self) -> bool:
        return self.step > 3 * _SPEED_SD

    def live(self, speed: float, now: float) -> bool:
        """Whether the reading has changed lately, as a held one does not. It learns the step."""
        if change := abs(speed - self._last):
            self.step = min(self.step, change)
            self._last, self._changed_at = speed, now
        return now - self._changed_at < _HELD_AFTER

    def read(self, speed: float, expected: float, gain: float) -> tuple[float, float] | None:
        """The speed that a reading proves and its variance, or None if it tells nothing new.

        `gain` is the expected change of speed since the last reading.
        """
        change, self._last = speed - self._last, speed
        if abs(change) > 1e-6:
            self.step = min(self.step, abs(change)) if self._changed else abs(change)
            self._changed = True
        noise, half = _SPEED_SD * _SPEED_SD, self.step / 2
        if not self.coarse:
            return speed, noise
        if abs(change) > 3 * half:
            return speed, noise + half * half / 3
        if abs(change) > 1e-6:
            # The speed crossed from one step to the next at some time in the cycle.
            return speed - change / 2 + gain / 2, noise + gain * gain / 12
        if abs(expected - speed) > half:
            return max(speed - half, min(expected, speed + half)), noise
        return None
