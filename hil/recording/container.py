"""Walks an MCAP file's messages, and finds its way back after damage.

The mcap package's readers stop at the first bad byte, and believe any length that they read.
"""

import os
import struct
import zlib
from collections.abc import Callable, Iterator
from io import BytesIO
from typing import BinaryIO

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk
from mcap.stream_reader import get_chunk_data_stream
from mcap.writer import MCAP0_MAGIC

MAGIC = MCAP0_MAGIC
_PREFIX = struct.Struct("<BQ")
_MESSAGE_FIELDS = 22
_LARGEST = 256 * 2**20
_SIGNATURE, _SIGNATURE_AT = b"\x04\x00\x00\x00zstd", 37
"""How a chunk names its compression, and how far into the record it does."""
_BLOCK = 2**20
_OPCODES = frozenset(Opcode)
_BAD = (ValueError, OverflowError, RuntimeError, struct.error, McapError, zstandard.ZstdError)


def is_finished(file: BinaryIO) -> bool:
    if file.seek(0, os.SEEK_END) < 2 * len(MAGIC):
        return False
    file.seek(-len(MAGIC), os.SEEK_END)
    return file.read() == MAGIC


def messages(file: BinaryIO, on_damage: Callable[[int], None]) -> Iterator[tuple[str, bytes]]:
    """Each whole message's topic and data. `on_damage` is told where bytes were passed over."""
    finished, size = is_finished(file), file.tell()
    topics: dict[bytes, str] = {}
    at = len(MAGIC)
    while at < size:
        file.seek(at)
        opcode, length = _PREFIX.unpack(file.read(_PREFIX.size).ljust(_PREFIX.size, b"\xff"))
        end = at + _PREFIX.size + length
        try:
            if end > size or length > _LARGEST or opcode not in _OPCODES:
                raise ValueError("not a record")
            if opcode == Opcode.DATA_END and length == 4:
                return
            found = _messages_in(opcode, file.read(length), topics)
        except _BAD:
            following = _next_chunk(file, at + 1)
            # An unfinished file's last record is normally cut off, which is not damage.
            if following or finished or end <= size:
                on_damage(at)
            at = following or size
        else:
            yield from found
            at = end


def _messages_in(opcode: int, body: bytes, topics: dict[bytes, str]) -> list[tuple[str, bytes]]:
    # Only chunks have a checksum. A bad opcode or length elsewhere must not hide one of them.
    if opcode != Opcode.CHUNK and body.startswith(_SIGNATURE, _SIGNATURE_AT - _PREFIX.size):
        raise ValueError("a chunk under another name")
    if opcode == Opcode.MESSAGE_INDEX and len(body) != 6 + int.from_bytes(body[2:6], "little"):
        raise ValueError("the index's lengths disagree")
    found = []
    for kind, record in _records(body) if opcode == Opcode.CHUNK else [(opcode, body)]:
        if kind == Opcode.MESSAGE:
            found.append((topics.get(record[:2], ""), record[_MESSAGE_FIELDS:]))
        elif kind == Opcode.CHANNEL:
            topics.setdefault(record[:2], Channel.read(ReadDataStream(BytesIO(record))).topic)
    return found


def _records(body: bytes) -> Iterator[tuple[int, bytes]]:
    chunk = Chunk.read(ReadDataStream(BytesIO(body)))
    if len(body) != 40 + len(chunk.compression) + len(chunk.data):
        raise ValueError("the chunk's lengths disagree")
    if chunk.compression == "zstd":
        # Streamed, so that a damaged size cannot ask for all the memory there is.
        with zstandard.ZstdDecompressor().stream_reader(chunk.data) as stream:
            data = stream.read(min(chunk.uncompressed_size, _LARGEST))
    else:
        plain, size = get_chunk_data_stream(chunk)
        data = plain.read(size)
    if len(data) != chunk.uncompressed_size or chunk.uncompressed_crc not in (0, zlib.crc32(data)):
        raise ValueError("the chunk fails its check")
    at = 0
    while at < len(data):
        opcode, length = _PREFIX.unpack_from(data, at)
        at += _PREFIX.size + length
        yield opcode, data[at - length : at]


def _next_chunk(file: BinaryIO, start: int) -> int | None:
    while True:
        file.seek(start + _SIGNATURE_AT)
        block = file.read(_BLOCK + len(_SIGNATURE))
        found = -1
        while (found := block.find(_SIGNATURE, found + 1)) >= 0:
            file.seek(start + found)
            if file.read(1)[0] == Opcode.CHUNK:
                return start + found
        if len(block) <= _BLOCK:
            return None
        start += _BLOCK
