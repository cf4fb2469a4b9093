"""Trains on a signalled line, each against a plant in this process."""

from dataclasses import replace

from hil.loop.drive import Controller, OnCycle, drive
from hil.scenario.file import Scenario
from hil.scenario.handle import load_script
from hil.scenario.signalling import Signalling
from hil.simulate import plant_here
from hil.simulation.line.journey import Journey, LineBlockedError
from hil.simulation.line.passage import Passage

__all__ = [
    "LineBlockedError",
    "Passage",
    "nth_train",
    "run_alone",
    "run_line",
    "run_train",
    "undisturbed",
]


def nth_train(scenario: Scenario, number: int) -> Scenario:
    """Trains count from 1, and each has the seed after that of the train ahead."""
    return replace(scenario, seed=scenario.seed + number - 1)


def undisturbed(scenario: Scenario, signalling: Signalling) -> tuple[Scenario, Signalling]:
    """With no incident, and no message lost."""
    return replace(scenario, incidents=()), replace(signalling, loss=0.0, radio_jitter=0.0)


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
    journey = Journey(scenario, signalling, ahead, enters_at)
    scenario = journey.scenario
    train, route = scenario.train, scenario.route
    result = drive(
        train,
        route,
        controller or scenario.make_controller(scenario.mode),
        *plant_here(scenario, scenario.period),
        on_cycle=on_cycle,
        mode=scenario.mode,
        handle=load_script(scenario.handle, train) if scenario.handle else None,
        duty=scenario.duty,
        lineside=journey,
    )
    return journey.passage(result)


def run_alone(scenario: Scenario, signalling: Signalling, enters_at: float = 0.0) -> Passage:
    """The same train's unhindered run, on an empty line."""
    return run_train(*undisturbed(scenario, signalling), None, enters_at)


def run_line(
    scenario: Scenario, signalling: Signalling, trains: int, headway: float
) -> list[Passage]:
    """Trains that are due `headway` apart. Those that can never enter are left out."""
    passages: list[Passage] = []
    for i in range(trains):
        ahead = passages[-1] if passages else None
        try:
            passages.append(run_train(nth_train(scenario, i + 1), signalling, ahead, i * headway))
        except LineBlockedError:
            break
    return passages
