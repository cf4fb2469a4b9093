"""Both ends of a wire in one process, through the real libraries.

Whatever one end sends has reached the other when `send` returns, so a run on simulated time does
not depend on how fast the computer is.
"""

import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from ato.errors import LinkError
from firmware_bridge.channels.base import Channel, Port
from firmware_bridge.channels.faults import FaultyChannel, LinkFaults, NoisyPort
from firmware_bridge.channels.serial import SerialChannel, SerialPort
from firmware_bridge.unit.sockets import DeviceEnd, TcpEnd

_TIMEOUT, _POLL = 1.5, 0.05


@contextmanager
def serial_cable(tcp: bool = False) -> Iterator[tuple[Port, Port]]:
    """The controller's end, which is pyserial, and the unit's."""
    with (
        closing(TcpEnd() if tcp else DeviceEnd()) as device,
        closing(SerialPort(device.url)) as host,
    ):
        near, far = _AwaitedPort(host), _AwaitedPort(device)
        near.peer, far.peer = far, near
        yield near, far


@contextmanager
def can_bus() -> Iterator[tuple[Channel, Channel]]:
    """Two nodes on a python-can virtual bus of their own."""
    from firmware_bridge.channels.can import CanChannel

    name = uuid.uuid4().hex
    with closing(CanChannel("virtual", name)) as near, closing(CanChannel("virtual", name)) as far:
        yield near, far


@contextmanager
def virtual_wire(
    kind: str, faults: LinkFaults, clock: Callable[[], float], seed: int = 0
) -> Iterator[tuple[Channel, Channel]]:
    """The controller's and the unit's ends of a "serial" or "can" wire."""
    if kind == "can":
        with can_bus() as (near, far):
            yield near, with_faults(far, faults, clock, seed)
    else:
        with serial_cable() as (host, device):
            yield SerialChannel(host), serial_with_faults(device, faults, clock, seed)


def with_faults(
    channel: Channel, faults: LinkFaults, clock: Callable[[], float], seed: int
) -> Channel:
    return channel if faults == LinkFaults() else FaultyChannel(channel, faults, clock, seed)


def serial_with_faults(
    port: Port, faults: LinkFaults, clock: Callable[[], float], seed: int
) -> Channel:
    """On a serial line, noise is bytes rather than frames."""
    channel = SerialChannel(NoisyPort(port, faults.noise, seed) if faults.noise else port)
    return with_faults(channel, replace(faults, noise=0.0), clock, seed)


class _AwaitedPort:
    peer: "_AwaitedPort"

    def __init__(self, port: Port) -> None:
        self._port = port
        self._arrived = bytearray()

    def write(self, data: bytes) -> None:
        self._port.write(data)
        self.peer.await_bytes(len(data))

    def await_bytes(self, count: int) -> None:
        wanted = len(self._arrived) + count
        # Waits are counted, not timed, so that suspending this process is no time-out.
        waits = round(_TIMEOUT / _POLL)
        while len(self._arrived) < wanted:
            data = self._port.read(_POLL)
            self._arrived += data
            waits -= not data
            if not waits:
                raise LinkError(f"the virtual serial cable carried nothing for {_TIMEOUT:g} s")

    def read(self, timeout: float = 0.0) -> bytes:
        data = bytes(self._arrived)
        self._arrived.clear()
        return data

    def discard(self) -> None:
        self._arrived.clear()

    def close(self) -> None:
        self._port.close()
