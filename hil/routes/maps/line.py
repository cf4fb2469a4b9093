"""A map's pieces and points, as a draft."""

from bisect import bisect_right
from pathlib import Path
from typing import TypeVar

import numpy as np

from ato.errors import InputError
from ato.files.checks import SHORTEST_LEG, tidy_name
from ato.files.geodesy import cartesian, is_fix
from ato.files.notes import listed, note
from ato.files.wording import quote
from ato.record import Array
from ato.route import Gradient, Limit
from ato.units import KMH
from hil.routes.draft import Draft
from hil.routes.maps.elevation import gradients
from hil.routes.maps.model import ELEVATION, LATITUDE, LIMIT, LONGITUDE, Map, Piece
from hil.routes.maps.pieces import join
from hil.routes.maps.stops import place_stops, stations, with_ends
from hil.routes.maps.timed import follow
from hil.routes.polyline import Polyline

Entry = TypeVar("Entry", Limit, Gradient)
_REVERSAL = -0.9
"""The cosine of a bend that no track has."""


def draft_map(
    found: Map, path: Path, name: str | None, reverse: bool, limit: float | None
) -> Draft:
    file, assumed = str(path), {}
    marks = stations(found.marks, file)
    pieces = _valid(_chosen(found.pieces, name, file), file)
    if pieces:
        points = join(pieces, file)
    elif len(marks) > 1:
        points = np.array([(m.latitude, m.longitude, np.nan, np.nan, np.nan) for m in marks])
        assumed["distances"] = (
            "Straight lines between the points, in the file's order, since it has no line."
        )
    else:
        raise InputError(f"{path}: it has neither a line nor two points.")
    if reverse:
        points = points[::-1]
    measured, standstills = follow(points, file)
    line = Polyline(points[:, LATITUDE], points[:, LONGITUDE], file, measured)
    if line.length < 3 * SHORTEST_LEG:
        raise InputError(f"{path}: the line is only {line.length:.0f} m long.")
    if measured is None:
        _warn_of_reversals(points, file)
    stops = place_stops(line, marks, file)
    if not stops and standstills:
        stops = standstills
        assumed["dwell"] = "Each standstill is a stop, even one at a signal, and gives its dwell."
    stops, assumed["stops"] = with_ends(stops, line.length, file)
    slopes, assumed["gradient"] = gradients(line.distances, points[:, ELEVATION], file)
    limits, assumed["limit"] = _limits(line.distances, points[:, LIMIT], limit)
    start, end = stops[0].position, stops[-1].position
    stops = [
        stop._replace(name=stop.name or f"Stop {index}", position=stop.position - start)
        for index, stop in enumerate(stops)
    ]
    return Draft(
        title=f"From {stops[0].name} to {stops[-1].name}",
        stops=stops,
        limits=_between(limits, start, end),
        gradients=_between(slopes, start, end),
        assumed=assumed,
    )


def _chosen(pieces: list[Piece], name: str | None, file: str) -> list[Piece]:
    names = list(dict.fromkeys(quote(tidy_name(piece.name)) for piece in pieces if piece.name))
    if name is None:
        if len(names) > 1:
            note(file, f"The file has the {listed('line', names)}.")
        return pieces
    wanted = tidy_name(name).casefold()
    if not (chosen := [piece for piece in pieces if tidy_name(piece.name).casefold() == wanted]):
        has = f"the {listed('line', names)}" if names else "no named line"
        raise InputError(f"{file}: there is no line {quote(name)}. It has {has}.")
    return chosen


def _valid(pieces: list[Piece], file: str) -> list[Array]:
    kept = [p[[is_fix(*row) for row in p[:, :ELEVATION].tolist()]] for _, p in pieces]
    kept = [points for points in kept if len(points) > 1]
    if lost := sum(len(piece.points) for piece in pieces) - sum(map(len, kept)):
        note(
            file, f"Ignored {lost:,} of the line's points, which are alone or have no valid place."
        )
    return kept


def _warn_of_reversals(points: Array, file: str) -> None:
    steps = np.diff(cartesian(points[:, LATITUDE], points[:, LONGITUDE]), axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    long = np.flatnonzero(sizes > SHORTEST_LEG)
    ways = steps[long] / sizes[long, None]
    if len(turns := long[1:][(ways[1:] * ways[:-1]).sum(1) < _REVERSAL]):
        places = listed("point", (f"({y:.5f}, {x:.5f})" for y, x in points[turns, :ELEVATION]))
        text = f"The line turns back at {places}. If one is out of place, the route is too long."
        note(file, text, warning=True)


def _limits(along: Array, speeds: Array, given: float | None) -> tuple[list[Limit], str]:
    if np.isnan(speeds).all():
        return [], ""
    unknown = np.isnan(speeds[:-1])
    filler = given or float(np.nanmin(speeds))
    # A segment's limit is the lower of its ends', which differ only across a gap.
    filled = np.nan_to_num(speeds, nan=filler)
    filled = np.minimum(filled[:-1], filled[1:])
    real = np.flatnonzero(np.diff(along) >= 1)
    changes = real[np.diff(filled[real], prepend=0) != 0]
    how = "The file's own limits, so --limit is not used." * bool(given)
    if (length := np.diff(along)[unknown].sum()) >= 1:
        why = "as asked" if given else "the lowest that it has. Set it with --limit"
        how = f"{filler / KMH:.4g} km/h on the {length:,.0f} m where the file has no limit, {why}."
    return [Limit(float(along[i]), float(filled[i])) for i in changes], how


def _between(entries: list[Entry], start: float, end: float) -> list[Entry]:
    """Those that act between two places, in whole metres from the first."""
    first = max(0, bisect_right([entry.position for entry in entries], start) - 1)
    places = {
        round(entry.position - start) if index else 0: entry
        for index, entry in enumerate(entries[first:])
        if not index or entry.position < end
    }
    return [entry._replace(position=place) for place, entry in places.items()]
