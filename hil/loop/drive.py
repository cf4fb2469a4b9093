"""The one loop: sensors in, command out, once a period, in lockstep or against a clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Protocol

from ato.route import Route
from ato.signals import Command, Mode, Sensors
from ato.train import Train
from firmware_bridge.link import Link
from hil.loop.dispatcher import Dispatcher, Operator
from hil.loop.result import Outcome, RunResult, Timing
from hil.loop.scoring.logbook import Logbook
from hil.loop.scoring.scorer import Scorer
from hil.loop.timing.histogram import Histogram
from hil.loop.timing.keeper import RateKeeper
from hil.scenario.duty import NO_DUTY, Duty, Wayside
from hil.scenario.handle import Handle
from plant import Truth

Tick = Callable[[int], Truth]
"""Advances the plant by a number of periods. It bypasses the link, and so does its answer."""
OnCycle = Callable[[Sensors, Command, Truth | None], None]


class Controller(Protocol):
    def step(self, sensors: Sensors, /) -> Command: ...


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


@dataclass(slots=True)
class Lap:
    """How the latest cycle went, in seconds. The loop fills it in before it calls `on_cycle`."""

    index: int = 0
    t: float = 0.0
    lateness: float | None = None
    """None where there was no deadline on the wall clock."""
    step: float = 0.0
    response: float | None = None
    missed: int = 0
    """Deadlines missed so far."""


def drive(
    train: Train,
    route: Route,
    controller: Controller,
    link: Link,
    tick: Tick | None,
    keeper: RateKeeper | None = None,
    on_cycle: OnCycle | None = None,
    *,
    mode: Mode = Mode.AUTOMATIC,
    handle: Handle | None = None,
    operator: Operator | None = None,
    lap: Lap | None = None,
    duty: Duty = NO_DUTY,
    plan_late: Callable[[], bool] | None = None,
    lineside: Lineside | None = None,
) -> RunResult:
    """Serve every stop. With no keeper the loop runs in lockstep, as fast as it can.

    A real train has no `tick`, and so no true state; its time is the keeper's. In shadow mode
    nothing is sent. With an `operator`, the train leaves only when a person lets it.
    `plan_late` says whether the controller's solver still owes an answer.
    """
    if not (tick or keeper):
        raise ValueError("with no plant to tick, the loop needs a keeper")
    truth = tick(0) if tick else None
    began_at, t = truth.t if truth else 0.0, 0.0
    position = route.stops[0].position
    dispatcher, wayside = Dispatcher(route, operator, duty), Wayside(duty)
    held = not dispatcher.begun
    scorer = Scorer(train, route, truth, duty) if truth else None
    logbook = Logbook(train, route, duty)
    steps, responses, step_total, cycles = Histogram(), Histogram(), 0.0, 0
    if keeper:
        keeper.start()
    lap = lap or Lap()
    while True:
        if lineside:
            lineside.listen(t)
        woke = perf_counter()
        sensors = received = link.receive()
        if sensors.depart != dispatcher.depart:
            sensors = replace(sensors, depart=dispatcher.depart)
        if duty.load is not None and tick:
            sensors = replace(sensors, load=duty.load)
        if duty.low_adhesion:
            sensors = replace(sensors, low_adhesion=True)
        if duty.notices:
            since = 0.0 if operator and not dispatcher.begun else t - dispatcher.zero
            if wayside.announce(since, position) and scorer:
                scorer.impose(wayside.limits)
            limits = (*sensors.temporary_limits, *wayside.limits)
            sensors = replace(sensors, temporary_limits=limits)
        if duty.bookings:
            late = bool(plan_late and plan_late())
            sensors = replace(sensors, due=dispatcher.due(sensors, t), plan_late=late)
        if handle:
            # A real hand on the brake outranks the script.
            real, notch = sensors.handle or 0, handle(t, position)
            sensors = replace(sensors, handle=min(real, notch) if real < 0 else notch)
        if lineside:
            sensors = lineside.sense(sensors)
        began = perf_counter()
        command = controller.step(sensors)
        took = perf_counter() - began
        if mode is not Mode.SHADOW:
            link.send(command.notch, command.emergency)
            lap.response = perf_counter() - woke
            responses.add(lap.response)

        lap.index, lap.t, lap.step = cycles, t, took
        steps.add(took)
        step_total += took
        cycles += 1
        position = command.estimate.position
        if scorer and truth:
            if held and dispatcher.begun:
                held = False
                scorer.start_late(truth)
            outcome = scorer.observe(dispatcher.leg, command, truth)
            if lineside:
                outcome = lineside.observe(command, truth, outcome, scorer, dispatcher)
        else:
            outcome = logbook.observe(dispatcher.leg, command, t, dispatcher.zero)
        dispatcher.observe(received, command, t)
        if on_cycle:
            on_cycle(sensors, command, truth)
        if outcome:
            break
        # A train does not wait for a late loop: it runs on through every missed period.
        periods = keeper.wait() if keeper else 1
        if keeper:
            lap.missed = keeper.missed
            if keeper.on_wall_clock:
                lap.lateness = max(0.0, keeper.last_lateness)
        if tick:
            truth = tick(periods)
            t = truth.t - began_at
        elif keeper:
            t = keeper.elapsed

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
        timing=Timing(
            cycles=cycles,
            missed_deadlines=keeper.missed if keeper else 0,
            lateness_p99=keeper.lateness.percentile(99) if keeper else None,
            step_mean=step_total / cycles,
            step_p99=steps.percentile(99),
            response_p99=responses.percentile(99),
        ),
    )
