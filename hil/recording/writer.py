"""Writes a recording, in the caller's own time. A control loop uses `Recorder` instead."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

from mcap.writer import Writer

from ato.errors import InputError
from hil.loop.cycle import Cycle
from hil.output import IN_USE, cannot_write, check_outputs, lock
from hil.recording import layout
from hil.recording.codec import codec_for, plain_json, to_json
from hil.recording.model import Header, Json

_CHUNK = 256 * 1024
_dumps = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def create(path: Path, overwrite: bool) -> BinaryIO:
    """Empties the file only once it is certain that no other run is recording into it."""
    check_outputs((), overwrite, recordings=[path])
    flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0) | (0 if overwrite else os.O_EXCL)
    try:
        file = os.fdopen(os.open(path, flags, 0o666), "wb")
        if path.is_file():
            if not lock(file):
                file.close()
                raise cannot_write(path, IN_USE)
            file.truncate()
    except OSError as error:
        raise cannot_write(path, error) from None
    return file


class RecordingWriter:
    """Set `summary` before the end, to mark the run as having ended properly."""

    def __init__(self, path: Path, header: Header, file: BinaryIO) -> None:
        """`file` comes from `create`, and `path` is its name for messages."""
        self.path = path
        self.summary: Json | None = None
        self._plot = layout.Plot(header)
        self._began = self._stamp = max(0, round(header.started.timestamp() * 1e6) * 1000)
        first = to_json(header)
        self._file = file
        mcap: Any = Writer(self._file, chunk_size=_CHUNK)  # It is only partly typed.
        self._mcap = mcap
        self._channels: dict[str, int] = {}
        schemas = {
            layout.HEADER: codec_for(Header).schema,
            layout.CYCLE: self._plot.schema(),
            layout.SUMMARY: codec_for(Json).schema,
        }
        with self._disk():
            mcap.start()
            for topic, schema in schemas.items():
                name = "ato." + topic.rpartition("/")[2].title()
                number = mcap.register_schema(name, "jsonschema", _dumps(schema).encode())
                self._channels[topic] = mcap.register_channel(topic, "json", number)
            self._add(layout.HEADER, first)
            mcap.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A second failure must not hide the first.
        with suppress(*([InputError] if kind else [])):
            self.close()

    def write(self, cycle: Cycle) -> None:
        data = to_json(cycle)
        del data["shadow"]
        data["plot"] = self._plot.numbers(cycle)
        if math.isfinite(cycle.t):
            self._stamp = max(self._stamp, self._began + round(cycle.t * 1e9))
        with self._disk():
            self._add(layout.CYCLE, data, cycle.index)

    def flush(self) -> None:
        """What has been written so far will outlive this process."""
        with self._disk():
            self._mcap.flush()

    def close(self) -> None:
        if self._file.closed:
            return
        with self._disk():
            self._mcap.flush()
            if self.summary is not None:
                self._add(layout.SUMMARY, plain_json(self.summary))
                self._mcap.flush()
            for name, numbers in self._plot.legend().items():
                self._mcap.add_metadata(name, numbers)
            self._mcap.finish()
            self._file.close()

    def _add(self, topic: str, data: Json, sequence: int = 0) -> None:
        encoded, stamp = _dumps(data).encode(), self._stamp
        self._mcap.add_message(self._channels[topic], stamp, encoded, stamp, sequence % 2**32)

    @contextmanager
    def _disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError):
                self._file.close()
            cause = error.strerror or error
            raise InputError(f"{self.path}: cannot write the recording: {cause}.") from None
