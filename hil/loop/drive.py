"""The one loop: sensors in, command out, once a period, in lockstep or against a clock."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Protocol, TypeVar

from ato.signals import Command, Mode, Sensors
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle, CycleTiming, OnCycle
from hil.loop.dispatcher import Dispatcher, TemporaryLimits
from hil.loop.orders import Orders
from hil.loop.result import Outcome, RunResult, Timing
from hil.loop.scoring.logbook import Logbook
from hil.loop.scoring.scorer import Scorer
from hil.loop.scoring.verdict import Check
from hil.loop.timing.histogram import Histogram
from hil.scenario.handle import Script
from hil.scenario.model import Controller, Scenario
from plant import Truth

T = TypeVar("T")


class Lineside(Protocol):
    """The signalling of a simulated line."""

    def listen(self, t: float) -> None:
        """Comes before the sensors are read, so that an authority can go over the link."""

    def sense(self, sensors: Sensors) -> Sensors: ...

    def observe(
        self,
        command: Command,
        truth: Truth,
        outcome: Outcome | None,
        scorer: Scorer,
        dispatcher: Dispatcher,
    ) -> Outcome | None:
        """Returns the outcome that stands, in place of the scorer's."""

    def finish(self, result: RunResult, checks: list[Check]) -> list[Check]:
        """Returns the checks that stand, in place of those for a clear line."""


@dataclass(slots=True)
class Progress:
    """Where a run stands while the loop waits to be resumed. One object serves the whole run."""

    t: float
    """Seconds from the start of the run."""
    sensors: Sensors
    """What the controller is about to be given."""
    truth: Truth | None
    """The state that the sensors were read in. It is not for the controller."""
    scorer: Scorer | None
    """It has seen every cycle before this one."""
    command: Command | None = None
    """That of the cycle before."""


class _Inputs:
    """Adds to a link's sensors what the scenario tells the controller."""

    def __init__(
        self, scenario: Scenario, connection: Connection, plan_late: Callable[[], bool]
    ) -> None:
        duty = self._duty = scenario.duty
        self.orders = Orders(scenario.route, duty, connection.desk, connection.turn_plant)
        self.dispatcher = Dispatcher(
            scenario.route, connection.operator, duty, connection.attendant, self.orders.change_ends
        )
        self._limits, self._plan_late = TemporaryLimits(duty), plan_late
        self._by_operator = connection.operator is not None
        self._script = Script(scenario.handle.steps) if scenario.handle else None
        self._constant: dict[str, Any] = {"low_adhesion": True} if duty.low_adhesion else {}
        if duty.load is not None and connection.tick:
            self._constant["load"] = duty.load
        self._only_depart = not (
            self._constant or duty.notices or duty.bookings or self._script or self.orders.active
        )

    def add(self, sensors: Sensors, t: float, position: float, scorer: Scorer | None) -> Sensors:
        if self._only_depart and sensors.depart == self.dispatcher.depart:
            return sensors
        dispatcher, limits, added = self.dispatcher, self._limits, self._constant.copy()
        if sensors.depart != dispatcher.depart:
            added["depart"] = dispatcher.depart
        since = 0.0 if self._by_operator and not dispatcher.begun else t - dispatcher.zero
        if self.orders.active:
            added |= self.orders.fields(sensors, since, position)
        if self._duty.notices:
            if limits.announce(since, position) and scorer:
                scorer.impose(limits.limits)
            added["temporary_limits"] = (*sensors.temporary_limits, *limits.limits)
        if self._duty.bookings:
            due = dispatcher.due(sensors, t)
            added |= {"due": due, "plan_late": self._plan_late()}
            if passing := dispatcher.passing(due):
                added["passing"] = passing
        if self._script:
            # A real hand on the brake outranks the script.
            real, notch = sensors.handle or 0, self._script(t, position)
            added["handle"] = min(real, notch) if real < 0 else notch
            if self._script.hands_over:
                added["hand_over"] = True
        return replace(sensors, **added) if added else sensors


def finish(steps: Generator[Progress, None, T]) -> T:
    """Drive what is left of a run."""
    with closing(steps):
        try:
            while True:
                next(steps)
        except StopIteration as end:
            result: T = end.value
            return result


def drive(
    scenario: Scenario,
    controller: Controller,
    connection: Connection,
    watchers: Sequence[OnCycle] = (),
    lineside: Lineside | None = None,
    plan_late: Callable[[], bool] = bool,
) -> Generator[Progress, None, RunResult]:
    """Serve every stop, pausing in each cycle between the sensors and the controller's `step`.

    `plan_late` says whether the controller's solver still owes an answer.
    """
    link, tick, keeper = connection.link, connection.tick, connection.keeper
    if not (tick or keeper):
        raise ValueError("with no plant to tick, the loop needs a keeper")
    train, route, shadow = scenario.train, scenario.route, scenario.mode is Mode.SHADOW
    truth = tick(0) if tick else None
    began_at, t, position = truth.t if truth else 0.0, 0.0, route.stops[0].position
    inputs = _Inputs(scenario, connection, plan_late)
    dispatcher, orders = inputs.dispatcher, inputs.orders
    held, turned = not dispatcher.begun, False
    scorer = Scorer(train, route, truth, scenario.duty) if truth else None
    logbook = Logbook(train, route, scenario.duty)
    steps, responses, step_total, cycles = Histogram(), Histogram(), 0.0, 0
    response = lateness = None
    station: tuple[bool, bool] | None = None
    periods = 1
    progress = Progress(t, Sensors(t=t), truth, scorer)
    if keeper:
        keeper.start()

    while True:
        if lineside:
            lineside.listen(t)
        woke = perf_counter()
        received = link.receive()
        sensors = inputs.add(received, t, position, scorer)
        if lineside:
            sensors = lineside.sense(sensors)
        progress.t, progress.sensors, progress.truth = t, sensors, truth
        reading = perf_counter() - woke
        yield progress
        began = perf_counter()
        progress.command = command = controller.step(sensors)
        step = perf_counter() - began
        if not shadow:
            if (asked := (command.release_doors, command.holding_brake)) != station:
                link.station(*(station := asked))
            link.send(command.notch, command.emergency)
            response = reading + perf_counter() - began
            responses.add(response)
        steps.add(step)
        step_total += step
        # A controller of the user's own may not say where it is. The scenario must still know.
        believed = command.estimate
        motion = believed if believed.placed or not truth else truth
        position = motion.position

        if scorer and truth:
            if held and dispatcher.begun:
                held = False
                scorer.start_late(truth, dispatcher.zero)
            if dispatcher.resumed:
                dispatcher.resumed = False
                scorer.resume()
            outcome = scorer.observe(dispatcher.leg, command, truth)
            if lineside:
                outcome = lineside.observe(command, truth, outcome, scorer, dispatcher)
        else:
            outcome = logbook.observe(dispatcher.leg, command, t, dispatcher.zero)
            # Real doors get their dwell at the last stop too, before the unit is disarmed.
            if outcome is Outcome.FINISHED and command.dwell_left:
                outcome = outcome if sensors.doors_closed is None else None
        dispatcher.observe(received, command, t, motion.speed)
        if connection.desk:
            orders.listen(command)
        if scorer and orders.turned and not turned:
            turned = True
            scorer.change_ends()
        if watchers:
            timing = CycleTiming(step, response, lateness, periods - 1)
            cycle = Cycle(cycles, t, sensors, command, truth, timing, connection.frames(), shadow)
            for watcher in watchers:
                watcher(cycle)
        cycles += 1
        if outcome:
            break

        # A train does not wait for a late loop: it runs on through every missed period.
        if keeper:
            periods, t = keeper.wait(), keeper.elapsed
            if keeper.on_wall_clock:
                lateness = max(0.0, keeper.last_lateness)
        if tick:
            truth = tick(periods)
            t = truth.t - began_at

    if scorer and outcome is not Outcome.FINISHED:
        scorer.give_up()
    book = scorer or logbook
    return RunResult(
        outcome=outcome,
        legs=tuple(scorer.legs) if scorer else (),
        logged_legs=tuple(logbook.legs),
        emergency_brakes=book.emergency_brakes,
        faults=tuple(book.faults),
        duration=truth.t if truth else t,
        began_at=began_at,
        position=truth.position if truth else None,
        estimated_position=believed.position,
        skipped=command.skipped,
        timing=Timing(
            cycles=cycles,
            missed_deadlines=keeper.missed if keeper else 0,
            lateness_p99=keeper.lateness.percentile(99) if keeper else None,
            step_mean=step_total / cycles,
            step_p99=steps.percentile(99),
            response_p99=responses.percentile(99),
        ),
    )
