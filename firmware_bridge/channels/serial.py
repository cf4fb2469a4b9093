"""Any port or URL that pyserial opens, as plain bytes or as frames."""

import errno
import io
import os
import queue
import select
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

import serial

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame, Port
from firmware_bridge.channels.cobs import Deframer, encode_frame

WRITE_TIMEOUT = 0.05
_CHUNK = 4096
# A device that floods the line must not hold the loop in one read.
_MOST_BYTES = 1 << 16
_POLL = 0.0005

# SerialException is an OSError. After any of these `is_open` may still be true.
_FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import fcntl
    import termios

    _FAILURES += (termios.error,)
_REFUSALS: tuple[type[Exception], ...] = (*_FAILURES, TypeError, OverflowError, NotImplementedError)


class SerialPort:
    """A `Port` that no other program may open while we have it."""

    def __init__(self, url: str, baud: int = 115200, parity: str = "N", stop_bits: int = 1) -> None:
        self.url = url
        try:
            self._serial = serial.serial_for_url(
                url,
                baudrate=baud,
                # A pseudo-terminal has no parity, and may refuse to be given one.
                parity="N" if os.path.realpath(url).startswith("/dev/pts/") else parity,
                stopbits=stop_bits,
                timeout=0,
                # pyserial's RFC 2217 client refuses to open with a write timeout.
                write_timeout=None if url.lower().startswith("rfc2217:") else WRITE_TIMEOUT,
                exclusive=True,
            )
        except _REFUSALS as error:
            raise LinkError(f"Cannot open serial port {url}: {_why_not(error)}") from None
        self._descriptor: int | None = None
        with suppress(io.UnsupportedOperation, AttributeError):
            self._descriptor = self._serial.fileno()
        self._set_exclusive(True)
        self._set_low_latency()

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except (serial.SerialTimeoutException, queue.Full):
            raise LinkError(
                f"Serial port {self.url} takes no more data: the device has stopped reading."
            ) from None
        except _FAILURES as error:
            raise self._lost(error) from None

    def read(self, timeout: float = 0.0) -> bytes:
        deadline = time.monotonic() + timeout
        data = bytearray()
        try:
            while len(data) < _MOST_BYTES:
                if more := self._serial.read(_CHUNK):
                    data += more
                elif data or (left := deadline - time.monotonic()) <= 0:
                    break
                elif self._descriptor is None:
                    time.sleep(min(left, _POLL))
                else:
                    select.select([self._descriptor], [], [], left)
        except _FAILURES as error:
            # What came before the failure is good, and the next read fails again.
            if not data:
                raise self._lost(error) from None
        return bytes(data)

    def discard(self) -> None:
        try:
            self._serial.reset_output_buffer()
            self._serial.reset_input_buffer()
        except _FAILURES as error:
            raise self._lost(error) from None

    def close(self) -> None:
        self._set_exclusive(False)
        with suppress(*_FAILURES):
            self._serial.close()

    def _set_exclusive(self, exclusive: bool) -> None:
        """pyserial's lock binds only those who ask for it. This binds all but root."""
        if sys.platform != "win32" and self._descriptor is not None and self._serial.is_open:
            with suppress(OSError):
                fcntl.ioctl(self._descriptor, termios.TIOCEXCL if exclusive else termios.TIOCNXCL)

    def _set_low_latency(self) -> None:
        """Ask that small writes are not held back. A port that cannot oblige still works."""
        if self.url.lower().startswith("socket:") and self._descriptor is not None:
            with suppress(OSError):
                self._serial._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[attr-defined]
        elif sys.platform == "linux":
            # A USB adapter otherwise holds bytes for up to 16 ms. A pseudo-terminal raises.
            with suppress(*_FAILURES, AttributeError, NotImplementedError):
                self._serial.set_low_latency_mode(True)

    def _lost(self, error: Exception) -> LinkError:
        return LinkError(
            f"Serial port {self.url} is lost: it was unplugged, or its other end closed ({error})."
        )


def _why_not(error: Exception) -> str:
    number, text = getattr(error, "errno", None), str(error)
    # On Windows pyserial gives no number, and a port in use is "access denied".
    if number == errno.ENOENT or "FileNotFoundError" in text:
        from serial.tools.list_ports import comports

        found = ", ".join(sorted(port.device for port in comports()))
        return "there is no such port. Is it plugged in? " + (
            f"This computer has: {found}." if found else "This computer shows no serial ports."
        )
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "it is busy. Close the other program that has it open."
    if number == errno.EACCES:
        return "permission is denied. On Linux, join the port's group (dialout or uucp)."
    if number == errno.EISDIR or "Could not configure port" in text:
        return "it is not a serial port."
    if "refused" in text:
        return "nothing is listening there."
    return f"{text.rstrip('.')}."


class SerialChannel:
    """A `Channel` over a `Port`, which it closes."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._deframer = Deframer()
        self.garbled = 0

    def send(self, frames: Sequence[Frame]) -> None:
        if frames:
            self._port.write(b"".join(map(encode_frame, frames)))

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        deadline = time.monotonic() + timeout
        while True:
            data = self._port.read(timeout)
            frames = self._deframer.feed(data)
            self.garbled = self._deframer.garbled
            timeout = deadline - time.monotonic()
            if frames or not data or timeout <= 0:
                return frames

    def discard(self) -> None:
        self._port.discard()
        self._deframer.clear()

    def close(self) -> None:
        self._port.close()
