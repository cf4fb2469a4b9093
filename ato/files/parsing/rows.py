"""Splits CSV text into numbered rows, and finds the delimiter and the header among them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from ato.errors import InputError
from ato.files.parsing.columns import Column, Heading, match_fallback, match_heading

MAX_COLUMNS = 1000
MAX_TITLE_ROWS = 100
_DELIMITERS = ",;\t|"
_END = "\x1f"


class MissingColumnError(InputError):
    """The text is not the table that was wanted. In a workbook, another sheet may be."""

    columns_found = 0


class Row(NamedTuple):
    number: int
    """As a spreadsheet counts them, blank rows included."""
    cells: list[str]


class Header(NamedTuple):
    delimiter: str
    row: Row
    titles: list[Row]


def split_rows(text: str, source: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    lines = chain(io.StringIO(text), ("\n", _END))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    number = lines_read = 0
    with suppress(csv.Error):  # raised only when an open quote has swallowed too much
        for number, cells in enumerate(reader, 1):
            if cells == [_END]:
                return
            spans_lines, lines_read = reader.line_num > lines_read + 1, reader.line_num
            if spans_lines and _swallowed_rows(cells, delimiter):
                number -= 1
                break
            if len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]):
                raise InputError(f"{source}, row {number}: the limit is {MAX_COLUMNS} columns.")
            if any(trimmed := [cell.strip() for cell in cells[:MAX_COLUMNS]]):
                yield Row(number, trimmed)
    raise InputError(
        f"{source}, row {number + 1}: a quotation mark is not closed, or a cell is far too long."
    )


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like further rows."""
    return cells[-1].endswith(_END) or any(
        "\n" in cell and cell.count(delimiter) >= max(2, len(cells) - 1) for cell in cells
    )


def find_header(
    text: str, source: str, columns: Sequence[Column], delimiter: str | None = None
) -> Header:
    """The row, or pair of rows, that names the most of `columns` under any delimiter."""
    declared = re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text, re.IGNORECASE)
    best, best_score, failure = None, (0, 0), None
    for tried in delimiter or (declared[1] if declared else _DELIMITERS):
        rows: list[Row] = []
        try:
            rows.extend(islice(split_rows(text[:1_000_000], source, tried), MAX_TITLE_ROWS + 1))
        except InputError as error:
            failure = failure or error
        for index, row in enumerate(rows):
            if not any(map(str.isalpha, "".join(row.cells))):
                continue
            if (score := _score(row, columns)) > best_score:
                best, best_score = Header(tried, row, rows[:index]), score
            both = _joined(rows[index - 1], row, columns) if index else None
            if both and (score := _score(both, columns))[0] > best_score[0]:
                best, best_score = Header(tried, both, rows[: index - 1]), score
    if best:
        return best
    if not text.strip():
        raise InputError(f"{source}: the file is empty.")
    keys = ", ".join(column.key for column in columns)
    raise failure or MissingColumnError(
        f"{source}: found no header row. Above the values, a row must name the columns ({keys})"
        + ("." if delimiter else ", separated by commas, semicolons or tabs.")
    )


def _match(cell: str, columns: Sequence[Column]) -> Heading | None:
    return match_heading(cell, columns) or match_fallback(cell, columns)


def _score(row: Row, columns: Sequence[Column]) -> tuple[int, int]:
    found = [heading for cell in row.cells if (heading := _match(cell, columns))]
    return len({h.column.key for h in found}), sum(bool(h.unit) for h in found)


def _joined(upper: Row, lower: Row, columns: Sequence[Column]) -> Row | None:
    """A header of two rows, such as Mileage over Miles and Chains."""
    if lower.number != upper.number + 1 or sum(map(bool, upper.cells)) < 2:
        return None
    if any(re.match(r"[-+]?\d(?! ?(in|:) ?[nx]?$)", c, re.I) for c in upper.cells + lower.cells):
        return None
    cells = []
    for above, below in zip_longest(upper.cells, lower.cells, fillvalue=""):
        whole = f"{above} {below}".strip()
        known = (c for c in (whole, below) if (h := _match(c, columns)) and not h.unknown_unit)
        cells.append(next(known, whole))
    return Row(lower.number, cells)
