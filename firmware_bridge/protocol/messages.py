"""The messages, and their layout in a frame.

A frame has 8 bytes: 40 bits of fields, least significant first; a counter; and a CRC, low byte
first. The CRC is CRC-16/CCITT-FALSE over the identifier (two bytes, low first) and bytes 0 to 5.
On a serial line a frame is those two identifier bytes and the 8 bytes, in COBS, ended by a zero.
"""

from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

from firmware_bridge.channels.base import Frame

LENGTH = 8
CLOCK_WRAP = 1 << 16
PULSE_WRAP = 1 << 12
NO_EDGE = 4095
SEQUENCE_WRAP = 1 << 7


class UnitState(IntEnum):
    DISARMED = 0
    ARMED = 1
    TRIPPED = 2


class TripCause(IntEnum):
    NONE = 0
    COMMAND_TIMEOUT = 1
    POWER_AND_BRAKE = 2
    INTERLOCK = 3
    NOTCH_OUT_OF_RANGE = 4
    CHIP_WATCHDOG = 5


class Demand(NamedTuple):
    """Controller to unit."""

    power: int
    brake: int
    emergency: int
    arm: int
    """The unit arms as this rises, and disarms as it falls."""
    clock: int
    """The newest clock reading that the controller has had from the unit."""
    marker_ack: int
    """The sequence number of the newest marker taken; 255 before the first."""


class StationDemand(NamedTuple):
    """Controller to a unit whose Status has `station` 1. It holds while valid demands come."""

    clock: int
    release_doors: int
    holding_brake: int


class Tachometer(NamedTuple):
    clock: int
    """Milliseconds."""
    pulses: int
    edge_age: int
    """Milliseconds from the latest edge to `clock`; NO_EDGE if unknown or older."""


class Status(NamedTuple):
    """The notch fields are read back from the unit's outputs."""

    clock: int
    power: int
    brake: int
    emergency: int
    state: int
    cause: int
    station: int = 0
    """The unit takes a StationDemand, and the doors are then no interlock."""
    has_holding_brake: int = 0
    holding_brake: int = 0
    hand_over: int = 0


class Cab(NamedTuple):
    clock: int
    handle_power: int
    handle_brake: int
    """The handle is in neutral when both are 0."""
    doors_closed: int
    reverser_forward: int
    stop_button_released: int
    depart: int
    demand_counter: int
    """The low bits of the counter of the newest demand accepted, to time the round trip."""


class MarkerPassed(NamedTuple):
    """Repeated until it is acknowledged. Only the oldest marker still waiting is sent."""

    clock: int
    """When it was passed, or with `timed` 0, when it was noticed."""
    number: int
    """Its place in the route's markers, counted from 1; 0 if it does not say."""
    sequence: int
    timed: int


class Authority(NamedTuple):
    """Sent only where there is signalling. `protocol.authority` has its units."""

    clock: int
    """The top 10 bits of the unit's clock."""
    end: int
    age: int


Message = Demand | StationDemand | Tachometer | Status | Cab | MarkerPassed | Authority

# Each message's identifier and its fields' widths in bits. Spare bits are sent as 0.
LAYOUT: dict[type[Message], tuple[int, tuple[int, ...]]] = {
    Demand: (0x100, (7, 7, 1, 1, 16, 8)),
    StationDemand: (0x101, (16, 1, 1)),
    Tachometer: (0x110, (16, 12, 12)),
    MarkerPassed: (0x111, (16, 16, 7, 1)),
    Status: (0x120, (16, 7, 7, 1, 2, 3, 1, 1, 1, 1)),
    Cab: (0x121, (16, 7, 7, 1, 1, 1, 1, 6)),
    Authority: (0x150, (10, 22, 8)),
}
KINDS = {identifier: kind for kind, (identifier, _) in LAYOUT.items()}


def crc(identifier: int, body: bytes) -> bytes:
    return crc_hqx(identifier.to_bytes(2, "little") + body, 0xFFFF).to_bytes(2, "little")


def pack(message: Message, counter: int) -> Frame:
    identifier, widths = LAYOUT[type(message)]
    bits = shift = 0
    for value, width in zip(message, widths, strict=True):
        if not 0 <= value < 1 << width:
            raise ValueError(f"{message} does not fit its frame")
        bits |= value << shift
        shift += width
    body = (bits | (counter % 256) << 40).to_bytes(6, "little")
    return Frame(identifier, body + crc(identifier, body))


def unpack(frame: Frame) -> tuple[Message, int]:
    """The message and its counter, from a frame that has passed its checks."""
    kind = KINDS[frame.identifier]
    bits = int.from_bytes(frame.data[:5], "little")
    values = []
    for width in LAYOUT[kind][1]:
        values.append(bits & (1 << width) - 1)
        bits >>= width
    return kind._make(values), frame.data[5]
