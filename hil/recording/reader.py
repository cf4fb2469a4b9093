"""Reads a recording as a stream. What is whole is read, and what is not is named."""

import json
import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ato.errors import InputError
from hil.loop.cycle import Cycle
from hil.recording import container, layout
from hil.recording.codec import from_json
from hil.recording.model import FORMAT_VERSION, Header, Json

_UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
_MOST_WARNINGS = 20


def open_recording(path: str | os.PathLike[str]) -> "Recording":
    """Raises `InputError` unless the file is a recording whose header is whole."""
    return Recording(Path(path))


class Recording:
    """It holds no file open between calls."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        """Damage is found by reading, so look at these after `cycles`."""
        self._summary: Json | None = None
        self._read_through = False
        self._finished = self._check_file()
        self.header = self._read_header()
        if not self._finished:
            self._warn(
                "the file has no end: it was cut short, or is still being written. "
                "What is whole is read"
            )

    @property
    def summary(self) -> Json | None:
        """The run's summary, or None if the run did not end properly."""
        if not self._read_through:
            for _ in self._messages():
                pass
        return self._summary

    def cycles(self) -> Iterator[Cycle]:
        """From the start, at each call. Where cycles were lost, `index` jumps."""
        due, shadow = 0, self.header.shadow
        for topic, message in self._messages():
            if topic != layout.CYCLE:
                continue
            try:
                data = json.loads(message.decode())
                data.pop("plot", None)
                data["shadow"] = shadow
                cycle: Cycle = from_json(Cycle, data)
                if type(cycle.index) is not int or not isinstance(cycle.t, int | float):
                    raise TypeError("no place in the run")
            except _UNREADABLE:
                self._warn(f"a message near cycle {due} is not a cycle, and is passed over")
                continue
            if cycle.index < due:
                self._warn(f"cycle {cycle.index} is out of order, and is passed over")
                continue
            if cycle.index > due:
                self._warn(
                    f"cycles {due} to {cycle.index - 1}, before {cycle.t:.1f} s, are missing"
                )
            due = cycle.index + 1
            yield cycle

    def _messages(self) -> Iterator[tuple[str, bytes]]:
        def damaged(at: int) -> None:
            self._warn(f"the file is damaged at byte {at:,}. What is whole is read")

        try:
            with self.path.open("rb") as file:
                for topic, message in container.messages(file, damaged):
                    if topic == layout.SUMMARY:
                        self._take_summary(message)
                    yield topic, message
        except OSError as error:
            raise self._error(f"cannot read it: {error.strerror}") from None
        self._read_through = True

    def _take_summary(self, message: bytes) -> None:
        try:
            self._summary = dict(json.loads(message))
        except _UNREADABLE:
            self._warn("the run's summary cannot be read")

    def _check_file(self) -> bool:
        if self.path.is_dir():
            raise self._error("this is a folder. Give a recording's file")
        try:
            with self.path.open("rb") as file:
                start = file.read(len(container.MAGIC))
                finished = container.is_finished(file)
        except FileNotFoundError:
            raise self._error("there is no such file") from None
        except OSError as error:
            raise self._error(f"cannot read it: {error.strerror or error}") from None
        if not start:
            raise self._error("the file is empty")
        if not container.MAGIC.startswith(start):
            if not finished:
                raise self._error(
                    "this is not a recording, which is an MCAP file. "
                    "`ato import` makes one from another tool's log"
                )
            self._warn("the file is damaged at byte 0. What is whole is read")
        return finished

    def _read_header(self) -> Header:
        stream: Any = self._messages()
        with closing(stream):
            message = next((data for topic, data in stream if topic == layout.HEADER), None)
        if message is None:
            if self.warnings or not self._finished:
                raise self._error("the file is damaged or cut short, and has no whole header")
            raise self._error(f"another program wrote this MCAP file: it has no {layout.HEADER}")
        try:
            data = json.loads(message)
            newer = (version := data["format_version"]) > FORMAT_VERSION
            if not newer:
                header: Header = from_json(Header, data)
                if isinstance(header.controller, str) and isinstance(header.rules, str | None):
                    return header
        except _UNREADABLE:
            newer = False
        if newer:
            raise self._error(
                f"the recording has format version {version}, and this program reads up to "
                f"{FORMAT_VERSION}. Upgrade fuzzy-ato"
            )
        raise self._error("the recording's header does not describe a run")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}.")

    def _warn(self, cause: str) -> None:
        if len(self.warnings) >= _MOST_WARNINGS:
            cause = "there is more wrong with the file than is listed here"
        if (warning := f"{self.path}: {cause}.") not in self.warnings:
            self.warnings.append(warning)
