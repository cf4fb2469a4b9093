"""Records from inside a control loop. Another process encodes, compresses and writes."""

import io
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from ato.errors import InputError
from hil.loop.child import start_child
from hil.recording.codec import from_json, plain_json, to_json
from hil.recording.model import Cycle, Header, Json
from hil.recording.writer import create

BACKLOG = 600
"""Cycles that may wait for a slow disk in real time: a minute, at the usual period."""
_START_UP = 30.0
_PATIENCE = 15.0
_OURS = frozenset(("ato", "hil", "plant", "builtins", "enum"))


def _to_stderr(problem: str) -> None:
    from hil.display.terminal.text import plain

    print(f"\nWarning: {plain(problem)}", file=sys.stderr, flush=True)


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
        on_problem: Callable[[str], None] = _to_stderr,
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
        self._ready = threading.Event()
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._gave_up = self._closed = False

    @property
    def pid(self) -> int:
        return self._child.pid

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
        opening = pickle.dumps((str(self.path), to_json(self._header)))
        create(self.path, self._overwrite).close()
        try:
            self._child = start_child(
                "hil.recording.recorder_main", stderr=subprocess.STDOUT, buffered=False
            )
        except OSError as error:
            raise InputError(f"{self.path}: cannot start the recorder: {error}.") from None
        self._listener.start()
        self._feeder.start()
        self._hand_over(opening)
        self._ready.wait(_START_UP)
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
        watchdog = threading.Timer(_PATIENCE, self._give_up)
        watchdog.daemon = True
        watchdog.start()
        try:
            if self.summary is not None:
                self._hand_over(pickle.dumps(plain_json(self.summary)))
        finally:
            self._waiting.put(None)
        # A process that waits on a dead disk may outlast even being killed.
        self._listener.join(_PATIENCE + 1)
        watchdog.cancel()
        if self._gave_up:
            self._report(f"{self.path}: the disk does not answer, so the recording has no end.")
        if self.dropped:
            self._report(
                f"{self.path}: {self.dropped:,} cycles were not recorded, the first at "
                f"{self._dropped_from:.1f} s. Replay will end there."
            )

    def _hand_over(self, data: bytes) -> bool:
        if self._child.returncode is not None:
            return False
        if not self._realtime:
            return self._send(data)
        self._waiting.put(data)
        return True

    def _send(self, data: bytes) -> bool:
        assert self._child.stdin
        try:
            while data:
                data = data[self._child.stdin.write(data) :]
        except (OSError, ValueError):
            return False  # The listener says why.
        return True

    def _feed(self) -> None:
        """It only waits in system calls, so it never keeps the interpreter from the loop."""
        while (data := self._waiting.get()) is not None:
            self._send(data)
        assert self._child.stdin
        with suppress(OSError):
            self._child.stdin.close()

    def _listen(self) -> None:
        assert self._child.stdout
        last_words = ""
        with self._child.stdout as lines:
            for raw in lines:
                line = raw.decode(errors="replace").strip()
                if line == "ready":
                    self._ready.set()
                elif line.startswith("problem "):
                    self._report(line.removeprefix("problem "))
                elif line:
                    last_words = f" ({line})"
        status = self._child.wait()
        if status and not self._gave_up:
            how = f"was killed by signal {-status}" if status < 0 else f"failed{last_words}"
            self._report(f"{self.path}: the recorder {how}. The run goes on unrecorded.")
        self._ready.set()

    def _give_up(self) -> None:
        self._gave_up = True
        self._child.kill()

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
