"""The Modbus master. Each write is one frame that the loop sent, and each poll one of its looks."""

import time
from collections import deque
from collections.abc import Sequence
from math import inf

from pymodbus.pdu import ModbusPDU, bit_message, register_message

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.modbus.blocks import Block, Table, block_of
from firmware_bridge.channels.modbus.lines import Line
from firmware_bridge.channels.modbus.worker import Worker

# All in seconds. A command that has waited this long for the wire is dropped.
_COMMAND_LIFE = 0.1
# A poll is timed to end this long before the loop looks again, but starts within the second time.
_POLL_MARGIN, _LATEST_POLL = 0.02, 0.08
# Writes may go unanswered this long: longer at first, as some boards restart when opened.
_PATIENCE, _FIRST_PATIENCE = 0.3, 3.0
_OVERHEAD = 17
"""Bytes of an RTU request and its answer, beside the data."""
_READS: dict[Table, type[ModbusPDU]] = {
    Table.COILS: bit_message.ReadCoilsRequest,
    Table.DISCRETE: bit_message.ReadDiscreteInputsRequest,
    Table.HOLDING: register_message.ReadHoldingRegistersRequest,
    Table.INPUT: register_message.ReadInputRegistersRequest,
}
# By whether it holds bits, and whether only one. Small devices often have only the single writes.
_WRITES: dict[tuple[bool, bool], type[ModbusPDU]] = {
    (True, True): bit_message.WriteSingleCoilRequest,
    (True, False): bit_message.WriteMultipleCoilsRequest,
    (False, True): register_message.WriteSingleRegisterRequest,
    (False, False): register_message.WriteMultipleRegistersRequest,
}
_REFUSALS = {
    1: "it does not have that function",
    2: "it has no such addresses (they count from 0 here)",
    3: "it does not take that value or count",
    4: "it has failed",
}
# The unit is busy, or a gateway cannot reach it.
_PASSING = (5, 6, 10, 11)


def wire_bytes(block: Block) -> int:
    """How much of a serial line one exchange takes, at most."""
    return _OVERHEAD + block.length


class ModbusClient(Worker):
    """A `CountingChannel`. Nothing is tried twice: the loop's next command is the better one."""

    def __init__(
        self,
        line: Line,
        device: int,
        sent: Sequence[Block],
        received: Sequence[Block],
        answer_time: float,
        listen_only: bool = False,
    ) -> None:
        super().__init__(line.name, listen_only)
        self._line, self._device, self._answer_time = line, device, answer_time
        self._sent, self._received = sent, received
        self._writes: deque[tuple[float, Block, bytes]] = deque()
        self._reads: deque[Block] = deque()
        self._looks: deque[float] = deque(maxlen=3)
        self._poll_at = inf
        self._poll_time = self._no_read_before = 0.0
        self._transaction = self._discards = 0
        self._unanswered_since: float | None = None
        self._patience = _FIRST_PATIENCE
        line.prepare()

    def send(self, frames: Sequence[Frame]) -> None:
        if frames:
            self._refuse_if_listening()
        expiry = time.monotonic() + _COMMAND_LIFE
        with self._changed:
            self._start()
            self._writes += [(expiry, block_of(f, self._sent), f.data) for f in frames]
            self._changed.notify_all()
            self._raise_failure()

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        """Also asks for one poll, whose answers should be fresh at the next call."""
        with self._changed:
            looks = self._looks
            looks.append(now := time.monotonic())
            cycle = min(now - looks[-2], looks[-2] - looks[0]) if len(looks) == 3 else 0.0
            delay = min(cycle - self._poll_time - _POLL_MARGIN, _LATEST_POLL)
            self._poll_at = min(self._poll_at, now if timeout else now + delay)
            self._changed.notify_all()
        return super().receive(timeout)

    def discard(self) -> None:
        with self._changed:
            for queue in (self._writes, self._reads, self._frames):
                queue.clear()
            self._poll_at = inf
            self._discards += 1

    def _work(self) -> None:
        while job := self._next():
            try:
                self._exchange(*job)
            except LinkError as error:
                self._report(error)

    def _release(self) -> None:
        self._line.close()

    def _next(self) -> tuple[float, Block, bytes | None] | None:
        """The next exchange, with its expiry and what it writes. Commands go before polls."""
        with self._changed:
            while not self._writes:
                if self._closing:
                    return None
                now = time.monotonic()
                due = max(now if self._reads else self._poll_at, self._no_read_before)
                if now < due:
                    self._changed.wait(None if due == inf else due - now)
                elif self._reads:
                    return now + _COMMAND_LIFE, self._reads.popleft(), None
                else:
                    self._reads += self._received
                    self._poll_at, self._poll_time = inf, 0.0
            return self._writes.popleft()

    def _exchange(self, expiry: float, block: Block, data: bytes | None) -> None:
        line, discards = self._line, self._discards
        request = self._request(block, data)
        if time.monotonic() < expiry:
            line.prepare()
        if (began := time.monotonic()) >= expiry or discards != self._discards:
            self._report("expired")
            return
        line.write(request)
        answer = self._answer(request, self._answer_time + line.byte_time * wire_bytes(block))
        now = time.monotonic()
        if answer is None:
            line.abandon()
            if not line.numbered:
                # Its answer may still come, and would pass for the next block's.
                self._no_read_before = now + self._answer_time
        elif answer.isError() and (code := answer.exception_code) not in _PASSING:
            raise LinkError(
                f"Modbus {self._name} refuses to {'read' if data is None else 'write'} "
                f"{block.label}: {_REFUSALS.get(code, f'exception {code}')}."
            )
        if answer is None or answer.isError():
            self._report("lost")
            if data is not None:
                self._note_unanswered(now)
        elif data is not None:
            self._unanswered_since, self._patience = None, _PATIENCE
        else:
            with self._changed:
                self._poll_time += now - began
                if discards == self._discards:
                    self._report(_frame(block, answer))

    def _request(self, block: Block, data: bytes | None) -> ModbusPDU:
        if data is None:
            request = _READS[block.table](address=block.address, count=block.count)
        else:
            kind = _WRITES[block.table.of_bits, block.count == 1]
            request = kind(address=block.address, **block.keywords(block.values(data)))
        self._transaction = self._transaction % 0xFFFF + 1
        request.dev_id = self._device
        request.transaction_id = self._transaction if self._line.numbered else 0
        return request

    def _answer(self, request: ModbusPDU, timeout: float) -> ModbusPDU | None:
        deadline = time.monotonic() + timeout
        while answer := self._line.read(deadline - time.monotonic()):
            if isinstance(answer, str):
                self._report(answer)
            elif answer.dev_id != request.dev_id:
                self._report("other_sender")
            elif (
                answer.transaction_id != request.transaction_id
                or answer.function_code & 0x7F != request.function_code
            ):
                self._report("stale")
            else:
                return answer
            if time.monotonic() > deadline:
                break
        return None

    def _note_unanswered(self, now: float) -> None:
        self._unanswered_since = self._unanswered_since or now
        if now - self._unanswered_since > self._patience:
            raise LinkError(
                f"Modbus {self._name} does not answer commands. Check the unit's power, the cable, "
                "device_id and, on a serial line, baud and parity."
            )


def _frame(block: Block, answer: ModbusPDU) -> Frame | str:
    # Bits come in whole bytes.
    values = answer.bits if block.table.of_bits else answer.registers
    if len(values) != (8 * block.length if block.table.of_bits else block.count):
        return "bad_length"
    return block.frame(values[: block.count])
