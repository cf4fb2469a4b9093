"""Output that never makes the loop wait, as Ctrl-S, a selection or a full pipe would."""

import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast


@contextmanager
def queued_output() -> Iterator[None]:
    """Standard output and error are written by a thread, in order. Leaving waits for it."""
    writer = _Writer()
    out, error = (each and cast(TextIO, _Queued(each, writer)) for each in (sys.stdout, sys.stderr))
    writer.start()
    try:
        with redirect_stdout(out), redirect_stderr(error):
            yield
    finally:
        writer.finish()
    if failure := writer.failures.get(sys.stdout):
        raise failure


class _Writer(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="terminal", daemon=True)
        self.failures: dict[TextIO, Exception] = {}
        self._changed = threading.Condition()
        self._waiting: deque[tuple[TextIO, str]] = deque()
        self._finished = False

    def put(self, stream: TextIO, text: str) -> None:
        if failure := self.failures.get(stream):
            raise failure
        with self._changed:
            # Only the newest status line is worth showing.
            if _redraws(text) and self._waiting and _redraws(self._waiting[-1][1]):
                self._waiting.pop()
            self._waiting.append((stream, text))
            self._changed.notify()

    def finish(self) -> None:
        with self._changed:
            self._finished = True
            self._changed.notify()
        self.join()

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._finished)
                if not self._waiting:
                    return
                stream, text = self._waiting.popleft()
            try:
                stream.write(text)
                stream.flush()
            except (OSError, ValueError) as error:
                self.failures[stream] = error


class _Queued:
    def __init__(self, stream: TextIO, writer: _Writer) -> None:
        self._stream, self._writer = stream, writer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        # Click writes bytes to learn whether a stream takes them.
        if not isinstance(text, str):
            raise TypeError("write() takes text")
        if text:
            self._writer.put(self._stream, text)
        return len(text)

    def flush(self) -> None:
        """The thread flushes all that it writes."""


def _redraws(text: str) -> bool:
    return text.startswith("\r") and "\n" not in text
