"""A scored run, whose controller is another program that drives the plant's server."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from math import ceil

from ato.errors import InputError
from ato.onboard.own_controller import UnfitError
from ato.signals import Command, Marker, Sensors
from firmware_bridge.zeromq.server import PlantServer
from firmware_bridge.zeromq.wire import UnitSetup
from hil.loop.connection import Connection
from hil.recording.codec import plain_json, to_json
from hil.run.assembly import Finished, Run, Steps, finish
from hil.run.sinks import Sink
from hil.run.summary import Json
from hil.scenario.model import Scenario
from hil.simulation.run import prepare
from plant import Truth

_SETTLING = 3.0
"""In s. A program may leave as soon as its train stands, before that is seen to be the stop."""


class External:
    """Gives the other program's latest command."""

    def __init__(self, notch: int) -> None:
        self.command = Command(notch)
        self.gone: str | None = None

    def step(self, sensors: Sensors) -> Command:
        if self.gone:
            raise UnfitError(self.gone)
        return self.command


def prepare_external(scenario: Scenario) -> Run:
    standing = External(-scenario.train.normal_brake)
    return prepare(replace(scenario, controller=standing, rules=None, coasting=0.0))


def serve_run(
    run: Run,
    connection: Connection,
    sinks: Sequence[Sink],
    address: str,
    listening: Callable[[str], None],
    wanted: Callable[[], bool],
    timeout: float,
) -> Json:
    """Until the run ends, or is not `wanted`, or the program is silent for `timeout` seconds."""
    with closing(run.steps(connection, sinks)) as steps:
        served = _ServedRun(run.scenario, steps)
        with PlantServer(served, address, served.restart, served.news) as server:
            # Arming comes only now, so that a port in use leaves no recording.
            served.begin()
            listening(server.address)
            server.serve(lambda: not served.finished and wanted() and served.silence < timeout)
        silent = served.silence >= timeout
        why = f"no request came for {timeout:g} s" if silent else "the plant was stopped early"
        found = (served.finished or served.abandon(why)).summary
    return found | {"address": server.address, "requests": server.requests}


class _ServedRun:
    """To the server it is a plant. Each period that it advances is a cycle of the loop."""

    def __init__(self, scenario: Scenario, steps: Steps) -> None:
        assert isinstance(scenario.controller, External)
        self._scenario, self._steps, self._external = scenario, steps, scenario.controller
        self._heard: float | None = None
        self._markers: list[Marker] = []
        self.finished: Finished | None = None

    def begin(self) -> None:
        self._progress = next(self._steps)
        self._markers += self._progress.sensors.markers

    @property
    def silence(self) -> float:
        return 0.0 if self._heard is None else time.monotonic() - self._heard

    def restart(self, period: float) -> tuple["_ServedRun", UnitSetup]:
        scenario, train = self._scenario, self._scenario.train
        if self._progress.command or period != scenario.period:
            raise InputError(f"a scored run is made once, with a period of {scenario.period:g} s")
        return self, UnitSetup(train.power_notches, train.brake_notches, scenario.route.markers)

    def command(self, notch: int, emergency: bool) -> None:
        self._external.command = replace(self._external.command, notch=notch, emergency=emergency)

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._external.command = replace(
            self._external.command, release_doors=release_doors, holding_brake=holding_brake
        )

    def turn_back(self) -> None:
        raise InputError("in a scored run the scenario turns the train back")

    def advance(self, periods: int) -> Truth:
        progress = self._progress
        for _ in range(periods):
            try:
                next(self._steps)
            except StopIteration as end:
                self.finished = end.value
                break
            self._markers += progress.sensors.markers
            if progress.command and progress.command.faults:
                # The program has failed, and is not listened to again.
                self.finished = finish(self._steps)
                break
        self._heard = time.monotonic()
        assert progress.truth
        return progress.truth

    def sense(self) -> Sensors:
        markers, self._markers = tuple(self._markers), []
        return replace(self._progress.sensors, markers=markers)

    def news(self, in_full: bool) -> Json:
        """The `run` of an answer."""
        scenario, command = self._scenario, self._progress.command
        found: Json = {"stop": command.stop if command else 0, "outcome": None}
        if self.finished:
            found |= {key: self.finished.summary[key] for key in ("outcome", "passed")}
        if in_full:
            found["period"] = scenario.period
            found |= plain_json(
                {"train": to_json(scenario.train), "route": to_json(scenario.route)}
            )
        return found

    def abandon(self, why: str) -> Finished:
        if self._progress.command and not self.advance(0).speed:
            self.advance(ceil(_SETTLING / self._scenario.period))
        self._external.gone = why
        return self.finished or finish(self._steps)
