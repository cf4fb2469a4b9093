"""What a source says of a line, and what must be assumed to make a route of that."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self

from ato.route import DEFAULT_DWELL, Curve, Gradient, Limit, MarkerId, Route, Stop, Zone
from ato.units import KMH

USUAL_LIMIT = 80 * KMH
MARKER_SPACING = 1000.0
"""In m. Further apart, doubt about its position makes the train brake early and lose time."""


class Times(NamedTuple):
    """In seconds from the service day's midnight."""

    arrival: int | None = None
    departure: int | None = None
    remark: str = ""


@dataclass(kw_only=True)
class Draft:
    """In SI units. An empty list is something that the source does not say."""

    title: str
    stops: list[Stop]
    limits: list[Limit] = field(default_factory=list)
    gradients: list[Gradient] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    markers: list[float] = field(default_factory=list)
    marker_spacing: float | None = None
    marker_ids: list[MarkerId] = field(default_factory=list)
    neutral_sections: list[Zone] = field(default_factory=list)
    low_adhesion_zones: list[Zone] = field(default_factory=list)
    whole: bool = False
    """The source is a route already, so what it lacks is not there."""
    times: list[Times] = field(default_factory=list)
    """One for each stop."""
    assumed: dict[str, str] = field(default_factory=dict)
    """A sentence for each subject, such as "limit"."""
    train: str = "regional"
    """A preset that suits the line."""

    @classmethod
    def of(cls, route: Route, title: str) -> Self:
        return cls(
            title=title,
            stops=list(route.stops),
            limits=list(route.limits),
            gradients=list(route.gradients),
            curves=list(route.curves),
            markers=[] if route.has_default_markers else list(route.markers),
            marker_ids=list(route.marker_ids),
            marker_spacing=route.marker_spacing if route.has_default_markers else None,
            neutral_sections=list(route.neutral_sections),
            low_adhesion_zones=list(route.low_adhesion_zones),
            whole=True,
        )

    def as_route(self, source: str) -> Route:
        return Route(
            name=self.title,
            stops=tuple(self.stops),
            limits=tuple(self.limits),
            gradients=tuple(self.gradients),
            curves=tuple(self.curves),
            markers=tuple(self.markers),
            marker_spacing=self.marker_spacing,
            source=source,
        )

    def assume_limit(self, given: float | None, guess: float, reason: str) -> float:
        """One limit for the whole line: the user's, or else the guess."""
        speed = given or guess
        reason = "as asked" if given else f"{reason}. Set it with --limit, or in the file"
        self.assumed["limit"] = f"A speed limit of {speed / KMH:.4g} km/h throughout, {reason}."
        self.limits = [Limit(self.stops[0].position, speed)]
        return speed

    def assume_the_rest(self, limit: float | None) -> None:
        if self.whole:
            return
        if not self.limits:
            self.assume_limit(limit, USUAL_LIMIT, "since the source gives none")
        if not self.gradients:
            self.assumed.setdefault("gradient", "Level track, since the source has no elevations.")
        self.assumed["curves"] = "No curve resistance, and no lower limits in curves."
        if len(self.stops) > 2:
            self.assumed.setdefault("dwell", f"A dwell of {DEFAULT_DWELL:g} s at each stop.")
        self.assumed["markers"] = "The usual four markers before each stop."
        if any(b.position - a.position > 1.5 * MARKER_SPACING for a, b in pairwise(self.stops)):
            self.marker_spacing = MARKER_SPACING
            self.assumed["markers"] = (
                "The usual four markers before each stop, and since the legs are long, one "
                f"every {MARKER_SPACING:g} m (marker_spacing_m)."
            )
        self.assumed = {subject: text for subject, text in self.assumed.items() if text}
