"""A serial message as a user writes it: bytes in hex, or text, with {fields}."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from string import Formatter
from typing import Literal

from firmware_bridge.mapping.checksums import CHECKSUMS
from firmware_bridge.mapping.signal import Signal, Values

_BINARY = re.compile(r"([ui])(?:8|(16|24|32)(le|be))")
_TEXT = re.compile(r"\+?(0?)(\d?\d?)(?:([dxXb]?)|\.(\d)f)")
_BASES = {"x": 16, "X": 16, "b": 2}


@dataclass(frozen=True)
class _Bytes:
    name: str
    size: int
    order: Literal["little", "big"]
    signed: bool

    @property
    def pattern(self) -> bytes:
        return b".{%d}" % self.size

    def signal(self, message: str) -> Signal:
        bits = 8 * self.size
        lowest = -(1 << bits - 1) if self.signed else 0
        return Signal(self.name, message, bits, lowest=lowest, highest=lowest + (1 << bits) - 1)

    def write(self, value: float) -> bytes:
        return round(value).to_bytes(self.size, self.order, signed=self.signed)

    def read(self, data: bytes) -> float:
        return int.from_bytes(data, self.order, signed=self.signed)


@dataclass(frozen=True)
class _Digits:
    name: str
    style: str
    width: int
    """0 unless it is padded with zeros, and so has a fixed length."""
    base: int
    decimals: int

    @property
    def pattern(self) -> bytes:
        if self.base == 10:
            return b"[-+0-9][0-9.]{%d}" % (self.width - 1) if self.width else _DECIMAL
        digit = b"[01]" if self.base == 2 else b"[0-9A-Fa-f]"
        return digit + (b"{%d}" % self.width if self.width else b"{1,32}")

    def signal(self, message: str) -> Signal:
        if self.base == 10:
            return Signal(self.name, message, scale=10.0**-self.decimals)
        bits = self.width * (1 if self.base == 2 else 4) or None
        return Signal(self.name, message, bits, lowest=0, highest=(1 << bits) - 1 if bits else inf)

    def write(self, value: float) -> bytes:
        return format(value if self.style.endswith("f") else round(value), self.style).encode()

    def read(self, data: bytes) -> float:
        return float(data) if self.base == 10 else int(data, self.base)


_DECIMAL = rb" *[-+]?[0-9]{1,20}(?:\.[0-9]{1,20})?"


class Template:
    """A field that is named after a checksum covers all the bytes before it."""

    def __init__(self, source: str, text: bool) -> None:
        """Raises ValueError, with the cause."""
        self.text = text
        self._parts: list[bytes | _Bytes | _Digits] = []
        try:
            pieces = list(Formatter().parse(source))
        except ValueError:
            raise ValueError("its braces do not pair up; for a brace itself, write two") from None
        for literal, name, style, _ in pieces:
            if data := _text(literal) if text else _hex(literal):
                self._parts.append(data)
            if name is not None:
                self._parts.append((_digits if text else _bytes)(name, style or ""))
        if not self._parts:
            raise ValueError("it is empty")
        self._fields = [part for part in self._parts if not isinstance(part, bytes)]
        self.pattern = re.compile(b"".join(map(self._pattern, self._parts)), re.DOTALL)

    @property
    def delimited(self) -> bool:
        """Whether a reader can tell where one starts (bytes) or ends (text)."""
        return isinstance(self._parts[-1 if self.text else 0], bytes)

    def signals(self, message: str) -> list[Signal]:
        return [part.signal(message) for part in self._fields if part.name not in CHECKSUMS]

    def write(self, values: Mapping[str, float]) -> bytes:
        data = b""
        for part in self._parts:
            if isinstance(part, bytes):
                data += part
            elif part.name in CHECKSUMS:
                data += part.write(CHECKSUMS[part.name][1](data))
            else:
                data += part.write(values[part.name])
        return data

    def read(self, found: re.Match[bytes]) -> Values | None:
        """None if a checksum is wrong or a number is malformed."""
        values = {}
        for group, part in enumerate(self._fields, 1):
            try:
                value = part.read(found[group])
            except ValueError:
                return None
            if part.name not in CHECKSUMS:
                values[part.name] = value
            elif value != CHECKSUMS[part.name][1](found[0][: found.start(group) - found.start()]):
                return None
        return values

    def show(self, data: bytes) -> str:
        return repr(data)[1:] if self.text else data.hex(" ").upper()

    def _pattern(self, part: bytes | _Bytes | _Digits) -> bytes:
        if not isinstance(part, bytes):
            return b"(" + part.pattern + b")"
        if not self.text:
            return re.escape(part)
        # Devices differ in how they end a line.
        return rb"[\r\n]+".join(map(re.escape, re.split(rb"[\r\n]+", part)))


def _text(literal: str) -> bytes:
    # In TOML's single quotes these stay as two characters, but they are meant as one.
    literal = literal.replace("\\r", "\r").replace("\\n", "\n")
    try:
        return literal.encode("latin-1")
    except UnicodeEncodeError as error:
        raise ValueError(f"{literal[error.start]!r} is not a one-byte character") from None


def _hex(literal: str) -> bytes:
    data = b""
    for word in literal.replace(",", " ").split():
        try:
            data += bytes.fromhex(word.lower().removeprefix("0x"))
        except ValueError:
            raise ValueError(
                f'{word!r} is not a byte in hex, such as A0. For text, set encoding = "text"'
            ) from None
    return data


def _bytes(name: str, style: str) -> _Bytes:
    wide = name in CHECKSUMS and CHECKSUMS[name][0] == 16
    found = _BINARY.fullmatch(style or ("u16le" if wide else "u8"))
    if not found:
        raise ValueError(f"{style!r} is not a field's type, such as u8, i8, u16le or i32be")
    size = int(found[2] or 8) // 8
    if name in CHECKSUMS and (found[1] == "i" or 8 * size < CHECKSUMS[name][0]):
        raise ValueError(f"the checksum {name} does not fit in {style}")
    return _Bytes(name, size, "big" if found[3] == "be" else "little", found[1] == "i")


def _digits(name: str, style: str) -> _Digits:
    if name in CHECKSUMS and not style:
        style = f"0{CHECKSUMS[name][0] // 4}X"
    found = _TEXT.fullmatch(style)
    if not found:
        raise ValueError(f"{style!r} is not a number's format, such as d, +d, 02X, 08b or .1f")
    width = int(found[2] or 0) if found[1] else 0
    return _Digits(name, style, width, _BASES.get(found[3], 10), int(found[4] or 0))
