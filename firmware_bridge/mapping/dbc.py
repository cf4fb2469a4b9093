"""The mapped messages of a DBC file: checking those that arrive, and making those that are sent."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import cast

from ato.signals import Sensors
from firmware_bridge.channels.base import Channel, Frame
from firmware_bridge.mapping.checksums import Checksum
from firmware_bridge.mapping.decoder import Decoder
from firmware_bridge.mapping.layout import Field
from firmware_bridge.mapping.link import Schedule
from firmware_bridge.mapping.signal import Report, Values

# Some devices pad every frame to 8 bytes, and CAN FD has only these lengths beyond that.
_PADDED_LENGTHS = (8, 12, 16, 20, 24, 32, 48, 64)


@dataclass(frozen=True)
class ChecksumField:
    """A checksum, over `prefix`, then the `covered` bytes with its own bits at 0, then `suffix`."""

    field: Field
    compute: Checksum
    covered: Sequence[int]
    prefix: bytes = b""
    suffix: bytes = b""

    def of(self, data: bytes) -> int:
        data = self.field.put_raw(data, 0)
        value = self.compute(self.prefix + bytes(data[i] for i in self.covered) + self.suffix)
        return value & (1 << self.field.bits) - 1


@dataclass(frozen=True, kw_only=True)
class MappedMessage:
    name: str
    identifier: int
    extended: bool
    fd: bool = False
    bitrate_switch: bool = False
    length: int
    fields: Sequence[Field]
    timeout: float
    counter: Field | None = None
    counter_wrap: int = 0
    checksum: ChecksumField | None = None
    period: float = 0.0
    blank: bytes = field(default=b"")
    """A frame that holds the constants, for a message that is sent."""

    def body(self, values: Values) -> bytes:
        data = self.blank
        for part in self.fields:
            data = part.put(data, values[part.signal.name])
        return data

    def frame(self, body: bytes, count: int) -> Frame:
        if self.counter:
            body = self.counter.put_raw(body, count % self.counter_wrap)
        if self.checksum:
            body = self.checksum.field.put_raw(body, self.checksum.of(body))
        return Frame(self.identifier, body, self.extended, self.fd, self.bitrate_switch)


class FrameDecoder:
    """Sensors from timed frames, live or from a log. A frame that fails a check is counted."""

    def __init__(self, messages: Iterable[MappedMessage], decoder: Decoder) -> None:
        self.decoder, self.counts = decoder, decoder.counts
        self.messages = list(messages)
        self.gaps_are_losses = True
        self._messages = {(m.identifier, m.extended): m for m in self.messages}
        self._last: dict[str, tuple[float, int]] = {}

    def feed(self, t: float, frame: Frame) -> None:
        if report := self.check(t, frame):
            self.decoder.take(report)

    def sensors(self, now: float) -> Sensors:
        return self.decoder.sensors(now)

    def sample(self, frames: Iterable[tuple[float, Frame]], period: float) -> Iterator[Sensors]:
        """What a loop with that period would have received, from the first frame to the last."""
        start, cycle = None, 0
        for t, frame in frames:
            start = t if start is None else start
            while start + cycle * period < t - 1e-9:
                yield self.sensors(start + cycle * period)
                cycle += 1
            self.feed(t, frame)
        if start is not None:
            yield self.sensors(start + cycle * period)

    def check(self, t: float, frame: Frame) -> Report | None:
        message = self._messages.get((frame.identifier, frame.extended))
        outcome = "foreign" if message is None else self._open(message, t, frame.data)
        if isinstance(outcome, str):
            self.counts[outcome] += 1
            return None
        return Report(t, outcome)

    def _open(self, message: MappedMessage, t: float, data: bytes) -> Values | str:
        """The values, or why the frame is dropped."""
        padded = next((n for n in _PADDED_LENGTHS if n >= message.length), message.length)
        if len(data) not in (message.length, padded):
            return "bad_length"
        data = data[: message.length]
        if message.checksum and message.checksum.field.raw(data) != message.checksum.of(data):
            return "bad_crc"
        values = {}
        for part in message.fields:
            if part.present(data):
                value = values[part.signal.name] = part.read(data)
                if not (isfinite(value) and part.signal.holds(value)):
                    return "out_of_range"
        if message.counter:
            count, wrap = message.counter.raw(data), message.counter_wrap
            if count >= wrap:
                return "out_of_range"
            then, last = self._last.get(message.name, (t, count - 1))
            step, silent = (count - last) % wrap, t - then > message.timeout
            # A frozen counter stays refused, however long it lasts.
            if step == 0:
                return "repeated"
            if step > wrap // 2 and not silent:
                return "stale"
            self.counts["lost"] += step - 1 if self.gaps_are_losses and not silent else 0
            self._last[message.name] = t, count
        return values


class DbcDevice:
    def __init__(
        self, channel: Channel, received: FrameDecoder, sent: Sequence[MappedMessage]
    ) -> None:
        self._channel, self._received, self._sent = channel, received, sent
        self._schedules = [Schedule(message.period) for message in sent]
        self._bodies: dict[str, bytes] = {}
        self._counters: Counter[str] = Counter()
        # A `CountingChannel` has these.
        self._dropped = cast("Counter[str]", getattr(channel, "dropped", Counter[str]()))
        received.gaps_are_losses = not getattr(channel, "counts_losses", False)

    def read(self, now: float) -> list[Report]:
        reports = [self._received.check(now, frame) for frame in self._channel.receive()]
        self._received.counts["garbled"] = self._channel.garbled
        self._received.counts.update(self._dropped)
        self._dropped.clear()
        return [report for report in reports if report]

    def write(self, states: Sequence[Values], now: float) -> None:
        due = {m.name for m, s in zip(self._sent, self._schedules, strict=True) if s.due(now)}
        frames = []
        for state in states:
            for message in self._sent:
                name, body = message.name, message.body(state)
                if body != self._bodies.get(name) or (name in due and state is states[-1]):
                    frames.append(message.frame(body, self._counters[name]))
                    self._counters[name] += 1
                    self._bodies[name] = body
                    due.discard(name)
        if frames:
            self._channel.send(frames)
            self._received.counts["sent"] += len(frames)

    def describe(self, state: Values) -> list[str]:
        lines = []
        for message in self._sent:
            frame = message.frame(message.body(state), 0)
            identifier = f"{frame.identifier:0{8 if frame.extended else 3}X}"
            lines.append(f"{message.name} {identifier}#{frame.data.hex().upper()}")
        return lines

    def discard(self) -> None:
        self._bodies.clear()
        self._channel.discard()

    def close(self) -> None:
        self._channel.close()
