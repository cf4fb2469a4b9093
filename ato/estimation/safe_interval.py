"""The safe interval: where the front may be, whichever one thing has gone wrong.

It is the hull of the hypotheses that are still possible. This file does not load numba.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple


class Span(NamedTuple):
    """What one hypothesis says."""

    faults: int
    """How many things it takes to have gone wrong."""
    position: float
    error: float
    """The most by which `position` may be out, if the hypothesis is true."""
    furthest: float = inf
    """The marker that it cannot have passed unreported without one fault more."""


def possible(faults: int, fewest: int) -> bool:
    """Any one fault is allowed for, and more only if nothing explains the markers with fewer."""
    return faults <= max(fewest, 1)


class SafeInterval:
    def __init__(self, position: float, spans: Sequence[Span]) -> None:
        """`position` is the best estimate, with which the interval moves on."""
        fewest = min(span.faults for span in spans)
        self._behind = self._ahead = 0.0
        self._bounded_ahead = self._furthest = -inf
        for faults, centre, error, furthest in spans:
            if not possible(faults, fewest):
                continue
            self._behind = max(self._behind, position - centre + error)
            if furthest == inf:
                self._ahead = max(self._ahead, centre + error - position)
            else:
                self._bounded_ahead = max(self._bounded_ahead, centre + error - position)
                self._furthest = max(self._furthest, furthest)

    def around(self, position: float, growth: float, unreported: float) -> tuple[float, float]:
        """How far the front may be behind and ahead of the best estimate.

        Each span may have grown or moved by `growth` since. A marker may have been passed by
        `unreported` metres, with its report still to come.
        """
        ahead, bounded = self._ahead + growth, self._bounded_ahead + growth
        if (to_marker := self._furthest + unreported - position) < bounded:
            bounded = to_marker
        return self._behind + growth, bounded if bounded > ahead else ahead
