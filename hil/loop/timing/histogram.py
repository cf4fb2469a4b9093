"""Percentiles of durations in memory that does not grow."""

import math

_SHORTEST = 1e-7
_BINS_PER_E = 100
_BINS = 2200  # Reaches 358 s.


class Histogram:
    """Bins are 1% wide, and a percentile is its bin's upper edge."""

    def __init__(self) -> None:
        self._counts = [0] * _BINS

    def add(self, seconds: float) -> None:
        i = int(math.log(seconds / _SHORTEST) * _BINS_PER_E) if seconds > _SHORTEST else 0
        self._counts[i if i < _BINS else -1] += 1

    def percentile(self, percent: float) -> float | None:
        wanted = sum(self._counts) * percent / 100
        seen = 0
        for i, count in enumerate(self._counts):
            seen += count
            if count and seen >= wanted:
                return _SHORTEST * math.exp((i + 1) / _BINS_PER_E)
        return None
