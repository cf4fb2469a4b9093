"""What a link needs of a wire. Every method raises `LinkError` when the wire has failed."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol


class Frame(NamedTuple):
    identifier: int
    data: bytes
    extended: bool = False
    """A 29-bit CAN identifier."""
    fd: bool = False
    """A CAN FD frame. One of more than 8 bytes is sent as such in any case."""
    bitrate_switch: bool = False
    """Its data goes at the CAN FD bus's data bit rate."""


class Channel(Protocol):
    """Carries frames: a CAN bus, or a serial port with COBS framing."""

    garbled: int
    """How many pieces of input could not be made into a frame."""

    def send(self, frames: Sequence[Frame]) -> None:
        """Never blocks for longer than a few tens of milliseconds."""

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        """All that has arrived, after waiting up to `timeout` seconds for the first."""

    def discard(self) -> None:
        """Drop whatever is queued, in both directions."""

    def close(self) -> None: ...


class Port(Protocol):
    """Carries plain bytes. The methods behave as a `Channel`'s do."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float = 0.0) -> bytes: ...

    def discard(self) -> None: ...

    def close(self) -> None: ...


class CountingChannel(Channel, Protocol):
    """A channel whose transport has checks of its own."""

    dropped: Counter[str]
    """By cause, under the names of a link's `counts`. Whoever reads it clears it."""
    counts_losses: bool
    """It counts what is lost, so a gap in a message's own counter is not to be counted."""
