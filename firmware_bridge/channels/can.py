"""Any CAN interface that python-can drives."""

import errno
import select
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import can
from can.util import dlc2len, len2dlc

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.can_back_ends import open_bus, waits_in_kernel
from firmware_bridge.channels.serial import WRITE_TIMEOUT
from firmware_bridge.channels.slcan import SlcanBus

# A flooded bus must not hold the loop in one call.
_MOST_FRAMES = 4096


class CanChannel:
    """A `Channel`. `options` go to python-can.

    Vendors' back ends raise all manner of exceptions, so every one is taken as a failed link.
    """

    def __init__(
        self,
        interface: str,
        channel: str | int,
        bitrate: int | None = None,
        listen_only: bool = False,
        **options: Any,
    ) -> None:
        self._name = f"{interface} {channel}"
        self._interface, self._listen_only = interface, listen_only
        # Vector's recv(0) spins until the clock has passed its deadline: 16 ms on Windows.
        self._at_once = -1.0 if interface == "vector" else 0.0
        self._sent: float | None = None
        self._backlog = False
        self._damaged = 0
        self.garbled = 0
        if interface not in can.VALID_INTERFACES:
            raise LinkError(
                f"There is no CAN interface called {interface!r}. "
                f"python-can has: {', '.join(sorted(can.VALID_INTERFACES))}."
            )
        self._open = partial(open_bus, interface, channel, bitrate, listen_only, options)
        try:
            self._bus = self._open()
        except LinkError:
            raise
        except Exception as error:
            raise LinkError(f"Cannot open CAN bus {self._name}: {_cause(error)}.") from None

    def send(self, frames: Sequence[Frame]) -> None:
        # Some back ends ignore the option, so it is enforced here.
        if self._listen_only and frames:
            raise LinkError(f"CAN bus {self._name} is open for listening only.")
        try:
            self._check_backlog()
            for message in [self._message(frame) for frame in frames]:
                self._sent = time.monotonic()
                self._bus.send(message, timeout=WRITE_TIMEOUT)
        except Exception as error:
            raise self._failed(error) from None

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        frames: list[Frame] = []
        try:
            for _ in range(_MOST_FRAMES):
                message = self._bus.recv(timeout or self._at_once)
                if message is None:
                    break
                timeout = 0.0
                if message.is_remote_frame:
                    continue
                if message.is_error_frame or len(message.data) < message.dlc:
                    self._damaged += 1
                else:
                    frames.append(frame_of(message))
            if not frames:
                self._check_server()
        except Exception as error:
            # What came before the failure is good, and the next call fails again.
            if not frames:
                raise self._failed(error) from None
        self.garbled = self._damaged + getattr(self._bus, "garbled", 0)
        return frames

    def discard(self) -> None:
        try:
            if isinstance(self._bus, SlcanBus):
                self._bus.flush()
            elif self._sent is not None:
                self._drop_unsent()
        except Exception as error:
            raise self._failed(error) from None
        while len(self.receive()) == _MOST_FRAMES:
            pass

    def close(self) -> None:
        # An adapter that is gone cannot be told to close, and its loss has been reported.
        with suppress(Exception):
            self._bus.shutdown()

    def _message(self, frame: Frame) -> can.Message:
        fd = frame.fd or len(frame.data) > 8
        classic_bus = self._bus.protocol is can.CanProtocol.CAN_20
        if fd and classic_bus and self._interface not in ("slcan", "virtual"):
            raise LinkError(
                f"Frame {frame.identifier:X} is CAN FD, but {self._name} was not opened for that. "
                "Write fd = true in its [[link]]."
            )
        return can.Message(
            arbitration_id=frame.identifier,
            data=frame.data.ljust(dlc2len(len2dlc(len(frame.data))), b"\0"),
            is_extended_id=frame.extended,
            is_fd=fd,
            bitrate_switch=fd and frame.bitrate_switch,
        )

    def _drop_unsent(self) -> None:
        """On Vector `flush_tx_buffer` sends a frame, and on ixxat and canalystii it may hang."""
        if self._interface in ("etas", "kvaser", "systec"):
            self._bus.flush_tx_buffer()
        elif self._interface == "pcan":
            self._bus.reset()  # type: ignore[attr-defined]
        elif self._interface in ("canalystii", "ixxat", "vector"):
            self._bus.shutdown()
            self._bus = self._open()

    def _check_backlog(self) -> None:
        """Fail before old commands pile up, but only once, so that the brake is queued last."""
        if self._interface != "socketcan" or self._sent is None:
            return
        if time.monotonic() - self._sent > WRITE_TIMEOUT / 2:
            known, self._backlog = self._backlog, waits_in_kernel(self._bus)
            if self._backlog and not known:
                raise can.CanTimeoutError

    def _check_server(self) -> None:
        """python-can takes a socketcand server that has gone for a quiet bus."""
        server = getattr(self._bus, "_SocketCanDaemonBus__socket", None)
        if server and select.select([server], [], [], 0)[0] and not server.recv(1, socket.MSG_PEEK):
            raise ConnectionError("the socketcand server closed the connection")

    def _failed(self, error: Exception) -> LinkError:
        if isinstance(error, LinkError):
            return error
        full = getattr(error, "error_code", None) == errno.ENOBUFS or "full" in str(error).lower()
        if full or isinstance(error, can.CanTimeoutError):
            return LinkError(
                f"CAN bus {self._name} takes no more frames: no other node acknowledges them. "
                "Check the unit's power, the cable, the termination and the bit rate."
            )
        return LinkError(f"CAN bus {self._name} is lost: {_cause(error)}.")


def frame_of(message: can.Message) -> Frame:
    flags = message.is_extended_id, message.is_fd, message.bitrate_switch
    return Frame(message.arbitration_id, bytes(message.data), *flags)


def _cause(error: Exception) -> str:
    return (str(error) or type(error).__name__).splitlines()[0].rstrip(".")
