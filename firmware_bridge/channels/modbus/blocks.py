"""A run of registers or bits, and the frame that stands for it."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame


class Table(IntEnum):
    """Each has the number of the function that reads it."""

    COILS = 1
    DISCRETE = 2
    HOLDING = 3
    INPUT = 4

    @property
    def of_bits(self) -> bool:
        return self <= Table.DISCRETE


WRITTEN_BY = {5: Table.COILS, 15: Table.COILS, 6: Table.HOLDING, 16: Table.HOLDING}


@dataclass(frozen=True, slots=True)
class Block:
    name: str
    table: Table
    address: int
    count: int
    order: Literal["big", "little"] = "big"
    """Of each register's bytes in the frame. Little makes a low-word-first value contiguous."""

    @property
    def identifier(self) -> int:
        return self.table << 16 | self.address

    @property
    def length(self) -> int:
        return (self.count + 7) // 8 if self.table.of_bits else 2 * self.count

    @property
    def label(self) -> str:
        last = self.address + self.count - 1
        return f"{self.name} ({self.table.name.lower()} {self.address} to {last})"

    def frame(self, values: Sequence[int]) -> Frame:
        if self.table.of_bits:
            data = sum(bit << i for i, bit in enumerate(values)).to_bytes(self.length, "little")
        else:
            data = struct.pack(self._format, *values)
        return Frame(self.identifier, data, True)

    def values(self, data: bytes) -> list[int]:
        if self.table.of_bits:
            return [data[i // 8] >> i % 8 & 1 for i in range(self.count)]
        return list(struct.unpack(self._format, data))

    def keywords(self, values: Sequence[int]) -> dict[str, Any]:
        """The values, as pymodbus takes them."""
        return {"bits": list(map(bool, values))} if self.table.of_bits else {"registers": values}

    @property
    def _format(self) -> str:
        return f"{'>' if self.order == 'big' else '<'}{self.count}H"


def block_of(frame: Frame, blocks: Sequence[Block]) -> Block:
    for block in blocks:
        if (block.identifier, block.length) == (frame.identifier, len(frame.data)):
            return block
    raise LinkError(f"No Modbus block is described for frame {frame.identifier:X}.")
