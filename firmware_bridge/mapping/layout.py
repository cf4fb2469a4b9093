"""Where a DBC file puts each signal. Only what is used is checked."""

import struct
from dataclasses import dataclass
from math import inf
from typing import Literal

from cantools.database.can import Message
from cantools.database.can import Signal as DbcSignal

from firmware_bridge.mapping.signal import Signal

_FLOATS = {16: "<e", 32: "<f", 64: "<d"}
_WIDEST = 512


@dataclass(frozen=True, slots=True)
class Field:
    """A signal's place in its frame."""

    signal: Signal
    order: Literal["little", "big"]
    shift: int
    bits: int
    signed: bool
    length: int
    """Of the frame, in bytes."""
    page: "tuple[Field, tuple[int, ...]] | None"
    """For a multiplexed signal, its multiplexer and the values that select it."""

    @property
    def mask(self) -> int:
        """Its bits, in the frame read as a little-endian number."""
        ones = ((1 << self.bits) - 1) << self.shift
        return int.from_bytes(ones.to_bytes(self.length, self.order), "little")

    def present(self, data: bytes) -> bool:
        return self.page is None or (
            self.page[0].present(data) and self.page[0].raw(data) in self.page[1]
        )

    def raw(self, data: bytes) -> int:
        return int.from_bytes(data, self.order) >> self.shift & (1 << self.bits) - 1

    def read(self, data: bytes) -> float:
        raw: float = self.raw(data)
        if not self.signal.whole:
            (raw,) = struct.unpack(_FLOATS[self.bits], int(raw).to_bytes(self.bits // 8, "little"))
        elif self.signed and raw >= 1 << (self.bits - 1):
            raw -= 1 << self.bits
        return raw * self.signal.scale + self.signal.offset

    def put_raw(self, data: bytes, raw: int) -> bytes:
        ones = (1 << self.bits) - 1
        rest = int.from_bytes(data, self.order) & ~(ones << self.shift)
        return (rest | (raw & ones) << self.shift).to_bytes(self.length, self.order)

    def put(self, data: bytes, value: float) -> bytes:
        signal = self.signal
        if signal.whole:
            return self.put_raw(data, signal.raw(value))
        packed = struct.pack(_FLOATS[self.bits], (value - signal.offset) / signal.scale)
        return self.put_raw(data, int.from_bytes(packed, "little"))


def field_of(message: Message, signal: DbcSignal, selects: tuple[str, ...] = ()) -> Field:
    """Raises ValueError if the DBC's definition of the signal cannot be right.

    `selects` has the signals that it is the multiplexer of.
    """
    name, bits = f"{message.name}.{signal.name}", signal.length
    order: Literal["little", "big"] = "little" if signal.byte_order == "little_endian" else "big"
    shift = signal.start
    if order == "big":
        shift = 8 * (message.length - 1 - signal.start // 8) + signal.start % 8 + 1 - bits
    if bits < 1 or shift < 0 or shift + bits > 8 * message.length:
        raise ValueError(f"in the DBC file, {name} does not fit in its {message.length} bytes")
    if bits > _WIDEST:
        raise ValueError(f"in the DBC file, {name} has {bits} bits, too many for a number")
    if not signal.scale or (signal.is_float and bits not in _FLOATS):
        raise ValueError(f"in the DBC file, {name} has a factor of 0 or a wrong length")
    scale, offset = signal.scale, signal.offset
    first = -(1 << bits - 1) if signal.is_signed else 0
    lowest, highest = sorted(raw * scale + offset for raw in (first, first + (1 << bits) - 1))
    if signal.is_float:
        lowest, highest = -inf, inf
    if signal.minimum is not None and signal.maximum is not None:  # noqa: SIM102
        # [0|0] is how many tools write "no range".
        if signal.minimum < signal.maximum:
            lowest, highest = max(lowest, signal.minimum), min(highest, signal.maximum)
    page = None
    if signal.multiplexer_ids and signal.multiplexer_signal:
        switch = next((s for s in message.signals if s.name == signal.multiplexer_signal), None)
        if switch is None or switch.name in selects:
            raise ValueError(f"in the DBC file, the multiplexer of {name} is missing or faulty")
        page = field_of(message, switch, (*selects, signal.name)), tuple(signal.multiplexer_ids)
    described = Signal(
        name,
        message.name,
        bits,
        scale,
        offset,
        lowest,
        highest,
        not signal.is_float,
        signal.unit or "",
        {str(text): raw * scale + offset for raw, text in (signal.choices or {}).items()},
    )
    return Field(described, order, shift, bits, signal.is_signed, message.length, page)
