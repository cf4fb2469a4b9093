"""Percentiles of durations in memory that does not grow."""

import math

import numpy as np

_SHORTEST = 1e-7
_BINS_PER_E = 100
_BINS = 2200  # Reaches 358 s.
_BATCH = 1024
"""Durations are put into bins so many at a time, which is far cheaper than one by one."""


class Histogram:
    """Bins are 1% wide, and a percentile is its bin's upper edge."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS, np.int64)
        self._unbinned: list[float] = []

    def add(self, seconds: float) -> None:
        self._unbinned.append(seconds)
        if len(self._unbinned) == _BATCH:
            self._bin()

    def percentile(self, percent: float) -> float | None:
        self._bin()
        seen = self._counts.cumsum()
        reached = np.flatnonzero((self._counts > 0) & (seen >= seen[-1] * percent / 100))
        return _SHORTEST * math.exp((reached[0] + 1) / _BINS_PER_E) if len(reached) else None

    def _bin(self) -> None:
        bins = (np.log(np.fmax(self._unbinned, _SHORTEST)) - math.log(_SHORTEST)) * _BINS_PER_E
        self._counts += np.bincount(bins.clip(0, _BINS - 1).astype(int), minlength=_BINS)
        self._unbinned.clear()
