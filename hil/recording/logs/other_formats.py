"""GPX, MDF and workbooks as the text of a table, so that every log is read by the same rules."""

import csv
import io
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ato.errors import InputError
from ato.files.formats.gpx import is_gpx, read_gpx
from ato.files.notes import listed, note
from ato.files.sheets import read_sheets
from ato.files.table import MAX_ROWS
from ato.files.wording import quote
from hil.recording.logs.csv_columns import Columns

MAX_MDF_BYTES = 2_000_000_000
_MOST_MDF_SAMPLES = 50_000_000
"""In one channel. A compressed file may hold far more than its size."""
_FINEST_STEP = 0.02
"""In s: the shortest cycle that an import chooses."""


def as_table(path: Path, columns: Columns) -> tuple[str, str] | None:
    """The format's name and the table, or None for a file of no such kind."""
    try:
        with path.open("rb") as file:
            head = file.read(4096) if path.is_file() else b""
    except (OSError, ValueError):
        return None
    if head.startswith((b"MDF     ", b"UnFinMF ")) or path.suffix.lower() in (".mf4", ".mdf"):
        return "mdf", _mdf(path, columns)
    if is_gpx(head) or path.suffix.lower() == ".gpx":
        return "gpx", _gpx(path)
    if path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
        return "workbook", _longest_sheet(path)
    return None


def _longest_sheet(path: Path) -> str:
    sheets = read_sheets(path)
    longest = max(sheets, key=lambda sheet: (sheet.text or "").count("\n"))
    if others := [quote(sheet.name) for sheet in sheets if sheet is not longest]:
        note(path, f"Read sheet {quote(longest.name)}, and ignored {listed('sheet', others)}.")
    return longest.text or ""


def _text(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows(rows)
    return text.getvalue()


def _gpx(path: Path) -> str:
    gpx = read_gpx(path)
    points = gpx.track or gpx.route or gpx.waypoints
    if not any(point.time for point in points):
        raise InputError(
            f"{path}: no point in it has a time, so it is a line and not a log. `ato route` makes "
            "a route of it."
        )
    headings = ["time", "latitude", "longitude", "speed (m/s)", "elevation"]
    rows = [
        (p.time and p.time.isoformat(), p.latitude, p.longitude, p.speed, p.elevation)
        for p in points
    ]
    used = [i for i in range(len(headings)) if any(row[i] is not None for row in rows)]
    return _text([headings[i] for i in used], ([row[i] for i in used] for row in rows))


def _mdf(path: Path, columns: Columns) -> str:
    if path.stat().st_size > MAX_MDF_BYTES:
        raise InputError(
            f"{path}: the file is larger than the limit of {MAX_MDF_BYTES / 1e9:g} GB."
        )
    try:
        from asammdf import MDF
    except ImportError:
        raise InputError(
            f"{path}: MDF files need an extra. Install it with: pip install 'fuzzy-ato[mdf]'"
        ) from None
    # It would print its own tracebacks.
    logging.getLogger("asammdf").disabled = True
    try:
        with MDF(path) as file:
            return _channels(file, path, columns)
    except InputError:
        raise
    except Exception as error:  # A damaged file raises almost anything there.
        raise InputError(f"{path}: cannot be read as MDF: {str(error)[:200]}") from None


def _channels(file: Any, path: Path, columns: Columns) -> str:
    """On the times of the channel that gives the motion. The others keep their last value."""
    places: dict[str, tuple[int, int]] = {}
    for number, group in enumerate(file.groups):
        for index, channel in enumerate(group.channels):
            if index != file.masters_db.get(number) and group.channel_group.cycles_nr:
                unit = file.get_channel_unit(group=number, index=index)
                heading = f"{channel.name} ({unit})" if unit else channel.name
                places.setdefault(heading.strip(), (number, index))
    if any(heading.startswith("CAN_DataFrame") for heading in places):
        raise InputError(f"{path}: it holds raw CAN frames. Decode them, or save them as ASC.")
    chosen = columns.choose(["time (s)", *places], str(path))
    signals = {}
    for key, choice in chosen.items():
        if key != "time":
            number, index = places[choice.heading]
            if file.groups[number].channel_group.cycles_nr > _MOST_MDF_SAMPLES:
                raise InputError(f"{path}: the limit is {_MOST_MDF_SAMPLES:,} samples a channel.")
            signals[key] = file.get(group=number, index=index)
    lead = next(signals[k] for k in ("speed", "position", "pulses", "latitude") if k in signals)
    _, firsts = np.unique(np.floor(lead.timestamps / _FINEST_STEP + 1e-6), return_index=True)
    times = lead.timestamps[firsts]
    if len(times) > MAX_ROWS:
        raise InputError(f"{path}: the file has more than the limit of {MAX_ROWS:,} rows.")
    cells = {"time (s)": np.round(times + file.header.start_time.timestamp(), 6).tolist()}
    for key, signal in signals.items():
        cells[chosen[key].heading] = _at(signal, times, key in ("speed", "position", "pulses"))
    if unused := [quote(heading) for heading in places if heading not in cells]:
        note(path, f"Ignored {listed('channel', unused)}.")
    return _text(list(cells), zip(*cells.values(), strict=True))


def _at(signal: Any, times: Any, continuous: bool) -> list[Any]:
    if not len(signal.samples):
        return [None] * len(times)
    latest = np.searchsorted(signal.timestamps, times + 1e-9, "right") - 1
    values = signal.samples[np.maximum(latest, 0)]
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    elif continuous:
        values = np.interp(times, signal.timestamps, signal.samples)
    return [v if known else None for v, known in zip(values.tolist(), latest >= 0, strict=True)]
