"""Notes what passes over the wires, for the recording."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from firmware_bridge.channels.base import Frame
from hil.loop.cycle import RawFrame

_MOST = 20_000
"""Frames that may wait for a cycle. Only a busy bus during a long arming comes near it."""


class Tap:
    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock = clock
        self._seen: deque[tuple[float, str, bool, int | None, bytes, bool]] = deque(maxlen=_MOST)
        self._origin: float | None = None

    def on(self, wire: Any, name: str) -> Any:
        """The same `Channel` or `Port`, tapped."""
        return _Tapped(wire, name, self)

    def note(self, name: str, sent: bool, identifier: int | None, data: bytes, wide: bool) -> None:
        self._seen.append((self.clock(), name, sent, identifier, bytes(data), wide))

    def take(self) -> tuple[RawFrame, ...]:
        """The frames since the last call. Time counts from the first, so arming's is negative."""
        if self._origin is None:
            self._origin = self.clock()
        frames = tuple(RawFrame(seen[0] - self._origin, *seen[1:]) for seen in self._seen)
        self._seen.clear()
        return frames


class _Tapped:
    def __init__(self, wire: Any, name: str, tap: Tap) -> None:
        self._wire, self._name, self._note = wire, name, tap.note

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wire, name)

    def send(self, frames: Sequence[Frame]) -> None:
        self._wire.send(frames)
        for frame in frames:
            self._note(self._name, True, *frame[:3])

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        frames: list[Frame] = self._wire.receive(timeout)
        for frame in frames:
            self._note(self._name, False, *frame[:3])
        return frames

    def write(self, data: bytes) -> None:
        self._wire.write(data)
        self._note(self._name, True, None, data, False)

    def read(self, timeout: float = 0.0) -> bytes:
        data: bytes = self._wire.read(timeout)
        if data:
            self._note(self._name, False, None, data, False)
        return data
