"""Drives a line through a rig."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace

import ato
from ato.errors import InputError
from ato.signals import Mode
from firmware_bridge.link import Link, UnitLink
from hil.loop.arming import arm, await_sensors, left_braked
from hil.loop.dispatcher import Operator
from hil.loop.drive import Lap, OnCycle, Tick, drive
from hil.loop.result import RunResult
from hil.loop.solver import WorkerSolver
from hil.loop.timing.keeper import Clock, RateKeeper
from hil.rig.file import Rig
from hil.rig.guard import Guard
from hil.rig.in_the_loop import InTheLoop
from hil.rig.links import need_commands
from hil.rig.merge import MergedLink
from hil.run.outlets import Outlets, Wiring
from hil.run.summary import Json
from hil.run.watched import run_watched
from hil.scenario.handle import load_script
from hil.scenario.tables.duty import book


class RigRun:
    """Making one does all that is slow, and refuses what is wrong, before anything is sent."""

    def __init__(self, rig: Rig) -> None:
        rig.refuse_unfit()
        scenario = rig.scenario
        self._rig, self._shadow = rig, scenario.mode is Mode.SHADOW
        self._handle = load_script(scenario.handle, scenario.train) if scenario.handle else None
        # The caps do not bind whoever drives a shadowed train, and the estimator must follow it.
        self._scenario = scenario if self._shadow else replace(scenario, train=rig.capped_train)
        self._readback_timeout = max(rig.file.readback_timeout_s, rig.period)
        self._solver = WorkerSolver(self._scenario.train, scenario.route)
        try:
            if scenario.timetable and self._scenario.train != scenario.train:
                bookings = tuple(book(self._scenario.train, scenario.route, scenario.timetable))
                duty = replace(scenario.duty, bookings=bookings)
                self._scenario = replace(self._scenario, duty=duty)
            self.controller = ato.make_controller(
                scenario.controller,
                self._scenario.train,
                scenario.route,
                period=rig.period,
                rules=scenario.rules,
                coasting=scenario.coasting,
                solver=self._solver,
                mode=scenario.mode,
                readback_timeout=self._readback_timeout,
                authority_timeout=rig.file.authority_timeout_s,
            )
        except InputError as error:
            if self._scenario.train == scenario.train:
                raise
            scenario.make_controller()
            what = "timetable" if scenario.timetable else "route"
            raise InputError(f"{rig.path}: the caps are too low for this {what}. {error}") from None

    def run(
        self,
        links: MergedLink,
        clock: Clock,
        plant: tuple[Link, Tick] | None = None,
        *,
        confirm: Callable[[], bool],
        operator: Operator,
        watchers: Sequence[OnCycle] = (),
        outlets: Outlets | None = None,
        explain: bool = False,
        as_json: bool = False,
    ) -> Json:
        """Arm, drive and leave braked. With no `plant` the train is real: `operator` starts it."""
        rig, shadow, scenario = self._rig, self._shadow, self._scenario
        if not shadow:
            need_commands(rig, links)
        link: UnitLink = Guard(links, rig, clock.now)
        tick: Tick | None = None
        if plant:
            link = in_the_loop = InTheLoop(link, *plant, rig)
            tick = in_the_loop.tick
        elif not any(member.senses_motion for member in links.members):
            raise InputError(f"{rig.path}: a real train needs a link with its pulses or speed.")
        keeper = RateKeeper(rig.period, clock)

        def wait() -> None:
            keeper.wait()
            if tick:
                # One period, however long the operator took: nothing moves before the run.
                tick(1)

        def arm_and_drive(_: object, on_cycle: OnCycle, lap: Lap) -> RunResult:
            keeper.start()
            # The last brake goes straight to the wire: the plant may be what failed.
            with nullcontext() if shadow else left_braked(links, scenario.train, keeper.wait):
                if shadow:
                    await_sensors(link, wait, rig.period, rig.reads_back)
                else:
                    arm(link, scenario.train, wait, rig.period, confirm, reads_back=rig.reads_back)
                return drive(
                    scenario.train,
                    scenario.route,
                    self.controller,
                    link,
                    tick,
                    keeper,
                    on_cycle,
                    mode=scenario.mode,
                    handle=self._handle,
                    operator=None if plant or shadow else operator,
                    lap=lap,
                    duty=scenario.duty,
                    plan_late=self._solver.late,
                )

        wiring = Wiring(
            name=", ".join(member.name for member in links.members),
            readback_timeout=self._readback_timeout,
            authority_timeout=rig.file.authority_timeout_s,
            counts=lambda: links.counts,
            summary=lambda: {
                **rig.identity,
                "frames": dict(links.counts),
                "planner_problem": self._solver.problem,
            },
            rig={**rig.identity, **rig.file.model_dump(mode="json", by_alias=True)},
            simulated=plant is not None,
        )
        in_worker = scenario.plans and keeper.on_wall_clock
        with self._solver.in_worker() if in_worker else nullcontext():
            return run_watched(
                scenario,
                arm_and_drive,
                keeper,
                wiring,
                outlets or Outlets(),
                watchers=watchers,
                explain=explain,
                as_json=as_json,
            )
