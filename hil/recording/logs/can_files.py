"""Frames from candump, ASC, BLF and TRC files, through python-can, going on past damage."""

import gzip
import io
import logging
import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, tzinfo
from math import isfinite
from pathlib import Path
from typing import IO, Any

import can
from can.io.blf import BLFParseError

from ato.errors import InputError
from ato.files.parsing.clock import Calendar, instants, read_clock
from hil.recording.logs.model import EPOCH_SECONDS

_ENDINGS = {".log": "candump", ".asc": "asc", ".blf": "blf", ".trc": "trc"}
_SIGNS = {
    "blf": rb"\ALOGG",
    "trc": rb"(?m)^;\$FILEVERSION|^ *\d+\) +[\d.]+ +[0-9A-F]{4}",
    "asc": rb"(?mi)^base +(?:hex|dec)\b",
    "candump": rb"(?m)^(?:\xef\xbb\xbf)? *\([-\d.: ]+\) +\S+ +[0-9A-Fa-f]{3,8}(?:#| +\[)",
}
# What candump prints on the screen, with -ta, -tz or -tA.
_SCREEN = re.compile(
    r"\(([^)]+)\) +(\S+) +([0-9A-Fa-f]+) +\[(\d+)\] +((?:[0-9A-Fa-f]{2}\b ?)*)(.*)"
)
# python-can passes over these in silence, or takes them for data.
_ERRORS = {
    "candump": re.compile(r"\s[23][0-9A-Fa-f]{7}#"),
    "trc": re.compile(r"\s(?:ER|Error|ERROR)\s"),
}
_FRAME_LINES = {
    "candump": re.compile(r"[^#]"),
    "asc": re.compile(r"[\d.]+\s+\d+\s+[0-9A-Fa-fx]+(?:\s+[RT]|$)"),
    "trc": re.compile(r"(?!;|.*\s(?:ST|EC|EV|Warng|FFFFFFFF)\s)."),
}
_ASC_DATE = re.compile(r"(\w+) +(\d+) +(\d+:.*?) +(\d{4})")
_GERMAN = {"Mär": "Mar", "Mai": "May", "Okt": "Oct", "Dez": "Dec"}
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
            if not (found := _ASC_DATE.match(reader.date or "")):
                return 0.0
            text = f"{_GERMAN.get(found[1], found[1])} {found[2]} {found[4]} {found[3]}"
            try:
                return read_clock([text], Calendar(zone=self._zone), str).seconds[0] or 0.0
            except InputError:
                return 0.0
        if self._kind == "candump" or not EPOCH_SECONDS[0] < first < EPOCH_SECONDS[1]:
            return 0.0
        return (instants(first, self._zone) or instants(first, UTC))[0] - first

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
        lines = _Lines(file, self._kind, self._zone, self._counts)
        readers: dict[str, Any] = {
            "candump": can.CanutilsLogReader,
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
            except (ValueError, IndexError, KeyError, OverflowError, NotImplementedError) as error:
                if lines.number == read or (self._kind == "trc" and "File has no" in str(error)):
                    raise InputError(
                        f"{self._path}: cannot be read as {self._kind}: {error}."
                    ) from None
                # An ASC reader starts again by taking one line for its header.
                lines.owed, lines.pad = True, self._kind == "asc"


class _Lines(io.TextIOBase):
    """Hands python-can whole lines in the form that it knows, and counts those that it leaves."""

    def __init__(self, file: IO[bytes], kind: str, zone: tzinfo, counts: Counter[str]) -> None:
        self._text = io.TextIOWrapper(file, encoding="latin-1")
        self._kind, self._zone, self._counts = kind, zone, counts
        self._elapsed: float | None = None
        self.number = 0
        self.owed = self.pad = False

    def __next__(self) -> str:  # type: ignore[override]
        self._counts["unreadable_lines"] += self.owed
        self.owed = False
        if self.pad:
            self.pad = False
            return ""
        for whole in self._text:
            self.number += 1
            line = whole.removeprefix("\xef\xbb\xbf").strip("\0 \t\n")
            if not line or (self._kind == "candump" and line.startswith("#")):
                continue
            if not whole.endswith("\n") and not line.lower().startswith(("end", ";")):
                self._counts["cut_off"] += 1
                break
            line = self._usual(line)
            if self._kind in _ERRORS and _ERRORS[self._kind].search(line) and line[0] != ";":
                self._counts["error_frames"] += 1
                continue
            self.owed = bool(_FRAME_LINES[self._kind].match(line))
            return line
        raise StopIteration

    def _usual(self, line: str) -> str:
        if self._kind == "candump" and (shown := _SCREEN.match(line)):
            t = shown[1]
            if ":" in t:
                t = str(read_clock([t], Calendar(zone=self._zone), str).seconds[0])
            data = "R" if "remote" in shown[6] else shown[5].replace(" ", "")
            return f"({t}) {shown[2]} {shown[3]}#{'#0' * (int(shown[4]) > 8)}{data}"
        if self._kind == "asc":
            if re.match(r"(?i)base.*timestamps +relative", line):
                self._elapsed = 0.0
            elif self._elapsed is not None and (step := re.match(r"\d+\.\d+", line)):
                self._elapsed += float(step[0])
                return f"{self._elapsed:.6f}{line[step.end() :]}"
        return line
