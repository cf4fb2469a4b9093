"""Child processes: the plant, the planner, the recorder, the live page and a campaign's workers.

A child runs one function of this program, and exchanges pickles with its parent. Its input ends
however the parent does, on any system, so it never outlives that.
"""

import gc
import io
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from queue import SimpleQueue
from typing import Any, Self

from ato.errors import LinkError

START_UP = 120.0
"""Long enough for a slow machine to compile a child's kernels, the first time."""
_GREETING = b"pickles follow\n"
# Ctrl-C is for the parent alone, which then ends its children in order.
if sys.platform == "win32":
    _OWN_GROUP = subprocess.CREATE_NEW_PROCESS_GROUP
else:
    _OWN_GROUP = 0


class Child:
    """Entering starts `main(Parent())` in a new interpreter, and leaving kills it.

    `name` is for messages. What it prints is kept only to explain its end, unless it is `heard`.
    """

    def __init__(self, name: str, main: Callable[["Parent"], None], heard: bool = False) -> None:
        self._name, self._main, self._heard = name, main, heard
        self._greeted = False

    def __enter__(self) -> Self:
        start = (
            f"from {__name__} import run; run({self._main.__module__!r}, {self._main.__name__!r})"
        )
        try:
            self._printed = tempfile.TemporaryFile()
            self._process = subprocess.Popen(
                # With -P, a file in the user's folder cannot stand in for a module.
                [sys.executable, "-P", "-c", start],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=None if self._heard else self._printed,
                start_new_session=True,
                creationflags=_OWN_GROUP,
            )
        except OSError as error:
            raise LinkError(f"cannot start {self._name}: {error}") from None
        pipes: Any = self._process
        self._input, self._output = pipes.stdin, io.BufferedReader(pipes.stdout)
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        # A process that waits on a dead disk may outlast even being killed.
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
            for file in (self._input, self._output, self._printed):
                file.close()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def status(self) -> int | None:
        """None while it runs."""
        return self._process.poll()

    def kill(self) -> None:
        self._process.kill()

    def send(self, message: object) -> bool:
        """Waits while the pipe is full. False if the child has gone."""
        return self.send_pickled(pickle.dumps(message))

    def send_path(self) -> None:
        """The first message to a child that runs a user's code, through `Parent.requests`."""
        self.send([os.path.abspath(folder) for folder in sys.path])  # noqa: PTH100

    def send_pickled(self, data: bytes) -> bool:
        try:
            while data:
                data = data[self._input.write(data) :]
        except (OSError, ValueError):
            return False
        return True

    def receive(self) -> Any:
        """Waits for the next message. Raises LinkError if the child ends first."""
        try:
            # Python itself may print as it starts.
            while not self._greeted and (line := self._output.readline()):
                self._greeted = line.endswith(_GREETING)
            return pickle.load(self._output)
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            with self.within(2):
                self._process.wait()
            raise LinkError(self.ending()) from None

    def close_input(self) -> None:
        """Asks the child to finish."""
        with suppress(OSError):
            self._input.close()

    def wait(self) -> None:
        self._process.wait()

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """A child that keeps the block waiting for so long is killed, which ends the wait."""
        watchdog = threading.Timer(seconds, self.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            yield
        finally:
            watchdog.cancel()

    def check(self) -> None:
        if self.status is not None:
            raise LinkError(self.ending())

    def ending(self) -> str:
        status, last_line = self._process.wait(), []
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        with suppress(ValueError):
            self._printed.seek(0)
            last_line = self._printed.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"{self._name} {how}", *last_line])


class Parent:
    """The child's end. Iterating gives the parent's messages, until it has no more."""

    def __init__(self) -> None:
        self._input, self._output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        # Whatever a library or a user's driver reads or prints must not touch the messages.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._write(_GREETING)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        try:
            return pickle.load(self._input)
        except (EOFError, pickle.UnpicklingError):
            raise StopIteration from None

    def send(self, message: object) -> None:
        self._write(pickle.dumps(message))

    def requests(self) -> Iterator[Any]:
        """For a user's code: it imports what the parent can, and ends with it even if it hangs."""
        # At the end, a user's folder cannot stand in for a module of ours.
        sys.path += [folder for folder in next(self) if folder not in sys.path]
        waiting: SimpleQueue[Any] = SimpleQueue()

        def listen() -> None:
            for request in self:
                waiting.put(request)
            os._exit(0)

        threading.Thread(target=listen, daemon=True).start()
        return iter(waiting.get, None)

    def _write(self, data: bytes) -> None:
        # The parent may be dead, and the child may still have a file to finish.
        with suppress(OSError):
            self._output.write(data)
            self._output.flush()


def run(module: str, function: str) -> None:
    gc.set_threshold(50_000)  # Visiting the libraries' lasting objects would slow the start.
    parent = Parent()
    with suppress(StopIteration):
        getattr(import_module(module), function)(parent)
    sys.stdout.flush()
    os._exit(0)  # A thread may be left waiting on the parent.
