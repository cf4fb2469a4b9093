"""Frames from candump, SavvyCAN, ASC, BLF and TRC files, going on past damage."""

import gzip
import io
import logging
import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from math import isfinite
from pathlib import Path
from typing import IO, Any

import can
from can.io.blf import BLFParseError

from ato.errors import InputError
from ato.files.parsing.clock import DAY, Calendar, instants, read_clock
from hil.recording.logs.can_lines import Lines
from hil.recording.logs.model import EPOCH_SECONDS

_ENDINGS = {".log": "candump", ".asc": "asc", ".blf": "blf", ".trc": "trc"}
_SIGNS = {
    "blf": rb"\ALOGG",
    "trc": rb"(?m)^;\$FILEVERSION|^ *\d+\) +[\d.]+ +[0-9A-F]{4}",
    "asc": rb"(?mi)^base +(?:hex|dec)\b",
    "candump": rb"(?m)^(?:\xef\xbb\xbf)? *\([-\d.: ]+\) +\S+ +(?:[RT]X \S \S +)?"
    rb"[0-9A-Fa-f]{3,8}(?:#| +\[)",
    "savvycan": rb"(?i)\A\W*Time Stamp\W+ID\W+Extended\W",
}
MAX_SAVVYCAN_BYTES = 2_000_000_000
_ASC_DATE = re.compile(r"(\w+) +(\d+) +(\d+:.*?) +(\d{4})")
_GERMAN = {"Mär": "Mar", "Mai": "May", "Okt": "Oct", "Dez": "Dec"}
_SOON = 300.0
"""In s: a first frame comes within this long of a log's start."""
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile)

# Its warnings would reach the terminal, and we count what they tell of.
logging.getLogger("can.io").addHandler(logging.NullHandler())


def can_format(path: Path) -> str | None:
    """By the content, or else by the ending. None for anything that is not a CAN log."""
    try:
        with _open(path) as file:
            head = file.read(8192)
    except (OSError, ValueError, *_DAMAGE):
        return None
    for kind, sign in _SIGNS.items():
        if re.search(sign, head):
            return kind
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    is_table = ending == ".log" and re.search(rb"(?im)^.*time.*[,;\t]", head)
    return None if is_table else _ENDINGS.get(ending)


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


class CanFile:
    """One pass over a file. Times are from 1970 in UTC, if the file says when it began."""

    def __init__(self, path: Path, kind: str, zone: tzinfo, counts: Counter[str]) -> None:
        self._path, self._kind, self._zone, self._counts = path, kind, zone, counts

    def __iter__(self) -> Iterator[can.Message]:
        shift = None
        if self._kind == "savvycan" and self._path.stat().st_size > MAX_SAVVYCAN_BYTES:
            limit = f"{MAX_SAVVYCAN_BYTES / 1e9:g} GB"
            raise InputError(f"{self._path}: the file is larger than the limit of {limit}.")
        try:
            with _open(self._path) as file:
                for reader, message in self._blf(file) if self._kind == "blf" else self._text(file):
                    if not (isfinite(message.timestamp) and abs(message.timestamp) < 1e11):
                        self._counts["unreadable_lines"] += 1
                        continue
                    if shift is None:
                        shift = self._shift(reader, message.timestamp)
                    message.timestamp += shift
                    yield message
        except _DAMAGE:
            self._counts["cut_off"] += 1
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read: {error.strerror or error}.") from None

    def _shift(self, reader: Any, first: float) -> float:
        """All but candump write the logger's local time, which python-can takes for UTC."""
        if self._kind == "asc":
            return self._asc_start(reader.date or "", first)
        if self._kind not in ("blf", "trc") or not EPOCH_SECONDS[0] < first < EPOCH_SECONDS[1]:
            return 0.0
        return (instants(first, self._zone) or instants(first, UTC))[0] - first

    def _asc_start(self, date: str, first: float) -> float:
        if not (found := _ASC_DATE.match(date)):
            return 0.0
        # Some loggers write "pm" after a 24-hour time.
        clock = re.sub(r"(?i)^((?:1[3-9]|2[0-3]|00):\S+) *[ap]m$", r"\1", found[3])
        text = f"{_GERMAN.get(found[1], found[1])} {found[2]} {found[4]} {clock}"
        try:
            start = read_clock([text], Calendar(zone=self._zone), str).seconds[0] or 0.0
        except InputError:
            return 0.0
        # BUSMASTER's times are the time of day.
        local = datetime.fromtimestamp(start, self._zone).replace(tzinfo=UTC)
        of_day = local.timestamp() % DAY
        return start - of_day if of_day > _SOON > abs(first - of_day) else start

    def _blf(self, file: IO[bytes]) -> Iterator[tuple[Any, can.Message]]:
        failures = (BLFParseError, struct.error, ValueError, zlib.error)
        try:
            reader = can.BLFReader(file)  # type: ignore[arg-type]
        except failures:
            raise InputError(
                f"{self._path}: this is not a BLF file, or has no whole header."
            ) from None
        size = file.tell(), file.seek(0, io.SEEK_END)
        file.seek(size[0])
        cut = size[1] < reader.file_size
        try:
            for message in reader:
                yield reader, message
        except failures:
            cut = True
        self._counts["cut_off"] += cut

    def _text(self, file: IO[bytes]) -> Iterator[tuple[Any, can.Message]]:
        lines = Lines(file, str(self._path), self._kind, self._zone, self._counts)
        readers: dict[str, Any] = {
            "candump": can.CanutilsLogReader,
            "savvycan": can.CanutilsLogReader,
            "asc": can.ASCReader,
            "trc": can.TRCReader,
        }
        reader = readers[self._kind](lines)
        while True:
            read = lines.number
            try:
                for message in reader:
                    lines.owed = False
                    yield reader, message
                return
            except InputError:
                raise
            except (ValueError, IndexError, KeyError, OverflowError, NotImplementedError) as error:
                if lines.number == read or (self._kind == "trc" and "File has no" in str(error)):
                    raise InputError(
                        f"{self._path}: cannot be read as {self._kind}: {error}."
                    ) from None
                # An ASC reader starts again by looking for its header.
                lines.owed, lines.in_header = True, self._kind == "asc"
