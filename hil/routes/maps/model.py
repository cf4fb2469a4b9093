"""What the map formats have in common."""

from typing import NamedTuple

from ato.record import Array

LATITUDE, LONGITUDE, ELEVATION, LIMIT, TIME = range(5)
"""The columns of a piece's points, in degrees and SI. What is unknown is NaN."""


class Piece(NamedTuple):
    name: str
    points: Array


class Mark(NamedTuple):
    """A point beside the line, which may be a station."""

    name: str
    latitude: float
    longitude: float
    kind: str = ""
    """What the file says that it is, such as "signal"."""


class Map(NamedTuple):
    pieces: list[Piece]
    marks: list[Mark]
