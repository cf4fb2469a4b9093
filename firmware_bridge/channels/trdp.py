"""TRDP process data (IEC 61375-2-3), pushed. A frame's identifier is its comId."""

import struct
import zlib
from collections import Counter
from collections.abc import Collection

from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.udp import LONGEST_DATA, Opened

PORT = 17224
# Sequence, version, type, comId, length. The topology counters and the reply's address are 0.
_HEADER = struct.Struct(">IHHI8xI12x")
_DATA_START = _HEADER.size + 4
_VERSION, _PROCESS_DATA = 0x0100, 0x5064


class Trdp:
    """An `Envelope`. Its CRC covers only the header."""

    numbered = True

    def __init__(self, received: Collection[int]) -> None:
        self._received = received
        self._sequences: Counter[int] = Counter()

    def seal(self, frame: Frame) -> bytes:
        com_id, length = frame.identifier, len(frame.data)
        sequence = self._sequences[com_id] % (1 << 32)
        self._sequences[com_id] += 1
        header = _HEADER.pack(sequence, _VERSION, _PROCESS_DATA, com_id, length)
        return header + _crc(header) + frame.data + bytes(-length % 4)

    def open(self, datagram: bytes) -> Opened | str:
        if len(datagram) < _DATA_START:
            return "bad_length"
        header, data = datagram[: _HEADER.size], datagram[_DATA_START:]
        if datagram[_HEADER.size : _DATA_START] != _crc(header):
            return "bad_crc"
        sequence, version, kind, com_id, length = _HEADER.unpack(header)
        if version >> 8 != _VERSION >> 8 or kind != _PROCESS_DATA or com_id not in self._received:
            return "foreign"
        if length > LONGEST_DATA or not length <= len(data) <= length + -length % 4:
            return "bad_length"
        return Opened(com_id, data[:length], sequence)


def _crc(header: bytes) -> bytes:
    return zlib.crc32(header).to_bytes(4, "little")
