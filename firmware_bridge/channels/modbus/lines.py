"""Modbus messages over a serial port or a TCP connection, framed by pymodbus.

Its own clients wait for answers and retry, and its servers answer from a store for ever, so neither
is used.
"""

import logging
import select
import socket
import struct
import sys
import time
from contextlib import suppress
from typing import Protocol

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from ato.errors import LinkError
from firmware_bridge.channels.base import Port
from firmware_bridge.channels.network import cause

BITS_PER_BYTE = 11
_CONNECT_TIMEOUT = 1.0
_LONGEST_MESSAGE = 260
# Seconds of silence that end an unfinished RTU message. A USB adapter may pause for 16 ms.
_QUIET = 0.03

# Damage is counted, and not printed.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class Line(Protocol):
    """Every method but `close` raises `LinkError` when the wire has failed."""

    name: str
    numbered: bool
    """Whether an answer says which request it is for."""
    byte_time: float

    def prepare(self) -> None:
        """Wait until a message may be written."""

    def write(self, message: ModbusPDU) -> None: ...

    def read(self, timeout: float) -> ModbusPDU | str | None:
        """The next message, or the name of its damage, or None if none comes in time."""

    def abandon(self) -> None:
        """Drop what is under way, so that it cannot arrive late."""

    def close(self) -> None: ...


def rtu_gap(baud: int) -> float:
    """Seconds between two messages."""
    return max(3.5 * BITS_PER_BYTE / baud, 0.00175)


class RtuLine:
    numbered = False

    def __init__(self, port: Port, name: str, baud: int, server: bool) -> None:
        self.name, self.byte_time = name, BITS_PER_BYTE / baud
        self._port, self._gap, self._server = port, rtu_gap(baud), server
        self._framer = FramerRTU(DecodePDU(server))
        self._rest = b""
        self._heard = 0.0

    def prepare(self) -> None:
        time.sleep(max(self._heard + self._gap - time.monotonic(), 0.0))
        if not self._server:
            # What comes before the request is no answer to it.
            self._port.read()
            self._rest = b""

    def write(self, message: ModbusPDU) -> None:
        self._port.write(self._framer.buildFrame(message))

    def read(self, timeout: float) -> ModbusPDU | str | None:
        deadline, late = time.monotonic() + timeout, False
        while True:
            used, device, _, body = self._framer.decode(self._rest)
            self._rest = self._rest[used:]
            if used:
                return _message(self._framer.decoder, body, device, 0) if body else "bad_crc"
            if late:
                return None
            left = deadline - time.monotonic()
            late = left <= 0
            if data := self._port.read(max(min(left, _QUIET), 0.0)):
                self._rest = (self._rest + data)[-2 * _LONGEST_MESSAGE :]
                self._heard = time.monotonic()
            elif self._rest and time.monotonic() - self._heard >= _QUIET:
                self._rest = b""
                return "bad_length"

    def abandon(self) -> None:
        self._rest = b""
        self._port.discard()

    def close(self) -> None:
        self._port.close()


class TcpLine:
    """A server's connection, or a client's, which is made afresh after it is abandoned."""

    numbered = True
    byte_time = 0.0

    def __init__(self, address: tuple[str, int], accepted: socket.socket | None = None) -> None:
        self.name = f"{address[0]}:{address[1]}"
        self._address = address
        self._framer = FramerSocket(DecodePDU(accepted is not None))
        self._socket = accepted and _tuned(accepted)
        self._rest = b""

    def prepare(self) -> None:
        if self._socket is None:
            try:
                self._socket = _tuned(socket.create_connection(self._address, _CONNECT_TIMEOUT))
            except OSError as error:
                raise LinkError(f"Cannot connect to Modbus {self.name}: {cause(error)}.") from None

    def write(self, message: ModbusPDU) -> None:
        assert self._socket is not None
        try:
            self._socket.sendall(self._framer.buildFrame(message))
        except OSError as error:
            raise self._lost(cause(error)) from None

    def read(self, timeout: float) -> ModbusPDU | str | None:
        assert self._socket is not None
        deadline = time.monotonic() + timeout
        while True:
            used, device, transaction, body = self._framer.decode(self._rest)
            self._rest = self._rest[used:]
            if used:
                return _message(self._framer.decoder, body, device, transaction)
            if len(self._rest) > _LONGEST_MESSAGE:
                raise self._lost("what comes is not Modbus TCP")
            try:
                left = max(deadline - time.monotonic(), 0.0)
                if not select.select([self._socket], [], [], left)[0]:
                    return None
                data = self._socket.recv(4096)
            except OSError as error:
                raise self._lost(cause(error)) from None
            if not data:
                raise self._lost("the other end closed the connection")
            self._rest += data

    def abandon(self) -> None:
        # Otherwise the system would go on sending an old command until the cable came back.
        if self._socket:
            with suppress(OSError):
                linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._rest = None, b""

    def _lost(self, why: str) -> LinkError:
        self.abandon()
        return LinkError(f"Modbus {self.name} is lost: {why}.")


def _tuned(connection: socket.socket) -> socket.socket:
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _message(decoder: DecodePDU, body: bytes, device: int, transaction: int) -> ModbusPDU | str:
    try:
        message = decoder.decode(body)
    except ModbusException:
        return "bad_length"
    message.dev_id, message.transaction_id = device, transaction
    return message
