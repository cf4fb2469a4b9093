"""The project's own route file. Ranges and order are checked as for every route format."""

from pathlib import Path

from ato.files.formats.route_parts import assemble_route, curve_from_radii
from ato.files.toml import Strict, Versioned, parse_toml, place
from ato.route import DEFAULT_DWELL, Gradient, Limit, Route, Stop
from ato.units import KMH, PERMIL


class StopEntry(Strict):
    name: str = ""
    position_m: float
    dwell_s: float = DEFAULT_DWELL


class LimitEntry(Strict):
    position_m: float
    speed_kmh: float


class GradientEntry(Strict):
    position_m: float
    slope_permil: float


class CurveEntry(Strict):
    position_m: float
    radius_m: float
    end_radius_m: float | None = None


class RouteFile(Versioned):
    name: str = ""
    stops: tuple[StopEntry, ...]
    limits: tuple[LimitEntry, ...]
    gradients: tuple[GradientEntry, ...] = ()
    curves: tuple[CurveEntry, ...] = ()
    markers_m: tuple[float, ...] | None = None


def parse_route(text: str, path: Path) -> Route:
    file = parse_toml(text, RouteFile, str(path))

    def where(kind: str, index: int | None) -> str:
        key = "markers_m" if kind == "markers" else kind
        return place(text, str(path), (key,) if index is None else (key, index))

    return assemble_route(
        path,
        where,
        name=file.name,
        stops=[Stop(s.name, s.position_m, s.dwell_s) for s in file.stops],
        limits=[Limit(limit.position_m, limit.speed_kmh * KMH) for limit in file.limits],
        gradients=[Gradient(g.position_m, g.slope_permil * PERMIL) for g in file.gradients],
        curves=[curve_from_radii(c.position_m, c.radius_m, c.end_radius_m) for c in file.curves],
        markers=file.markers_m or None,
    )
