"""The messages of a DBC file that a rig file uses, with their counters, checksums and constants."""

from contextlib import suppress
from itertools import combinations
from typing import Annotated, Literal, Self

from cantools.database.can import Message
from pydantic import Field, model_validator

from ato.files.toml import Strict
from firmware_bridge.mapping import layout
from firmware_bridge.mapping.checksums import CHECKSUMS, Checksum, crc
from firmware_bridge.mapping.dbc import ChecksumField, MappedMessage
from firmware_bridge.mapping.dbc_file import DbcMessage
from firmware_bridge.mapping.signal import Signal
from hil.rig.mapping.names import exact, key, unknown

Byte = Annotated[int, Field(ge=0, le=255)]


class ChecksumTable(Strict):
    signal: str
    """The signal that holds it. A sum or XOR in a narrower signal keeps its low bits."""
    algorithm: str
    """`xor`, `sum`, `sum-inverted`, `sum-negated`, `crc8-smbus`, `crc8-sae-j1850`,
    `crc8-sae-j1850-zero`, `crc8-autosar`, `crc8-maxim`, `crc16-ccitt-false` or `crc16-modbus`; or
    `crc8`, for any other CRC-8."""
    polynomial: Byte | None = None
    """`crc8` only, which needs it."""
    initial: Byte = 0
    """`crc8` only: the register's first value."""
    final_xor: Byte = 0
    """`crc8` only: the result is XORed with this."""
    reflected: bool = False
    """`crc8` only: bits are taken lowest first."""
    bytes: tuple[Annotated[int, Field(ge=0, le=1431)], ...] | None = Field(None, min_length=1)
    """The data bytes that it covers, from 0; by default all but its own."""
    identifier: Literal["little-endian", "big-endian"] | None = None
    """It also covers the identifier, in this byte order: 2 bytes, or 4 for 29 bits."""
    prefix: tuple[Byte, ...] = ()
    """Bytes that it covers first."""
    suffix: tuple[Byte, ...] = ()
    """Bytes that it covers last."""

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.algorithm != "crc8" and self.algorithm not in CHECKSUMS:
            raise unknown("there is no algorithm", self.algorithm, {"crc8": 0, **CHECKSUMS})
        own = self.model_fields_set & {"polynomial", "initial", "final_xor", "reflected"}
        if self.algorithm == "crc8" and self.polynomial is None:
            raise ValueError('"crc8" needs a polynomial; or name a variant, such as "crc8-autosar"')
        if self.algorithm != "crc8" and own:
            raise ValueError(f'{min(own)} goes only with algorithm = "crc8"')
        return self

    @property
    def function(self) -> tuple[int, Checksum]:
        if self.polynomial is None:
            return CHECKSUMS[self.algorithm]
        return 8, crc(8, self.polynomial, self.initial, self.final_xor, self.reflected)


class MessageTable(Strict):
    period_ms: float | None = Field(default=None, ge=1, le=10_000)
    """Sent: by default the DBC's cycle time, or else every cycle. A change is sent at once. Only
    the loop sends, so a period shorter than the rig's `period_s` is refused."""
    timeout_ms: float | None = Field(default=None, ge=10, le=10_000)
    """Received: in place of the link's."""
    counter: str | None = None
    """A signal that is a rolling counter, sent or received."""
    counter_wrap: int | None = Field(default=None, ge=2)
    """Where the counter wraps; by default at its width."""
    checksum: ChecksumTable | None = None
    """Sent or received. It covers `prefix`, the identifier, `bytes` and `suffix`, in that order.
    Its own bits count as 0."""
    constants: dict[str, float | str] = Field(default_factory=dict)
    """Sent: a value for every signal that is not mapped. A message that is listed with nothing
    mapped is sent for these alone."""
    unused_bits: Literal[0, 1] = 0
    """Sent: the value of bits that belong to no signal."""


def _faulty(message: Message) -> dict[str, str]:
    return message.faulty if isinstance(message, DbcMessage) else {}


class Catalogue:
    """Its methods raise ValueError, with the cause."""

    def __init__(self, messages: list[Message], source: str, on_can: bool = True) -> None:
        self._messages = {message.name: message for message in messages}
        self._source, self._on_can = source, on_can
        self._fields: dict[str, layout.Field] = {}

    def message(self, name: str) -> Message:
        if name not in self._messages:
            raise unknown(f"{self._source} has no message", name, self._messages)
        message = self._messages[name]
        if isinstance(message, DbcMessage) and message.fault:
            raise ValueError(message.fault)
        return message

    def find(self, name: str) -> Signal:
        """By "Message.Signal", or by "Signal" alone if only one message has it."""
        owner, _, short = name.strip().rpartition(".")
        if owner:
            return self._field(self.message(owner), short).signal
        owners: dict[str, list[Message]] = {}
        for message in self._messages.values():
            for listed in dict.fromkeys([*(s.name for s in message.signals), *_faulty(message)]):
                owners.setdefault(listed, []).append(message)
        if short not in owners:
            raise unknown(f"{self._source} has no signal", short, owners)
        if len(owners[short]) > 1:
            choices = " or ".join(f"{message.name}.{short}" for message in owners[short][:4])
            raise ValueError(f"several messages have {short}. Write {choices}")
        return self._field(self.message(owners[short][0].name), short).signal

    def mapped(
        self, name: str, signals: list[Signal], table: MessageTable, timeout: float, sent: bool
    ) -> MappedMessage:
        message = self.message(name)
        if self._on_can and message.length > 64:
            raise ValueError(f"{name} has {message.length} bytes, more than a CAN frame holds")
        misplaced = {"timeout_ms"} if sent else {"period_ms", "constants", "unused_bits"}
        if stray := misplaced & table.model_fields_set:
            raise ValueError(
                f"{name} is {'sent' if sent else 'received'}, so it takes no {min(stray)}"
            )
        fields = list({s.name: self._fields[s.name] for s in signals if s.message == name}.values())
        with key("counter"):
            counter = None if table.counter is None else self._field(message, table.counter)
            wrap = table.counter_wrap or (1 << counter.bits if counter else 0)
            if wrap > (1 << counter.bits if counter else 0):
                raise ValueError(f"there is no counter that can count to {wrap - 1}")
        with key("checksum"):
            checksum = self._checksum(message, table.checksum) if table.checksum else None
        guards = [part for part in (counter, checksum and checksum.field) if part]
        return MappedMessage(
            name=name,
            identifier=message.frame_id,
            extended=message.is_extended_frame,
            fd=message.is_fd,
            bitrate_switch=isinstance(message, DbcMessage) and message.bitrate_switch,
            length=message.length,
            fields=fields,
            timeout=timeout if table.timeout_ms is None else table.timeout_ms / 1000,
            counter=counter,
            counter_wrap=wrap,
            checksum=checksum,
            period=(table.period_ms or message.cycle_time or 0) / 1000,
            blank=self._blank(message, table, fields + guards) if sent else b"",
        )

    def _field(self, message: Message, name: str) -> layout.Field:
        signals = {signal.name: signal for signal in message.signals}
        name = name.removeprefix(f"{message.name}.")
        if name in _faulty(message):
            raise ValueError(_faulty(message)[name])
        if name not in signals:
            raise unknown(f"the message {message.name} has no signal", name, signals)
        part = layout.field_of(message, signals[name])
        self._fields[part.signal.name] = part
        return part

    def _checksum(self, message: Message, table: ChecksumTable) -> ChecksumField:
        part, (width, compute) = self._field(message, table.signal), table.function
        if part.bits > width or (part.bits < width and table.algorithm.startswith("crc")):
            raise ValueError(
                f"{table.algorithm} has {width} bits, but {part.signal.name} has {part.bits}"
            )
        own = part.mask.to_bytes(message.length, "little")
        covered = table.bytes or [i for i, bits in enumerate(own) if bits != 0xFF]
        if max(covered, default=0) >= message.length:
            raise ValueError(f"{message.name} has only bytes 0 to {message.length - 1}")
        prefix = bytes(table.prefix)
        if table.identifier:
            order: Literal["big", "little"] = "big" if "big" in table.identifier else "little"
            prefix += message.frame_id.to_bytes(4 if message.is_extended_frame else 2, order)
        return ChecksumField(part, compute, covered, prefix, bytes(table.suffix))

    def _blank(self, message: Message, table: MessageTable, parts: list[layout.Field]) -> bytes:
        data = bytes([0xFF * table.unused_bits] * message.length)
        for name, value in table.constants.items():
            with key("constants", name):
                parts.append(part := self._field(message, name))
                data = part.put(data, exact(part.signal, value, "the constant"))
        for a, b in combinations(parts, 2):
            if a.signal.name == b.signal.name:
                raise ValueError(f"{a.signal.name} is given two jobs")
            if a.mask & b.mask:
                raise ValueError(f"in the DBC file, {a.signal.name} overlaps {b.signal.name}")
        used = 0
        for part in parts:
            used |= part.mask
            if not part.present(data):
                raise ValueError(f"the constants must select the page that has {part.signal.name}")
        others = []
        for signal in message.signals:
            # A faulty one cannot be given a value, so its bits count as unused.
            with suppress(ValueError):
                others.append(layout.field_of(message, signal))
        # A signal that lies wholly under those that are set is another name for their bits.
        unset = [p.signal.name for p in others if p.mask & ~used and p.present(data)]
        if unset:
            listed = ", ".join(name.partition(".")[2] for name in unset)
            raise ValueError(f"{message.name} is sent, so its constants must give: {listed}")
        return data
