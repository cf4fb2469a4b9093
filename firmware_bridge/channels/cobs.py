"""Frames on a byte stream: two identifier bytes and the data, in COBS, ended by a zero."""

from firmware_bridge.channels.base import Frame

_LONGEST_RUN = 254
# Far longer than any frame, so that noise without a zero cannot pile up.
_LONGEST_PIECE = 256


def encode(data: bytes) -> bytes:
    """Consistent overhead byte stuffing: the result holds no zero."""
    out = bytearray()
    for run in data.split(b"\0"):
        while len(run) >= _LONGEST_RUN:
            out += b"\xff" + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        out += bytes([len(run) + 1]) + run
    return bytes(out)


def decode(stuffed: bytes) -> bytes | None:
    """The inverse of `encode`, or None for bytes that it cannot have made."""
    if not stuffed or 0 in stuffed:
        return None
    out, at = bytearray(), 0
    while at < len(stuffed):
        code = stuffed[at]
        if at + code > len(stuffed):
            return None
        out += stuffed[at + 1 : at + code]
        at += code
        if code <= _LONGEST_RUN and at < len(stuffed):
            out.append(0)
    return bytes(out)


def encode_frame(frame: Frame) -> bytes:
    if frame.extended:
        raise ValueError("a serial frame has no room for a 29-bit identifier")
    return encode(frame.identifier.to_bytes(2, "little") + frame.data) + b"\0"


class Deframer:
    """Finds the frames in a stream, however it is cut up."""

    def __init__(self) -> None:
        self.garbled = 0
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, self._rest = (self._rest + data).split(b"\0")
        if len(self._rest) > _LONGEST_PIECE:
            self._rest = b""
            self.garbled += 1
        frames = []
        for piece in filter(None, pieces):
            plain = decode(piece)
            if plain is None or len(plain) < 2:
                self.garbled += 1
            else:
                frames.append(Frame(int.from_bytes(plain[:2], "little"), plain[2:]))
        return frames

    def clear(self) -> None:
        self._rest = b""
