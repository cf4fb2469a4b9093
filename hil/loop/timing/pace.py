"""Keeps a lockstep run to the wall clock, or to a multiple of it."""

import time
from collections.abc import Callable

_FURTHEST_BEHIND = 0.1
"""Seconds. Time that is lost beyond this is not made up, so that the train never leaps."""


class Pace:
    """A slow computer slows the run, and skips no cycle, so the result does not depend on it."""

    def __init__(self, period: float) -> None:
        self.speed = 1
        self._period, self._due = period, time.perf_counter()

    def wait(self, listen: Callable[[float], bool]) -> None:
        """`listen(seconds)` waits so long at most, and says whether a person has done something.

        The cycle then begins at once, up to a period early. The later ones keep their times.
        """
        now = time.perf_counter()
        time.sleep(max(self._due - now, 0.0))
        self._due += self._period / self.speed
        if self._due < now - _FURTHEST_BEHIND:
            self._due = now
        while not listen(max(self._due - time.perf_counter(), 0.0)):
            if time.perf_counter() >= self._due:
                break
