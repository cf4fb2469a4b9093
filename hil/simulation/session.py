"""One simulated run of a scenario, over whichever link it names."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from typing import Any, Self

from ato.errors import InputError, LinkError
from ato.signals import Command, Mode, Sensors
from firmware_bridge.link import Link
from hil.loop.arming import NotArmedError, arm
from hil.loop.drive import Lap, OnCycle, Tick, drive
from hil.loop.result import RunResult
from hil.loop.solver import WorkerSolver
from hil.loop.timing.keeper import RateKeeper
from hil.recording.tap import Tap
from hil.run.outlets import Outlets, Wiring
from hil.run.watched import run_watched
from hil.scenario.file import Scenario
from hil.scenario.handle import load_script
from hil.simulation.emulation import Emulation, emulate, unit_step
from hil.simulation.line.journey import Journey
from hil.simulation.line.passage import Passage
from hil.simulation.line.summary import judged
from plant import Truth

Connect = Callable[[float], tuple[Link, Tick]]
"""Gives a plant that steps by this many seconds."""


class Session:
    """Making one refuses a bad scenario. Entering it connects, and arms the unit if any."""

    def __init__(
        self, scenario: Scenario, connect: Connect, journey: Journey | None = None
    ) -> None:
        if scenario.link == "zmq" and scenario.link_faults.given:
            raise InputError("Link faults need a wire to harm. Add --link serial or --link can.")
        if scenario.mode is not Mode.AUTOMATIC and scenario.handle is None:
            raise InputError(
                f"In {scenario.mode} mode the handle drives. Give its notches with --handle SCRIPT."
            )
        self.emulation: Emulation | None = None
        self.passage: Passage | None = None
        """After the run of a `journey`."""
        self._journey = journey
        self._tap: Tap | None = None
        self._scenario, self._connect = scenario, connect
        self._handle = load_script(scenario.handle, scenario.train) if scenario.handle else None
        self.solver = WorkerSolver(scenario.train, scenario.route)
        self._controller = scenario.make_controller(scenario.mode, self.solver)

    def __enter__(self) -> Self:
        scenario = self._scenario
        train, period = scenario.train, scenario.period
        with ExitStack() as stack:
            if scenario.link == "zmq":
                self._link, self._tick = self._connect(period)
            else:
                plant, advance = self._connect(unit_step(period))
                faults, seed = scenario.link_faults.faults(), scenario.seed
                link, tick, _ = self.emulation = stack.enter_context(
                    emulate(
                        scenario.link,
                        plant,
                        advance,
                        train,
                        scenario.route,
                        period,
                        faults,
                        seed,
                        self._tap,
                    )
                )
                self._arm(self.emulation)
                self._link, self._tick = link, tick
            if self._journey:
                # A link with no way of its own to carry an authority leaves that to the loop.
                self._journey.issue = getattr(self.emulation or self._link, "issue", None)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _arm(self, emulation: Emulation) -> None:
        scenario, waiting = self._scenario, False

        def wait() -> None:
            nonlocal waiting
            waiting = True
            emulation.tick(1)
            waiting = False

        try:
            arm(emulation.link, scenario.train, wait, scenario.period, reads_back=True)
        except (LinkError, NotArmedError):
            # A failure during a wait is the plant's, and already says so.
            if waiting or not scenario.link_faults.given:
                raise
            counts = emulation.unit.counts
            raise LinkError(
                "The link faults are too severe to arm the unit. "
                f"Of {emulation.link.counts['sent']} demands it accepted {counts['accepted']}, "
                f"and {counts['stale']} came too late."
            ) from None

    def run(
        self,
        keeper: RateKeeper | None = None,
        on_cycle: OnCycle | None = None,
        lap: Lap | None = None,
    ) -> RunResult:
        scenario = self._scenario

        def shadowed(sensors: Sensors, command: Command, truth: Truth | None) -> None:
            # The controller only advises, so the script plays the driver and moves the train.
            notch = -scenario.train.normal_brake if sensors.handle is None else sensors.handle
            self._link.send(notch, False)
            if on_cycle:
                on_cycle(sensors, command, truth)

        result = drive(
            scenario.train,
            scenario.route,
            self._controller,
            self._link,
            self._tick,
            keeper,
            shadowed if scenario.mode is Mode.SHADOW else on_cycle,
            mode=scenario.mode,
            handle=self._handle,
            lap=lap,
            duty=scenario.duty,
            plan_late=self.solver.late,
            lineside=self._journey,
        )
        if self._journey:
            self.passage = self._journey.passage(result)
        return result

    def run_watched(
        self, realtime: bool, outlets: Outlets, *, explain: bool = False, as_json: bool = False
    ) -> dict[str, Any]:
        """Connect, arm and drive for a user. Returns the run's summary."""
        scenario, self._tap = self._scenario, outlets.tap
        wiring = Wiring(
            name=scenario.link,
            readback_timeout=scenario.readback_timeout,
            counts=lambda: self.emulation.link.counts if self.emulation else {},
            summary=self._summary,
            authority_timeout=scenario.authority_timeout,
        )
        keeper = RateKeeper(scenario.period) if realtime else None
        with self.solver.in_worker() if realtime and scenario.plans else nullcontext(), self:
            return run_watched(
                scenario, self.run, keeper, wiring, outlets, explain=explain, as_json=as_json
            )

    def _summary(self) -> dict[str, Any]:
        keys = {"link": self.link_json(), "planner_problem": self.solver.problem}
        return keys | (judged(self._scenario, self.passage) if self.passage else {})

    def link_json(self) -> dict[str, Any]:
        emulation = self.emulation
        return {
            "kind": self._scenario.link,
            "faults": self._scenario.link_faults.given,
            "controller": emulation and dict(emulation.link.counts),
            "unit": emulation and dict(emulation.unit.counts),
            "unit_state": emulation and emulation.unit.state.name.lower(),
            "unit_cause": emulation and emulation.unit.cause.name.lower(),
        }
