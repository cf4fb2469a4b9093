"""The newest movement authority that a link has had. Silence only makes it older."""

from collections.abc import Callable
from typing import NamedTuple

Issue = Callable[[float | None, float | None], None]
"""Hands a simulated train's radio an `Authority`'s end and age, for its next `receive`."""

UNKNOWN_AGE = 1e6
"""Seconds, beyond any time-out: the age of an authority that never came, or cannot be dated."""


class Authority(NamedTuple):
    end: float | None
    """None is a clear line."""
    age: float | None
    """None if it never expires."""


class LatestAuthority:
    """All times are on one clock, of the caller's choice."""

    def __init__(self) -> None:
        self.known = False
        """Whether one has come, or is awaited."""
        self._last = Authority(None, None)
        self._taken: float | None = None

    def require(self, start: float) -> None:
        """Until one comes, the authority is an expired one that ends at `start`."""
        if self._taken is None:
            self.known, self._last = True, Authority(start, UNKNOWN_AGE)

    def take(self, end: float | None, age: float | None, now: float, step: float = 0.0) -> None:
        """`step` is how far the sender may have rounded the age up."""
        last = self.at(now)
        # The rounding of a repeat must not make the age waver about its time-out.
        older = 0.0 if age is None or last.age is None else age - last.age
        if end == last.end and 0 < older <= step:
            return
        self.known, self._last, self._taken = True, Authority(end, age), now

    def take_old(self, end: float | None, least_age: float, now: float) -> None:
        """An age at the top of its range says only that this is no older than the one before."""
        before = self.at(now).age
        self.take(end, UNKNOWN_AGE if before is None else max(before, least_age), now)

    def at(self, now: float) -> Authority:
        end, age = self._last
        if age is None or self._taken is None:
            return self._last
        return Authority(end, age + max(now - self._taken, 0.0))
