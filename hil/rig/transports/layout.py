"""Turns a link's register blocks or datagrams into the messages that a DBC mapping works on."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion

from firmware_bridge.channels.modbus.blocks import Block, Table
from firmware_bridge.channels.udp import LONGEST_DATA
from hil.rig.mapping.names import key
from hil.rig.transports.tables import FieldTable, FrameTable

Order = Literal["big", "little"]
# For each transport: the key that a message needs, and the others that it may have.
_KEYS = {
    "modbus": ("table", {"address", "count"}),
    "trdp": ("com_id", {"length"}),
    "udp": (None, {"header", "length", "unnumbered"}),
}
# What one request holds, by whether it is of bits and whether it writes.
_MOST = {(False, False): 125, (False, True): 123, (True, False): 2000, (True, True): 1968}


class Placed(NamedTuple):
    name: str
    sent: bool
    table: FrameTable
    identifier: int
    length: int | None
    """None if only the DBC file knows."""
    block: Block | None = None

    @property
    def keys(self) -> tuple[str, str]:
        return "send" if self.sent else "receive", self.name


@dataclass(frozen=True)
class Layout:
    """Its methods raise `MappingError`."""

    transport: str
    send: Mapping[str, FrameTable]
    receive: Mapping[str, FrameTable]
    order: Order
    server: bool

    def placed(self) -> list[Placed]:
        found: list[Placed] = []
        for sent, tables in ((True, self.send), (False, self.receive)):
            for name, table in tables.items():
                with key("send" if sent else "receive", name):
                    found.append(self._place(name, sent, table, len(found) + 1))
        for a, b in combinations(found, 2):
            with key(*b.keys):
                self._refuse_clash(a, b)
        return found

    def messages(self, in_file: list[Message]) -> list[Message]:
        known, messages = {message.name: message for message in in_file}, []
        for each in self.placed():
            with key(*each.keys):
                if each.table.fields:
                    assert each.length is not None
                    signals = list(self._signals(each))
                    message = Message(0, each.name, each.length, signals, strict=False)
                elif each.name in known:
                    message = copy(known[each.name])
                else:
                    raise ValueError(f"give its fields, or a DBC file with a message {each.name}")
                if each.length not in (None, message.length) or message.length > LONGEST_DATA:
                    room = f"{each.length} here" if each.length else f"{LONGEST_DATA} at most"
                    raise ValueError(f"it has {message.length} bytes in the DBC file, and {room}")
                message.frame_id, message.is_extended_frame = each.identifier, True
                messages.append(message)
        return messages

    def _place(self, name: str, sent: bool, table: FrameTable, number: int) -> Placed:
        needed, allowed = _KEYS[self.transport]
        if not name.isidentifier():
            raise ValueError("a message's name has only letters, digits and _")
        if stray := table.model_fields_set - {needed, *allowed, "fields"}:
            raise ValueError(f"a {self.transport} message has no {min(stray)}")
        if needed and needed not in table.model_fields_set:
            raise ValueError(f"a {self.transport} message needs the key {needed}")
        end = max((f.at + _span(f, table) for f in table.fields.values()), default=None)
        if table.table is None:
            if (end or 0) > (room := table.length or LONGEST_DATA):
                raise ValueError(f"its fields take {end} bytes, and it has {room}")
            return Placed(name, sent, table, table.com_id or number, table.length or end)
        first = min((f.at for f in table.fields.values()), default=None)
        address = first if table.address is None else table.address
        if address is None or (count := table.count or (end and end - address)) is None:
            raise ValueError("give its fields, or its address and count")
        if first is not None and end and not address <= first < end <= address + count:
            raise ValueError(f"its fields, at {first} to {end - 1}, lie outside its block")
        block = Block(name, Table[table.table.upper()], address, count, self.order)
        written = sent != self.server
        if written and block.table in (Table.INPUT, Table.DISCRETE):
            raise ValueError('a Modbus client can write only "holding" and "coils"')
        if count > (most := _MOST[block.table.of_bits, written]):
            raise ValueError(f"it spans {count} addresses, and one request holds {most}. Split it")
        if address + count > 0x10000:
            raise ValueError("it runs past the last address, 65535")
        if sent and written and table.fields:
            used = {f.at + i for f in table.fields.values() for i in range(_span(f, table))}
            if gaps := set(range(address, address + count)) - used:
                raise ValueError(
                    f"address {min(gaps)} would be written too. Give it a field, or split the block"
                )
        return Placed(name, sent, table, block.identifier, block.length, block)

    def _refuse_clash(self, a: Placed, b: Placed) -> None:
        if a.name == b.name:
            raise ValueError("it cannot be both sent and received")
        if a.sent != b.sent:
            return
        if a.block and b.block:
            ends = (block.address + block.count for block in (a.block, b.block))
            overlap = max(a.block.address, b.block.address) < min(ends)
            if a.block.table is b.block.table and overlap:
                raise ValueError(f"it overlaps {a.block.label}")
        elif a.identifier == b.identifier:
            raise ValueError(f"{a.name} has the same com_id")
        elif self.transport == "udp" and not a.sent:
            short, long = sorted(bytes.fromhex(each.table.header) for each in (a, b))
            sizes = {e.length and e.length + len(bytes.fromhex(e.table.header)) for e in (a, b)}
            if long.startswith(short) and (None in sizes or len(sizes) == 1):
                raise ValueError(f"give it a header or a length that tells it from {a.name}")

    def _signals(self, placed: Placed) -> Iterator[Signal]:
        for name, field in placed.table.fields.items():
            with key("fields", name):
                yield self._signal(name, field, placed)

    def _signal(self, name: str, field: FieldTable, placed: Placed) -> Signal:
        block, kind = placed.block, _type(field, placed.table)
        at = field.at - (block.address if block else 0)
        if block and block.table.of_bits:
            if field.type or field.bit is not None:
                raise ValueError("a coil or a discrete input has no type and no bit")
            start, bits, order = at, field.bits, "little"
        else:
            width, low, order = int(kind[1:]), field.bit or 0, self.order
            bits = width if field.bit is None else field.bits
            if block and width == 8:
                raise ValueError("for half a register write bit = 0 or bit = 8, and bits = 8")
            if field.bit is None and "bits" in field.model_fields_set:
                raise ValueError("bits needs bit, the lowest of them")
            if low + bits > width or (kind[0] == "f" and bits != width):
                raise ValueError(f"bits {low} to {low + bits - 1} cannot be taken from a {kind}")
            byte, top = at * (2 if block else 1), low + bits - 1
            # A DBC places a big-endian signal by its highest bit.
            highest = 8 * (byte + width // 8 - 1 - top // 8) + top % 8
            start = highest if order == "big" else 8 * byte + low
        names = {raw: text for text, raw in field.values.items()}
        least, most = field.range or (None, None)
        return Signal(
            name,
            start,
            bits,
            "big_endian" if order == "big" else "little_endian",
            is_signed=kind[0] == "i",
            conversion=BaseConversion.factory(field.scale, field.offset, names, kind[0] == "f"),  # type: ignore[arg-type]
            minimum=least,
            maximum=most,
            unit=field.unit,
        )


def _type(field: FieldTable, table: FrameTable) -> str:
    return field.type or ("u16" if table.table else "u8")


def _span(field: FieldTable, table: FrameTable) -> int:
    """In bits, registers or bytes, as `at` is."""
    if table.table in ("coils", "discrete"):
        return field.bits
    return max(1, int(_type(field, table)[1:]) // (16 if table.table else 8))
