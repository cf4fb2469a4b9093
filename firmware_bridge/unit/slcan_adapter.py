"""Plays a USB CAN adapter, so that another process can reach the unit through `slcan`."""

import re
from collections.abc import Sequence

from firmware_bridge.channels.base import Frame, Port

_FRAME = re.compile(rb"(?:t([0-9a-fA-F]{3})|T([0-9a-fA-F]{8}))([0-8])((?:[0-9a-fA-F]{2})*)")
_SETTING = re.compile(rb"([OCLVNF]|[SsYZ][0-9a-fA-F]*)?")
_LONGEST_LINE = 32


class SlcanAdapter:
    """A `Channel` over the device's end of a port. Settings, such as the bit rate, are ignored."""

    def __init__(self, port: Port) -> None:
        self.garbled = 0
        self._port = port
        self._partial = b""

    def send(self, frames: Sequence[Frame]) -> None:
        self._port.write("".join(map(_line, frames)).encode())

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        *lines, partial = (self._partial + self._port.read(timeout)).split(b"\r")
        self._partial = partial[:_LONGEST_LINE]
        frames = []
        for line in lines:
            found = _FRAME.fullmatch(line)
            if found and len(found[4]) == 2 * int(found[3]):
                data = bytes.fromhex(found[4].decode())
                frames.append(Frame(int(found[1] or found[2], 16), data, not found[1]))
            elif not _SETTING.fullmatch(line):
                self.garbled += 1
        return frames

    def discard(self) -> None:
        self._port.discard()
        self._partial = b""

    def close(self) -> None:
        self._port.close()


def _line(frame: Frame) -> str:
    head = f"T{frame.identifier:08X}" if frame.extended else f"t{frame.identifier:03X}"
    return f"{head}{len(frame.data)}{frame.data.hex().upper()}\r"
