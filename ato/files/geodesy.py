"""Latitudes and longitudes, in degrees on WGS 84, as metres."""

import numpy as np
from numpy.typing import ArrayLike
from pymap3d import geodetic2ecef

from ato.record import Array

_DIAMETER = 2 * 6_371_009.0
"""The earth's mean, in m. It turns a chord into an arc, to a centimetre in 100 km."""


def distances(latitudes: ArrayLike, longitudes: ArrayLike) -> Array:
    """From the first point to each, along the line through them all."""
    places = cartesian(latitudes, longitudes)
    chords = np.linalg.norm(np.diff(places, axis=0), axis=1)
    arcs = _DIAMETER * np.arcsin(np.minimum(chords / _DIAMETER, 1.0))
    return np.concatenate(([0.0], np.cumsum(arcs)))[: len(places)]


def cartesian(latitudes: ArrayLike, longitudes: ArrayLike) -> Array:
    """A row of x, y and z from the earth's centre for each point.

    Unlike a map's, these can be averaged and subtracted anywhere, even across the date line.
    """
    north, east = np.asarray(latitudes, float), np.asarray(longitudes, float)
    return np.column_stack(geodetic2ecef(north, east, np.zeros_like(east)))


def is_fix(latitude: float, longitude: float) -> bool:
    """A receiver with no fix writes zeros, or a value out of range."""
    return abs(latitude) <= 90 and -180 <= longitude <= 360 and (latitude, longitude) != (0, 0)
