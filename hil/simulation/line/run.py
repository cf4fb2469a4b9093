"""Trains on a signalled line. Each has a controller, a plant and a seed of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from hil.loop.cycle import OnCycle
from hil.run.sinks import Sink
from hil.run.summary import Json
from hil.scenario.model import Controller, Scenario
from hil.scenario.signalling import Signalling
from hil.simulation.hosting import Host, in_process
from hil.simulation.line.journey import Journey, LineBlockedError
from hil.simulation.line.passage import Passage
from hil.simulation.line.summary import TrainRun, summarise_line
from hil.simulation.run import connect, prepare


class Line(NamedTuple):
    passages: list[Passage]
    """Trains that could never enter are left out."""
    summary: Json


def nth_train(scenario: Scenario, number: int) -> Scenario:
    """Trains count from 1, and each has the seed after that of the train ahead."""
    return scenario.with_seed(scenario.seed + number - 1)


def run_train(
    scenario: Scenario,
    signalling: Signalling,
    ahead: Passage | None,
    enters_at: float,
    *,
    on_cycle: OnCycle | None = None,
    controller: Controller | None = None,
) -> Passage:
    """One train, with the scenario's own seed. It enters late if the first platform is not clear.

    Raises `LineBlockedError` if that never clears.
    """
    journey = Journey(scenario.with_seed(scenario.seed), signalling, ahead, enters_at)
    with connect(journey.scenario) as connection:
        journey.issue = connection.issue
        prepare(journey.scenario, controller).drive(connection, on_cycle=on_cycle, lineside=journey)
    return journey.passage


def run_line(
    scenario: Scenario,
    sinks: Callable[[int], Sequence[Sink]] = lambda _: (),
    realtime: bool = False,
    host: Host = in_process,
    warn: Callable[[str], None] = lambda _: None,
) -> Line:
    """`sinks` is given each train's number. `realtime` and `host` are for the last."""
    if scenario.supply and scenario.trains > 1:
        return _run_on_supply(scenario, sinks, warn)
    signalling, shut_out = scenario.signalling, None
    assert signalling
    runs: list[TrainRun] = []
    for number in range(1, scenario.trains + 1):
        own = nth_train(scenario, number) if scenario.trains > 1 else scenario
        due, last = (number - 1) * scenario.headway, number == scenario.trains
        try:
            journey = Journey(own, signalling, runs[-1].passage if runs else None, due)
        except LineBlockedError as error:
            if not runs:
                raise
            shut_out = str(error)
            break
        alone = _alone(own, due, bool(runs) or (realtime and last))
        run = prepare(journey.scenario)
        with connect(
            journey.scenario, realtime and last, host if last else in_process
        ) as connection:
            journey.issue = connection.issue
            summary = run.drive(connection, sinks(number), lineside=journey, warn=warn).summary
        runs.append(TrainRun(journey.passage, alone or journey.passage, summary))
    return Line([run.passage for run in runs], summarise_line(scenario, runs, shut_out))


def _run_on_supply(
    scenario: Scenario, sinks: Callable[[int], Sequence[Sink]], warn: Callable[[str], None]
) -> Line:
    """The delays include those that the supply causes."""
    from hil.simulation.line.together import run_together

    trains = [nth_train(scenario, number) for number in range(1, scenario.trains + 1)]
    driven, shut_out, supply = run_together(trains, sinks, warn)
    runs: list[TrainRun] = []
    for journey, summary, hindered in driven:
        own = replace(nth_train(scenario, journey.number), supply=None)
        alone = _alone(own, journey.due, bool(runs) or hindered)
        runs.append(TrainRun(journey.passage, alone or journey.passage, summary))
    summary = summarise_line(scenario, runs, shut_out) | {"supply": supply}
    return Line([run.passage for run in runs], summary)


def _alone(own: Scenario, due: float, differs: bool) -> Passage | None:
    """The unhindered run that delay is measured against. None if the train's own is just that."""
    assert own.signalling
    perfect = replace(own.signalling, loss=0.0, radio_jitter=0.0)
    if differs or own.incidents or perfect != own.signalling:
        return run_train(replace(own, incidents=()), perfect, None, due)
    return None
