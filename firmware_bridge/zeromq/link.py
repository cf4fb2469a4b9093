"""The link to a plant's server."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self, TypeVar

import zmq

from ato.errors import LinkError
from ato.signals import Sensors
from firmware_bridge.authority import Authority
from firmware_bridge.zeromq import wire

_POLL_MS = 50
_RESTARTING = 30.0
_R = TypeVar("_R", wire.Reply, wire.Moved)


class _Client:
    """`check` is called while a reply is overdue, and may raise a better error than a time-out."""

    def __init__(
        self, address: str, timeout: float = 1.5, check: Callable[[], None] = lambda: None
    ) -> None:
        self._address = address
        self._timeout = timeout
        self._check = check
        self._seq = 0
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.setsockopt(zmq.RCVTIMEO, _POLL_MS)
        self._socket.setsockopt(zmq.SNDTIMEO, round(timeout * 1000))
        try:
            self._socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise LinkError(f"cannot connect to a plant at {address}: {error}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _ask(self, request: wire.Request, decode: Callable[[bytes], _R], **more: object) -> _R:
        """The request is given the next number."""
        self._seq += 1
        try:
            self._socket.send(wire.encode_request(request._replace(seq=self._seq), **more))
            # Waits are counted, not timed, so that suspending this process is no time-out.
            for _ in range(max(1, round(self._timeout * 1000 / _POLL_MS))):
                try:
                    reply = decode(self._socket.recv())
                except zmq.Again:
                    self._check()
                    continue
                if reply.seq == self._seq:
                    return reply
        except (wire.WireError, zmq.ZMQError) as error:
            raise LinkError(f"the link to the plant at {self._address} failed: {error}") from None
        raise LinkError(f"the plant at {self._address} gave no answer for {self._timeout:g} s")


class MotionLink(_Client):
    """Drives a plant that need give only its motion, and need not know the route."""

    def restart(
        self, period: float, position: float, seed: int, parameters: Mapping[str, object]
    ) -> wire.Moved:
        request = wire.Request(0, 0, restart=period)
        given = {"position": position, "seed": seed, "parameters": {**parameters}}
        return self._ask(request, wire.decode_moved, **given)

    def tick(self, notch: int, emergency: bool, gradient: float, curvature: float) -> wire.Moved:
        request = wire.Request(0, 1, notch, emergency)
        return self._ask(request, wire.decode_moved, gradient=gradient, curvature=curvature)

    def turn_back(self) -> wire.Moved:
        return self._ask(wire.Request(0, 0, turn_back=True), wire.decode_moved)


class ZmqLink(_Client):
    """A `Link`, plus the tick that advances the plant and brings back its true state.

    A command acts from the next tick, so it travels with it: one round trip a cycle.
    """

    def __init__(
        self, address: str, timeout: float = 1.5, check: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(address, timeout, check)
        self._notch: int | None = None
        self._emergency = False
        self._station: wire.Station | None = None
        self._sensors = Sensors(t=0.0, fresh=False)
        self._unread = self._signalled = self._turning = False

    def receive(self) -> Sensors:
        if not self._unread:
            return replace(self._sensors, fresh=False, markers=())
        self._unread = False
        return self._sensors

    def send(self, notch: int, emergency: bool) -> None:
        self._notch, self._emergency = int(notch), bool(emergency)

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._station = wire.Station(bool(release_doors), bool(holding_brake))

    def turn_back(self) -> None:
        """Like a command, it travels with the next tick."""
        self._turning = True

    def issue(self, end: float | None, age: float | None) -> None:
        """An `Issue`. The authority goes to the plant, and comes back with its sensors."""
        self._signalled = True
        given = (None if value is None else float(value) for value in (end, age))
        self._exchange(0, None, Authority(*given))

    def restart(self, period: float) -> wire.UnitSetup:
        """Put the train back at its first stop. From now on a tick lasts `period` seconds."""
        self._notch, self._emergency, self._unread = None, False, False
        self._signalled, self._station = False, None
        self._exchange(0, None)  # A plant that is there gets time to start a user's model again.
        usual, self._timeout = self._timeout, max(self._timeout, _RESTARTING)
        try:
            setup = self._exchange(0, period).setup
        finally:
            self._timeout = usual
        if setup is None:
            raise LinkError(f"the plant at {self._address} did not restart")
        return setup

    def tick(self, periods: int) -> Mapping[str, Any]:
        return self._exchange(periods, None).truth

    def _exchange(
        self, periods: int, restart: float | None, authority: Authority | None = None
    ) -> wire.Reply:
        command = self._notch, self._emergency
        request = wire.Request(0, periods, *command, restart, authority, self._station)
        request, self._turning = request._replace(turn_back=self._turning), False
        reply = self._ask(request, wire.decode_reply)
        sensors = reply.sensors
        if reply.authority:
            self._signalled = True
            end, age = reply.authority
            sensors = replace(sensors, authority=end, authority_age=age)
        elif self._signalled:
            raise LinkError(f"the plant at {self._address} has dropped the movement authority")
        if self._unread and self._sensors.markers:
            sensors = replace(sensors, markers=(*self._sensors.markers, *sensors.markers))
        self._sensors, self._unread = sensors, True
        return reply
