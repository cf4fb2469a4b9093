"""A table's file as sheets of text: one for CSV, and any number for a workbook."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from ato.errors import InputError
from ato.files.notes import listed, note
from ato.files.presets import split_sheet
from ato.files.table import Column, MissingColumnError, Table, parse_table
from ato.files.text import MAX_BYTES, as_text, read_bytes
from ato.files.wording import quote

MAX_WORKBOOK_BYTES = 20_000_000


class Sheet(NamedTuple):
    name: str
    """Empty for a text file."""
    text: str | None
    """None if the sheet is hidden."""


def read_sheets(path: Path) -> list[Sheet]:
    """All that hold anything, or the one that the path names, as in `line.xlsx#Down`."""
    file, wanted = split_sheet(path)
    is_workbook = file.suffix.lower() in (".xlsx", ".xlsm", ".ods")
    data = read_bytes(file, MAX_WORKBOOK_BYTES if is_workbook else MAX_BYTES)
    if not data.startswith(b"PK\x03\x04"):
        return [Sheet("", as_text(data, file))]
    from ato.files.parsing.workbook import read_workbook

    sheets = [Sheet(*each) for each in read_workbook(data, file).items() if each[1] != ""]
    shown = [sheet for sheet in sheets if sheet.text]
    if not shown:
        raise InputError(f"{file}: the workbook is empty.")
    if not wanted:
        return sheets
    if named := [sheet for sheet in shown if sheet.name.casefold().strip() == wanted.casefold()]:
        return named
    names = listed("sheet", (quote(sheet.name) for sheet in shown))
    raise InputError(f"{file}: there is no sheet {quote(wanted)}. It has the {names}.")


def parse_sheets(
    sheets: Sequence[Sheet], columns: Sequence[Column], path: Path
) -> dict[str, Table]:
    """The tables, by their sheets' names. A sheet without the required columns is passed over."""
    tables, failures = {}, []
    for name, text in sheets:
        source = f"{split_sheet(path)[0]}, sheet {quote(name)}" if name else str(path)
        try:
            if text is not None:
                tables[name] = parse_table(text, columns, source, "\t" if name else None)
        except MissingColumnError as error:
            failures.append(error)
    if not tables:
        raise max(failures, key=lambda failure: failure.columns_found)
    return tables


def note_sheets(sheets: Sequence[Sheet], used: Collection[str], path: Path, rivals: bool) -> None:
    """`rivals` is whether a sheet that was left out could have been read instead."""
    if len(sheets) == 1:
        return
    text = f"Read {listed('sheet', map(quote, used))}."
    if left := [
        quote(s.name) + " (hidden)" * (s.text is None) for s in sheets if s.name not in used
    ]:
        text += f" Ignored {listed('sheet', left)}."
    note(path, text + f" To choose one, write {path.name}#SHEET." * rivals, rivals)
