"""The planner's train is the controller's."""

from dataclasses import replace

import numpy as np
import pytest

import ato
from ato.model.forces import running_resistance, series_pull
from ato.planning import kernels
from ato.planning.grid import Grid
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from ato.planning.vehicle import vehicle_of
from ato.profile import Profile
from ato.units import KMH, KW

METRO, DC = ato.load_train("metro-190t"), ato.load_train("metro-dc")
ROUTE = ato.load_route("riverside")
LINE = Stretch(start=ROUTE.stops[0].position, end=ROUTE.stops[-1].position)


def test_the_track_drags_as_it_does_on_board():
    grid, profile = Grid(vehicle_of(METRO), ROUTE, LINE), Profile(METRO, ROUTE)
    across = np.linspace(grid.places[:-1], grid.places[1:], 201)
    drags = np.interp((across[1:] + across[:-1]) / 2, profile.corners, profile.drags)
    assert ROUTE.curves and np.ptp(drags) > 0.1
    assert grid.steps[kernels.DRAG] == pytest.approx(drags.mean(axis=0), abs=1e-6)


@pytest.mark.parametrize(("start", "end"), [(0.0, 20.0), (22.0, 3.0), (15.0, 15.0)])
def test_a_move_works_against_the_mean_of_the_running_resistance(start, end):
    grid = Grid(vehicle_of(METRO), ROUTE, LINE)
    work = kernels.energy_and_time(grid.forces, grid.model, 0.0, start, end, 500.0)[2]
    speeds = np.sqrt(np.linspace(start**2, end**2, 100_001))
    mean = running_resistance(speeds, *METRO.resistance).mean() / METRO.inertia
    assert work - (end**2 - start**2) / 2 == pytest.approx(500 * mean, rel=1e-4)


def test_a_series_motor_follows_its_curve_and_not_the_top_power():
    speeds = np.array([45.0, 80.0]) * KMH
    assert vehicle_of(DC).traction(speeds) * speeds / KW == pytest.approx([2480, 1640], rel=0.02)


@pytest.mark.parametrize("notches", [4, 7])
def test_a_plan_pulls_as_the_series_motor_does_in_its_top_notch(notches):
    traction = replace(DC.traction, shares=DC.traction.shares[:notches])
    plan = Planner(vehicle_of(replace(DC, traction=traction)), ROUTE, LINE).fastest
    curve = traction.max_force, traction.series.base_speed, traction.series.stall_share
    full = plan.efforts == 1
    speeds = np.sqrt((plan.speeds[1:] ** 2 + plan.speeds[:-1] ** 2) / 2)[full]
    pulls = [series_pull(traction.shares[-1], v, *curve) for v in speeds]
    assert min(pulls) < traction.max_force / 2
    assert plan.forces[full] == pytest.approx(pulls, rel=0.01)
