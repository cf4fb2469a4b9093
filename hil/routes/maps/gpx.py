"""A GPX file's tracks or routes, and its waypoints."""

from datetime import UTC
from pathlib import Path

import numpy as np

from ato.files.formats.gpx import Point, read_gpx
from ato.files.notes import note
from hil.routes.maps.model import Map, Mark, Piece


def read_map(path: Path) -> Map:
    gpx = read_gpx(path)
    if gpx.track and gpx.route:
        note(path, "Took the line from the file's track, and not from its route.")
    # Some programs name every point of a track, and those are no stations.
    named = [point for point in gpx.track if point.name]
    marks = (
        gpx.waypoints
        or [p for p in gpx.route if p.name]
        or named * (2 * len(named) <= len(gpx.track))
    )
    return Map(
        [
            Piece(name, np.array([_row(p) for p in points], float))
            for name, points in gpx.pieces
            if points
        ],
        [Mark(point.name, point.latitude, point.longitude) for point in marks],
    )


def _row(point: Point) -> tuple[float | None, ...]:
    time = point.time.replace(tzinfo=point.time.tzinfo or UTC).timestamp() if point.time else None
    return point.latitude, point.longitude, point.elevation, None, time
