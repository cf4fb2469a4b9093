"""Injects link faults. The same seed and the same traffic give the same faults."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from random import Random
from typing import Any

from firmware_bridge.channels.base import Channel, Frame, Port

_ROUNDING = 1e-9
_LONGEST_BURST = 12
_OTHER_IDENTIFIERS = range(0x200, 0x800)


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkFaults:
    """Each share is the chance, from 0 to 1, for each frame in either direction."""

    loss: float = 0.0
    delay: float = 0.0
    """Seconds, each way."""
    repetition: float = 0.0
    reordering: float = 0.0
    """The frame is held until the next with its identifier has gone."""
    flipped_bits: float = 0.0
    """One to three bits of its data are inverted."""
    noise: float = 0.0
    """It is followed by random bytes under its own identifier. See also `NoisyPort`."""
    other_traffic: float = 0.0
    """It is followed by a frame of some other device's."""
    unplug_at: float = math.inf
    unplug_for: float = math.inf


class FaultyChannel:
    """A `Channel` that injects faults both ways, so it is needed at one end only.

    A delayed frame moves on at the first call after it is due. `outward` takes the place of
    `faults` for what is sent.
    """

    def __init__(
        self,
        channel: Channel,
        faults: LinkFaults,
        clock: Callable[[], float],
        seed: int = 0,
        outward: LinkFaults | None = None,
    ) -> None:
        self.garbled = 0
        self.active = True
        """While false, frames pass unharmed, and none that was delayed follows them."""
        self._channel, self._clock = channel, clock
        self._outward = _Direction(outward or faults, Random(f"outward {seed}"))
        self._inward = _Direction(faults, Random(f"inward {seed}"))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)  # What a `CountingChannel` adds.

    def send(self, frames: Sequence[Frame]) -> None:
        if due := self._outward.carry(frames, self._clock()) if self.active else frames:
            self._channel.send(due)

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        self.send(())
        frames = self._channel.receive(timeout)
        self.garbled = self._channel.garbled
        return self._inward.carry(frames, self._clock()) if self.active else frames

    def discard(self) -> None:
        # What is delayed is on its way, and out of either end's reach.
        self._channel.discard()

    def close(self) -> None:
        self._channel.close()


class BurstChannel:
    """A `Port` as a `Channel`, so that it can be given faults. A read or a write is one frame."""

    garbled = 0

    def __init__(self, port: Port) -> None:
        self._port = port
        self.discard, self.close = port.discard, port.close

    def send(self, frames: Sequence[Frame]) -> None:
        self._port.write(b"".join(frame.data for frame in frames))

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        return [Frame(0, data)] if (data := self._port.read(timeout)) else []


class BurstPort:
    """Makes a `Port` again of a `BurstChannel`."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.discard, self.close = channel.discard, channel.close

    def write(self, data: bytes) -> None:
        self._channel.send([Frame(0, data)])

    def read(self, timeout: float = 0.0) -> bytes:
        return b"".join(frame.data for frame in self._channel.receive(timeout))


class NoisyPort:
    """A `Port` that puts a burst of random bytes into a share of its reads and writes."""

    def __init__(self, port: Port, share: float, seed: int = 0) -> None:
        self._port, self._share, self._draw = port, share, Random(f"noise {seed}")

    def write(self, data: bytes) -> None:
        self._port.write(self._add_noise(data))

    def read(self, timeout: float = 0.0) -> bytes:
        return self._add_noise(self._port.read(timeout))

    def discard(self) -> None:
        self._port.discard()

    def close(self) -> None:
        self._port.close()

    def _add_noise(self, data: bytes) -> bytes:
        draw = self._draw
        if not data or draw.random() >= self._share:
            return data
        at = draw.randrange(len(data))
        return data[:at] + draw.randbytes(draw.randint(1, _LONGEST_BURST)) + data[at:]


class _Direction:
    def __init__(self, faults: LinkFaults, draw: Random) -> None:
        self._faults, self._draw = faults, draw
        self._on_the_way: list[tuple[float, int, Frame]] = []
        self._order = count()
        self._held: dict[int, list[Frame]] = {}

    def carry(self, frames: Sequence[Frame], now: float) -> list[Frame]:
        """Take frames in, and give out those that are due."""
        faults, queue = self._faults, self._on_the_way
        if 0 <= now + _ROUNDING - faults.unplug_at < faults.unplug_for:
            queue.clear()
            self._held.clear()
            return []
        for frame in frames:
            for faulty in self._inject_faults(frame):
                heapq.heappush(queue, (now + faults.delay, next(self._order), faulty))
        due = []
        while queue and queue[0][0] <= now + _ROUNDING:
            due.append(heapq.heappop(queue)[2])
        return due

    def _inject_faults(self, frame: Frame) -> list[Frame]:
        faults, draw = self._faults, self._draw
        if frame.data and draw.random() < faults.flipped_bits:
            size = len(frame.data)
            mask = sum(1 << bit for bit in draw.sample(range(8 * size), draw.randint(1, 3)))
            frame = frame._replace(data=(int.from_bytes(frame.data) ^ mask).to_bytes(size))
        frames = [] if draw.random() < faults.loss else [frame]
        if draw.random() < faults.repetition:
            frames *= 2
        if held := self._held.pop(frame.identifier, None):
            frames += held
        elif draw.random() < faults.reordering:
            self._held[frame.identifier], frames = frames, []
        if draw.random() < faults.noise:
            frames.append(frame._replace(data=draw.randbytes(draw.randint(0, 8))))
        if draw.random() < faults.other_traffic:
            frames.append(Frame(draw.choice(_OTHER_IDENTIFIERS), draw.randbytes(8)))
        return frames
