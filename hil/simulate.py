"""Released names for a run in this process, with results in SI units. `hil.sim` does more."""

from collections.abc import Callable
from dataclasses import replace

from ato.errors import InputError
from ato.route import Route
from ato.signals import Command, Mode, Sensors
from ato.train import Train
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle
from hil.loop.result import Outcome, RunResult
from hil.run.assembly import Run
from hil.scenario.duty import NO_DUTY, Duty
from hil.scenario.model import Controller, Scenario
from hil.simulation.hosting import plant_here
from plant import Stray, Truth

__all__ = ["Outcome", "RunResult", "simulate", "simulate_scenario"]

Watcher = Callable[[Sensors, Command, Truth | None], None]


def simulate(
    train: Train,
    route: Route,
    controller: Controller,
    stray: Stray,
    period: float = 0.1,
    on_cycle: Watcher | None = None,
    duty: Duty = NO_DUTY,
) -> RunResult:
    """Drive the whole route. `on_cycle(sensors, command, truth)` sees every cycle."""

    def watch(cycle: Cycle) -> None:
        assert on_cycle
        on_cycle(cycle.sensors, cycle.command, cycle.truth)

    run = Run(Scenario(name="", train=train, route=route, period=period, duty=duty), controller)
    link, tick = plant_here(train, route, stray, period)
    connection = Connection(link, tick, turn_plant=link.turn_back)
    return run.drive(connection, on_cycle=watch if on_cycle else None).result


def simulate_scenario(scenario: Scenario, on_cycle: Watcher | None = None) -> RunResult:
    """The run that `ato sim` makes of a scenario, in automatic mode with no link or signalling."""
    if scenario.supply:
        raise InputError("simulate_scenario has no supply to simulate. Use hil.sim.")
    return simulate(
        scenario.train,
        scenario.route,
        replace(scenario, mode=Mode.AUTOMATIC).make_controller(),
        scenario.stray.draw(scenario.seed),
        scenario.period,
        on_cycle,
        scenario.duty,
    )
