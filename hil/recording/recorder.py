"""Records from inside a control loop. Another process encodes, compresses and writes."""

import io
import os
import pickle
import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from ato.errors import InputError, LinkError
from hil.loop.child import START_UP, Child
from hil.loop.cycle import Cycle
from hil.recording.codec import from_json, plain_json, to_json
from hil.recording.model import Header, Json
from hil.recording.recorder_process import record

BACKLOG = 600
"""Cycles that may wait for a slow disk in real time: a minute, at the usual period."""
_TIMEOUT = 15.0
_OURS = frozenset(("ato", "hil", "plant", "builtins", "enum"))


class Recorder:
    """A context manager. Entering refuses a bad path and is slow, so enter before arming.

    After that nothing raises. `on_problem` hears of each problem once, never on the loop's time.
    In lockstep `write` waits for the disk; in real time it drops cycles instead, and counts them.
    Set `summary` before leaving, to mark the run as having ended properly.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        header: Header,
        overwrite: bool = False,
        *,
        realtime: bool,
        on_problem: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.path = Path(path)
        self.summary: Json | None = None
        self.problems: list[str] = []
        self.dropped = 0
        """Cycles that the writing process was never handed."""
        self._header, self._overwrite, self._realtime = header, overwrite, realtime
        self._on_problem = on_problem
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._dropped_from: float | None = None
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._closed = False

    @property
    def status(self) -> Json:
        """For the run's summary. It is final once the recorder has closed."""
        return {
            "file": str(self.path),
            "complete": not (self.problems or self.dropped),
            "dropped_cycles": self.dropped,
            "problems": list(self.problems),
        }

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            child = self.child = stack.enter_context(Child("the recorder", record))
            with child.within(START_UP):
                child.send((self.path, to_json(self._header), self._overwrite))
                if refusal := child.receive():
                    raise InputError(refusal)
            self._stack = stack.pop_all()
        self._listener.start()
        self._feeder.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, cycle: Cycle) -> None:
        data = _pickled(cycle) if self._waiting.qsize() < BACKLOG else None
        if data is None or not self._hand_over(data):
            self.dropped += 1
            if self._dropped_from is None:
                self._dropped_from = cycle.t

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with self._stack:
            with self.child.within(_TIMEOUT):
                began = time.monotonic()
                if self.summary is not None:
                    self._hand_over(pickle.dumps(plain_json(self.summary)))
                self._waiting.put(None)
                self._listener.join(_TIMEOUT + 1)
            if time.monotonic() - began >= _TIMEOUT:
                self._report(f"{self.path}: the disk does not answer, so the recording has no end.")
        if self.dropped:
            self._report(
                f"{self.path}: {self.dropped:,} cycles were not recorded, the first at "
                f"{self._dropped_from:.1f} s. Replay will end there."
            )

    def _hand_over(self, data: bytes) -> bool:
        if not self._listener.is_alive():
            return False
        if not self._realtime:
            return self.child.send_pickled(data)
        self._waiting.put(data)
        return True

    def _feed(self) -> None:
        """It only waits in system calls, so it never keeps the interpreter from the loop."""
        while (data := self._waiting.get()) is not None:
            self.child.send_pickled(data)
        self.child.close_input()

    def _listen(self) -> None:
        try:
            while True:
                self._report(f"{self.child.receive()} The run goes on unrecorded.")
        except LinkError as error:
            if self.child.status:
                self._report(f"{self.path}: {error}. The run goes on unrecorded.")

    def _report(self, problem: str) -> None:
        self.problems.append(problem)
        # Standard error may be on the same full disk.
        with suppress(OSError):
            self._on_problem(problem)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # The other process cannot import a user's classes, and must not try.
        if type(value).__module__.partition(".")[0] not in _OURS:
            raise TypeError("not ours")
        return NotImplemented


def _pickled(cycle: Cycle) -> bytes | None:
    """Taken at once, since a driver may change its weights in the next cycle."""
    with suppress(Exception):
        _Pickler(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(cycle)
        return buffer.getvalue()
    with suppress(Exception):
        return pickle.dumps(from_json(Cycle, to_json(cycle)))
    return None
