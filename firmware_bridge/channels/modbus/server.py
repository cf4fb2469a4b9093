"""The Modbus slave, for a unit that is the master: it reads our commands and writes its state."""

import select
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from math import inf

from pymodbus.constants import ExcCodes
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.modbus.blocks import WRITTEN_BY, Block, Table, block_of
from firmware_bridge.channels.modbus.lines import Line, TcpLine
from firmware_bridge.channels.modbus.worker import Worker
from firmware_bridge.channels.network import cause, route_to

_TICK = 0.02
# A master that lost its cable never closes its connection, so the oldest gives way.
_MOST_CONNECTIONS = 4


class Listener:
    """Takes TCP connections from the unit's address alone."""

    def __init__(self, host: str, port: int) -> None:
        self.unit, own = route_to(host)
        self.name = f"{own}:{port}"
        try:
            self.socket = socket.create_server((own, port))
        except OSError as error:
            raise LinkError(f"Cannot listen on TCP {self.name}: {cause(error)}.") from None
        self.socket.setblocking(False)


class ModbusServer(Worker):
    """A `CountingChannel`. A command can be read for `hold` seconds after the loop sent it.

    At any other time the read is answered with an exception, so a stalled loop shows.
    """

    def __init__(
        self,
        wire: Line | Listener,
        device: int,
        sent: Sequence[Block],
        received: Sequence[Block],
        hold: float,
        listen_only: bool = False,
    ) -> None:
        super().__init__(wire.name, listen_only)
        self._wire, self._device, self._hold = wire, device, hold
        self._sent, self._received = sent, received
        self._connections: dict[socket.socket, TcpLine] = {}
        self._commands: dict[Block, tuple[float, list[int]]] = {}
        self._unread: dict[Block, float] = {}

    def send(self, frames: Sequence[Frame]) -> None:
        if frames:
            self._refuse_if_listening()
        expiry = time.monotonic() + self._hold
        with self._changed:
            self._start()
            for frame in frames:
                block = block_of(frame, self._sent)
                self._commands[block] = expiry, block.values(frame.data)
                self._unread[block] = expiry
            self._raise_failure()

    def discard(self) -> None:
        with self._changed:
            for queue in (self._commands, self._unread, self._frames):
                queue.clear()

    def _work(self) -> None:
        while self._wanted():
            if isinstance(self._wire, Listener):
                self._serve_connections(self._wire)
            else:
                self._serve(self._wire, _TICK)

    def _wanted(self) -> bool:
        """Until the closing brake has been read, or has expired."""
        with self._changed:
            return not self._closing or time.monotonic() < max(self._unread.values(), default=-inf)

    def _release(self) -> None:
        for line in self._connections.values():
            line.close()
        (self._wire.socket if isinstance(self._wire, Listener) else self._wire).close()

    def _serve_connections(self, listener: Listener) -> None:
        connections = self._connections
        ready = select.select([listener.socket, *connections], [], [], _TICK)[0]
        for connection in connections.keys() & ready:
            try:
                while self._serve(connections[connection], 0.0) and self._wanted():
                    pass
            except LinkError:
                # Masters come and go. The mapping notices one that stays away.
                del connections[connection]
        if listener.socket in ready:
            with suppress(OSError):
                accepted, address = listener.socket.accept()
                if address[0] == listener.unit:
                    connections[accepted] = TcpLine(address, accepted)
                else:
                    accepted.close()
                    self._report("other_sender")
        if len(connections) > _MOST_CONNECTIONS:
            connections.pop(next(iter(connections))).abandon()

    def _serve(self, line: Line, timeout: float) -> bool:
        """Whether anything came."""
        request = line.read(timeout)
        if isinstance(request, str):
            self._report(request)
        elif request and request.dev_id != self._device:
            self._report("foreign")
        elif request:
            line.prepare()
            answer = self._read(request) if request.function_code <= 4 else self._write(request)
            if isinstance(answer, ExcCodes):
                answer = ExceptionResponse(request.function_code, answer)
            answer.dev_id, answer.transaction_id = request.dev_id, request.transaction_id
            line.write(answer)
        return request is not None

    def _read(self, request: ModbusPDU) -> ModbusPDU | ExcCodes:
        for block in self._sent:
            start = request.address - block.address
            end = start + request.count
            if block.table is Table(request.function_code) and 0 <= start < end <= block.count:
                with self._changed:
                    expiry, values = self._commands.get(block, (-inf, []))
                    self._unread.pop(block, None)
                if time.monotonic() > expiry:
                    return ExcCodes.DEVICE_FAILURE
                return _response(request)(**block.keywords(values[start:end]))
        self._report("foreign")
        return ExcCodes.ILLEGAL_ADDRESS

    def _write(self, request: ModbusPDU) -> ModbusPDU | ExcCodes:
        """Only whole blocks, since half of a new value and half of an old one is neither."""
        if (table := WRITTEN_BY.get(request.function_code)) is None:
            self._report("foreign")
            return ExcCodes.ILLEGAL_FUNCTION
        values, start = request.bits if table.of_bits else request.registers, request.address
        blocks = [
            block
            for block in self._received
            if block.table is table and start <= block.address <= start + len(values) - block.count
        ]
        if not blocks or request.count not in (0, len(values)):
            self._report("bad_length")
            return ExcCodes.ILLEGAL_ADDRESS
        for block in blocks:
            self._report(block.frame(values[block.address - start :][: block.count]))
        return _response(request)(address=start, count=len(values), **blocks[0].keywords(values))


def _response(request: ModbusPDU) -> type[ModbusPDU]:
    return DecodePDU.pdu_table[request.function_code][1]
