"""The project's own route file. Ranges and order are checked as for every route format."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from ato.files.formats.route_parts import assemble_route, curve_from_radii
from ato.files.toml import Strict, Versioned, parse_toml, place
from ato.route import DEFAULT_DWELL, Gradient, Limit, MarkerId, Route, Stop, Zone
from ato.units import KMH, PERMIL


class StopEntry(Strict):
    name: str = ""
    """By default `Stop 0`, `Stop 1` and so on."""
    position_m: float
    """Where the front must stop; at least 10 m beyond the stop before."""
    dwell_s: float = DEFAULT_DWELL
    """The time at the platform, from 0 to 3,600 s."""
    tolerance_m: float | None = None
    """How far from the mark the train may stand, from 0.05 to 5; by default 0.3. It decides the
    doors' release, inching, `stopped_short`, `overrun` and the verdict."""


class LimitEntry(Strict):
    position_m: float
    """Where the limit begins."""
    speed_kmh: float
    """From 5 to 600. It may exceed the train's top speed."""


class GradientEntry(Strict):
    position_m: float
    """Where the gradient begins."""
    slope_permil: float
    """From -200 to 200; uphill is positive."""


class CurveEntry(Strict):
    position_m: float
    """Where the section begins."""
    radius_m: float
    """At least 10, or 0 for straight track. The sign gives the side."""
    end_radius_m: float | None = None
    """The radius at the section's end, which makes it a transition curve."""


class MarkerEntry(Strict):
    id: int | None = None
    """The number that it reports, from 0. No two may have the same."""
    position_m: float
    """Where it is read, by the position of the train's front."""


class ZoneEntry(Strict):
    start_m: float
    """Where it begins, at or beyond the end of the one before."""
    end_m: float
    """Where it ends."""


class RouteFile(Versioned):
    """Positions are those of the train's front, and rise in the direction of travel.

    They lie within ±20,000 km, on a route of at most 10,000 km. There may be 5,000 stops, and
    50,000 each of limits, gradients, curves and markers.
    """

    name: str = ""
    """By default the file's name."""
    stops: tuple[StopEntry, ...]
    """At least two. The train starts at the first."""
    limits: tuple[LimitEntry, ...]
    """Each holds until the next, and a lower one until the rear has cleared it. One must be given
    at or before the first stop."""
    gradients: tuple[GradientEntry, ...] = ()
    """Each holds until the next. If there are any, one must be given at or before the first stop.
    With none the line is level."""
    curves: tuple[CurveEntry, ...] = ()
    """Each holds until the next. Track is straight until the first."""
    markers_m: tuple[float, ...] | None = None
    """The position markers. By default they lie 350, 100, 20 and 3 m before each stop, leaving out
    any at or behind the previous stop. A list replaces all of these, even an empty one."""
    markers: tuple[MarkerEntry, ...] | None = None
    """Markers with ids, in place of `markers_m`."""
    marker_spacing_m: float | None = None
    """Adds a marker this often from the first stop, leaving out any within 10 m of a stop or of
    another marker. At least 50."""
    neutral_sections: tuple[ZoneEntry, ...] = ()
    """There is no traction or regeneration while the front is in one. No stop may lie in one."""
    low_adhesion_zones: tuple[ZoneEntry, ...] = ()
    """Here the rail is known to be as slippery as with leaves on it."""

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        if self.markers is not None and self.markers_m is not None:
            raise ValueError("give markers or markers_m, not both")
        return self


def parse_route(text: str, path: Path) -> Route:
    file = parse_toml(text, RouteFile, str(path))

    def where(kind: str, index: int | None) -> str:
        key = "markers_m" if kind == "markers" and file.markers is None else kind
        return place(text, str(path), (key,) if index is None else (key, index))

    return assemble_route(
        path,
        where,
        name=file.name,
        stops=[Stop(s.name, s.position_m, s.dwell_s, s.tolerance_m) for s in file.stops],
        limits=[Limit(limit.position_m, limit.speed_kmh * KMH) for limit in file.limits],
        gradients=[Gradient(g.position_m, g.slope_permil * PERMIL) for g in file.gradients],
        curves=[curve_from_radii(c.position_m, c.radius_m, c.end_radius_m) for c in file.curves],
        markers=file.markers_m if file.markers is None else [m.position_m for m in file.markers],
        marker_ids=[MarkerId(m.id, m.position_m) for m in file.markers or () if m.id is not None],
        marker_spacing=file.marker_spacing_m,
        neutral_sections=[Zone(z.start_m, z.end_m) for z in file.neutral_sections],
        low_adhesion_zones=[Zone(z.start_m, z.end_m) for z in file.low_adhesion_zones],
    )
