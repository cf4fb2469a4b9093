"""The statistics of a campaign's samples.

scipy.stats takes most of a second to import, so only the functions that need it do.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

CONFIDENCE = 0.95


class Trend(NamedTuple):
    """A least-squares line."""

    rise: float
    """From the least x to the greatest."""
    r_squared: float
    p_value: float


def std_dev(values: Sequence[float]) -> float | None:
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def max_abs(values: Sequence[float]) -> float | None:
    return max(map(abs, values), default=None)


def lower_bound(inside: int, total: int) -> float:
    """Clopper and Pearson's exact one-sided bound on a share."""
    from scipy.stats import binomtest

    test = binomtest(inside, total, alternative="greater")
    return float(test.proportion_ci(CONFIDENCE, "exact").low)


def trend(x: Sequence[float], y: Sequence[float]) -> Trend | None:
    """None if there are too few pairs, or if either side never varies."""
    from scipy.stats import linregress

    if len(x) < 3 or not np.ptp(x) or not np.ptp(y):
        return None
    line = linregress(x, y)
    return Trend(float(line.slope * np.ptp(x)), float(line.rvalue**2), float(line.pvalue))
