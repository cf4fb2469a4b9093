"""Plays a USB CAN adapter, so that another process can reach the unit through `slcan`."""

import re
from collections.abc import Sequence

from firmware_bridge.channels.base import Frame, Port

_FRAME = re.compile(rb"(?:t([0-9a-fA-F]{3})|T([0-9a-fA-F]{8}))([0-8])((?:[0-9a-fA-F]{2})*)")
_SETTING = re.compile(rb"([VNF]|[MmSsYZ][0-9a-fA-F]*)?")
_LONGEST_LINE = 32


class SlcanAdapter:
    """A `Channel` over the device's end of a port. Settings, such as the bit rate, are ignored.

    It passes no frame until it is opened, and none from the host if opened to listen.
    """

    def __init__(self, port: Port) -> None:
        self.garbled = 0
        self._port = port
        self._partial = b""
        self._opened_by: bytes | None = None

    def send(self, frames: Sequence[Frame]) -> None:
        if self._opened_by:
            self._port.write("".join(map(_line, frames)).encode())

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        *lines, partial = (self._partial + self._port.read(timeout)).split(b"\r")
        self._partial = partial[:_LONGEST_LINE]
        frames = []
        for line in lines:
            found = _FRAME.fullmatch(line)
            if line in (b"O", b"L"):
                self._opened_by = self._opened_by or line
            elif line == b"C":
                self._opened_by = None
            elif not found or len(found[4]) != 2 * int(found[3]):
                self.garbled += not _SETTING.fullmatch(line)
            elif self._opened_by == b"O":
                data = bytes.fromhex(found[4].decode())
                frames.append(Frame(int(found[1] or found[2], 16), data, not found[1]))
        return frames

    def discard(self) -> None:
        # Frames are dropped, but not the host's order to open.
        self.receive()

    def close(self) -> None:
        self._port.close()


def _line(frame: Frame) -> str:
    head = f"T{frame.identifier:08X}" if frame.extended else f"t{frame.identifier:03X}"
    return f"{head}{len(frame.data)}{frame.data.hex().upper()}\r"
