"""A run against a plant in this process, for tests, benchmarks and comparisons."""

from ato.route import Route
from ato.train import Train
from hil.loop.drive import Controller, OnCycle, Tick, drive
from hil.loop.result import Outcome, RunResult
from hil.scenario.duty import NO_DUTY, Duty
from hil.scenario.file import Scenario
from plant import Plant, Stray
from plant.faults import FaultyPlant, make_plant

__all__ = ["Outcome", "RunResult", "simulate", "simulate_scenario"]


class DirectLink:
    """A link with nothing in between."""

    def __init__(self, plant: Plant | FaultyPlant) -> None:
        self.receive = plant.sense
        self.send = plant.command


def plant_here(scenario: Scenario, step: float) -> tuple[DirectLink, Tick]:
    """The scenario's train in this process, stepping by so many seconds."""
    plant = make_plant(scenario.train, scenario.route, scenario.stray.draw(scenario.seed), step)
    return DirectLink(plant), plant.advance


def simulate(
    train: Train,
    route: Route,
    controller: Controller,
    stray: Stray,
    period: float = 0.1,
    on_cycle: OnCycle | None = None,
    duty: Duty = NO_DUTY,
) -> RunResult:
    """Drive the whole route. `on_cycle(sensors, command, truth)` sees every cycle."""
    plant = make_plant(train, route, stray, period)
    link = DirectLink(plant)
    return drive(train, route, controller, link, plant.advance, on_cycle=on_cycle, duty=duty)


def simulate_scenario(scenario: Scenario, on_cycle: OnCycle | None = None) -> RunResult:
    """The run that `ato sim` makes of a scenario, in automatic mode with no link or signalling."""
    return simulate(
        scenario.train,
        scenario.route,
        scenario.make_controller(),
        scenario.stray.draw(scenario.seed),
        scenario.period,
        on_cycle,
        scenario.duty,
    )
