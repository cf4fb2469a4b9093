"""The checksums that suppliers use. The CRCs have their names in the RevEng catalogue."""

from collections.abc import Callable
from functools import reduce
from operator import xor

Checksum = Callable[[bytes], int]


def crc(width: int, polynomial: int, initial: int, final_xor: int, reflected: bool) -> Checksum:
    mask, shift = (1 << width) - 1, width - 8
    table = []
    for byte in range(256):
        value = byte << shift
        for _ in range(8):
            value = (value << 1 ^ (polynomial if value >> (width - 1) else 0)) & mask
        table.append(value)
    taken = bytes(_mirror(byte, 8) if reflected else byte for byte in range(256))

    def compute(data: bytes) -> int:
        value = initial
        for byte in data.translate(taken):
            value = (value << 8 & mask) ^ table[value >> shift ^ byte]
        return (_mirror(value, width) if reflected else value) ^ final_xor

    return compute


def _mirror(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


CHECKSUMS: dict[str, tuple[int, Checksum]] = {
    "xor": (8, lambda data: reduce(xor, data, 0)),
    "sum": (8, lambda data: sum(data) & 0xFF),
    "sum-inverted": (8, lambda data: ~sum(data) & 0xFF),
    "sum-negated": (8, lambda data: -sum(data) & 0xFF),
    "crc8-smbus": (8, crc(8, 0x07, 0, 0, False)),
    "crc8-sae-j1850": (8, crc(8, 0x1D, 0xFF, 0xFF, False)),
    "crc8-sae-j1850-zero": (8, crc(8, 0x1D, 0, 0, False)),
    "crc8-autosar": (8, crc(8, 0x2F, 0xFF, 0xFF, False)),
    "crc8-maxim": (8, crc(8, 0x31, 0, 0, True)),
    "crc16-ccitt-false": (16, crc(16, 0x1021, 0xFFFF, 0, False)),
    "crc16-modbus": (16, crc(16, 0x8005, 0xFFFF, 0, True)),
}
"""Each one's width in bits, and its function."""
