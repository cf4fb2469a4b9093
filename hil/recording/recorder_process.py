"""The process behind `Recorder`. It writes until its input ends, however that comes."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from ato.errors import InputError
from hil.loop.child import Parent
from hil.loop.cycle import Cycle
from hil.recording.codec import from_json
from hil.recording.model import Header
from hil.recording.writer import RecordingWriter, create

_FLUSH_EVERY = 0.5
"""Seconds, and so about what is lost if this process is killed."""


def _record(writer: RecordingWriter, parent: Parent) -> None:
    lock, over = threading.Lock(), threading.Event()

    def attempt(action: Any, *arguments: Any) -> None:
        with lock:
            try:
                if not over.is_set():
                    action(*arguments)
            except InputError as error:
                over.set()
                parent.send(str(error))

    def keep_flushing() -> None:
        while not over.wait(_FLUSH_EVERY):
            attempt(writer.flush)

    threading.Thread(target=keep_flushing, daemon=True).start()
    try:
        for item in parent:
            if isinstance(item, Cycle):
                attempt(writer.write, item)
            else:
                writer.summary = item
    finally:
        with lock:
            over.set()
    writer.close()


def record(parent: Parent) -> None:
    """Its first answer is why the file is refused, or None. Each later one is a problem."""
    # A service manager signals every process at once; this one ends when the run has.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    if sys.platform == "linux":
        # It must not inherit the loop's priority, nor displace the loop when it wakes.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    path, header, overwrite = next(parent)
    try:
        file = create(path, overwrite)
    except InputError as error:
        parent.send(str(error))
        return
    parent.send(None)
    try:
        _record(RecordingWriter(path, from_json(Header, header), file), parent)
    except InputError as error:
        parent.send(str(error))
    # Whatever became of the disk, the loop must not be left waiting on a full pipe.
    for _ in parent:
        pass
