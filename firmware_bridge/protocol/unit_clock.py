"""The controller's view of the unit's wrapping clock, which gives each frame's age."""

from firmware_bridge.protocol.messages import CLOCK_WRAP

_DRIFT = 0.02
"""How much slower than ours the unit's clock may run. A ceramic resonator is within 0.5%."""


class UnitClock:
    """Ages are measured from the quickest frame, since a constant delay cannot be seen."""

    def __init__(self, oldest: float) -> None:
        self.restarts = 0
        self.settled = False
        """Until this is set, a reading may leap ahead: the first ones may have been queued."""
        self._oldest = oldest * 1000
        self._anchor: tuple[int, float] | None = None
        self._shift = 0
        self._possible_restart: tuple[int, float] | None = None

    @property
    def trusted(self) -> bool:
        return self._anchor is not None and self._possible_restart is None

    def unwrap(self, reading: int, now: float) -> int:
        """Milliseconds that never wrap, and carry on through a restart of the unit."""
        expected = round(self._expected(now))
        return expected + _signed(reading + self._shift - expected)

    def seconds(self, now: float) -> float:
        """What the unwrapped clock should read now; 0 until it has been heard."""
        return 0.0 if self._anchor is None else self._expected(now) / 1000

    def plausible(self, reading: int, now: float, step: int) -> bool:
        """For a reading rounded down to `step` ms, which is too coarse to steer by."""
        if not self.trusted:
            return False
        age = self._expected(now) - self.unwrap(reading, now)
        return -self._oldest <= age <= self._oldest + step

    def timely(self, reading: int, now: float) -> bool:
        if self._anchor is None:
            self._anchor = reading, now
        milliseconds = self.unwrap(reading, now)
        age = self._expected(now) - milliseconds
        if age > self._oldest or (self.settled and age < -self._oldest):
            return self._restarted(reading, now)
        self._possible_restart = None
        if age <= (now - self._anchor[1]) * 1000 * _DRIFT:
            self._anchor = milliseconds, now
        return True

    def _expected(self, now: float) -> float:
        assert self._anchor is not None
        return self._anchor[0] + (now - self._anchor[1]) * 1000

    def _restarted(self, reading: int, now: float) -> bool:
        """Accept another clock once it alone has been heard, keeping time, for long enough."""
        if self._possible_restart is not None:
            first, since = self._possible_restart
            waited, ran = (now - since) * 1000, _signed(reading - first)
            if abs(ran - waited) <= self._oldest:
                if min(waited, ran) <= self._oldest:
                    return False
                expected = round(self._expected(now))
                self._anchor, self._shift, self._possible_restart = (
                    (expected, now),
                    expected - reading,
                    None,
                )
                self.restarts += 1
                return True
        self._possible_restart = reading, now
        return False


def _signed(difference: int) -> int:
    return (difference + CLOCK_WRAP // 2) % CLOCK_WRAP - CLOCK_WRAP // 2
