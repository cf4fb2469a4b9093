"""[link.send.NAME] and [link.receive.NAME]: where a message travels, and what stands in it."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ato.files.toml import Strict
from firmware_bridge.channels.udp import LONGEST_DATA


class FieldTable(Strict):
    """A line of a register map or a data set. Its value is the raw number × `scale` + `offset`."""

    at: int = Field(ge=0, le=0xFFFF)
    """Modbus: the address of its coil or first register, from 0, so that 40001 is 0. Otherwise its
    first byte, from 0, after any header."""
    type: Literal["u8", "i8", "u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64"] | None = None
    """Unsigned, signed or floating point; by default `u16` in registers and `u8` in a datagram.
    Coils and discrete inputs have none."""
    bit: int | None = Field(default=None, ge=0, le=63)
    """It is only part of that number, from this bit up. Bit 0 is the least significant."""
    bits: int = Field(default=1, ge=1, le=64)
    """How many bits from `bit`, or how many coils."""
    scale: float = 1.0
    """What one step of the raw number is worth."""
    offset: float = 0.0
    """The value of a raw 0."""
    unit: str = ""
    """As in a DBC file, such as `km/h` or `mm`."""
    range: tuple[float, float] | None = None
    """The least and the greatest value. A message with any other is dropped."""
    values: dict[str, int] = Field(default_factory=dict)
    """Names for raw numbers, as in `{ Idle = 0, Drive = 1 }`."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.scale:
            raise ValueError("scale cannot be 0")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range gives the least value, then a greater one")
        if len(set(self.values.values())) < len(self.values):
            raise ValueError("two of the values have the same number")
        return self


class FrameTable(Strict):
    """One message; `[link.receive.NAME]` has the same keys. With no `fields`, they are those
    of the DBC file's message of the same name."""

    table: Literal["holding", "input", "coils", "discrete"] | None = None
    """Modbus, which needs it: the registers or bits that the block is in."""
    address: int | None = Field(default=None, ge=0, le=0xFFFF)
    """Modbus: where the block begins, from 0; by default at its first field."""
    count: int | None = Field(default=None, ge=1, le=2000)
    """Modbus: its registers or bits; by default up to the end of its last field."""
    com_id: int | None = Field(default=None, ge=1, le=0xFFFF_FFFF)
    """TRDP, which needs it: the comId."""
    header: str = ""
    """UDP: fixed bytes before the data, in hex, as `"A5 01"`. Datagrams are told apart by this, or
    by their length."""
    length: int | None = Field(default=None, ge=1, le=LONGEST_DATA)
    """UDP and TRDP: the data's bytes; by default up to the end of its last field."""
    unnumbered: bool = False
    """UDP, received: it has no counter, so a repeated or late datagram will pass for a new one."""
    fields: dict[str, FieldTable] = Field(default_factory=dict)
    """The signals, by the names that `[link.dbc]` maps."""

    @field_validator("header")
    @classmethod
    def _hex(cls, header: str) -> str:
        if not re.fullmatch(r"( *[0-9a-fA-F]{2}){0,32} *", header):
            raise ValueError('write up to 32 bytes in hex, as "A5 01"')
        return header

    @field_validator("fields")
    @classmethod
    def _names(cls, fields: dict[str, FieldTable]) -> dict[str, FieldTable]:
        for name in fields:
            if not name.isidentifier():
                raise ValueError(f"a field's name has only letters, digits and _, unlike {name!r}")
        return fields
