"""The person at the keyboard. Questions go to standard error, which leaves --json alone."""

import os
import queue
import sys
import threading
from contextlib import suppress
from difflib import get_close_matches

_ORDERS = ("skip", "add", "turned")


class Keyboard:
    def __init__(self) -> None:
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._reader: threading.Thread | None = None
        self._ended = self._prompted = self._pressed = False
        self._orders: list[str] = []

    def agrees(self, question: str) -> bool:
        self._listen()
        if sys.stdin and sys.stdin.isatty():
            # What was typed before the question is no answer to it.
            while self._line(0) is not None:
                pass
        print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
        while (line := self._line(0.1)) is None:
            if self._ended:
                print("\nThere is no input to answer from. Use --yes to agree.", file=sys.stderr)
                return False
        return line.strip().casefold() in ("y", "yes")

    def departs(self, waiting: bool) -> bool:
        """An `Operator`. It never blocks, and a key pressed before the prompt does not count."""
        self._sort()
        pressed, self._pressed = self._pressed, False
        if waiting and not self._prompted:
            print("\nTo depart, press Enter or the cab's button.", file=sys.stderr, flush=True)
        self._prompted = waiting
        return pressed and waiting

    def orders(self) -> list[str]:
        """The lines that change the journey. None of them is a permission to depart."""
        self._sort()
        orders, self._orders = self._orders, []
        return orders

    def _sort(self) -> None:
        self._listen()
        while (line := self._line(0)) is not None:
            verb = line.strip().casefold().partition(" ")[0]
            if verb in _ORDERS:
                self._orders.append(line)
            elif not get_close_matches(verb, _ORDERS):  # A mistyped order must not start a train.
                self._pressed = self._prompted

    def _line(self, timeout: float) -> str | None:
        try:
            line = self._lines.get(timeout > 0, timeout)
        except queue.Empty:
            return None
        self._ended |= line is None
        return line

    def _listen(self) -> None:
        if self._reader is None:
            self._reader = threading.Thread(target=self._read, daemon=True)
            self._reader.start()

    def _read(self) -> None:
        # A thread left waiting in sys.stdin would hold its lock as Python shuts down.
        with suppress(OSError, ValueError, AttributeError):
            descriptor, rest = sys.stdin.fileno(), b""
            while data := os.read(descriptor, 1024):
                *lines, rest = (rest[-80:] + data).split(b"\n")
                for line in lines:
                    self._lines.put(line.decode(errors="replace"))
                while self._lines.qsize() > 100:
                    threading.Event().wait(0.1)
            if rest:
                self._lines.put(rest.decode(errors="replace"))
        self._lines.put(None)
