"""Starts the live page's process, and feeds it without ever waiting for it."""

import json
import socket
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Self

from ato.errors import AtoError, InputError, LinkError
from ato.files.shown_units import Units
from ato.signals import Mode, Sensors
from ato.units import KMH
from hil.display.cab.server import LOOPBACK, serve
from hil.display.criteria import failures
from hil.display.punctuality import verdict
from hil.loop.child import START_UP, Child
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle, CycleTiming, OnCycle
from hil.recording.model import Header, Json
from hil.run.sinks import Sink
from hil.studies.analysis.in_force import InForce

_INTERVAL = 0.049
"""Seconds between samples, at least. A fast loop need not spend time on what no eye can follow."""
_LONGEST_TEXT = 300
"""It keeps a sample within the smallest datagram that a system allows."""
_SHUT_DOWN = 2.0


class LivePage(Sink):
    """Serves one run after another at `url`. Port 0 is any that is free."""

    def __init__(self, port: int = 0, warn: Callable[[str], None] = lambda _: None) -> None:
        self._port, self._warn = port, warn

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._socket.bind((LOOPBACK, 0))
            self._socket.setblocking(False)
            try:
                child = self.child = stack.enter_context(Child("its process", serve))
                with child.within(START_UP):
                    child.send((self._port, self._socket.getsockname()[1]))
                    answer = child.receive()
            except LinkError as error:
                raise InputError(f"The live page did not start: {error}.") from None
            if isinstance(answer, str):
                raise InputError(f"Cannot serve the live page on port {self._port}: {answer}.")
            page, feed = answer
            self._socket.connect((LOOPBACK, feed))
            self.url = f"http://{LOOPBACK}:{page}/"
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack, self.child.within(_SHUT_DOWN):
            self.child.close_input()
            self.child.wait()

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        train, route, mode, run = (
            header.train,
            header.route,
            header.options["mode"],
            uuid.uuid4().hex,
        )
        units = Units.of(route)
        self._announce(
            set_up={
                "run": run,
                "scenario": header.config["scenario"],
                "train": train.name,
                "route": route.name,
                "controller": header.controller,
                "mode": mode,
                "link": connection.name,
                "speed_unit": units.speed_name,
                "per_kmh": units.per_kmh,
                "top_kmh": train.max_speed / KMH,
                "power_notches": train.power_notches,
                "brake_notches": train.brake_notches,
                "stops": [{"name": s.name, "position_m": s.position} for s in route.stops],
            },
            line=(train, route, header.period),
        )
        in_force = InForce(train, route, header.period, mode == Mode.MANUAL)
        return Feed(self._socket, run, connection.counts, in_force, header)

    def end(self, summary: Json) -> None:
        failed = failures(summary)
        self._ending(f"Failed: {failed[0]}" if failed else f"Ended: {verdict(summary)}", not failed)

    def abort(self, error: BaseException) -> None:
        self._ending(f"Stopped: {error}" if isinstance(error, AtoError) else "Stopped", False)

    def _ending(self, text: str, passed: bool) -> None:
        if self.child.status is not None:
            self._warn(f"The live page stopped early: {self.child.ending()}.")
        self._announce(ending={"text": text, "passed": passed})

    def _announce(self, **news: object) -> None:
        with self.child.within(_SHUT_DOWN):
            self.child.send(news)


class Feed:
    """A watcher. A sample that cannot be sent at once is dropped, and the next replaces it."""

    def __init__(
        self,
        wire: socket.socket,
        run: str,
        counts: Callable[[], Mapping[str, int]],
        in_force: InForce,
        header: Header,
    ) -> None:
        self._in_words = header.in_words
        self._chainage, self._units = header.route.chainage, Units.of(header.route)
        self._wire, self._run, self._counts = wire, run, counts
        self._due, self._stale, self._missed = 0.0, 0, 0
        self._shown: object = None
        self._in_force = in_force
        self._unread: tuple[Sensors, float] | None = None

    def __call__(self, cycle: Cycle) -> None:
        sensors, command, truth = cycle.sensors, cycle.command, cycle.truth
        reason, estimate, timing = command.reason, command.estimate, cycle.timing or CycleTiming()
        self._missed += timing.missed
        self._stale += not sensors.fresh
        if sensors.fresh:
            self._unread = sensors, cycle.t
        news = command.notch, command.emergency, command.state, command.faults
        if cycle.t < self._due and news == self._shown:
            return
        self._due, self._shown = cycle.t + _INTERVAL, news
        in_force = self._in_force
        if self._unread:
            in_force.read(*self._unread)
            self._unread = None
        *numbers, limits, slippery, behind = in_force.situation(command)
        sample = {
            "run": self._run,
            "cycle": cycle.index,
            "t_s": cycle.t,
            "speed_kmh": estimate.speed / KMH,
            "limit_kmh": command.limit / KMH,
            "position_m": estimate.position,
            "place": self._units.place(self._chainage(estimate.position)),
            "true_position_m": truth.position if truth else None,
            "situation": [*numbers, [(t.start, t.end, t.speed) for t in limits], slippery, behind],
            "authority_m": in_force.authority,
            "authority_age_s": in_force.age(cycle.t),
            "restrained": bool(command.restrained),
            "due_in_s": None if in_force.due is None else in_force.due - cycle.t,
            "stop": command.stop,
            "skipped": command.skipped,
            "state": command.state,
            "station": cycle.station,
            "notch": int(command.notch),
            "emergency": bool(command.emergency),
            "readback": sensors.readback,
            "readback_emergency": bool(sensors.readback_emergency),
            "rule": reason.rule[:_LONGEST_TEXT],
            "reason": self._units.words(self._in_words(reason))[:_LONGEST_TEXT],
            "weights": dict(reason.weights),
            "faults": command.faults,
            "fresh": bool(sensors.fresh),
            "stale_cycles": self._stale,
            "unit_fault": sensors.unit_fault and sensors.unit_fault[:_LONGEST_TEXT],
            "open_interlocks": list(sensors.open_interlocks),
            "frames": dict(self._counts()),
            "missed_deadlines": self._missed,
            "lateness_ms": None if timing.lateness is None else timing.lateness * 1000,
            "step_ms": (timing.step or 0.0) * 1000,
        }
        # A user's driver or link may give anything. The page then says that it has no data.
        with suppress(OSError, TypeError, ValueError):
            self._wire.send(json.dumps(sample, default=float).encode())
