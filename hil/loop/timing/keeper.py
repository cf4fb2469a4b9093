"""The fixed-rate keeper."""

import time
from typing import Protocol

from hil.loop.timing.histogram import Histogram

# An idle virtual machine takes milliseconds to wake.
_LONGEST_SPIN = 0.006


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep_until(self, moment: float) -> None: ...


class WallClock:
    def now(self) -> float:
        return time.perf_counter()

    def sleep_until(self, moment: float) -> None:
        # A sleep wakes late by a varying amount, so wake early and spin for the rest.
        left = moment - time.perf_counter()
        nap = left - min(_LONGEST_SPIN, left / 2)
        if nap > 0:
            time.sleep(nap)
        while time.perf_counter() < moment:
            pass


class RateKeeper:
    """Deadlines are whole periods after `start`, so lateness never adds up to drift."""

    def __init__(self, period: float, clock: Clock | None = None) -> None:
        self._period = period
        self._clock = clock or WallClock()
        self.start()

    @property
    def on_wall_clock(self) -> bool:
        return isinstance(self._clock, WallClock)

    @property
    def elapsed(self) -> float:
        """From `start` to the latest deadline."""
        return self._cycle * self._period

    def start(self) -> None:
        """Count deadlines, misses and lateness from now."""
        self.missed = 0
        self.lateness = Histogram()
        self.last_lateness = 0.0
        self._origin = self._clock.now()
        self._cycle = 0

    def wait(self) -> int:
        """Wait for the next deadline still ahead, and return how many periods that took.

        Deadlines already gone are counted and skipped, never made up for in a burst.
        """
        cycle = max(self._cycle, self._latest_cycle()) + 1
        deadline = self._origin + cycle * self._period
        self._clock.sleep_until(deadline)
        self.last_lateness = self._clock.now() - deadline
        self.lateness.add(self.last_lateness)
        # The sleep itself may have overrun further deadlines.
        cycle = max(cycle, self._latest_cycle())
        periods = cycle - self._cycle
        self.missed += periods - 1
        self._cycle = cycle
        return periods

    def _latest_cycle(self) -> int:
        return int((self._clock.now() - self._origin) / self._period)
