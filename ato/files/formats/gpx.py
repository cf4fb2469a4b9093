"""The points of a GPX file, through gpxpy."""

import os
import re
from datetime import datetime
from math import isfinite
from typing import Any, NamedTuple

import gpxpy
from gpxpy.gpx import GPXException

from ato.errors import InputError
from ato.files.text import read_text

MAX_GPX_BYTES = 50_000_000
"""gpxpy holds the whole document, in about twenty times its size."""


class Point(NamedTuple):
    latitude: float
    longitude: float
    elevation: float | None
    time: datetime | None
    """It has no zone if the file gave none."""
    speed: float | None
    """In m/s, from GPX 1.0's own element or an extension's."""
    name: str


class Gpx(NamedTuple):
    name: str
    track: list[Point]
    """Every track's points, in the file's order."""
    route: list[Point]
    waypoints: list[Point]
    pieces: list[tuple[str, list[Point]]]
    """The tracks' segments, or with no track the routes, each with its name."""


def is_gpx(head: bytes) -> bool:
    """By the first bytes of a file."""
    return bool(re.search(rb"<gpx[\s>]", head.replace(b"\0", b"")))


def read_gpx(path: str | os.PathLike[str]) -> Gpx:
    text = read_text(path, MAX_GPX_BYTES).lstrip()
    if "<!ENTITY" in text:
        raise InputError(f"{path}: a GPX file may not declare entities.")
    try:
        # The text is decoded already, whatever its declaration says.
        gpx = gpxpy.parse(re.sub(r"\A<\?xml[^>]*>", "", text))
    except (GPXException, ValueError, OverflowError, RecursionError) as error:
        cause = str(error)[:200].rstrip(".")
        raise InputError(f"{path}: cannot be read as GPX: {cause}.") from None
    names = (gpx.name, *(track.name for track in gpx.tracks), *(way.name for way in gpx.routes))
    segments = [
        (track.name or "", [_point(p) for p in part.points])
        for track in gpx.tracks
        for part in track.segments
        if part.points
    ]
    ways = [(way.name or "", [_point(p) for p in way.points]) for way in gpx.routes]
    return Gpx(
        next(filter(None, names), ""),
        [point for _, points in segments for point in points],
        [point for _, points in ways for point in points],
        [_point(p) for p in gpx.waypoints],
        segments or ways,
    )


def _point(point: Any) -> Point:
    speed = getattr(point, "speed", None)
    for element in (inner for outer in point.extensions for inner in outer.iter()):
        if speed is None and str(element.tag).rpartition("}")[2].lower() == "speed":
            speed = element.text
    elevation = _number(point.elevation)
    return Point(
        point.latitude, point.longitude, elevation, point.time, _number(speed), point.name or ""
    )


def _number(value: str | float | None) -> float | None:
    try:
        return None if value is None or not isfinite(number := float(value)) else number
    except ValueError:
        return None
