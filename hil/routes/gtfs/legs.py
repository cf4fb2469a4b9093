"""The length of a trip's legs: by the feed's distances, along its shape, or in straight lines."""

from array import array
from math import log
from typing import NamedTuple

import numpy as np

from ato.errors import InputError
from ato.files.geodesy import cartesian, distances, is_fix
from ato.files.notes import listed, note
from ato.files.table import LENGTHS
from ato.files.wording import quote
from ato.record import Array
from hil.routes.gtfs.feed import Feed, number
from hil.routes.polyline import NEAR, Polyline

MAX_SHAPE_POINTS = 1_000_000
_UNITS = ("m", "km", "mi", "ft")
_OF_SHAPE = (0.95, 1.05)
_OF_STRAIGHT = (0.97, 1.55)
"""The track's length over that measure of it. No ratio fits both kilometres and miles."""
_USUAL_LEG = 2000.0
"""In m. With nothing else to go by, it tells metres from kilometres."""


class Call(NamedTuple):
    name: str
    point: tuple[float, float] | None
    distance: float | None
    """The feed's own, in a unit that GTFS does not state."""


def leg_lengths(feed: Feed, shape: str, calls: list[Call]) -> tuple[list[float], str]:
    """In m, and with a sentence on how they were found."""
    own = np.diff(np.array([call.distance for call in calls], float))
    usable = bool(np.all(own >= 0) and own.sum() > 0)
    if unplaced := [quote(call.name) for call in calls if call.point is None]:
        cause = f"stops.txt gives no valid place for {listed('stop', unplaced)}"
        if not usable:
            raise InputError(f"{feed.path}: {cause}, and the trip has no shape_dist_traveled.")
        unit = min(("m", "km"), key=lambda u: abs(log(own.mean() * LENGTHS[u] / _USUAL_LEG)))
        note(feed.path, f"The unit of the distances is a guess, since {cause}.", warning=True)
        return (own * LENGTHS[unit]).tolist(), f"That shape_dist_traveled is in {unit}."
    north, east = np.array([call.point for call in calls]).T
    straight = np.diff(distances(north, east))
    shaped = np.full(len(straight), np.nan)
    if line := _shape(feed, shape):
        along, offset = np.array(line.place_in_order(cartesian(north, east))).T
        steps = np.diff(along) * (1 if along[-1] >= along[0] else -1)
        # A leg cannot be shorter than the straight line between its stops' places on the shape.
        slack = offset[:-1] + offset[1:] + 0.01 * straight + 1
        fits = (np.maximum(offset[:-1], offset[1:]) <= NEAR) & (steps >= straight - slack)
        shaped = np.where(fits, steps.clip(0), np.where(straight < 1, 0, np.nan))
    unshaped = np.isnan(shaped)
    measured = np.where(unshaped, straight, shaped)
    if usable and (found := _unit(own, measured, straight, not unshaped.any())):
        by = "the stops' places" if unshaped.any() else "the shape's length"
        return (own * LENGTHS[found]).tolist(), f"That shape_dist_traveled is in {found}, by {by}."
    if any(call.distance is not None for call in calls):
        cause = "fits the stops' places in no known unit" if usable else "has gaps or does not rise"
        note(feed.path, f"Ignored the trip's shape_dist_traveled, which {cause}.")
    if not unshaped.any():
        return measured.tolist(), "That each stop is at the nearest place on the trip's shape."
    if line:
        ends = [quote(call.name) for call, off in zip(calls[1:], unshaped, strict=True) if off]
        text = f"The trip's shape does not follow the way to {listed('stop', ends)}."
        note(feed.path, text, warning=True)
    which = "the stops" if unshaped.all() else f"the stops of {unshaped.sum()} of the legs"
    return measured.tolist(), f"Straight lines between {which}, so the real track is longer."


def _unit(own: Array, measured: Array, straight: Array, by_shape: bool) -> str | None:
    low, high = _OF_SHAPE if by_shape else _OF_STRAIGHT
    for unit in _UNITS:
        legs = own * LENGTHS[unit]
        ratio = legs.sum() / max(measured.sum(), 1.0)
        if low <= ratio <= high and np.all(legs >= 0.9 * straight - NEAR):
            return unit
    return None


def _shape(feed: Feed, shape: str) -> Polyline | None:
    if not shape:
        return None
    columns = ["shape_pt_sequence", "shape_pt_lat", "shape_pt_lon"]
    values, ignored = array("d"), []
    file = feed.place("shapes") if "shapes" in feed else ""
    for line, (_, *cells) in feed.rows("shapes", ["shape_id", *columns], only={shape}):
        order, north, east = map(number, cells, [f"{file}, row {line}"] * 3, columns)
        if order is None or north is None or east is None or not is_fix(north, east):
            ignored.append(line)
        else:
            values.extend((order, north, east))
        if len(values) > 3 * MAX_SHAPE_POINTS:
            raise InputError(f"{file}: a shape may have at most {MAX_SHAPE_POINTS:,} points.")
    if ignored:
        note(file, f"Ignored {listed('row', ignored)}, with no valid place.")
    points = np.reshape(values, (-1, 3))
    points = points[np.argsort(points[:, 0], kind="stable")]
    if len(points) < 2 or (found := Polyline(points[:, 1], points[:, 2], file)).length < 1:
        note(feed.path, f"The trip's shape {quote(shape)} is not in the feed.")
        return None
    return found
