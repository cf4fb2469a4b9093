"""The lines of a CAN log, reworded where python-can does not know a tool's dialect."""

import io
import re
from collections import Counter
from datetime import tzinfo
from itertools import pairwise
from typing import IO

from ato.errors import InputError
from ato.files.parsing.clock import Calendar, read_clock
from ato.files.wording import quote

# What candump prints on the screen, with -ta, -td, -tz or -tA, and perhaps -x.
_SCREEN = re.compile(
    r"\(([^)]+)\) +(\S+) +(?:[RT]X \S \S +)?([0-9A-Fa-f]+) +\[(\d+)\] +"
    r"((?:[0-9A-Fa-f]{2}\b ?)*)(.*)"
)
_SAVVYCAN = re.compile(r"(-?\d{1,20}),(?:0x)?(\w+),(true|false),(?:[rt]x,)?(\d+),(\d+),?(.*)", re.I)
# python-can passes over these in silence, or takes them for data.
_ERRORS = {
    "candump": re.compile(r"\s[23][0-9A-Fa-f]{7}#"),
    "trc": re.compile(r"\s(?:ER|Error|ERROR)\s"),
}
_FRAME_LINES = {
    "candump": re.compile(r"[^#]"),
    "savvycan": re.compile(r"."),
    "asc": re.compile(r"[\d.]+\s+\d+\s+[0-9A-Fa-fx]+(?:\s+[RT]|$)"),
    "trc": re.compile(r"(?!;|.*\s(?:ST|EC|EV|Warng|FFFFFFFF)\s)."),
}
_NO_FRAMES = {"candump": re.compile("#"), "savvycan": re.compile(r"(?i)\W*Time Stamp")}
_ASC_HEADER = re.compile(r"(?i)date\s|base\s|//")
# Each TRC version, and the one that python-can is told.
_TRC_VERSIONS = {v: v for v in ("1.0", "1.1", "1.3", "2.0", "2.1")} | {"1.2": "1.3", "3.0": "2.1"}
_RISING_SHARE = 0.8


class Lines(io.TextIOBase):
    """Hands python-can whole lines in the form that it knows, and counts those that it leaves."""

    def __init__(
        self, file: IO[bytes], source: str, kind: str, zone: tzinfo, counts: Counter[str]
    ) -> None:
        self._elapsed = 0.0 if kind == "candump" and _has_deltas(file.read(32_768)) else None
        """The sum so far, in a log whose times are each from the line before."""
        file.seek(0)
        self._text = io.TextIOWrapper(file, encoding="latin-1")
        self._source, self._kind, self._zone, self._counts = source, kind, zone, counts
        self._version = ""
        self._waiting: str | None = None
        self.number = 0
        self.owed = False
        """The last line should have given a frame."""
        self.in_header = kind == "asc"

    def __next__(self) -> str:  # type: ignore[override]
        self._counts["unreadable_lines"] += self.owed
        self.owed = False
        line, self._waiting = self._waiting or self._next_line(), None
        if self.in_header and not _ASC_HEADER.match(line):
            # python-can drops the line that ends a header, even a frame.
            self.in_header, self._waiting = False, line
            return ""
        self.owed = bool(_FRAME_LINES[self._kind].match(line))
        return line

    def _next_line(self) -> str:
        kind = self._kind
        for whole in self._text:
            self.number += 1
            line = whole.removeprefix("\xef\xbb\xbf").strip("\0 \t\n")
            if not line or (kind in _NO_FRAMES and _NO_FRAMES[kind].match(line)):
                continue
            if not whole.endswith("\n") and not self._is_whole(line):
                self._counts["cut_off"] += 1
                break
            line = getattr(self, f"_{kind}")(line)
            if kind in _ERRORS and _ERRORS[kind].search(line) and line[0] != ";":
                self._counts["error_frames"] += 1
                continue
            return str(line)
        raise StopIteration

    def _is_whole(self, last: str) -> bool:
        if self._kind == "savvycan":
            return self._savvycan(last) != last
        return last.lower().startswith(("end", ";"))

    def _candump(self, line: str) -> str:
        if not (shown := _SCREEN.match(line)):
            return line
        t = shown[1]
        if ":" in t:
            t = str(read_clock([t], Calendar(zone=self._zone), str).seconds[0])
        elif self._elapsed is not None:
            self._elapsed += float(t)
            t = f"{self._elapsed:.6f}"
        data = "R" if "remote" in shown[6] else shown[5].replace(" ", "")
        return f"({t}) {shown[2]} {shown[3]}#{'#0' * (int(shown[4]) > 8)}{data}"

    def _savvycan(self, line: str) -> str:
        """Its times are microseconds."""
        if not (row := _SAVVYCAN.fullmatch(re.sub(r'[" ]', "", re.sub("[;\t]", ",", line)))):
            return line
        length = int(row[5])
        data = "".join(row[6].split(",")[:length])
        if len(data) != 2 * length:
            return line
        identifier = row[2].lstrip("0").zfill(8 if row[3].lower() == "true" else 3)
        return f"({int(row[1]) / 1e6:.6f}) {row[4]} {identifier}#{'#0' * (length > 8)}{data}"

    def _asc(self, line: str) -> str:
        if re.match(r"(?i)base.*timestamps +relative", line):
            self._elapsed = 0.0
        elif self._elapsed is not None and (step := re.match(r"\d+\.\d+", line)):
            self._elapsed += float(step[0])
            return f"{self._elapsed:.6f}{line[step.end() :]}"
        return line

    def _trc(self, line: str) -> str:
        if line.startswith(";$FILEVERSION"):
            self._version = line.partition("=")[2].strip()
            if self._version not in _TRC_VERSIONS:
                raise InputError(
                    f"{self._source}: TRC version {quote(self._version)} cannot be read. Convert "
                    "it to 2.1 with PEAK-Converter."
                )
            return f";$FILEVERSION={_TRC_VERSIONS[self._version]}"
        if self._version == "1.2" and line[0] != ";":
            # Version 1.3 added a reserved column after the identifier.
            cells = line.split()
            return " ".join([*cells[:5], "-", *cells[5:]])
        return line


def _has_deltas(head: bytes) -> bool:
    """candump's -td looks like its -tz, but the times do not keep rising."""
    times = [float(t) for t in re.findall(rb"(?m)^ *\((\d{3}\.\d+)\) .*\[", head)]
    rises = [after > before for before, after in pairwise(times)]
    return len(rises) > 1 and sum(rises) < _RISING_SHARE * len(rises)
