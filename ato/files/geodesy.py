"""Latitudes and longitudes, in degrees on WGS 84, as metres."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod, Transformer

from ato.record import Array


def distances(latitudes: ArrayLike, longitudes: ArrayLike) -> Array:
    """From the first point to each, along the line through them all."""
    north, east = np.asarray(latitudes, float), np.asarray(longitudes, float)
    steps = Geod(ellps="WGS84").line_lengths(east.tolist(), north.tolist()) if len(east) > 1 else []
    return np.concatenate(([0.0], np.cumsum(steps)))[: len(east)]


def cartesian(latitudes: ArrayLike, longitudes: ArrayLike) -> Array:
    """A row of x, y and z from the earth's centre for each point.

    Unlike a map's, these can be averaged and subtracted anywhere, even across the date line.
    """
    north, east = np.asarray(latitudes, float), np.asarray(longitudes, float)
    to_metres = Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    # Lists, since pyproj takes an array of one for a number, which numpy warns of.
    return np.column_stack(to_metres.transform(east.tolist(), north.tolist(), [0.0] * len(east)))


def is_fix(latitude: float, longitude: float) -> bool:
    """A receiver with no fix writes zeros, or a value out of range."""
    return abs(latitude) <= 90 and -180 <= longitude <= 360 and (latitude, longitude) != (0, 0)
