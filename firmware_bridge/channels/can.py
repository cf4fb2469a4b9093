"""Any CAN interface that python-can drives."""

import errno
import select
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import can

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.serial import WRITE_TIMEOUT
from firmware_bridge.channels.slcan import SlcanBus

# A flooded bus must not hold the loop in one call.
_MOST_FRAMES = 4096
_CONNECT_TIMEOUT = 1.0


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
        self._listen_only = listen_only
        self._damaged = 0
        self.garbled = 0
        if interface not in can.VALID_INTERFACES:
            raise LinkError(
                f"There is no CAN interface called {interface!r}. "
                f"python-can has: {', '.join(sorted(can.VALID_INTERFACES))}."
            )
        if bitrate is not None:
            options["bitrate"] = bitrate
        if listen_only:
            options["listen_only"] = True
        try:
            self._bus = _open(interface, channel, options)
        except LinkError:
            raise
        except Exception as error:
            raise LinkError(f"Cannot open CAN bus {self._name}: {_cause(error)}.") from None

    def send(self, frames: Sequence[Frame]) -> None:
        # Some back ends ignore the option, so it is enforced here.
        if self._listen_only and frames:
            raise LinkError(f"CAN bus {self._name} is open for listening only.")
        try:
            for frame in frames:
                message = can.Message(
                    arbitration_id=frame.identifier,
                    data=frame.data,
                    is_extended_id=frame.extended,
                    is_fd=len(frame.data) > 8,
                )
                self._bus.send(message, timeout=WRITE_TIMEOUT)
        except Exception as error:
            raise self._failed(error) from None

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        frames: list[Frame] = []
        try:
            for _ in range(_MOST_FRAMES):
                message = self._bus.recv(timeout)
                if message is None:
                    break
                timeout = 0.0
                if message.is_remote_frame:
                    continue
                if message.is_error_frame or len(message.data) < message.dlc:
                    self._damaged += 1
                else:
                    data = bytes(message.data)
                    frames.append(Frame(message.arbitration_id, data, message.is_extended_id))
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
            with suppress(NotImplementedError):
                self._bus.flush_tx_buffer()
        except Exception as error:
            raise self._failed(error) from None
        while len(self.receive()) == _MOST_FRAMES:
            pass

    def close(self) -> None:
        # An adapter that is gone cannot be told to close, and its loss has been reported.
        with suppress(Exception):
            self._bus.shutdown()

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


def _open(interface: str, channel: str | int, options: dict[str, Any]) -> can.BusABC:
    if interface == "slcan":
        return SlcanBus(str(channel), **options)
    if interface == "socketcand":
        if not {"host", "port"} <= options.keys():
            raise ValueError("socketcand needs the options host and port")
        options.setdefault("tcp_tune", hasattr(socket, "TCP_QUICKACK"))
        # python-can would keep trying a missing server for ten seconds.
        socket.create_connection((options["host"], options["port"]), _CONNECT_TIMEOUT).close()
    # A can.conf left by another tool must not change the rig.
    return can.Bus(channel, interface, ignore_config=True, **options)


def _cause(error: Exception) -> str:
    return (str(error) or type(error).__name__).splitlines()[0].rstrip(".")
