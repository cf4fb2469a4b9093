"""The speed limit in force on a whole train, for scoring."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from ato.route import Route
from ato.signals import TemporaryLimit
from ato.train import Train


class LimitsInForce:
    """A limit binds from when the front reaches it until the rear has cleared it."""

    def __init__(
        self, train: Train, route: Route, temporary: Sequence[TemporaryLimit] = ()
    ) -> None:
        starts = [limit.position for limit in route.limits[1:]]
        cleared = [start + train.length for start in starts]
        extra = [(limit.start, limit.end + train.length, limit.speed) for limit in temporary]
        edges = (x for start, end, _ in extra for x in (start, end))
        self._changes = [-math.inf, *sorted({*starts, *cleared, *edges})]
        self._speeds = []
        for front in self._changes:
            under = route.limits[bisect_right(cleared, front) : bisect_right(starts, front) + 1]
            imposed = (speed for start, end, speed in extra if start <= front < end)
            self._speeds.append(min([train.max_speed, *imposed, *(limit.speed for limit in under)]))
        self.lowest = min(self._speeds)

    def excess(self, x0: float, v0: float, x1: float, v1: float) -> float:
        """The most that a movement from x0 to x1 goes over the limit; negative if under."""
        changes, speeds = self._changes, self._speeds
        i = bisect_right(changes, x1) - 1
        worst = abs(v1) - speeds[i]
        # A limit that begins or ends between two samples is judged at that very place.
        while changes[i] > x0:
            along = (changes[i] - x0) / (x1 - x0)
            speed = math.sqrt(v0 * v0 + along * (v1 * v1 - v0 * v0))
            worst = max(worst, speed - min(speeds[i - 1], speeds[i]))
            i -= 1
        return worst
