"""The one CSV reader. It takes a table as people and spreadsheets save it, and never guesses.

table = read_table(path, [Column("time", units=TIMES, required=True), Column("event")])
seconds, events = table.numbers("time"), table.texts("event")
"""

import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

from ato.errors import InputError
from ato.files.notes import listed, note
from ato.files.parsing.apostrophes import TOTAL
from ato.files.parsing.clock import (
    AmbiguousDateError,
    Calendar,
    DateOrder,
    Times,
    read_clock,
    time_zone,
)
from ato.files.parsing.columns import (
    LENGTHS,
    SLOPES,
    SPEEDS,
    TIMES,
    Column,
)
from ato.files.parsing.layout import Found, data_rows, find_columns, take_units, unit_advice
from ato.files.parsing.numbers import UndecidedError, decimal_marks, parse_number
from ato.files.parsing.rows import MissingColumnError, Row, find_header
from ato.files.text import read_text
from ato.files.wording import quote

__all__ = [
    "LENGTHS",
    "SLOPES",
    "SPEEDS",
    "TIMES",
    "AmbiguousDateError",
    "AmbiguousNumberError",
    "Calendar",
    "Column",
    "DateOrder",
    "MissingColumnError",
    "Table",
    "Times",
    "parse_table",
    "read_table",
    "time_zone",
]

MAX_TABLE_BYTES = 200_000_000
MAX_ROWS = 2_000_000
_SAMPLED_ROWS = 2000
_BLANKS = frozenset(("-", "--", "–", "—", "n/a", "N/A", "NA", "null", "NULL"))
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00)?$")
_BARE_TIME = re.compile(r"[0-9]{1,2}:")
_ZONE = re.compile(r"(?:UTC|GMT)(?:[+-][0-9:]+)?", re.IGNORECASE)
_TOTAL = re.compile(TOTAL, re.IGNORECASE)
# A number, perhaps after a prefix such as DK, or else a spreadsheet's formula or error.
_VALUE = re.compile(r"(?i)[a-z]{0,3}[ .]?[-+−=#]?\d|[-+−]?[=#]")
_FOOTNOTE = re.compile(r"(?:[^\W\d_]{2,}\W+){3}[^\W\d_]")
_NUMBERED = re.compile(r"\d\d?[.)]\s|1 in N\b")
_CAPTION = re.compile(r"[^\d:：]{1,30}[:：]")
_SETTING = re.compile(r"(?i)#|sep=|format\W*\d|marker.spacing")
_CHAINAGE = re.compile(r"([0-9]{1,5})\+([0-9]{3}(?:[.,][0-9]{1,6})?)")


class AmbiguousNumberError(InputError):
    """Nothing in the file says whether the mark in a number such as 1,500 is decimal."""


@dataclass
class Table:
    """The wanted columns of a file. One that is absent reads as all blank."""

    source: str
    titles: list[str]
    """The rows above the header."""
    header_row: int
    rows: list[int]
    """Each data row's number in the file."""
    others: list[tuple[str, list[str]]]
    """The heading and first cells of each column that was not asked for."""
    _delimiter: str
    _found: dict[str, Found]
    _ignored_rows: list[Row] = field(default_factory=list)
    _title_rows: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, key: str) -> bool:
        return key in self._found

    def place(self, index: int | None = None, key: str | None = None) -> str:
        """The file, data row and column, to begin a message."""
        row = "" if index is None else f", row {self.rows[index]}"
        column = f", column {quote(self._found[key].heading)}" if key in self._found else ""
        return self.source + row + column

    def cells(self, key: str) -> list[str]:
        return self._found[key].cells if key in self else [""] * len(self)

    def texts(self, key: str) -> list[str]:
        return ["" if cell in _BLANKS else cell for cell in self.cells(key)]

    def drop_remarks(self) -> None:
        """Leaves out totals, and rows such as subheadings and signatures, which hold no values."""
        columns = [(found.column, self.texts(key)) for key, found in self._found.items()]
        kept = []
        for index, number in enumerate(self.rows):
            cells = [(column, texts[index]) for column, texts in columns if texts[index]]
            if _is_remark(cells):
                self._ignored_rows.append(Row(number, []))
            else:
                kept.append(index)
        if not kept:
            raise InputError(f"{self.source}: there are no rows under the header.")
        self.rows = [self.rows[index] for index in kept]
        for found in self._found.values():
            found.cells = [found.cells[index] for index in kept]

    def note_ignored(
        self, unused: Collection[str] = (), suspects: Mapping[str, str] | None = None
    ) -> None:
        """Says which rows and columns were left out, with the `unused` among those asked for.

        `suspects` gives, for a heading that deserves a warning, what its column looks like.
        """
        suspects = suspects or {}
        headings = [heading for heading, cells in self.others if any(cells)]
        headings += [self.heading(key) for key in unused if any(self.texts(key))]
        for heading in (heading for heading in headings if heading in suspects):
            text = f"Ignored column {quote(heading)}, which {suspects[heading]}."
            note(self.source, text, warning=True)
        # A comment is meant to be ignored, unless it may be a row of values.
        rows = [r.number for r in self._ignored_rows if not r.cells or any(r.cells[1:])]
        harmless = [quote(h) if h else "(no heading)" for h in headings if h not in suspects]
        kinds = (("column", harmless), ("row", sorted(self._title_rows + rows)))
        if parts := [listed(noun, items) for noun, items in kinds if items]:
            note(self.source, f"Ignored {', and '.join(parts)}.")

    def numbers(
        self,
        key: str,
        decimal: str | None = None,
        cells: list[str] | None = None,
        unit: str | None = None,
    ) -> list[float | None]:
        """A column in SI, with None for a blank. `decimal` is used if the file proves no mark.

        `cells` and `unit` stand in for the file's, where the caller has read a part of them.
        """
        if key not in self:
            return [None] * len(self)
        found = self._found[key]
        found = replace(found, cells=cells or found.cells, unit=unit or found.unit)
        decimal = self._decimal_mark(key) or decimal
        if (values := _plain_numbers(found, decimal)) is not None:
            return values
        return [self._number(found, index, decimal) for index in range(len(self))]

    def heading(self, key: str) -> str:
        return self._found[key].heading

    def unit(self, key: str) -> str | None:
        """The unit that the file gives for a whole column."""
        return (self._found[key].unit or None) if key in self else None

    def times(self, key: str, calendar: Calendar, date_key: str | None = None) -> Times:
        """A column of numbers with a unit, or of clock times, whose dates may be in another."""
        cells = self.texts(key)
        if not any(":" in cell for cell in cells):
            return Times(self.numbers(key), "number")
        if date_key is not None and date_key in self:
            day = ""
            for index, written in enumerate(self.texts(date_key)):
                # A date may be written once, and may carry a spreadsheet's midnight.
                day = _MIDNIGHT.sub("", written) or day
                if day and _BARE_TIME.match(cells[index]):
                    cells[index] = f"{day} {cells[index]}"
        if stated := _ZONE.search(self.heading(key)):
            calendar = replace(calendar, zone=time_zone(stated[0]))
        times = read_clock(cells, calendar, lambda index: self.place(index, key))
        return times._replace(zone_assumed=times.zone_assumed and not stated)

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        # A long column is sampled from end to end.
        step = 1 + len(self) // _SAMPLED_ROWS
        return {
            key: decimal_marks(chain(found.cells[:_SAMPLED_ROWS], found.cells[::step]))
            for key, found in self._found.items()
            if found.column.units
        }

    def _decimal_mark(self, key: str) -> str | None:
        marks = self._marks[key] or set().union(*self._marks.values())
        if marks:
            return min(marks) if len(marks) == 1 else None
        with_commas = any("," in cell for cell in self._found[key].cells)
        return "." if self._delimiter == "," and not with_commas else None

    def _number(self, found: Found, index: int, decimal: str | None) -> float | None:
        cell, column, units = found.cells[index], found.column, found.column.units or {}
        if not cell or cell in _BLANKS:
            return None
        if cell.casefold() in column.words:
            return column.words[cell.casefold()]
        if found.unit in ("m", "km") and (chainage := _CHAINAGE.fullmatch(cell)):
            return float(chainage[1] + chainage[2].replace(",", "."))

        def about() -> str:
            return f"{self.place(index, column.key)}: {quote(cell)}"

        try:
            value, rest = parse_number(cell, decimal)
        except UndecidedError:
            raise AmbiguousNumberError(
                f"{about()} is ambiguous: its mark may be for decimals or for thousands. Write "
                f"{re.sub('[.,]', '', cell)} for thousands, or add a fourth decimal place."
            ) from None
        except ValueError:
            raise InputError(f"{about()} is not a finite number.") from None
        unit = column.unit(rest) if rest else found.unit
        if rest and unit is None:
            raise InputError(f"{about()} is not a number, or a number and its unit.")
        if unit is None:
            raise InputError(f"{about()} has no unit. {unit_advice(column)}")
        if found.unit and unit != found.unit:
            raise InputError(f"{about()} is in {unit}, but the column is in {found.unit}.")
        if not math.isfinite(value := value * units[unit]):
            raise InputError(f"{about()} is too large.")
        return value


def _is_remark(cells: list[tuple[Column, str]]) -> bool:
    if not cells or any(_TOTAL.fullmatch(cell) for _, cell in cells):
        return True
    column, cell = cells[0]
    if len(cells) > 1:
        return False
    # A lone name is a stop whose position is missing, and that must be refused.
    if column.key != "position":
        return bool(_CAPTION.match(cell))
    return not _VALUE.match(cell) or bool(_FOOTNOTE.search(cell) and _NUMBERED.match(cell))


def _plain_numbers(found: Found, decimal: str | None) -> list[float | None] | None:
    """The quick way for a long log: a column of bare numbers with one known decimal mark."""
    joined = "\t".join(found.cells)
    if found.unit is None or re.search(f"[^0-9eE+\\-\t{decimal or ''}]", joined):
        return None
    scale = (found.column.units or {})[found.unit]
    with suppress(ValueError):
        values = [float(c.replace(",", ".")) * scale if c else None for c in found.cells]
        if math.inf not in values and -math.inf not in values:
            return values
    return None


def read_table(path: str | os.PathLike[str], columns: Sequence[Column]) -> Table:
    return parse_table(read_text(path, MAX_TABLE_BYTES), columns, os.fspath(path))


def parse_table(
    text: str, columns: Sequence[Column], source: str, delimiter: str | None = None
) -> Table:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source}: the file has more than the limit of {MAX_ROWS:,} rows.")
    header = find_header(text, source, columns, delimiter)
    found = find_columns(header.row, columns, source)
    headings = header.row.cells
    others: dict[int, list[str]] = {i: [] for i in range(len(headings))}
    for column in found.values():
        del others[column.index]
    numbers: list[int] = []
    comments: list[Row] = []
    named_first = any(f.index == 0 and not f.column.units for f in found.values())
    for number, cells in data_rows(text, source, header, named_first, comments):
        if not numbers and take_units(cells, found, f"{source}, row {number}"):
            continue
        numbers.append(number)
        for column in found.values():
            column.cells.append(cells[column.index])
        if len(numbers) <= _SAMPLED_ROWS:
            for index, sample in others.items():
                sample.append(cells[index])
    if not numbers:
        raise MissingColumnError(f"{source}: there are no rows under the header.")
    return Table(
        source,
        titles=[" ".join(filter(None, row.cells)) for row in header.titles],
        header_row=header.row.number,
        rows=numbers,
        others=[(headings[index], sample) for index, sample in others.items()],
        _delimiter=header.delimiter,
        _found=found,
        _ignored_rows=comments,
        _title_rows=[row.number for row in header.titles if not _SETTING.match(row.cells[0])],
    )
