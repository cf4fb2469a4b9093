"""A run against a plant in this process, for tests, benchmarks and comparisons."""

from ato.route import Route
from ato.train import Train
from hil.run.loop import Controller, OnCycle, drive
from hil.run.result import Outcome, RunResult
from plant import Plant, Stray

__all__ = ["Outcome", "RunResult", "simulate"]


class DirectLink:
    """A link with nothing in between."""

    def __init__(self, plant: Plant) -> None:
        self.receive = plant.sense
        self.send = plant.command


def simulate(
    train: Train,
    route: Route,
    controller: Controller,
    stray: Stray,
    period: float = 0.1,
    on_cycle: OnCycle | None = None,
) -> RunResult:
    """Drive the whole route. `on_cycle(sensors, command, truth)` sees every cycle."""
    plant = Plant(train, route, stray, period)
    return drive(train, route, controller, DirectLink(plant), plant.advance, on_cycle=on_cycle)
