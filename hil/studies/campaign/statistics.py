"""Statistics that take one value at a time, in memory that does not grow with their number."""

import math
from collections import Counter

from scipy.special import betaincinv, stdtr

CONFIDENCE = 0.95
_DIGITS = 4


def least_share(inside: int, total: int) -> float:
    """Clopper and Pearson's exact one-sided lower bound on a share."""
    return float(betaincinv(inside, total - inside + 1, 1 - CONFIDENCE)) if inside else 0.0


class Moments:
    """Welford's running mean and variance."""

    def __init__(self) -> None:
        self.n = 0
        self.mean = self.squares = 0.0
        self.low, self.high = math.inf, -math.inf

    def add(self, value: float) -> None:
        self.n += 1
        step = value - self.mean
        self.mean += step / self.n
        self.squares += step * (value - self.mean)
        self.low, self.high = min(self.low, value), max(self.high, value)

    @property
    def sd(self) -> float | None:
        return math.sqrt(self.squares / (self.n - 1)) if self.n > 1 else None

    @property
    def furthest(self) -> float | None:
        return max(-self.low, self.high) if self.n else None


class Distribution(Moments):
    """Also counts each value, rounded to so many decimals and to four significant digits."""

    def __init__(self, decimals: int) -> None:
        super().__init__()
        self.decimals = decimals
        self.counts: Counter[float] = Counter()

    def add(self, value: float) -> None:
        super().add(value)
        self.counts[float(f"{round(value, self.decimals):z.{_DIGITS}g}")] += 1

    def percentile(self, percent: float) -> float:
        """By nearest rank."""
        rank = math.ceil(self.n * percent / 100)
        for value in sorted(self.counts):
            rank -= self.counts[value]
            if rank <= 0:
                break
        return min(max(value, self.low), self.high)


class Trend:
    """The least-squares line through pairs."""

    def __init__(self) -> None:
        self.x, self.y = Moments(), Moments()
        self._products = 0.0

    def add(self, x: float, y: float) -> None:
        step = x - self.x.mean
        self.x.add(x)
        self.y.add(y)
        self._products += step * (y - self.y.mean)

    @property
    def defined(self) -> bool:
        return self.x.n > 2 and self.x.squares > 0 and self.y.squares > 0

    @property
    def rise(self) -> float:
        """Of the line, from the least x to the greatest."""
        return self._products / self.x.squares * (self.x.high - self.x.low)

    @property
    def explained(self) -> float:
        """The share of y's variance."""
        return min(1.0, self._products**2 / (self.x.squares * self.y.squares))

    @property
    def chance(self) -> float:
        """Of so strong a trend, either way, were there none."""
        freedom, share = self.x.n - 2, self.explained
        if share == 1:
            return 0.0
        return 2 * float(stdtr(freedom, -math.sqrt(freedom * share / (1 - share))))
