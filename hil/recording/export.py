"""A recording as CSV in railway units, a cycle at a time."""

import csv
from math import isfinite
from numbers import Real
from pathlib import Path

from ato.files.parsing.apostrophes import as_text
from hil.output import check_outputs, staged
from hil.recording.columns import columns
from hil.recording.model import Json
from hil.recording.reader import open_recording


def _cell(value: object, unit: float | type, decimal: str) -> str:
    if value is None:
        return ""
    if unit is str or not isinstance(value, Real):
        return as_text(str(value))
    size = 1 if isinstance(unit, type) else unit
    if isinstance(value, int) and size == 1:
        return str(int(value))
    if not isfinite(number := float(value) / size):
        return ""
    text = f"{round(number, 6) + 0.0:.6f}".rstrip("0")
    # With three decimals, 1,500 could be read as thousands.
    padded = text + "0" * (len(text.partition(".")[2]) == 3)
    return padded.rstrip(".").replace(".", decimal)


def export(source: Path, out: Path, overwrite: bool = False, decimal_comma: bool = False) -> Json:
    recording = open_recording(source)
    check_outputs([out], overwrite, [source])
    fields, rows = columns(recording.header), 0
    decimal, delimiter = (",", ";") if decimal_comma else (".", ",")
    with (
        staged(out, overwrite) as draft,
        # Without the byte-order mark, Excel misreads names that are not ASCII.
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow([heading for heading, _, _ in fields])
        for cycle in recording.cycles():
            writer.writerow([_cell(value(cycle), size, decimal) for _, value, size in fields])
            rows += 1
    return {
        "recording": str(source),
        "csv": str(out),
        "rows": rows,
        "columns": [heading for heading, _, _ in fields],
        "warnings": recording.warnings,
    }
