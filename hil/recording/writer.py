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
from hil.recording import layout
from hil.recording.codec import codec_for, plain_json, to_json
from hil.recording.model import Cycle, Header, Json

_CHUNK = 256 * 1024
_dumps = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def create(path: str | os.PathLike[str], overwrite: bool) -> BinaryIO:
    try:
        return Path(path).open("wb" if overwrite else "xb")
    except OSError as error:
        if Path(path).is_dir():
            cause = "it is a folder. Give a file's name"
        elif isinstance(error, FileExistsError):
            cause = "the file exists. Choose another name, or use --overwrite"
        elif isinstance(error, FileNotFoundError):
            cause = "its folder does not exist"
        else:
            cause = error.strerror or str(error)
        raise InputError(f"{path}: cannot record: {cause}.") from None


class RecordingWriter:
    """Set `summary` before the end, to mark the run as having ended properly."""

    def __init__(
        self, path: str | os.PathLike[str], header: Header, overwrite: bool = False
    ) -> None:
        self.path = Path(path)
        self.summary: Json | None = None
        self._plot = layout.Plot(header)
        self._began = self._stamp = max(0, round(header.started.timestamp() * 1e6) * 1000)
        first = to_json(header)
        self._file = create(path, overwrite)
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
