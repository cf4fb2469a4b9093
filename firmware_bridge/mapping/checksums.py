"""The checksums that suppliers use. The CRCs have their names in the RevEng catalogue."""

from collections.abc import Callable
from functools import reduce
from operator import xor

from crccheck import crc as catalogue

Checksum = Callable[[bytes], int]


def crc(width: int, polynomial: int, initial: int, final_xor: int, reflected: bool) -> Checksum:
    def compute(data: bytes) -> int:
        # A Crc holds its running value, so threads cannot share one.
        fresh = catalogue.Crc(width, polynomial, initial, reflected, reflected, final_xor)
        return int(fresh.calc(data))

    return compute


CHECKSUMS: dict[str, tuple[int, Checksum]] = {
    "xor": (8, lambda data: reduce(xor, data, 0)),
    "sum": (8, lambda data: sum(data) & 0xFF),
    "sum-inverted": (8, lambda data: ~sum(data) & 0xFF),
    "sum-negated": (8, lambda data: -sum(data) & 0xFF),
    "crc8-smbus": (8, catalogue.Crc8Smbus.calc),
    "crc8-sae-j1850": (8, catalogue.Crc8SaeJ1850.calc),
    "crc8-sae-j1850-zero": (8, crc(8, 0x1D, 0, 0, False)),
    "crc8-autosar": (8, catalogue.Crc8Autosar.calc),
    "crc8-maxim": (8, catalogue.Crc8MaximDow.calc),
    "crc16-ccitt-false": (16, catalogue.Crc16Ibm3740.calc),
    "crc16-modbus": (16, catalogue.Crc16Modbus.calc),
}
"""Each one's width in bits, and its function."""
