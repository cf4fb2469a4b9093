"""A line as the train runs it, in SI units. Positions rise in the direction of travel."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

DEFAULT_DWELL = 20.0
_MARKERS_BEFORE_STOP = (350.0, 100.0, 20.0, 3.0)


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
    source: str = field(default="", compare=False)
    """The file that it was read from, for messages."""


def default_markers(stops: tuple[Stop, ...]) -> tuple[float, ...]:
    """The markers of a route that lists none."""
    return tuple(
        stop.position - gap
        for previous, stop in pairwise(stops)
        for gap in _MARKERS_BEFORE_STOP
        if stop.position - gap > previous.position
    )
