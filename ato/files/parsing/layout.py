"""Which columns a header holds, and which of the rows under it are data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ato.errors import InputError
from ato.files.parsing.columns import Column, Heading, match_fallback, match_heading, plain
from ato.files.parsing.rows import Header, MissingColumnError, Row, split_rows
from ato.files.wording import nearest, quote

_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|###+")


@dataclass
class Found:
    column: Column
    index: int
    heading: str
    unit: str | None
    cells: list[str] = field(default_factory=list)


def unit_advice(column: Column) -> str:
    units = [unit for unit in column.units or () if unit]
    if not units:
        return "It takes no unit."
    return f"Name one of {', '.join(units)} in the heading, as in '{column.key} ({units[0]})'."


def resembles(heading: str, columns: Sequence[Column]) -> str | None:
    """The column's name that a heading looks like a misspelling of."""
    names = [name for column in columns for name in column.titles]
    return nearest(re.split(r"[(\[]", heading)[0].strip().replace("_", " "), names)


def find_columns(header: Row, columns: Sequence[Column], source: str) -> dict[str, Found]:
    where = f"{source}, row {header.number}"
    matches = [(i, h) for i, cell in enumerate(header.cells) if (h := match_heading(cell, columns))]
    certain = [(i, h) for i, h in matches if not h.unknown_unit]
    matches = [*certain, *_fallbacks(header, columns, certain), *(m for m in matches if m[1][2])]
    found: dict[str, Found] = {}
    for index, (column, unit, unknown_unit, _) in matches:
        cell, units = header.cells[index], column.units or {}
        if unknown_unit and (column.key in found or index in (f.index for f in found.values())):
            continue  # another quantity, such as "Speed set" beside "Speed"
        if column.fallbacks and re.fullmatch(r"[\w ]+ [^\W\d]{2,}", cell) and unknown_unit:
            continue  # another thing, such as "Grade crossing"
        if column.key in found:
            raise InputError(
                f"{where}: both {quote(found[column.key].heading)} and {quote(cell)} head a "
                f"column for the {column.key}. Keep one."
            )
        if units and plain(unknown_unit) and not column.clock:
            raise InputError(
                f"{where}, column {quote(cell)}: {quote(unknown_unit)} is not a unit of "
                f"{column.key}. {unit_advice(column)}"
            )
        found[column.key] = Found(column, index, cell, unit or ("" if "" in units else None))
    for column in columns:
        if column.required and column.key not in found:
            error = missing_column(where, header.cells, column)
            error.columns_found = len(found)
            raise error
    return found


def _fallbacks(
    header: Row, columns: Sequence[Column], certain: list[tuple[int, Heading]]
) -> Iterator[tuple[int, Heading]]:
    free = {i: cell for i, cell in enumerate(header.cells) if i not in dict(certain)}
    for column in columns:
        if not any(heading.column is column for _, heading in certain):
            offers = [(i, h) for i, cell in free.items() if (h := match_fallback(cell, [column]))]
            if offers:
                yield (best := min(offers, key=lambda offer: offer[1].rank))
                del free[best[0]]


def missing_column(where: str, headings: Sequence[str], column: Column) -> MissingColumnError:
    near = [cell for cell in headings if resembles(cell, [column])]
    hint = f" Is {quote(near[0])} misspelt?" if near else ""
    return MissingColumnError(
        f"{where}: the header has no column for the {column.key}.{hint} Head it "
        f"{' or '.join(map(repr, column.titles[:3]))}."
    )


def take_units(cells: list[str], found: Mapping[str, Found], where: str) -> bool:
    """If the row holds units and no numbers, give them to their columns."""
    given = [
        (f, cells[f.index]) for f in found.values() if f.column.units and plain(cells[f.index])
    ]
    units = [f.column.unit(cell) for f, cell in given]
    if not any(units) or any(
        re.match(r"[-+.,]?\d", cell) for (_, cell), u in zip(given, units, strict=True) if not u
    ):
        return False
    for (column, cell), unit in zip(given, units, strict=True):
        about = f"{where}, column {quote(column.heading)}: {quote(cell)}"
        if unit is None and any(column.column.units or ()) and not column.column.clock:
            raise InputError(
                f"{about} is not a unit of {column.column.key}. {unit_advice(column.column)}"
            )
        if unit and column.unit and unit != column.unit:
            raise InputError(f"{about} is not the unit that the heading gives.")
        column.unit = unit or column.unit
    return True


def data_rows(
    text: str, source: str, header: Header, named_first: bool, comments: list[Row]
) -> Iterator[Row]:
    """The rows under the header, at least as wide as it, without comments or repeated headers.

    `named_first` is whether the first column holds names. `comments` is added to.
    """
    headings = header.row.cells
    width = len(headings)
    narrowest, suspect = None, None
    for row in split_rows(text, source, header.delimiter):
        number, cells = row
        if number <= header.row.number or cells == headings:
            continue
        if cells[0].startswith("#") and _is_comment(cells, named_first):
            comments.append(row)
            continue
        if len(cells) >= width:
            narrowest = min(len(cells), narrowest or len(cells))
        if len(cells) > width:
            if any(cells[width:]):
                raise _too_wide(source, number, header.delimiter)
            # Empty cells at the end are harmless, unless a comma in a number pushed them there.
            if header.delimiter == "," and _may_hold_split_number(cells):
                suspect = max(suspect or (0, 0), (len(cells), -number))
        else:
            cells += [""] * (width - len(cells))
        yield row
    if suspect and narrowest and suspect[0] > narrowest:
        raise _too_wide(source, -suspect[1], header.delimiter)


def _is_comment(cells: list[str], named_first: bool) -> bool:
    if named_first and re.match(r"# \d+ ", cells[0]) and any(c[:1].isdigit() for c in cells[1:]):
        return False  # a name, such as "# 2 Shaft"
    if _SHEET_ERROR.fullmatch(cells[0]):
        return False
    return cells[0].startswith("# ") or not any(cells[1:])


def _may_hold_split_number(cells: list[str]) -> bool:
    return any(left[-1:].isdigit() and right[:1].isdigit() for left, right in pairwise(cells))


def _too_wide(source: str, number: int, delimiter: str) -> InputError:
    return InputError(
        f"{source}, row {number}: the row has more cells than the header. "
        f"Put quotes round a number or a name that holds {quote(delimiter)}."
    )
