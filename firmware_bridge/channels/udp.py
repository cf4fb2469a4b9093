"""Frames as UDP datagrams, to and from one unit."""

import select
import socket
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import NamedTuple, Protocol

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.network import cause, route_to

LONGEST_DATA = 1432
# A flood must not hold the loop in one call.
_MOST_DATAGRAMS = 1024
# Seconds of silence after which a unit may have restarted, with a new port and a new count.
_RESTART = 1.0
_WRAP = 1 << 32


class Opened(NamedTuple):
    identifier: int
    data: bytes
    sequence: int | None = None


class Envelope(Protocol):
    """What stands around a frame's data in a datagram."""

    numbered: bool

    def seal(self, frame: Frame) -> bytes: ...

    def open(self, datagram: bytes) -> Opened | str:
        """Or why it is dropped."""


class Shape(NamedTuple):
    """How a plain datagram is recognised."""

    header: bytes = b""
    length: int | None = None
    """Of what follows the header, if known."""


class Plain:
    """An `Envelope` of fixed bytes, or of nothing. The shapes go by their frames' identifiers."""

    numbered = False

    def __init__(self, sent: Mapping[int, Shape], received: Mapping[int, Shape]) -> None:
        self._sent, self._received = sent, received

    def seal(self, frame: Frame) -> bytes:
        if frame.identifier not in self._sent:
            raise LinkError(f"No datagram is described for frame {frame.identifier}.")
        return self._sent[frame.identifier].header + frame.data

    def open(self, datagram: bytes) -> Opened | str:
        why = "foreign"
        for identifier, (header, length) in self._received.items():
            if datagram.startswith(header):
                if length in (None, len(datagram) - len(header)):
                    return Opened(identifier, datagram[len(header) :])
                why = "bad_length"
        return why


class _Heard(NamedTuple):
    t: float
    port: int
    sequence: int | None


class UdpChannel:
    """A `CountingChannel`. Each message is taken from the unit's address, and from one port."""

    garbled = 0

    def __init__(
        self,
        host: str,
        port: int,
        local_port: int,
        envelope: Envelope,
        listen_only: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self.counts_losses = envelope.numbered
        self._envelope, self._listen_only, self._clock = envelope, listen_only, clock
        self._name = f"{host}:{port}"
        self._heard: dict[int, _Heard] = {}
        address, own = route_to(host)
        self._unit = address, port
        if self._unit == (own, local_port):
            raise LinkError(
                f"The unit at {self._name} is on this computer, so local_port must be another port."
            )
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((own, local_port))
        except OSError as error:
            self._socket.close()
            raise LinkError(f"Cannot listen on UDP {own}:{local_port}: {cause(error)}.") from None
        self._socket.setblocking(False)

    def send(self, frames: Sequence[Frame]) -> None:
        if self._listen_only and frames:
            raise LinkError(f"The link to {self._name} is open for listening only.")
        try:
            for frame in frames:
                self._socket.sendto(self._envelope.seal(frame), self._unit)
        except OSError as error:
            raise self._lost(error) from None

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        deadline, frames = time.monotonic() + timeout, list[Frame]()
        for _ in range(_MOST_DATAGRAMS):
            if arrived := self._next(0.0 if frames else deadline - time.monotonic()):
                outcome = self._check(*arrived)
                if isinstance(outcome, str):
                    self.dropped[outcome] += 1
                else:
                    frames.append(outcome)
            else:
                break
        return frames

    def discard(self) -> None:
        for _ in range(16 * _MOST_DATAGRAMS):
            if not self._next(0.0):
                break

    def close(self) -> None:
        self._socket.close()

    def _next(self, timeout: float) -> tuple[bytes, tuple[str, int]] | None:
        try:
            while select.select([self._socket], [], [], max(timeout, 0.0))[0]:
                try:
                    return self._socket.recvfrom(1 << 16)
                except (ConnectionResetError, BlockingIOError):
                    # Windows reports here that an earlier datagram found no listener.
                    timeout = 0.0
        except OSError as error:
            raise self._lost(error) from None
        return None

    def _check(self, datagram: bytes, sender: tuple[str, int]) -> Frame | str:
        if sender[0] != self._unit[0]:
            return "other_sender"
        opened, now = self._envelope.open(datagram), self._clock()
        if isinstance(opened, str):
            return opened
        last = self._heard.get(opened.identifier, _Heard(-inf, 0, None))
        recent = now - last.t < _RESTART
        if recent and sender[1] != last.port:
            return "other_sender"
        if opened.sequence is not None and last.sequence is not None:
            step = (opened.sequence - last.sequence) % _WRAP
            # A frozen counter stays refused, however long it lasts.
            if step == 0:
                return "repeated"
            if recent and step > _WRAP // 2:
                return "stale"
            if recent and step > 1:
                self.dropped["lost"] += step - 1
        self._heard[opened.identifier] = _Heard(now, sender[1], opened.sequence)
        return Frame(opened.identifier, opened.data, True)

    def _lost(self, error: OSError) -> LinkError:
        return LinkError(f"The link to {self._name} is lost: {cause(error)}.")
