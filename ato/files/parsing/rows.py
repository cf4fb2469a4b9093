"""Splits CSV text into numbered rows, and finds the delimiter and the header among them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from ato.errors import InputError
from ato.files.parsing.columns import Column, match_heading

MAX_COLUMNS = 1000
MAX_TITLE_ROWS = 100
_DELIMITERS = ",;\t|"
_END = "\x1f"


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


def find_header(text: str, source: str, columns: Sequence[Column]) -> Header:
    """The row, under any delimiter, that names the most of `columns`."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    best, best_score, failure = None, (0, 0), None
    for delimiter in declared[1] if declared and declared[1] != '"' else _DELIMITERS:
        rows: list[Row] = []
        try:
            rows.extend(islice(split_rows(text[:1_000_000], source, delimiter), MAX_TITLE_ROWS + 1))
        except InputError as error:
            failure = failure or error
        for index, row in enumerate(rows):
            if any(map(str.isalpha, "".join(row.cells))):
                found = [h for cell in row.cells if (h := match_heading(cell, columns))]
                score = (len({h.column.key for h in found}), sum(bool(h.unit) for h in found))
                if score > best_score:
                    best, best_score = Header(delimiter, row, rows[:index]), score
    if best:
        return best
    if not text.strip():
        raise InputError(f"{source}: the file is empty.")
    raise failure or InputError(
        f"{source}: found no header row. Above the values, a row must name the columns "
        f"({', '.join(column.key for column in columns)}), separated by commas, semicolons or tabs."
    )
