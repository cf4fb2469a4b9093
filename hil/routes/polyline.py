"""A line through points on the earth, and where along it a station lies."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ato.errors import InputError
from ato.files.checks import MAX_ROUTE_LENGTH, SHORTEST_LEG
from ato.files.geodesy import cartesian, distances
from ato.record import Array

NEAR = 300.0
"""In m: how far from the line a station's point may lie, as at the entrance of a large one."""
_STEP = 50.0
"""In m. Longer segments are divided, so that the nearest points find the nearest segments."""
_MOST_PASSES = 20
_OUT_OF_ORDER = 1e4
"""In m of offset: what it costs to place a stop behind the one before."""


class Place(NamedTuple):
    along: float
    offset: float


class Polyline:
    def __init__(
        self,
        latitudes: ArrayLike,
        longitudes: ArrayLike,
        source: str,
        measured: Array | None = None,
    ) -> None:
        self.distances = distances(latitudes, longitudes) if measured is None else measured
        """Of each given point. `measured` may give better ones than the line through them."""
        self.length = float(self.distances[-1])
        if self.length > MAX_ROUTE_LENGTH:
            raise InputError(
                f"{source}: the line is {self.length / 1e3:,.0f} km long, and the limit is "
                f"{MAX_ROUTE_LENGTH / 1e3:,.0f} km. Look for a point that is out of place."
            )
        along = np.union1d(self.distances, np.arange(0, self.length, _STEP))
        self._along = along[np.diff(along, prepend=-1) > 1e-3]
        corners = cartesian(latitudes, longitudes)
        self._points = np.column_stack(
            [np.interp(self._along, self.distances, axis) for axis in corners.T]
        )
        self._tree = KDTree(self._points)

    def passes(self, point: Array) -> list[Place]:
        """Each place at which the line comes about as near to a point as it ever does."""
        nearest, _ = self._tree.query(point)
        close = np.array(self._tree.query_ball_point(point, nearest + NEAR / 2))
        segments = np.unique(np.clip(np.append(close, close - 1), 0, len(self._along) - 2))
        start = self._points[segments]
        span = self._points[segments + 1] - start
        share = np.clip(((point - start) * span).sum(1) / ((span**2).sum(1) + 1e-12), 0, 1)
        offsets = np.linalg.norm(start + share[:, None] * span - point, axis=1)
        along = self._along[segments] + share * (self._along[segments + 1] - self._along[segments])
        apart = np.diff(segments) > 1
        least = np.flatnonzero(
            np.append(True, apart | (offsets[1:] < offsets[:-1]))
            & np.append(apart | (offsets[:-1] <= offsets[1:]), True)
        )
        best = least[np.argsort(offsets[least], kind="stable")[:_MOST_PASSES]]
        return [Place(float(along[i]), float(offsets[i])) for i in sorted(best)]

    def place_in_order(self, points: Array) -> list[Place]:
        """The nearest places that follow one another, as on a loop or a line that doubles back.

        The line may be drawn in either direction, so `along` may fall.
        """
        choices = [self.passes(point) for point in points]
        other_cost, backwards = _in_order(choices[::-1])
        cost, forwards = _in_order(choices)
        return forwards if cost <= other_cost else backwards[::-1]


def _in_order(choices: Sequence[list[Place]]) -> tuple[float, list[Place]]:
    """The choice with the least sum of offsets, by dynamic programming."""
    costs = np.array([place.offset for place in choices[0]])
    came_from = []
    for before, here in pairwise(choices):
        along, offsets = np.array(here).T
        behind = along[:, None] < np.array(before)[:, 0] + SHORTEST_LEG
        table = costs + _OUT_OF_ORDER * behind
        came_from.append(table.argmin(1))
        costs = table.min(1) + offsets
    picks = [int(costs.argmin())]
    for step in reversed(came_from):
        picks.append(int(step[picks[-1]]))
    return float(costs.min()), [c[i] for c, i in zip(choices, reversed(picks), strict=True)]
