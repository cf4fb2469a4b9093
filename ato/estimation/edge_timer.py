"""Finds the tick of the timer that stamps the pulse edges, from the times themselves.

A coarse tick makes the wheel's speed seem to jump, as in a slide. The count alone says more then.
"""

# In s. A tick up to the first is fine. Within the second, one time is a multiple of another.
_FINE, _ROUNDING = 0.0025, 1e-4
# Fewer intervals than this may share a divisor by chance. One longer than this many s is not used.
_ENOUGH, _LONGEST = 8, 1.0


class EdgeTimer:
    def __init__(self) -> None:
        self.tick = 0.0
        """In s, if it is coarse; otherwise 0."""
        self._last: float | None = None
        self._divisor, self._intervals = 0.0, 0

    def note(self, edge_time: float) -> None:
        if self._intervals and not self._divisor:
            return
        last, self._last = self._last, edge_time
        if last is None or not _ROUNDING < edge_time - last < _LONGEST:
            return
        self._divisor = _common_divisor(edge_time - last, self._divisor)
        self._intervals += 1
        self.tick = self._divisor if self._intervals >= _ENOUGH else 0.0


def _common_divisor(a: float, b: float) -> float:
    """Euclid's algorithm. It gives 0 for a divisor that is fine."""
    while b > _FINE:
        a, b = b, abs(a - round(a / b) * b)
    return a if b < _ROUNDING and a > _FINE else 0.0
