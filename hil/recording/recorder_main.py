"""The process behind `Recorder`. It reads pickles until its input ends, however that comes."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ato.errors import InputError
from hil.recording.codec import from_json
from hil.recording.model import Cycle, Header
from hil.recording.writer import RecordingWriter

_FLUSH_EVERY = 0.5
"""Seconds, and so about what is lost if this process is killed."""


def _say(line: str) -> None:
    # The parent may be dead, and the file must still be finished.
    with suppress(OSError):
        os.write(sys.stdout.fileno(), " ".join(line.splitlines()).encode(errors="replace") + b"\n")


def _complain(error: InputError) -> None:
    _say(f"problem {error} The run goes on unrecorded.")


def _received() -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(sys.stdin.buffer)


def _record(writer: RecordingWriter, items: Iterator[Any]) -> None:
    lock, over = threading.Lock(), threading.Event()

    def attempt(action: Any, *arguments: Any) -> None:
        with lock:
            try:
                if not over.is_set():
                    action(*arguments)
            except InputError as error:
                over.set()
                _complain(error)

    def keep_flushing() -> None:
        while not over.wait(_FLUSH_EVERY):
            attempt(writer.flush)

    threading.Thread(target=keep_flushing, daemon=True).start()
    try:
        for item in items:
            if isinstance(item, Cycle):
                attempt(writer.write, item)
            else:
                writer.summary = item
    finally:
        with lock:
            over.set()
    writer.close()


def main() -> None:
    # A service manager signals every process at once; this one ends when the run has.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "linux":
        # It must not inherit the loop's priority, nor displace the loop when it wakes.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    items = _received()
    for path, header in items:
        try:
            writer = RecordingWriter(path, from_json(Header, header), overwrite=True)
            _say("ready")
            _record(writer, items)
        except InputError as error:
            _complain(error)
            _say("ready")
        break
    # Whatever became of the disk, the loop must not be left waiting on a full pipe.
    for _ in items:
        pass


if __name__ == "__main__":
    main()
