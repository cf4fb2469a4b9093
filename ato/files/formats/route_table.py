"""A route typed in a spreadsheet: a row for each place at which something happens.

A workbook may keep its stops, limits, gradients and curves on separate sheets.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ato.errors import InputError
from ato.files.formats import route_rows as rows
from ato.files.formats.route_columns import _COLUMNS
from ato.files.formats.route_parts import assemble_route, falling_about
from ato.files.formats.route_stops import read_stops
from ato.files.notes import notes_if_read
from ato.files.parsing.chainage import read_positions
from ato.files.parsing.columns import plain
from ato.files.parsing.layout import missing_column
from ato.files.presets import split_sheet
from ato.files.sheets import Sheet, note_sheets, parse_sheets
from ato.files.table import AmbiguousNumberError, Table
from ato.files.wording import quote
from ato.route import Route
from ato.units import Notation

MAX_ROUTE_ROWS = 200_000

_LISTS = {
    "stops": ("stop", "name"),
    "limits": ("limit",),
    "gradients": ("gradient", "elevation"),
    "curves": ("radius", "degree of curve"),
    "markers": ("marker", "marker id"),
    "neutral_sections": ("neutral section",),
    "low_adhesion_zones": ("low adhesion",),
    "marker_spacing_m": ("marker spacing",),
}
"""The columns that make each of a route's lists."""
_NOTES = ("note", "comment", "remark", "description", "bemerkung", "备注")
_SUSPECTS = {
    "a gradient": (
        r"grad|slope|inclin|\brise|\bfall|‰|permil|neigung|steigung|gefälle|pente|rampe|pend|уклон|坡|勾配",
        r"(?i)1 ?in ?\d.*|[-+−]?[\d.,]+ ?‰|level|rising|falling",
    ),
    "a limit": (
        r"speed|limit|restrict|\b[pte]sr|mph|km/?h|\bv ?max|geschw|vitesse|veloc|скорост|速",
        r"(?i)\d+ ?(mph|km/?h)",
    ),
    "a direction": (
        r"direction|\bdir\b|\bup\b|\bdown\b|richtung|方向|行别",
        r"(?i)up|down|uphill|downhill",
    ),
}
"""What the heading of such a column holds, or else one of its cells."""
_FURTHEST = 10_000_000.0
"""In m. No line's chainage is higher."""


def parse_route(sheets: Sequence[Sheet], path: Path) -> Route:
    if any((sheet.text or "").count("\n") > MAX_ROUTE_ROWS for sheet in sheets):
        raise InputError(f"{path}: a route may have at most {MAX_ROUTE_ROWS:,} rows.")
    tables = parse_sheets(sheets, _COLUMNS, path)
    used = _choose(tables)
    path = split_sheet(path)[0]
    rivals = any("limit" in table for name, table in tables.items() if name not in used)
    note_sheets(sheets, used, path, rivals)
    chosen = [tables[name] for name in used]
    for table in chosen:
        _check_format(table)
        table.drop_remarks()
    try:
        return _route(chosen, path, None)
    except AmbiguousNumberError:
        # "1.500" after "900" can only be thousands: take the reading that alone makes a route.
        routes = []
        for decimal in ".,":
            with suppress(InputError):
                routes.append(_route(chosen, path, decimal))
        if len(routes) == 2:  # "12,400" km is no place on any railway.
            routes = [r for r in routes if r.chainage(r.stops[0].position) < _FURTHEST]
        if len(routes) != 1:
            raise
        return routes[0]


def _lists(table: Table) -> set[str]:
    return {kind for kind, keys in _LISTS.items() if any(any(table.texts(k)) for k in keys)}


def _choose(tables: dict[str, Table]) -> list[str]:
    """The sheet with the stops, and then each that adds to the route and repeats nothing."""

    def merit(name: str) -> tuple[bool, ...]:
        table = tables[name]
        stops = "stop" in table
        return stops and "limit" in table, stops, "dwell" in table, "name" in table

    first = max(tables, key=merit)
    used, taken = [first], _lists(tables[first])
    for name, table in tables.items():
        adds = _lists(table) - {"stops"}
        if adds and not adds & taken and not ("stop" in table and "limit" in tables[first]):
            used.append(name)
            taken |= adds
    main = tables[first]
    for key, found in (
        ("stop", "stop" in main or "name" in main),
        ("limit", any("limit" in tables[name] for name in used)),
    ):
        if not found:
            column = next(column for column in _COLUMNS if column.key == key)
            where = f"{main.source}, row {main.header_row}"
            raise missing_column(where, [heading for heading, _ in main.others], column)
    return used


def _check_format(table: Table) -> None:
    for title in table.titles:
        if (found := re.fullmatch(r"format(\d+)", plain(title))) and int(found[1]) > 1:
            raise InputError(
                f"{table.source}: the file is in format {found[1]}, and this program reads up to "
                "format 1. Use a newer release."
            )


def _suspects(table: Table, has_gradients: bool) -> dict[str, str]:
    """The ignored columns that may matter. One that is plainly misspelt is refused."""
    absent = [title for column in _COLUMNS if column.key not in table for title in column.titles]
    suspects: dict[str, str] = {}
    for heading, cells in table.others:
        filled = [cell for cell in cells if cell]
        counts_rows = filled in ([str(first + i) for i in range(len(cells))] for first in (0, 1))
        if not filled or counts_rows or plain(heading).startswith(_NOTES):
            continue
        name = re.split(r"[(\[]", heading[:60])[0].strip().casefold()
        if (near := get_close_matches(name, absent, 1, 0.85)) and near[0] != name:
            raise InputError(
                f"{table.source}, row {table.header_row}, column {quote(heading)}: unknown column. "
                f"Did you mean {quote(near[0])}? To keep another, begin its heading with 'Note'."
            )
        for what, (words, values) in _SUSPECTS.items():
            if re.search(words, heading.casefold()) or any(re.fullmatch(values, c) for c in filled):
                suspects.setdefault(heading, f"looks like {what}")
        if not has_gradients and any(re.fullmatch(r"[-+−]?[\d.,' ]+[%‰]?", c) for c in filled):
            suspects.setdefault(heading, "holds numbers. The line is taken as level")
    if "gradient" not in table and "up/down" in table:
        suspects[table.heading("up/down")] = "looks like a direction"
    return suspects


def _positions(table: Table, decimal: str | None) -> tuple[list[float], Notation]:
    positions, notation = read_positions(table, decimal=decimal)
    if None in positions:
        place = table.place(positions.index(None), "position")
        raise InputError(f"{place}: the row has no position.")
    return [position or 0.0 for position in positions], notation


def _route(tables: list[Table], path: Path, decimal: str | None) -> Route:
    with notes_if_read():
        main = tables[0]
        chainages, notation = _positions(main, decimal)
        names, unused = read_stops(main)
        about = falling_about(path, chainages[min(names)], chainages[max(names)]) if names else None

        def along(chainage: float) -> float:
            return chainage if about is None else round(about - chainage, 9)

        found: dict[str, tuple[Table, rows.Entries]] = {}
        has_gradients = any("gradients" in _lists(table) for table in tables)
        for table in tables:
            positions = list(
                map(along, chainages if table is main else _positions(table, decimal)[0])
            )
            ends = [
                e if e is None else along(e)
                for e in read_positions(table, "end position", decimal)[0]
            ]
            lists = _entries(table, positions, ends, notation, decimal)
            if table is main:
                lists["stops"] = rows.stops(table, names, positions, decimal)
            found |= {kind: (table, entries) for kind, entries in lists.items() if entries}
            left = unused if table is main else ["stop", "name", "type", "dwell", "tolerance"]
            table.note_ignored([*left, *_outranked(table)], _suspects(table, has_gradients))
        route = _assemble(path, main, found, about, rows.marker_spacing(main, decimal))
    limits = found["limits"][0]
    unit = limits.unit("limit") or plain("".join(limits.texts("limit")[:20]))
    in_mph = "mph" in unit or (unit.isdigit() and not notation.is_metric)
    return replace(route, notation=notation, in_mph=in_mph)


def _outranked(table: Table) -> list[str]:
    """The columns that another makes needless."""
    pairs = (("gradient", "elevation"), ("radius", "degree of curve"))
    left = [second for first, second in pairs if any(table.texts(first))]
    if not any(map(str.isdigit, "".join(table.texts("end position")))):
        left.append("end position")
    return left + ["up/down"] * ("gradient" not in table)


def _entries(
    table: Table,
    positions: list[float],
    ends: list[float | None],
    notation: Notation,
    decimal: str | None,
) -> dict[str, rows.Entries]:
    rows.note_gaps(table, positions, ends)
    markers, ids = rows.markers(table, positions)
    return {
        "limits": rows.limits(table, positions, "km/h" if notation.is_metric else "mph", decimal),
        "gradients": rows.gradients(table, positions, decimal),
        "curves": rows.curves(table, positions, ends, decimal),
        "markers": markers,
        "marker_ids": ids,
        "neutral_sections": list(rows.zones(table, "neutral section", positions)),
        "low_adhesion_zones": list(rows.zones(table, "low adhesion", positions)),
    }


def _assemble(
    path: Path,
    main: Table,
    found: dict[str, tuple[Table, rows.Entries]],
    about: float | None,
    marker_spacing: float | None,
) -> Route:
    def values(kind: str) -> list[Any]:
        return [value for _, value in found.get(kind, (main, []))[1]]

    def where(kind: str, index: int | None) -> str:
        table, entries = found.get(kind, (main, []))
        if index is not None:
            return table.place(entries[index][0])
        key = next((key for key in _LISTS[kind] if key in table), None)
        return table.place(None, key) if key else f"{table.source}, {kind}"

    return assemble_route(
        path,
        where,
        name="",
        stops=values("stops"),
        limits=values("limits"),
        gradients=values("gradients"),
        curves=values("curves"),
        markers=values("markers") or None,
        marker_ids=values("marker_ids"),
        marker_spacing=marker_spacing,
        neutral_sections=values("neutral_sections"),
        low_adhesion_zones=values("low_adhesion_zones"),
        about=about,
    )
