"""Starts the cab page's process, and feeds and hears it without ever waiting for it."""

import json
import secrets
import select
import socket
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

from ato.errors import AtoError, InputError, LinkError
from ato.files.shown_units import Units
from ato.route import DEFAULT_TOLERANCE
from ato.units import KMH
from hil.display.cab.feed import Feed
from hil.display.cab.inputs import Input
from hil.display.cab.server import LOOPBACK, serve
from hil.display.words import names
from hil.loop.child import START_UP, Child
from hil.loop.connection import Connection
from hil.recording.model import Header, Json
from hil.run.sinks import Sink

_SHUT_DOWN = 4.0
_MOST_INPUTS = 256


class LivePage(Sink):
    """Serves one run after another at `url`. Port 0 is any that is free.

    Only if it `drives` does the address have a token, and can the page send anything.
    """

    def __init__(
        self, port: int = 0, warn: Callable[[str], None] = lambda _: None, drives: bool = False
    ) -> None:
        self.about: Json = {}
        """More keys for the next run's set-up."""
        self._port, self._warn = port, warn
        self._token = secrets.token_urlsafe(16) if drives else None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._socket.bind((LOOPBACK, 0))
            self._socket.setblocking(False)
            try:
                child = self.child = stack.enter_context(Child("its process", serve))
                with child.within(START_UP):
                    child.send((self._port, self._socket.getsockname()[1], self._token))
                    answer = child.receive()
            except LinkError as error:
                raise InputError(f"The live page did not start: {error}.") from None
            if isinstance(answer, str):
                raise InputError(f"Cannot serve the live page on port {self._port}: {answer}.")
            page, feed = answer
            self._socket.connect((LOOPBACK, feed))
            self.url = f"http://{LOOPBACK}:{page}/" + (f"#{self._token}" if self._token else "")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error:
            why = f": {error}" if isinstance(error, AtoError) else ""
            why = why if isinstance(error, Exception) else ": the run was interrupted"
            self.conclude(f"Stopped{why}", passed=False, cut_short=True)
        with self._stack, self.child.within(_SHUT_DOWN):
            self.child.close_input()
            self.child.wait()

    def begin(self, header: Header, connection: Connection) -> Feed:
        run, route = uuid.uuid4().hex, header.route
        set_up = {"run": run, "link": connection.name, **_set_up(header), **self.about}
        line = header.train, route, header.period, header.config.get("protection", True)
        self.announce(set_up=set_up, line=line, rules=None if self._token else header.rules)
        return Feed(self._socket, run, connection.counts, header)

    def conclude(self, text: str, passed: bool, cut_short: bool = False) -> None:
        """The whole command's verdict, which no one run knows."""
        if self.child.status is not None:
            self._warn(f"The live page stopped early: {self.child.ending()}.")
        self.announce(ending={"text": text, "passed": passed, "cut_short": cut_short})

    def announce(self, **news: object) -> None:
        with self.child.within(_SHUT_DOWN):
            self.child.send(news)

    def inputs(self, wait: float = 0.0) -> list[Input]:
        """What the driving page has sent, and the server has found fit."""
        found: list[Input] = []
        with suppress(OSError):
            select.select([self._socket], [], [], wait)
            while len(found) < _MOST_INPUTS:
                found.append(Input(*json.loads(self._socket.recv(1024))))
        return found


def _set_up(header: Header) -> Json:
    train, route, config = header.train, header.route, header.config
    units, link = Units.of(route), config.get("link_faults")
    injected = [
        *(config.get("injected_faults") or ()),
        *[{"kind": "link faults", **(link or {})}] * bool(link),
    ]
    return {
        "scenario": config["scenario"],
        "train": train.name,
        "route": route.name,
        "controller": header.controller,
        "mode": header.options["mode"],
        "speed_unit": units.speed_name,
        "per_kmh": units.per_kmh,
        "top_kmh": train.max_speed / KMH,
        "length_m": train.length,
        "power_notches": train.power_notches,
        "brake_notches": train.brake_notches,
        "stops": [
            {
                "name": stop.name,
                "position_m": stop.position,
                "tolerance_m": stop.tolerance or DEFAULT_TOLERANCE,
            }
            for stop in route.stops
        ],
        "limits": [
            (each.position, min(each.speed, train.max_speed) / KMH) for each in route.limits
        ],
        "gradients": [(each.position, each.slope * 1000) for each in route.gradients],
        "injected": [names.injection(keys) for keys in injected],
        "state_words": names.STATES,
        "fault_words": {name: names.capital(words) for name, words in names.FAULTS.items()},
    }
