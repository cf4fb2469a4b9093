"""What a survey finds, and how several runs come to agree on it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf, nan
from typing import NamedTuple

import numpy as np

from ato.record import Array

FEWEST_RUNS = 2
"""One run cannot tell a fault of the track from a fault of its train."""
SIGMAS = 4.0
"""A finding stands out by this many standard deviations."""
# Trains run alike, so this share of one run's error is the same in all, and never averages out.
_COMMON_ERROR = 0.3
# A run that is this many times less sure than the second surest has no say.
_LEAST_SURE = 5.0


class Kind(StrEnum):
    GRADIENT = "gradient"
    MISPLACED_MARKER = "misplaced_marker"
    MISSING_MARKER = "missing_marker"
    UNLISTED_MARKER = "unlisted_marker"
    SLIPPERY = "slippery"
    CORRUGATION = "corrugation"
    IMPACT = "impact"


class Finding(NamedTuple):
    """In SI units, at the line's rising positions."""

    kind: Kind
    start: float
    end: float
    size: float | None
    sd: float | None
    runs: int
    """How many show it."""
    of_runs: int
    """How many could have."""
    wavelength: float | None = None
    end_sd: float | None = None
    """Of the less certain end of a gradient."""
    in_file: bool = True
    """False for a marker that only a journey against the route's direction has."""


class Gap(NamedTuple):
    """A stretch, or a marker's place, that could not be judged."""

    start: float
    end: float
    reason: str


@dataclass(slots=True)
class Verdicts:
    """On one subject, such as the gradients."""

    whole: float
    """What there is to judge: so many metres, or so many markers."""
    findings: list[Finding] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)

    @property
    def judged(self) -> float:
        """The share of the whole."""
        return 1 - sum(gap.end - gap.start or 1 for gap in self.gaps) / self.whole


class Agreement(NamedTuple):
    value: float = nan
    sd: float = inf
    runs: int = 0
    of_runs: int = 0

    def exceeds(self, least: float) -> bool:
        """Whether the value is that large, beyond doubt, and in most of the runs."""
        most = self.runs >= max(FEWEST_RUNS, 2 / 3 * self.of_runs)
        return most and abs(self.value) >= max(least, SIGMAS * self.sd)


def agree(estimates: Iterable[tuple[float, float]]) -> Agreement:
    """From each run's value and standard deviation. A few wild runs do not move it."""
    values, sds = np.array([e for e in estimates if e[1] < inf]).reshape(-1, 2).T
    if len(values) < FEWEST_RUNS:
        return Agreement()
    heard = sds <= _LEAST_SURE * np.sort(sds)[1]
    values, sds = values[heard], sds[heard]
    off = np.abs(values - np.median(values))
    spreads = np.maximum(sds, 1.5 * np.median(off))
    weights = (off <= 3 * spreads) / spreads**2
    value = float(np.average(values, weights=weights))
    sd = float(np.hypot(weights.sum() ** -0.5, _COMMON_ERROR * np.median(sds)))
    showing = int(np.sum(values * value > value * value / 2))
    return Agreement(value, sd, showing, len(values))


def spans(flags: np.ndarray) -> list[tuple[int, int]]:
    """The first index of each row of true flags, and the one after its last."""
    edges = np.flatnonzero(np.diff(np.concatenate(([0], flags, [0])).astype(np.int8)))
    return [(a, b) for a, b in edges.reshape(-1, 2).tolist()]


def gaps_where(flags: np.ndarray, edges: Array, reason: str) -> list[Gap]:
    """There is a flag for each cell between two `edges`."""
    return [Gap(float(edges[a]), float(edges[b]), reason) for a, b in spans(flags)]


def cells(start: float, end: float, length: float) -> Array:
    """The edges of cells of that length, of which the last may be shorter."""
    return np.append(np.arange(start, end - 1e-6, length), end)
