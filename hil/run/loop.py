"""The one loop: sensors in, command out, once a period, in lockstep or against a clock."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Protocol

from ato.route import Route
from ato.signals import Command, Sensors
from ato.train import Train
from firmware_bridge.link import Link
from hil.run.dispatcher import Dispatcher
from hil.run.result import RunResult, Timing
from hil.run.scoring import Scorer
from hil.timing.histogram import Histogram
from hil.timing.keeper import RateKeeper
from plant import Truth

Tick = Callable[[int], Truth]
"""Advances the plant by a number of periods. It bypasses the link, and so does its answer."""
OnCycle = Callable[[Sensors, Command, Truth], None]


class Controller(Protocol):
    def step(self, sensors: Sensors, /) -> Command: ...


def drive(
    train: Train,
    route: Route,
    controller: Controller,
    link: Link,
    tick: Tick,
    keeper: RateKeeper | None = None,
    on_cycle: OnCycle | None = None,
) -> RunResult:
    """Serve every stop. With no keeper the loop runs in lockstep, as fast as it can."""
    truth = tick(0)
    dispatcher = Dispatcher(route)
    scorer = Scorer(train, route, truth)
    steps, step_total, cycles = Histogram(), 0.0, 0
    if keeper:
        keeper.start()
    while True:
        sensors = link.receive()
        if dispatcher.depart:
            sensors = replace(sensors, depart=True)
        began = perf_counter()
        command = controller.step(sensors)
        took = perf_counter() - began
        link.send(command.notch, command.emergency)

        steps.add(took)
        step_total += took
        cycles += 1
        outcome = scorer.observe(dispatcher.leg, command, truth)
        dispatcher.observe(sensors.t, command)
        if on_cycle:
            on_cycle(sensors, command, truth)
        if outcome:
            break
        # A train does not wait for a late loop: it runs on through every missed period.
        truth = tick(keeper.wait() if keeper else 1)

    return RunResult(
        outcome=outcome,
        legs=tuple(scorer.legs),
        emergency_brakes=scorer.emergency_brakes,
        faults=tuple(scorer.faults),
        duration=truth.t,
        timing=Timing(
            cycles=cycles,
            missed_deadlines=keeper.missed if keeper else 0,
            lateness_p99=keeper.lateness.percentile(99) if keeper else None,
            step_mean=step_total / cycles,
            step_p99=steps.percentile(99),
        ),
    )
