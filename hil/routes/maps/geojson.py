"""The lines and points of a GeoJSON file."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from ato.errors import InputError
from ato.files.checks import SPEED
from ato.files.notes import listed, note
from ato.files.parsing.columns import SPEEDS, plain
from ato.files.text import read_text
from ato.files.wording import quote
from ato.record import Array
from hil.routes.maps.model import ELEVATION, LATITUDE, LIMIT, LONGITUDE, Map, Mark, Piece

MAX_GEOJSON_BYTES = 50_000_000
_NAMES = ("name", "stopname", "stationname", "station", "stop", "title", "label", "nom", "nombre")
_KINDS = ("railway", "publictransport", "type", "kind")
_LIMITS = {"maxspeed": "km/h", "speedlimit": "km/h", "limitkmh": "km/h", "maxspeedkmh": "km/h"}
_LIMITS |= {
    "speedlimitkmh": "km/h",
    "speedlimitmph": "mph",
    "maxspeedmph": "mph",
    "limitmph": "mph",
}
_MATTERS = re.compile("speed|limit|vmax|grad|slope|incline|elev|^ele$|alti|height|direction")

Properties = dict[str, Any]


def read_map(path: Path) -> Map:
    text = read_text(path, MAX_GEOJSON_BYTES)
    try:
        document = json.loads(text)
        geometries = list(_geometries(document, {}))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply, or has a huge number.") from None
    lines, spots, others = (
        list[tuple[Array, Properties]](),
        list[tuple[Array, Properties]](),
        Counter[str](),
    )
    for index, (kind, coordinates, properties) in enumerate(geometries, 1):
        if kind not in ("LineString", "MultiLineString", "Point", "MultiPoint") or not coordinates:
            others[quote(kind) if coordinates else "no geometry"] += 1
            continue
        try:
            parts = coordinates if kind.startswith("Multi") else [coordinates]
            if kind.endswith("Point"):
                spots += [(_points([part]), properties) for part in parts]
            else:
                lines += [(_points(part), properties) for part in parts if part]
        except (TypeError, ValueError, LookupError, OverflowError):
            raise InputError(
                f"{path}: the coordinates of feature {index} are not those of a {kind}."
            ) from None
    if not lines and not spots:
        raise InputError(f"{path}: it has no GeoJSON LineString, MultiLineString or Point.")
    if others:
        counts = ", ".join(f"{count:,} with {kind}" for kind, count in others.most_common(8))
        note(path, f"Ignored features that are neither lines nor points: {counts}.")
    _to_degrees([points for points, _ in lines + spots], document, path)
    _add_limits(lines, path)
    return Map(
        [Piece(_text(properties, _NAMES), points) for points, properties in lines],
        [
            Mark(_text(p, _NAMES), points[0, LATITUDE], points[0, LONGITUDE], _text(p, _KINDS))
            for points, p in spots
        ],
    )


def _geometries(item: Any, properties: Properties) -> Iterator[tuple[str, Any, Properties]]:
    if isinstance(item, list):
        for part in item:
            yield from _geometries(part, properties)
    elif not isinstance(item, dict):
        yield "", None, properties
    elif "geometry" in item:
        given = item["properties"] if isinstance(item.get("properties"), dict) else {}
        # Some converters from OpenStreetMap keep its tags a level down.
        tags = given["tags"] if isinstance(given.get("tags"), dict) else {}
        flat = {plain(key): value for key, value in (given | tags).items() if value is not None}
        yield from _geometries(item["geometry"], flat)
    elif parts := item.get("features") or item.get("geometries"):
        yield from _geometries(parts, properties)
    else:
        yield str(item.get("type")), item.get("coordinates"), properties


def _points(positions: list[Any]) -> Array:
    if not all(isinstance(position, list) for position in positions):
        raise TypeError
    rows = [(p[1], p[0], p[2] if len(p) > 2 else nan, nan, nan) for p in positions]
    return np.array(rows, float).reshape(len(rows), 5)


def _text(properties: Properties, keys: tuple[str, ...]) -> str:
    values = (properties.get(key) for key in keys)
    return next((str(v) for v in values if type(v) in (str, int) and v not in ("", "yes")), "")


def _to_degrees(parts: list[Array], document: Any, path: Path) -> None:
    north, east = np.concatenate(parts)[:, :ELEVATION].T
    system = None
    with suppress(TypeError, LookupError):
        system = str(document["crs"]["properties"]["name"])
    if system and not re.search(r"CRS:?84$|\b4326$", system):
        try:
            from pyproj import Transformer
            from pyproj.exceptions import ProjError
        except ImportError:
            raise InputError(
                f"{path}: converting from {quote(system)} needs pyproj. Install it with: pip "
                "install pyproj"
            ) from None
        try:
            east, north = Transformer.from_crs(system, 4326, always_xy=True).transform(east, north)
        except ProjError:
            raise InputError(f"{path}: the coordinate system {quote(system)} is unknown.") from None
        note(path, f"Converted the coordinates from {quote(system)}.")
    elif np.mean(abs(north) > 90) > 0.5:
        if np.mean(abs(east) > 90) > 0.5 or np.mean(abs(north) > 180) > 0.5:
            raise InputError(
                f"{path}: the coordinates are not degrees, and the file names no other system. "
                "Export it in WGS 84 (EPSG:4326)."
            )
        north, east = east, north
        note(path, "Read the coordinates with latitude first, unlike GeoJSON's.", warning=True)
    start = 0
    for part in parts:
        rows = slice(start, start := start + len(part))
        part[:, LATITUDE], part[:, LONGITUDE] = north[rows], east[rows]


def _add_limits(lines: list[tuple[Array, Properties]], path: Path) -> None:
    unread, ignored, bare = set[str](), set[str](), set[str]()
    for points, properties in lines:
        key = next((key for key in _LIMITS if key in properties), "")
        ignored.update(other for other in properties if other != key and _MATTERS.search(other))
        if not key:
            continue
        value = str(properties[key]).strip()
        found = re.fullmatch(r"([0-9]{1,3}(?:\.[0-9]+)?) ?(mph|km/h)?", value)
        if found and SPEED.holds(speed := float(found[1]) * SPEEDS[found[2] or _LIMITS[key]]):
            points[:, LIMIT] = speed
            bare.update([key] * (not found[2] and key == "speedlimit"))
        else:
            unread.add(quote(value))
    if bare:
        note(path, "Took the speed limits, which have no unit, to be in km/h.")
    if unread:
        text = f"Ignored the {listed('speed limit', sorted(unread))}: write 80 or 50 mph."
        note(path, text, warning=True)
    if ignored:
        text = f"Ignored the lines' {listed('key', map(quote, sorted(ignored)))}."
        note(path, f"{text} Limits go in maxspeed, and elevations in a third coordinate.", True)
