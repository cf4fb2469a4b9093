"""The route's gradient and curvature, averaged over the train's length."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ato.route import Route

Array = NDArray[np.float64]
_FAR = 1e9
_BALANCED_PER_CANT = 6.1


def curve_speed(radius: float, cant: float = 0.150, unbalanced: float = 0.7) -> float:
    """The speed at which a curve of standard gauge leaves `unbalanced` m/s² to the passengers."""
    return math.sqrt(abs(radius) * (unbalanced + _BALANCED_PER_CANT * cant))


def mean_track(route: Route, length: float) -> Array:
    """Rows of front position, mean slope and mean curvature, exactly linear between rows."""
    slopes = [(gradient.position, gradient.slope) for gradient in route.gradients]
    curves = [(curve.position, curve.curvature) for curve in route.curves]
    changes = np.array([route.stops[0].position, *(at for at, _ in slopes + curves)])
    fronts = np.unique(np.concatenate([changes, changes + length]))
    rows = np.column_stack([fronts, _mean(slopes, fronts, length), _mean(curves, fronts, length)])
    rows = np.vstack([rows[0], rows, rows[-1]])
    rows[0, 0] -= _FAR
    rows[-1, 0] += _FAR
    return rows


def _mean(sections: Sequence[tuple[float, float]], fronts: Array, length: float) -> Array:
    if not sections:
        return np.zeros_like(fronts)
    starts, values = np.array(sections, dtype=np.float64).T
    starts[0] = fronts[0] - length
    ends = np.append(starts, fronts[-1])
    area = np.append(0.0, np.cumsum(values * np.diff(ends)))
    mean: Array = (np.interp(fronts, ends, area) - np.interp(fronts - length, ends, area)) / length
    return mean


class Track:
    def __init__(self, route: Route, length: float) -> None:
        self._fronts, self._slopes, self._curvatures = mean_track(route, length).T.copy()

    def under(self, front: float) -> tuple[float, float]:
        """The mean slope and curvature under a train whose front is there."""
        slope = np.interp(front, self._fronts, self._slopes)
        return float(slope), float(np.interp(front, self._fronts, self._curvatures))
