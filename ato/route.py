"""A line as the train runs it, in SI units. Positions rise in the direction of travel."""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil
from typing import NamedTuple

DEFAULT_DWELL = 20.0
_MARKERS_BEFORE_STOP = (350.0, 100.0, 20.0, 3.0)
_CLEARANCE = 10.0
"""In m. A marker along the line is left out this near a stop or another marker."""


class Stop(NamedTuple):
    name: str
    position: float
    dwell: float = DEFAULT_DWELL


class Limit(NamedTuple):
    position: float
    speed: float


class Gradient(NamedTuple):
    position: float
    slope: float
    """Rise per metre; positive uphill."""


class Curve(NamedTuple):
    """Signed curvature (1 / radius, 0 on straight track). Unequal ends make a clothoid."""

    position: float
    start_curvature: float
    end_curvature: float

    @property
    def curvature(self) -> float:
        """The unsigned curvature that stands for the whole section."""
        return abs(self.start_curvature + self.end_curvature) / 2


class MarkerId(NamedTuple):
    """The number that the marker at a position reports."""

    id: int
    position: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """Each limit, gradient and curve holds until the next; the first also holds behind itself.

    No gradients means level track, and no curves straight track.
    """

    name: str
    stops: tuple[Stop, ...]
    limits: tuple[Limit, ...]
    gradients: tuple[Gradient, ...] = ()
    curves: tuple[Curve, ...] = ()
    markers: tuple[float, ...]
    marker_ids: tuple[MarkerId, ...] = ()
    marker_spacing: float | None = None
    """How far apart the markers along the line were laid. They are among `markers`."""
    source: str = field(default="", compare=False)
    """The file that it was read from, for messages."""

    @property
    def has_default_markers(self) -> bool:
        """Whether the markers follow from the stops, rather than from a survey of the track."""
        laid = default_markers(self.stops, self.marker_spacing)
        return self.markers == laid and not self.marker_ids


def default_markers(stops: tuple[Stop, ...], spacing: float | None = None) -> tuple[float, ...]:
    """The markers of a route that lists none."""
    before_stops = tuple(
        stop.position - gap
        for previous, stop in pairwise(stops)
        for gap in _MARKERS_BEFORE_STOP
        if stop.position - gap > previous.position
    )
    return with_line_markers(before_stops, stops, spacing)


def with_line_markers(
    markers: tuple[float, ...], stops: tuple[Stop, ...], spacing: float | None
) -> tuple[float, ...]:
    """These markers, and one more every `spacing` metres from the first stop."""
    if spacing is None:
        return markers
    first, last = stops[0].position, stops[-1].position
    taken = sorted((*markers, *(stop.position for stop in stops)))
    places = (first + i * spacing for i in range(1, ceil((last - first) / spacing)))
    clear = (
        x
        for x in places
        if bisect_left(taken, x - _CLEARANCE) == bisect_left(taken, x + _CLEARANCE)
    )
    return tuple(sorted((*markers, *clear)))
