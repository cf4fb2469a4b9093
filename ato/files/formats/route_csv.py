"""A route typed in a spreadsheet: a row for each place at which something happens."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ato.errors import InputError
from ato.files.formats.route_parts import assemble_route, curve_from_radii
from ato.files.parsing.apostrophes import name_in_cell
from ato.files.parsing.columns import plain
from ato.files.parsing.layout import resembles
from ato.files.table import (
    LENGTHS,
    SLOPES,
    SPEEDS,
    TIMES,
    AmbiguousNumberError,
    Column,
    Table,
    parse_table,
)
from ato.files.wording import quote
from ato.route import DEFAULT_DWELL, Gradient, Limit, MarkerId, Route, Stop, Zone

MAX_ROUTE_ROWS = 200_000

_STRAIGHT = dict.fromkeys(("straight", "tangent", "inf", "infinity", "∞"), 0.0)
_COLUMNS = (
    Column("position", ("chainage", "distance", "location", "pos", "km"), LENGTHS, required=True),
    Column(
        "stop",
        ("station", "name", "stop name", "station name", "stops", "stations"),
        required=True,
    ),
    Column("dwell", ("dwell time", "stop time"), TIMES),
    Column("tolerance", ("stop tolerance",), LENGTHS),
    Column(
        "limit",
        ("speed limit", "speed", "line speed", "max speed", "vmax"),
        SPEEDS,
        required=True,
    ),
    Column("gradient", ("slope", "grade"), SLOPES, words={"level": 0.0, "flat": 0.0}),
    Column("radius", ("curve radius", "curve", "start radius"), LENGTHS, words=_STRAIGHT),
    Column("end radius", ("radius at end", "radius end"), LENGTHS, words=_STRAIGHT),
    Column("marker", ("markers", "balise", "beacon", "transponder")),
    Column("marker id", ("balise id", "beacon id", "transponder id", "tag id")),
    Column("marker spacing", ("balise spacing",), LENGTHS),
    Column("neutral section", ("neutral", "neutral sections", "phase break")),
    Column("low adhesion", ("low adhesion zone", "low adhesion zones", "slippery")),
)
"""One row for each place at which something happens. A blank cell, `-` or `n/a` means no change.

`stop` is a name, or `x` or `yes` throughout for unnamed stops. `marker` is `x` or `yes` where there
is one. A `marker id`, such as `2209` or `0x8A1`, makes a marker that reports that number. A
position of `12+345` is 12,345 m. `marker spacing` is one value for the whole route, in any row; a
title row `marker_spacing_m = 2000` does the same. In `neutral section` and `low adhesion`, write
`start` or `yes` where one begins, and `end` or `no` where it ends. There
may be 200,000 rows and 1,000 columns.
"""
_KEYS = {
    "marker_spacing_m": "marker spacing",
    "stops": "stop",
    "limits": "limit",
    "gradients": "gradient",
    "curves": "radius",
}
_YES = frozenset(("x", "yes", "y", "true", "1", "1.0", "✓", "✔"))
_NO = frozenset(("", "no", "n", "false", "0", "0.0"))
_NOTES = ("note", "comment", "remark", "description")


def parse_route(text: str, path: Path) -> Route:
    if text.count("\n") > MAX_ROUTE_ROWS:
        raise InputError(f"{path}: a route may have at most {MAX_ROUTE_ROWS:,} rows.")
    table = parse_table(text, _COLUMNS, str(path))
    _check_format(table)
    _check_other_columns(table)
    try:
        return _route(table, path, None)
    except AmbiguousNumberError:
        # "1.500" after "900" can only be thousands: take the reading that alone makes a route.
        routes = []
        for decimal in ".,":
            with suppress(InputError):
                routes.append(_route(table, path, decimal))
        if len(routes) != 1:
            raise
        return routes[0]


def _check_format(table: Table) -> None:
    for title in table.titles:
        if (found := re.fullmatch(r"format(\d+)", plain(title))) and int(found[1]) > 1:
            raise InputError(
                f"{table.source}: the file is in format {found[1]}, and this program reads up to "
                "format 1. Use a newer release."
            )


def _check_other_columns(table: Table) -> None:
    """A column of numbers may be the gradients under another name, so it is never skipped."""
    absent = [column for column in _COLUMNS if column.key not in table]
    for heading, cells in table.others:
        filled = [cell for cell in cells if cell]
        counts_rows = filled in ([str(first + i) for i in range(len(cells))] for first in (0, 1))
        if not filled or counts_rows or plain(heading).startswith(_NOTES):
            continue
        near = resembles(heading, absent)
        if near or any(re.fullmatch(r"[-+−]?[\d.,' ]+[%‰]?", cell) for cell in filled):
            hint = f" Did you mean {quote(near)}?" if near else ""
            raise InputError(
                f"{table.source}, row {table.header_row}, column {quote(heading)}: unknown "
                f"column.{hint} The columns are {', '.join(c.key for c in _COLUMNS)}. "
                "To keep another, begin its heading with 'Note'."
            )


def _route(table: Table, path: Path, decimal: str | None) -> Route:
    positions = []
    for index, position in enumerate(table.numbers("position", decimal)):
        if position is None:
            raise InputError(f"{table.place(index, 'position')}: the row has no position.")
        # Rounded, so that 1.001 km is the same place as 1001 m.
        positions.append(round(position, 9))
    dwells, tolerances, radii, end_radii = (
        table.numbers(k, decimal) for k in ("dwell", "tolerance", "radius", "end radius")
    )
    names = dict(_stop_names(table))
    for index in range(len(table)):
        for key, values in (("dwell", dwells), ("tolerance", tolerances)):
            if values[index] and index not in names:
                raise InputError(f"{table.place(index, key)}: a {key}, but the row names no stop.")
        if end_radii[index] is not None and radii[index] is None:
            raise InputError(
                f"{table.place(index, 'end radius')}: give the radius at its start too."
            )
    limits = dict(_changes(table.numbers("limit", decimal)))
    slopes = dict(_changes(table.numbers("gradient", decimal)))
    curves = {
        index: curve_from_radii(positions[index], radius, end_radii[index])
        for index, radius in enumerate(radii)
        if radius is not None
    }
    ids = dict(_marker_ids(table))
    markers = sorted({*_marker_rows(table), *ids})
    neutral, slippery = (
        dict(_zones(table, key, positions)) for key in ("neutral section", "low adhesion")
    )
    rows = {
        "neutral_sections": list(neutral),
        "low_adhesion_zones": list(slippery),
        "stops": list(names),
        "limits": list(limits),
        "gradients": list(slopes),
        "curves": list(curves),
        "markers": markers,
    }

    def where(kind: str, index: int | None) -> str:
        if index is None:
            key = _KEYS.get(kind, "marker")
            return table.place(None, key) if key in table else f"{table.source}, {kind}"
        return table.place(rows[kind][index])

    return assemble_route(
        path,
        where,
        name="",
        stops=[
            Stop(
                name,
                positions[i],
                DEFAULT_DWELL if (dwell := dwells[i]) is None else dwell,
                tolerances[i],
            )
            for i, name in names.items()
        ],
        limits=[Limit(positions[i], speed) for i, speed in limits.items()],
        gradients=[Gradient(positions[i], slope) for i, slope in slopes.items()],
        curves=list(curves.values()),
        markers=[positions[i] for i in markers] or None,
        marker_ids=[MarkerId(number, positions[i]) for i, number in ids.items()],
        marker_spacing=_marker_spacing(table, decimal),
        neutral_sections=list(neutral.values()),
        low_adhesion_zones=list(slippery.values()),
    )


def _zones(table: Table, key: str, positions: list[float]) -> Iterator[tuple[int, Zone]]:
    """Each with the row at which it begins."""
    began = None
    for index, cell in enumerate(table.texts(key)):
        word = cell.casefold()
        if word in _YES or word in ("start", "begin"):
            began = index if began is None else began
        elif word and (word in _NO or word == "end"):
            if began is not None:
                yield began, Zone(positions[began], positions[index])
            elif word == "end":
                raise InputError(f"{table.place(index, key)}: an end, with no start before it.")
            began = None
        elif word:
            raise InputError(f"{table.place(index, key)}: write start or end, not {quote(cell)}.")
    if began is not None:
        raise InputError(f"{table.place(began, key)}: it never ends. Write end in a later row.")


def _marker_spacing(table: Table, decimal: str | None) -> float | None:
    given = {value for value in table.numbers("marker spacing", decimal) if value is not None}
    for title in table.titles:
        if plain(title).startswith("markerspacing"):
            if not (found := re.fullmatch(r"\W*marker.spacing\W?.m\W+(\d+(\.0)?)\W*", title, re.I)):
                raise InputError(
                    f"{table.source}: write the title row {quote(title)} in whole metres, as "
                    "marker_spacing_m = 2000."
                )
            given.add(float(found[1]))
    if len(given) > 1:
        raise InputError(f"{table.source}: give one marker spacing, for the whole route.")
    return given.pop() if given else None


def _changes(values: list[float | None]) -> Iterator[tuple[int, float]]:
    """A value filled down the column is one entry."""
    previous = None
    for index, value in enumerate(values):
        if value is not None and value != previous:
            previous = value
            yield index, value


def _stop_names(table: Table) -> Iterator[tuple[int, str]]:
    cells = table.texts("stop")
    only_ticks = {cell.casefold() for cell in cells} <= _YES | _NO
    for index, cell in enumerate(cells):
        if only_ticks and cell.casefold() in _YES:
            yield index, ""
        elif not only_ticks and cell.casefold() not in ("", "no", "false", "none", "nan"):
            yield index, name_in_cell(cell)


def _marker_rows(table: Table) -> Iterator[int]:
    for index, cell in enumerate(table.texts("marker")):
        if cell.casefold() in _YES:
            yield index
        elif cell.casefold() not in _NO:
            raise InputError(
                f"{table.place(index, 'marker')}: write x for a marker at this row's position, "
                f"or leave it blank, not {quote(cell)}. An id goes in a column 'marker id'."
            )


def _marker_ids(table: Table) -> Iterator[tuple[int, int]]:
    for index, cell in enumerate(table.texts("marker id")):
        # A column with blanks is one of floats to pandas, which writes 2209.0.
        if found := re.fullmatch(r"([0-9]{1,20})(?:[.,]0{1,2})?|0[xX]([0-9a-fA-F]{1,16})", cell):
            yield index, int(found[1]) if found[1] else int(found[2], 16)
        elif cell:
            raise InputError(
                f"{table.place(index, 'marker id')}: write a whole number with no separators, "
                f"such as 2209 or 0x8A1, not {quote(cell)}."
            )
