"""Trains that share a supply. Each depends on all the others, so they advance together."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

from hil.run.assembly import Steps
from hil.run.sinks import Sink
from hil.run.summary import Json
from hil.scenario.model import Scenario
from hil.simulation.line.journey import Journey, LineBlockedError
from hil.simulation.run import connect, prepare
from hil.simulation.supply import Circuit, Pickup

_ROUNDING = 1e-6


class Driven(NamedTuple):
    journey: Journey
    summary: Json
    hindered: bool
    """Whether the supply changed its motion."""


class _Running(NamedTuple):
    journey: Journey
    pickup: Pickup
    steps: Steps
    stack: ExitStack


def run_together(
    trains: Sequence[Scenario],
    sinks: Callable[[int], Sequence[Sink]],
    warn: Callable[[str], None],
) -> tuple[list[Driven], str | None, Json]:
    """Gives the trains that entered, why the rest never did, and the supply's summary.

    A train draws from the supply from when it enters the line until it leaves it.
    """
    first = trains[0]
    assert first.supply
    assert first.signalling
    signalling, period = first.signalling, first.period
    circuit, shut_out = Circuit(first.supply, len(trains)), None
    running: list[_Running] = []
    standing: list[Journey] = []
    driven: dict[int, Driven] = {}
    waiting: Journey | None = Journey(first, signalling, None, 0.0, wait=False)

    def enter(journey: Journey) -> None:
        stack, pickup = every.enter_context(ExitStack()), Pickup(circuit, journey.number)
        run = prepare(journey.scenario)
        connection = stack.enter_context(connect(journey.scenario, pickup=pickup))
        journey.issue = connection.issue
        steps = run.steps(connection, sinks(journey.number), lineside=journey, warn=warn)
        next(stack.enter_context(closing(steps)))
        running.append(_Running(journey, pickup, steps, stack))

    with ExitStack() as every:
        while running or waiting:
            if waiting and not circuit.plants:
                circuit.t = max(circuit.t, waiting.due)
            try:
                while waiting and waiting.may_enter(circuit.t + _ROUNDING):
                    enter(ahead := waiting)
                    waiting = None
                    if (number := ahead.number) < len(trains):
                        due = number * first.headway
                        waiting = Journey(trains[number], signalling, ahead.trail, due, wait=False)
            except LineBlockedError as error:
                if not (running or driven):
                    raise
                waiting, shut_out = None, str(error)
            for train in tuple(running):
                try:
                    next(train.steps)
                except StopIteration as end:
                    journey, hindered = train.journey, train.pickup.plant.hindered
                    driven[journey.number] = Driven(journey, end.value.summary, hindered)
                    train.stack.close()
                    running.remove(train)
                    standing.append(journey)
            if running or waiting:
                circuit.solve(period)
            while standing and circuit.t >= standing[0].trail.leaves:
                circuit.leave(standing.pop(0).number)
    return [driven[number] for number in sorted(driven)], shut_out, circuit.summary()
