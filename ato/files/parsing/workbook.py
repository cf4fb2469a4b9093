"""The sheets of an .xlsx or .ods workbook, as the text that a careful CSV export would hold.

A number's format is read too, since 1.2% is stored as 0.012 and K12+345 as 12345.
"""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from ato.errors import InputError
from ato.files.parsing.rows import MAX_COLUMNS

MAX_UNPACKED_BYTES = 30_000_000
MAX_CELLS = 2_000_000
"""Blank ones count, up to the last row and column that hold anything."""
_EXCEL_DAY_ZERO = datetime(1899, 12, 31)
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_Rows = Iterable[tuple[list[str], int]]
"""Each row's cells, and how often it is repeated."""


def read_workbook(data: bytes, path: Path) -> dict[str, str | None]:
    """Each sheet's rows, with tabs between the cells. A hidden sheet has None."""
    try:
        with ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            # zipfile never unpacks more than the size that an entry states.
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacked, the workbook is larger than the limit of "
                    f"{MAX_UNPACKED_BYTES / 1e6:g} MB. Save the sheets that are needed alone."
                )
            is_ods = "content.xml" in archive.namelist()
            sheets = _ods(archive.read("content.xml")) if is_ods else _xlsx(data)
            return _as_text(sheets, path)
    except InputError:
        raise
    except Exception:  # The libraries name no set of errors for a damaged file.
        raise InputError(
            f"{path}: this is not an .xlsx or .ods workbook, or it is damaged or has a password."
        ) from None


def _as_text(sheets: Iterable[tuple[str, _Rows | None]], path: Path) -> dict[str, str | None]:
    texts: dict[str, str | None] = {}
    room = MAX_CELLS
    for name, rows in sheets:
        filled: dict[int, list[str]] = {}
        height = width = 0
        for cells, repeats in rows or ():
            while cells and not cells[-1]:
                cells.pop()
            height, width = height + repeats, max(width, len(cells))
            if cells and height * width > room:
                raise InputError(f"{path}: a workbook may have at most {MAX_CELLS:,} cells.")
            if cells:
                filled.update(dict.fromkeys(range(height - repeats, height), cells))
        height = max(filled, default=-1) + 1
        room -= height * width
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            row + [""] * (width - len(row)) for row in (filled.get(i, []) for i in range(height))
        )
        texts[name] = None if rows is None else text.getvalue()
    return texts


def _xlsx(data: bytes) -> Iterator[tuple[str, _Rows | None]]:
    from openpyxl import load_workbook

    def rows(values: Any, formulas: Any) -> _Rows:
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # Some programs state them wrongly.
        for row, typed in zip(values.rows, formulas.rows, strict=True):
            yield list(map(_xlsx_cell, row[:MAX_COLUMNS], typed)), 1

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    for sheet in values.worksheets:
        visible = sheet.sheet_state == "visible"
        yield sheet.title, rows(sheet, formulas[sheet.title]) if visible else None


def _xlsx_cell(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has worked out must not pass for a blank.
        return str(typed.value) if typed.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, str | bool):
        return " ".join(str(value).split())
    style = re.sub(r'["\\]|\[[^\]]*\]', "", cell.number_format or "")
    if isinstance(value, datetime) and value.year <= 1900:
        value -= _EXCEL_DAY_ZERO  # a time past midnight
    elif isinstance(value, time):
        value = datetime.combine(_EXCEL_DAY_ZERO, value) - _EXCEL_DAY_ZERO
    if isinstance(value, timedelta):
        return _duration(value.total_seconds(), "s" in style.lower())
    if isinstance(value, int | float):
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return _percentage(value) if is_percentage else _number(value, style)
    return str(value)


def _ods(content: bytes) -> Iterator[tuple[str, _Rows | None]]:
    def rows(table: ElementTree.Element) -> _Rows:
        for row in table.iter(f"{_TABLE}table-row"):
            cells: list[str] = []
            for cell in row:
                repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                cells += [_ods_cell(cell)] * min(repeats, MAX_COLUMNS - len(cells))
            yield cells, int(row.get(f"{_TABLE}number-rows-repeated", 1))

    root = ElementTree.fromstring(content)
    hidden = {
        value
        for style in root.iterfind(f".//{{*}}table-properties[@{_TABLE}display='false']/..")
        for key, value in style.items()
        if key.endswith("}name")
    }
    for table in root.iter(f"{_TABLE}table"):
        visible = table.get(f"{_TABLE}style-name") not in hidden
        yield table.get(f"{_TABLE}name", ""), rows(table) if visible else None


def _ods_cell(cell: ElementTree.Element) -> str:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    lines = ("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p"))
    shown = " ".join(" ".join(lines).split())
    match cell.get(f"{_OFFICE}value-type"):
        case "float" if not shown.startswith(("#", "Err:")):
            return _number(
                float(cell.attrib[f"{_OFFICE}value"]), re.sub(r"\d(?! ?(in|:))", "0", shown)
            )
        case "percentage":
            return _percentage(float(cell.attrib[f"{_OFFICE}value"]))
        case "boolean":
            return cell.attrib[f"{_OFFICE}boolean-value"]
        case "date":
            return cell.attrib[f"{_OFFICE}date-value"].replace("T", " ")
        case "time":
            parts = re.findall(r"([\d.]+)([DHMS])", cell.attrib[f"{_OFFICE}time-value"])
            sizes = {"D": 86400, "H": 3600, "M": 60, "S": 1}
            seconds = sum(float(count) * sizes[unit] for count, unit in parts)
            return _duration(seconds, shown != _duration(seconds, False).zfill(len(shown)))
    return shown


def _percentage(value: float) -> str:
    return _number(100 * value, "") + "%"


def _number(value: float, style: str) -> str:
    """In full, however it is rounded for show, with what its format says of its meaning."""
    text = f"{value:.15g}"
    if re.search(r"0\+000", style) and value >= 0:
        return f"{value // 1000:.0f}+{value % 1000:08.4f}"
    if style == "0000" and text.isdigit():
        return text.zfill(4)
    if re.search(r"\.\d{3}$", text):
        text += "0"  # so that the point cannot be taken for a thousands mark
    if re.match(r"-?1 ?(in|:)", style):
        return f"1 in {text}"
    return text + (unit[0] if (unit := re.search(r"‰|%|mph|km/h", style)) else "")


def _duration(seconds: float, shows_seconds: bool) -> str:
    """A run time typed as 1:25 is stored as 85 minutes, so it must stay as it was typed."""
    minutes, rest = divmod(round(seconds, 3), 60)
    text = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    return f"{text}:{rest:06.3f}".removesuffix(".000") if rest or shows_seconds else text
