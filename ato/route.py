"""A line as the train runs it, in SI units. Positions rise in the direction of travel."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from ato.errors import Note
from ato.train import Train
from ato.units import Notation

DEFAULT_DWELL = 20.0
DEFAULT_TOLERANCE = 0.3
"""In m: how far from the mark a train may stand, and still have its doors at the platform's."""
TURN_GAP = 300.0
"""In m: between the way out and the way back, so that neither's track acts on the other."""
_MARKERS_BEFORE_STOP = (350.0, 100.0, 20.0, 3.0)
_CLEARANCE = 10.0
"""In m. A marker along the line is left out this near a stop or another marker."""


class Stop(NamedTuple):
    name: str
    position: float
    dwell: float = DEFAULT_DWELL
    tolerance: float | None = None
    """None if the route gives this stop none of its own."""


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


class Zone(NamedTuple):
    start: float
    end: float


class Turn(NamedTuple):
    """Where a journey turns back. The way back follows on in rising positions, after a gap."""

    position: float
    """The terminus's mark."""
    train_length: float

    @property
    def boundary(self) -> float:
        """The way out ends here, which leaves track for an overrun."""
        return self.position + TURN_GAP * 2 / 3

    def mirrored(self, position: float) -> float:
        """The same place on the track, on the other way."""
        return 2 * self.position + TURN_GAP - position

    def new_front(self, front: float) -> float:
        """Where the front is once the train has changed ends."""
        return self.mirrored(front - self.train_length)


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
    neutral_sections: tuple[Zone, ...] = ()
    """No power is drawn or returned while the front is in one."""
    low_adhesion_zones: tuple[Zone, ...] = ()
    reversed_about: float | None = None
    """On a run towards lower chainage: this, less a position, is the file's position."""
    falling: bool = False
    """The file lists its places in falling chainage."""
    turn: Turn | None = None
    numbered_markers: tuple[float, ...] = ()
    """The markers in the file's order, where a journey meets them in another."""
    source: str = field(default="", compare=False)
    """The file that it was read from, for messages."""
    notation: Notation = field(default=Notation.METRES, compare=False)
    in_mph: bool = field(default=False, compare=False)
    """How the file writes positions and speeds, and so how results are shown."""
    notes: tuple[Note, ...] = field(default=(), compare=False)
    """What its reader ignored or guessed."""

    @property
    def has_default_markers(self) -> bool:
        """Whether the markers follow from the stops, rather than from a survey of the track."""
        laid = default_markers(self.stops, self.marker_spacing)
        return self.markers == laid and not self.marker_ids

    @property
    def in_own_positions(self) -> bool:
        """Whether positions are the file's own."""
        return self.reversed_about is None and self.turn is None

    @property
    def units(self) -> dict[str, str]:
        """The file's own, as the commands' JSON names them."""
        return {"position": str(self.notation), "speed": "mph" if self.in_mph else "km/h"}

    @property
    def is_reversed(self) -> bool:
        """Whether the train meets the stops against the file's order."""
        return (self.reversed_about is not None) != self.falling

    def is_reversed_at(self, position: float) -> bool:
        """The same at one place, since a journey may turn back."""
        return self.is_reversed != (self.turn is not None and position >= self.turn.boundary)

    def chainage(self, position: float) -> float:
        """The file's own position for a place on this journey."""
        if self.turn and position > self.turn.boundary:
            position = self.turn.mirrored(position)
        return self.along(position)

    def along(self, chainage: float) -> float:
        """The position on this journey, on the way out, for one of the file's own."""
        return chainage if self.reversed_about is None else self.reversed_about - chainage

    def turns_at(self, stop: int) -> bool:
        return self.turn is not None and self.stops[stop].position == self.turn.position

    def departure(self, stop: int) -> float:
        """Where the front is as the train leaves that stop."""
        position = self.stops[stop].position
        return self.turn.new_front(position) if self.turn and self.turns_at(stop) else position


def regraded(route: Route, changes: Iterable[tuple[float, float, float]]) -> Route:
    """The route with more slope over some stretches: each one's start, end and added slope."""
    for start, end, added in changes:
        steps = list(route.gradients or [Gradient(route.stops[0].position, 0.0)])
        if start <= steps[0].position:
            # The first holds behind itself, so a change there would reach back for ever.
            steps.insert(0, Gradient(start - 1, steps[0].slope))
        places = [step.position for step in steps]
        slopes = {x: steps[bisect_right(places, x) - 1].slope for x in {*places, start, end}}
        changed = (Gradient(x, slopes[x] + added * (start <= x < end)) for x in sorted(slopes))
        route = replace(route, gradients=tuple(changed))
    return route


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


def unpowered(train: Train, route: Route) -> tuple[Zone, ...]:
    """The neutral sections, unless the train has its own engine."""
    return () if train.engine else route.neutral_sections
