"""python-can's slcan interface, made fit for a noisy line.

The library's own reader is stuck after one byte that is not ASCII, raises on a damaged line,
accepts a short payload, and reads one byte at a time; its writer can block for ever. So its
bytes go through our `SerialPort`, and it is shown well-formed lines only.
"""

import re
import time
from collections import deque
from typing import Any

from can.interfaces.slcan import slcanBus
from can.util import CAN_FD_DLC

from firmware_bridge.channels.serial import SerialPort

# Noise before a frame is skipped. Some adapters add four digits of time after the data.
_FRAME = re.compile(
    rb"(?:[tdb][0-7][0-9A-Fa-f]{2}|[TxDB][01][0-9A-Fa-f]{7})([0-9A-Fa-f])([0-9A-Fa-f]*)\Z"
)
_REMOTE_OR_ACKNOWLEDGEMENT = re.compile(rb"[zZ]?|r[0-9A-Fa-f]{4,8}|R[0-9A-Fa-f]{9,13}")
_LONGEST_LINE = 256


class SlcanBus(slcanBus):
    def __init__(
        self,
        channel: str,
        tty_baudrate: int = 115200,
        sleep_after_open: float = 0,
        data_bitrate: int | None = None,
        **options: Any,
    ) -> None:
        url, _, baud = channel.partition("@")
        self.garbled = 0
        self._lines: deque[str] = deque()
        self._rest = b""
        self._data_bitrate = data_bitrate
        self._settings: list[str] = []
        self._started = self._sent = False
        self._port = SerialPort(url, int(baud) if baud else tty_baudrate)
        try:
            # The base class insists on opening a port of its own, which is never used.
            super().__init__("loop://", sleep_after_open=sleep_after_open, **options)
            self._start()
        except BaseException:
            self._port.close()
            raise

    def set_bitrate(self, bitrate: int, data_bitrate: int | None = None) -> None:
        super().set_bitrate(bitrate, data_bitrate or self._data_bitrate)

    def flush(self) -> None:
        self._lines.clear()
        self._rest = b""
        if self._sent:
            # This may drop the settings too, so they are given again.
            self._port.discard()
            self._start()
        else:
            self._port.read()

    def shutdown(self) -> None:
        try:
            super().shutdown()
        finally:
            self._port.close()

    def _start(self) -> None:
        """A CANable has no L, and keeps its M. Other adapters refuse M1, and O once open."""
        opening = ["M1", "L", "O"] if self._listen_only else ["M0", "O"]
        self._port.write("\r".join(["", "C", *self._settings, *opening, ""]).encode())
        self._started, self._sent = True, False

    def _write(self, string: str) -> None:
        if self._started:
            self._sent = True
            self._port.write(string.encode() + self.LINE_TERMINATOR)
        elif string not in ("", "C", "L", "O"):
            self._settings.append(string)

    def _read(self, timeout: float | None) -> str | None:
        deadline = time.monotonic() + (timeout or 0.0)
        while not self._lines:
            data = self._port.read(max(deadline - time.monotonic(), 0.0))
            *lines, rest = re.split(rb"[\r\n\a]", self._rest + data)
            self._rest = rest[-_LONGEST_LINE:]
            for line in lines:
                self._take(line[-_LONGEST_LINE:])
            if time.monotonic() >= deadline:
                break
        return self._lines.popleft() if self._lines else None

    def _take(self, line: bytes) -> None:
        if _REMOTE_OR_ACKNOWLEDGEMENT.fullmatch(line):
            return
        found = _FRAME.search(line)
        if found:
            code = int(found[1], 16)
            classic = found[0][0] in b"tTx"
            if (code <= 8 or not classic) and len(found[2]) - 2 * CAN_FD_DLC[code] in (0, 4):
                self._lines.append(found[0].decode())
                self.garbled += found.start() > 0
                return
        self.garbled += 1
