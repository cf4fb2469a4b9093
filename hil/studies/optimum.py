"""The least energy on which a simulated train could have made a run, in that run's times."""

from dataclasses import replace

from ato.errors import InputError
from ato.planning.plan import Plan, Stretch
from ato.planning.planner import Planner
from ato.planning.vehicle import Vehicle, vehicle_of
from ato.train import Train
from hil.loop.result import RunResult
from hil.scenario.model import Scenario
from plant import Stray


def true_vehicle(train: Train, stray: Stray, brake_notch: int | None = None) -> Vehicle:
    """The plant's train for the planner, braking no harder than that notch, or the normal."""
    sheet = vehicle_of(train, brake_notch)
    mass = train.mass * stray.mass
    inertia = mass + train.rotating_mass
    a, b, c = (r * stray.mass * stray.resistance for r in train.resistance)
    return replace(
        sheet,
        mass=mass,
        inertia=inertia,
        resistance=(a, b, c),
        max_brake_force=sheet.max_brake_force / sheet.inertia * inertia * stray.brake_force,
    )


def best_plans(scenario: Scenario, run: RunResult) -> list[Plan]:
    """One for each leg of a finished run. Raises InputError if the planner has none."""
    train, route, stray = scenario.train, scenario.route, scenario.stray.draw(scenario.seed)
    if stray.own_model:
        raise InputError("the planner does not know the forces of your plant")
    if stray.load_change:
        raise InputError("the load changes at the stops, which the plan does not follow")
    vehicle, plans = true_vehicle(train, stray, train.brake_notches), []
    for leg in run.legs:
        assert leg.run_time is not None
        origin, stop = leg.stops
        stretch = Stretch(start=route.departure(origin), end=route.stops[stop].position)
        plans.append(Planner(vehicle, route, stretch).plan(leg.run_time))
    return plans
