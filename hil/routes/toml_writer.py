"""A route as the text of its TOML file."""

import json
from collections.abc import Iterable, Mapping, Sequence

from ato.route import Route
from ato.units import KMH, PERMIL


def route_toml(route: Route, titles: Sequence[str]) -> str:
    """Its positions must be the file's own."""
    ids = {position: number for number, position in route.marker_ids}
    lists: dict[str, Iterable[Mapping[str, object]]] = {
        "stops": (
            {"name": name, "position_m": x, "dwell_s": dwell, "tolerance_m": tolerance}
            for name, x, dwell, tolerance in route.stops
        ),
        "limits": ({"position_m": x, "speed_kmh": speed / KMH} for x, speed in route.limits),
        "gradients": ({"position_m": x, "slope_permil": s / PERMIL} for x, s in route.gradients),
        "curves": (
            {
                "position_m": x,
                "radius_m": a and 1 / a,
                "end_radius_m": None if a == b else b and 1 / b,
            }
            for x, a, b in route.curves
        ),
        "neutral_sections": ({"start_m": a, "end_m": b} for a, b in route.neutral_sections),
        "low_adhesion_zones": ({"start_m": a, "end_m": b} for a, b in route.low_adhesion_zones),
    }
    lines = [*(f"# {' '.join(title.split())}" for title in titles), "format = 1"]
    lines.append(f"name = {_value(route.name)}")
    if not route.has_default_markers:
        lists["markers"] = ({"id": ids.get(x), "position_m": x} for x in route.markers)
    elif route.marker_spacing:
        lines.append(f"marker_spacing_m = {_value(route.marker_spacing)}")
    for key, entries in lists.items():
        rows = [
            ", ".join(f"{name} = {_value(v)}" for name, v in entry.items() if v is not None)
            for entry in entries
        ]
        # With no list of markers, a route has the usual ones.
        if rows or key == "markers":
            lines += ["", f"{key} = [", *(f"    {{ {row} }}," for row in rows), "]"]
    return "\n".join(lines) + "\n"


def _value(value: object) -> str:
    return f"{value:z.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
