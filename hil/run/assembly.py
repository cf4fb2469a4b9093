"""Puts a run together from a scenario and a connection, drives it, and sums it up."""

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ato.drivers.custom import BUILT_IN
from ato.onboard.own_controller import OwnController
from ato.planning.requests import load_planner
from ato.signals import Mode
from hil.loop.connection import Connection
from hil.loop.cycle import OnCycle
from hil.loop.drive import Lineside, Progress, drive, finish
from hil.loop.result import RunResult
from hil.loop.scoring.lost_time import TimeLog
from hil.loop.scoring.verdict import judge
from hil.loop.solver import WorkerSolver
from hil.loop.timing.priority import real_time_priority
from hil.loop.watchdog import driver_watched
from hil.recording.model import Header, Json, rules_text
from hil.run import summary
from hil.run.sinks import Sink
from hil.scenario.model import Controller, Scenario
from hil.scenario.tables.stray import stray_keys

__all__ = ["Finished", "Progress", "Run", "Steps", "describe", "finish"]

_NO_PRIORITY = "Real-time priority is not available; timing will be looser."


class Finished(NamedTuple):
    result: RunResult
    """In SI units."""
    summary: Json
    """The JSON of `ato sim`."""


Steps = Generator[Progress, None, Finished]


class Run:
    """Making one does all that is slow, and refuses a bad controller. It is driven once."""

    def __init__(self, scenario: Scenario, controller: Controller | None = None) -> None:
        self.scenario = scenario
        self.solver = WorkerSolver(scenario.train, scenario.route)
        self.controller = controller or scenario.make_controller(self.solver)
        self.own_controller = isinstance(self.controller, OwnController)
        """Whether a controller of the user's own replaces the whole stack, protection too."""
        self.protected: bool = getattr(self.controller, "protected", True)

    def drive(
        self,
        connection: Connection,
        sinks: Sequence[Sink] = (),
        *,
        on_cycle: OnCycle | None = None,
        lineside: Lineside | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> Finished:
        """Arm, drive and judge. However it ends, each sink is told."""
        return finish(
            self.steps(connection, sinks, on_cycle=on_cycle, lineside=lineside, warn=warn)
        )

    def steps(
        self,
        connection: Connection,
        sinks: Sequence[Sink] = (),
        *,
        on_cycle: OnCycle | None = None,
        lineside: Lineside | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> Steps:
        """`drive`, a cycle at a time. Closing it early disarms, and aborts the sinks.

        The first `next` arms and reads the sensors. Each later one steps the controller, scores,
        advances the plant by a period and reads them again.
        """
        scenario, began = self.scenario, time.perf_counter()
        duty = scenario.duty
        times = TimeLog(scenario.train, scenario.route, duty) if duty.bookings else None
        watchers = [each for each in (connection.after_cycle, on_cycle, times) if each]
        waiting: list[Sink] = []
        try:
            header = describe(scenario, connection, self.protected) if sinks else None
            for sink in sinks:
                assert header
                watchers.append(sink.begin(header, connection))
                waiting.append(sink)
            result, priority = yield from self._drive(connection, watchers, lineside, warn)
            if times:
                result = times.score(result)
            if connection.brake_timer:
                result = replace(result, brake_time=connection.brake_timer.result)
            checks = judge(scenario.criteria, scenario.route, result) + connection.checks()
            if lineside:
                checks = lineside.finish(result, checks)
            found = summary.summarise(scenario, result, checks) | connection.summary()
            found |= {"planner_problem": self.solver.problem, "recording": None}
            found |= {"own_controller": self.own_controller, "protection": self.protected}
            found["timing"] |= {
                "realtime_priority": priority,
                "wall_s": time.perf_counter() - began,
            }
            while waiting:
                waiting.pop(0).end(found)
        except BaseException as error:
            with ExitStack() as stack:
                for sink in waiting:
                    stack.callback(sink.abort, error)
            raise
        return Finished(result, found)

    def _drive(
        self,
        connection: Connection,
        watchers: Sequence[OnCycle],
        lineside: Lineside | None,
        warn: Callable[[str], None],
    ) -> Generator[Progress, None, tuple[RunResult, bool | None]]:
        """Child processes start first, or they would inherit the real-time priority."""
        solver, priority = self.solver, None
        with ExitStack() as stack:
            if connection.real_time:
                if self.scenario.plans:
                    stack.enter_context(solver.in_worker())
                elif connection.rig:
                    load_planner()  # A user's own link may say when the train is due.
                if not (priority := stack.enter_context(real_time_priority())):
                    warn(_NO_PRIORITY)
            calls = getattr(self.controller, "driver_calls", None)
            if calls and self.scenario.controller not in BUILT_IN:
                brake = partial(self._brake, connection)
                stack.enter_context(driver_watched(calls, connection.real_time, brake, warn))
            # Nothing slow may come between arming and the first cycle.
            stack.enter_context(connection.armed())
            result = yield from drive(
                self.scenario, self.controller, connection, watchers, lineside, solver.late
            )
        return result, priority

    def _brake(self, connection: Connection) -> None:
        if self.scenario.mode is not Mode.SHADOW:
            connection.link.send(-self.scenario.train.brake_notches, True)


def describe(scenario: Scenario, connection: Connection, protected: bool = True) -> Header:
    simulated = connection.tick is not None
    return Header(
        source="rig" if connection.rig else "sim",
        train=scenario.train,
        route=scenario.route,
        period=scenario.period,
        controller=scenario.controller_name,
        rules=rules_text(scenario.controller, scenario.rules),
        options={
            "coasting": scenario.coasting,
            "mode": scenario.mode.value,
            **scenario.timeouts,
            **scenario.actions,
        },
        seed=scenario.seed if simulated else None,
        config={
            **summary.set_up(scenario),
            **summary.driver(scenario),
            **summary.duty(scenario),
            "protection": protected,
            "mode": scenario.mode.value,
            "handle": scenario.handle and scenario.handle.source,
            **({"at_desk": True} if scenario.handle and scenario.handle.at_desk else {}),
            "link": connection.name,
            "link_faults": scenario.link_faults.given,
            "stray": stray_keys(scenario.stray.draw(scenario.seed)) if simulated else None,
            **(summary.injected(scenario) if simulated else {}),
            "must_hold": scenario.criteria.model_dump(),
            "rig": connection.rig,
        },
    )
