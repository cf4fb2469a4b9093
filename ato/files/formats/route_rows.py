"""What the rows of one route table hold."""

import re
from collections.abc import Iterator
from itertools import pairwise
from math import radians, sin
from typing import Any

from ato.errors import InputError
from ato.files.formats.route_gradients import read_slopes, slopes_from_heights
from ato.files.formats.route_parts import curve_from_radii
from ato.files.formats.route_stops import NO, YES
from ato.files.notes import listed, note
from ato.files.parsing.columns import plain
from ato.files.table import Table
from ato.files.wording import quote
from ato.route import DEFAULT_DWELL, Curve, Gradient, Limit, MarkerId, Stop, Zone
from ato.units import FOOT

Entries = list[tuple[int, Any]]
"""The entries of one of a route's lists, each with its row's index."""
_CHORD = 100 * FOOT
"""A degree of curve is the angle at the centre that this chord spans."""
_TWO_SPEEDS = re.compile(r"(\d{1,3}) ?[/(] ?(\d{1,3})\)?")
_GAP = 1.0
"""In m: a section that ends this far short of the next leaves track undescribed."""


def stops(
    table: Table, names: dict[int, str], positions: list[float], decimal: str | None
) -> Entries:
    dwells, tolerances = (table.numbers(key, decimal) for key in ("dwell", "tolerance"))
    for key, values in (("dwell", dwells), ("tolerance", tolerances)):
        for index, value in enumerate(values):
            if value and index not in names:
                raise InputError(f"{table.place(index, key)}: a {key}, but the row names no stop.")
    return [
        (
            i,
            Stop(
                name, positions[i], DEFAULT_DWELL if (d := dwells[i]) is None else d, tolerances[i]
            ),
        )
        for i, name in names.items()
    ]


def limits(table: Table, positions: list[float], unit: str, decimal: str | None) -> Entries:
    """`unit` is that of numbers for which the file gives none."""
    cells = table.texts("limit")
    pairs = {i: found for i, cell in enumerate(cells) if (found := _TWO_SPEEDS.fullmatch(cell))}
    for index, pair in pairs.items():
        cells[index] = min(pair.groups(), key=int)
    if pairs:
        rows = listed("row", (table.rows[index] for index in pairs))
        note(table.source, f"Took the lower of the two limits in {rows}.", warning=True)
    bare = not table.unit("limit") and not any(map(str.isalpha, "".join(cells)))
    if bare and any(cells):
        text = f"Column {quote(table.heading('limit'))} names no unit. Took it as {unit}."
        note(table.source, text, warning=True)
    speeds = table.numbers("limit", decimal, cells=cells, unit=unit if bare else None)
    return [(i, Limit(positions[i], speed)) for i, speed in _changes(speeds)]


def gradients(table: Table, positions: list[float], decimal: str | None) -> Entries:
    if any(table.texts("elevation")) and not any(table.texts("gradient")):
        slopes = slopes_from_heights(table, positions, decimal)
    else:
        slopes = read_slopes(table, decimal) if "gradient" in table else []
    return [(i, Gradient(positions[i], slope)) for i, slope in _changes(slopes)]


def curves(
    table: Table, positions: list[float], ends: list[float | None], decimal: str | None
) -> Entries:
    radii, end_radii = (table.numbers(key, decimal) for key in ("radius", "end radius"))
    if not any(table.texts("radius")):
        degrees = table.numbers("degree of curve", decimal)
        radii = [d and _CHORD / 2 / (sin(radians(d) / 2) or 1e-12) for d in degrees]
    found: Entries = []
    for index, (radius, end_radius) in enumerate(zip(radii, end_radii, strict=True)):
        if radius is None and end_radius is not None:
            raise InputError(
                f"{table.place(index, 'end radius')}: give the radius at its start too."
            )
        if radius is not None:
            if found and ends[found[-1][0]] == positions[index] == found[-1][1].position:
                found.pop()  # The curve before runs straight into this one.
            found.append((index, curve_from_radii(positions[index], radius, end_radius)))
            if (end := ends[index]) is not None:
                found.append((index, Curve(end, 0.0, 0.0)))
    return found


def note_gaps(table: Table, positions: list[float], ends: list[float | None]) -> None:
    """Limits and gradients hold until the next, whatever end a row gives."""
    for key in ("limit", "gradient"):
        given = [index for index, cell in enumerate(table.texts(key)) if cell]
        gaps = [
            table.rows[index]
            for index, following in pairwise(given)
            if (end := ends[index]) is not None and abs(positions[following] - end) > _GAP
        ]
        if gaps:
            text = f"In {listed('row', gaps)}, the {key} does not end where the next begins."
            note(table.source, f"{text} It is taken to hold until the next.", warning=True)


def markers(table: Table, positions: list[float]) -> tuple[Entries, Entries]:
    """All the markers, and the ids of those that have one."""
    ids = [(i, MarkerId(number, positions[i])) for i, number in _marker_ids(table)]
    return [(i, positions[i]) for i in sorted({*_marker_rows(table), *dict(ids)})], ids


def zones(table: Table, key: str, positions: list[float]) -> Iterator[tuple[int, Zone]]:
    """Each with the row at which it begins."""
    began = None
    for index, cell in enumerate(table.texts(key)):
        word = cell.casefold()
        if word in YES or word in ("start", "begin"):
            began = index if began is None else began
        elif word and (word in NO or word == "end"):
            if began is not None:
                yield began, Zone(positions[began], positions[index])
            elif word == "end":
                raise InputError(f"{table.place(index, key)}: an end, with no start before it.")
            began = None
        elif word:
            raise InputError(f"{table.place(index, key)}: write start or end, not {quote(cell)}.")
    if began is not None:
        raise InputError(f"{table.place(began, key)}: it never ends. Write end in a later row.")


def marker_spacing(table: Table, decimal: str | None) -> float | None:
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


def _marker_rows(table: Table) -> Iterator[int]:
    for index, cell in enumerate(table.texts("marker")):
        if cell.casefold() in YES:
            yield index
        elif cell.casefold() not in NO:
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
