"""Serves a plant to whoever connects."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, Self

import zmq

from ato.errors import InputError, LinkError
from ato.signals import Sensors
from firmware_bridge.authority import LatestAuthority
from firmware_bridge.zeromq import wire

_POLL_MS, _LAST_ANSWER_MS = 100, 1000
_LARGEST_MESSAGE = 65_536


class ServedPlant(Protocol):
    def command(self, notch: int, emergency: bool) -> None: ...

    def station(self, release_doors: bool, holding_brake: bool) -> None: ...

    def turn_back(self) -> None: ...

    def advance(self, periods: int) -> NamedTuple:
        """Returns the true state, which has the time `t`."""

    def sense(self) -> Sensors: ...


class PlantServer:
    """A ROUTER socket, by default on a free port of the loopback interface.

    `restart` makes a new plant with the period that a client asks for. `news` gives the state
    of a run that is being scored; in full for a request that only reads.
    """

    def __init__(
        self,
        plant: ServedPlant,
        address: str = "tcp://127.0.0.1:*",
        restart: Callable[[float], tuple[ServedPlant, wire.UnitSetup]] | None = None,
        news: Callable[[bool], Mapping[str, Any]] | None = None,
    ) -> None:
        self.requests = 0
        self._plant, self._restart, self._news = plant, restart, news
        self._latest: tuple[bytes, int] | None = None
        self._latest_reply = b""
        self._authority = LatestAuthority()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.RCVTIMEO, _POLL_MS)
        self._socket.setsockopt(zmq.MAXMSGSIZE, _LARGEST_MESSAGE)
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            raise LinkError(f"the plant cannot listen on {address}: {error}") from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        # The answer that ends a run may not have left yet.
        self._context.destroy(linger=_LAST_ANSWER_MS if self._news or failure else 0)

    def serve(self, wanted: Callable[[], bool]) -> None:
        """Answer requests for as long as `wanted()` is true."""
        while wanted():
            try:
                client, *parts = self._socket.recv_multipart()
            except zmq.Again:
                continue
            self._socket.send(client, zmq.SNDMORE)
            try:
                self._socket.send(self._answer(client, parts[-1]))
            except LinkError as error:  # A user's model has failed, which ends both sides.
                self._socket.send(wire.encode_refusal(str(error)))
                raise

    def _answer(self, client: bytes, data: bytes) -> bytes:
        try:
            request = wire.decode_request(data)
            # A repeated request gets the same answer, and time does not pass twice.
            if (client, request.seq) == self._latest:
                return self._latest_reply
            plant, setup = self._plant, None
            if request.restart is not None:
                if self._restart is None:
                    raise InputError("this plant cannot be restarted")
                plant, setup = self._restart(request.restart)
            if request.turn_back:
                plant.turn_back()
            if request.notch is not None:
                plant.command(request.notch, request.emergency)
            if request.station:
                plant.station(*request.station)
        except (wire.WireError, InputError) as error:
            return wire.encode_refusal(str(error))
        self._plant = plant
        self.requests += 1
        if request.restart is not None:
            self._authority = LatestAuthority()
        if request.authority:
            self._authority.take(*request.authority, plant.advance(0)._asdict()["t"])
        state = plant.advance(request.periods)._asdict()
        authority = self._authority.at(state["t"]) if self._authority.known else None
        truth = {key: value for key, value in state.items() if value is not None}
        self._latest = client, request.seq
        run = self._news(not request.periods) if self._news else None
        reply = wire.Reply(request.seq, plant.sense(), truth, setup, authority, run)
        self._latest_reply = wire.encode_reply(reply)
        return self._latest_reply
