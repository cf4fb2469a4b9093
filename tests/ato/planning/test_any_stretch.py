"""Whatever is asked, the answer is a plan that a forward simulation bears out, or a message."""

import random
from dataclasses import replace

import numpy as np
import pytest

import ato
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from ato.planning.vehicle import vehicle_of
from ato.route import Gradient
from ato.units import KMH, KWH
from benchmarks.forward import simulate
from benchmarks.lines import random_line

METRO = vehicle_of(ato.load_train("metro-190t"))
TRAINS = (
    METRO,
    METRO,
    replace(METRO, regen_force=0.0, regen_power=0.0, regen_efficiency=0.0),
    replace(METRO, length=0.0, mass_length=0.0, max_acceleration=0.6, max_deceleration=0.5),
    replace(METRO, max_force=METRO.max_force / 3, max_brake_force=METRO.max_brake_force / 2),
)


def draw_case(seed):
    draw = random.Random(seed)
    route = random_line(seed, legs=3)
    if draw.random() < 0.2:
        steeper = tuple(Gradient(g.position, -2 * abs(g.slope)) for g in route.gradients)
        route = replace(route, gradients=steeper)
    start = draw.uniform(0, 600)
    length = draw.choice([0.01, 0.4, 3, 30, 300, 300, 900, 900]) * draw.uniform(1, 2)

    def place():
        return start + length * draw.uniform(0.05, 0.95)

    bounds = [(place(), 0.0, 0.0), (place(), 0.0, draw.uniform(0.3, 9)), (place(), 5.0, 20.0)]
    slow = place()
    limits = [(slow, slow + draw.uniform(1, 60), draw.choice([0.3, 0.9, 3, 7]))]
    stretch = Stretch(
        start=start,
        end=start + length,
        start_speed=draw.choice([0, 0, draw.uniform(0, 1), draw.uniform(0, 12)]),
        end_speed=draw.choice([0, 0, 0, draw.uniform(0, 8)]),
        speeds=tuple(row for row in bounds if draw.random() < 0.2),
        limits=tuple(row for row in limits if draw.random() < 0.25),
    )
    share = draw.choice([1, 1.0001, 1.003, 1.05, 1.2, 1.2, 1.5, 3, 1000])
    return draw.choice(TRAINS), route, stretch, draw.random() < 0.4, share


def faults(seed):
    """The names of what is wrong with that case's plan; None if the case is refused."""
    vehicle, route, stretch, notched, share = draw_case(seed)
    try:
        planner = Planner(vehicle, route, stretch, notched=notched)
    except ato.InputError:
        return None
    time = share * planner.fastest.run_time
    plan = planner.plan(time)
    run = simulate(vehicle, route, plan, stretch.limits)
    notches = [0, *vehicle.power_shares, *(-x for x in vehicle.brake_shares)]
    crawls = planner.plan(2000 * time).run_time - 0.2 < plan.run_time < time
    passing = [np.sqrt(np.interp(x, plan.places, plan.speeds**2)) for x, _, _ in stretch.speeds]
    checks = {
        "order": (np.diff(plan.places) > 0).all() and (np.diff(plan.times) > 0).all(),
        "on time": crawls or abs(plan.run_time - time) < 0.2,
        "time": abs(run.time - plan.run_time) < (0.5 if share < 1000 else 0.01 * run.time + 0.5),
        "energy": abs(run.energy - plan.energy) < 0.005 * max(abs(run.energy), KWH),
        "limits": run.overspeed < 0.05 * KMH,
        "stops": run.miss < 0.1,
        "end speed": abs(run.end_speed - stretch.end_speed) < 0.05,
        "notches": not notched or np.isin(plan.efforts, notches).all(),
        "bounds": all(
            least - 0.02 <= v <= most + 0.02
            for v, (_, least, most) in zip(passing, stretch.speeds, strict=True)
        ),
    }
    return [name for name, holds in checks.items() if not holds]


@pytest.mark.parametrize("first", [0, 30])
def test_a_plan_is_borne_out_or_refused(first):
    found = {seed: faults(seed) for seed in range(first, first + 30)}
    assert {seed: names for seed, names in found.items() if names} == {}
    assert sum(names is not None for names in found.values()) >= 10


@pytest.mark.parametrize("seed", [81, 82, 93, 214, 736])
def test_crawls_and_notched_plans_keep_their_time(seed):
    assert faults(seed) == []
