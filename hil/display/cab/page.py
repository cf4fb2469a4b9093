"""Starts the live page's process, and feeds it without ever waiting for it."""

import json
import pickle
import socket
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, Self

from ato.errors import InputError
from ato.signals import Command, Mode, Sensors
from ato.units import KMH
from hil.loop.child import start_child
from hil.loop.drive import Lap
from hil.scenario.file import Scenario
from hil.studies.analysis.in_force import InForce
from plant import Truth

_LOOPBACK = "127.0.0.1"
_INTERVAL = 0.049
"""Seconds between samples, at least. A fast loop need not spend time on what no eye can follow."""
_LONGEST_TEXT = 300
"""It keeps a sample within the smallest datagram that a system allows."""
_START_UP, _SHUT_DOWN = 30.0, 2.0


class LivePage:
    """Serves one run after another at `url`. Port 0 is any that is free."""

    def __init__(self, port: int = 0) -> None:
        self._port = port

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._socket.bind((_LOOPBACK, 0))
            self._socket.setblocking(False)
            self._stderr = stack.enter_context(tempfile.TemporaryFile())
            ports = [str(self._port), str(self._socket.getsockname()[1])]
            try:
                child = self._child = start_child(
                    "hil.display.cab.server", *ports, stderr=self._stderr
                )
            except OSError as error:
                raise InputError(f"The live page did not start: {error}.") from None
            stack.callback(self._stop)
            assert child.stdout
            answer = json.loads(self._within(_START_UP, child.stdout.readline) or "{}")
            if "page" not in answer:
                raise InputError(
                    f"Cannot serve the live page on port {self._port}: {answer['error']}."
                    if answer
                    else f"The live page did not start: {self._last_words()}."
                )
            self._socket.connect((_LOOPBACK, answer["feed"]))
            self.url = f"http://{_LOOPBACK}:{answer['page']}/"
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def pid(self) -> int:
        return self._child.pid

    def begin(
        self, scenario: Scenario, link: str, counts: Callable[[], Mapping[str, int]], lap: Lap
    ) -> "Feed":
        """Call it before arming. What it returns is for the loop."""
        train, route, run = scenario.train, scenario.route, uuid.uuid4().hex
        self._announce(
            set_up={
                "run": run,
                "scenario": scenario.name,
                "train": train.name,
                "route": route.name,
                "controller": scenario.controller,
                "mode": scenario.mode,
                "link": link,
                "top_kmh": train.max_speed / KMH,
                "power_notches": train.power_notches,
                "brake_notches": train.brake_notches,
                "stops": [{"name": s.name, "position_m": s.position} for s in route.stops],
            },
            line=(train, route, scenario.period),
        )
        in_force = InForce(train, route, scenario.period, scenario.mode is Mode.MANUAL)
        return Feed(self._socket, run, counts, lap, in_force)

    def end(self, text: str, passed: bool) -> None:
        if self._child.poll() is not None:
            print(f"The live page stopped early: {self._last_words()}.", file=sys.stderr)
        self._announce(ending={"text": text, "passed": passed})

    def _announce(self, **news: object) -> None:
        def write() -> None:
            assert self._child.stdin
            self._child.stdin.write(pickle.dumps(news))
            self._child.stdin.flush()

        with suppress(OSError):  # The page has died, which `end` reports.
            self._within(_SHUT_DOWN, write)

    def _within(self, seconds: float, act: Callable[[], Any]) -> Any:
        """A child that is frozen is killed, which ends the wait for it."""
        watchdog = threading.Timer(seconds, self._child.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            return act()
        finally:
            watchdog.cancel()

    def _last_words(self) -> str:
        self._stderr.seek(0)
        lines = self._stderr.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"its process ended with status {self._child.wait()}"

    def _stop(self) -> None:
        try:
            self._within(_SHUT_DOWN, self._child.communicate)
        finally:
            self._child.kill()
            self._child.wait()


class Feed:
    """A watcher. A sample that cannot be sent at once is dropped, and the next replaces it."""

    def __init__(
        self,
        wire: socket.socket,
        run: str,
        counts: Callable[[], Mapping[str, int]],
        lap: Lap,
        in_force: InForce,
    ) -> None:
        self._wire, self._run, self._counts, self._lap = wire, run, counts, lap
        self._due, self._stale = 0.0, 0
        self._shown: object = None
        self._in_force = in_force
        self._unread: tuple[Sensors, float] | None = None

    def __call__(self, sensors: Sensors, command: Command, truth: Truth | None) -> None:
        lap, reason, estimate = self._lap, command.reason, command.estimate
        self._stale += not sensors.fresh
        if sensors.fresh:
            self._unread = sensors, lap.t
        news = command.notch, command.emergency, command.state, command.faults
        if lap.t < self._due and news == self._shown:
            return
        self._due, self._shown = lap.t + _INTERVAL, news
        in_force = self._in_force
        if self._unread:
            in_force.read(*self._unread)
            self._unread = None
        *numbers, limits, slippery = in_force.situation(command)
        sample = {
            "run": self._run,
            "cycle": lap.index,
            "t_s": lap.t,
            "speed_kmh": estimate.speed / KMH,
            "limit_kmh": command.limit / KMH,
            "position_m": estimate.position,
            "true_position_m": truth.position if truth else None,
            "situation": [*numbers, [(t.start, t.end, t.speed) for t in limits], slippery],
            "authority_m": in_force.authority,
            "authority_age_s": in_force.age(lap.t),
            "restrained": bool(command.restrained),
            "due_in_s": None if in_force.due is None else in_force.due - lap.t,
            "stop": command.stop,
            "state": command.state,
            "notch": int(command.notch),
            "emergency": bool(command.emergency),
            "readback": sensors.readback,
            "readback_emergency": bool(sensors.readback_emergency),
            "rule": reason.rule[:_LONGEST_TEXT],
            "reason": str(reason)[:_LONGEST_TEXT],
            "weights": dict(reason.weights),
            "faults": command.faults,
            "fresh": bool(sensors.fresh),
            "stale_cycles": self._stale,
            "unit_fault": sensors.unit_fault and sensors.unit_fault[:_LONGEST_TEXT],
            "open_interlocks": list(sensors.open_interlocks),
            "frames": dict(self._counts()),
            "missed_deadlines": lap.missed,
            "lateness_ms": None if lap.lateness is None else lap.lateness * 1000,
            "step_ms": lap.step * 1000,
        }
        # A user's driver or link may give anything. The page then says that it has no data.
        with suppress(OSError, TypeError, ValueError):
            self._wire.send(json.dumps(sample, default=float).encode())
