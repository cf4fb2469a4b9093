import ast
import csv
from dataclasses import replace
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest

import ato
from ato.planning import kernels
from ato.planning.grid import Grid, Stretch
from ato.planning.planner import Planner, TooSoonError
from ato.planning.vehicle import Vehicle, vehicle_of
from ato.route import Gradient, Limit, Route, Stop
from ato.units import KMH, KWH
from benchmarks.forward import simulate
from benchmarks.lines import DATA
from benchmarks.planner import leg_of, public, share_of_tolerance

METRO = vehicle_of(ato.load_train("metro-190t"))
LEVEL = Route(
    name="level", stops=(Stop("A", 0), Stop("B", 1000)), limits=(Limit(0, 20.0),), markers=()
)
HILLY = replace(LEVEL, gradients=(Gradient(0, 0.01), Gradient(300, -0.03), Gradient(600, 0.02)))
LEG = Stretch(start=0, end=1000)
# The paper's 60 wagons of 80 t.
FREIGHT = Vehicle(
    name="freight",
    mass=4.8e6,
    inertia=4.8e6,
    max_speed=30,
    resistance=(39.98e3, 211 / KMH, 4.7 / KMH**2),
    max_force=1e6,
)


def priced(start_kmh, end_kmh):
    """The time and the work against resistance of a move of 1,000 m."""
    grid, start, end = Grid(FREIGHT, LEVEL, LEG), start_kmh * KMH, end_kmh * KMH
    _, time, work = kernels.energy_and_time(grid.forces, grid.model, 0.0, start, end, 1000.0)
    return time, (work - (end**2 - start**2) / 2) * FREIGHT.inertia


@pytest.mark.parametrize(
    ("start", "end", "time"), [(10, 20, 240.0), (60, 70, 55.4), (10, 60, 102.9), (40, 90, 55.4)]
)
def test_a_move_takes_the_papers_time(start, end, time):
    assert priced(start, end)[0] == pytest.approx(time, abs=0.05)


@pytest.mark.parametrize(
    ("start", "end", "mj"), [(10, 20, 44.2), (30, 40, 53.2), (50, 60, 65.9), (60, 100, 87.0)]
)
def test_resistance_work_is_in_the_papers_units(start, end, mj):
    mean = (start + end) / 2
    assert priced(mean, mean)[1] / 1e6 == pytest.approx(mj, abs=0.11)
    # The paper takes the resistance at the mean speed. The planner integrates it along the move.
    work = priced(start, end)[1] / 1e6
    assert mj < work < 1.03 * mj
    v = np.sqrt(start**2 + (end**2 - start**2) * (np.arange(10_000) + 0.5) / 10_000)
    assert work == pytest.approx(np.mean(39.98 + 0.211 * v + 0.0047 * v * v), rel=1e-6)


@pytest.mark.skipif(not DATA.is_dir(), reason="the public benchmark data is absent")
def test_the_published_optima():
    with (DATA / "optimal-runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        vehicle, route = public(row["train"], row["track"])
        planner = Planner(vehicle, route, leg_of(route, int(row["from_stop"]), 1.0))
        assert planner.fastest.run_time == pytest.approx(float(row["t_min_s"]), rel=0.002)
        energy = planner.plan(float(row["t_budget_s"])).energy
        assert abs(share_of_tolerance(energy, float(row["energy_net_kwh"]) * KWH)) < 1


def test_ipopt_finds_the_same_energy():
    pytest.importorskip("casadi")
    from benchmarks.nlp import Baseline

    planner = Planner(METRO, HILLY, LEG)
    baseline = Baseline(METRO, HILLY, planner.fastest.places, planner.fastest.speeds)
    assert planner.plan(90).energy == pytest.approx(baseline.solve(90).energy, rel=0.01)


def test_the_forward_simulation_against_a_run_worked_by_hand():
    # 200 m up to 20 m/s at 1 m/s², 600 m of free running and 200 m down again.
    ideal = replace(FREIGHT, resistance=(0, 0, 0), max_force=4.8e6, max_brake_force=4.8e6)
    plan = replace(
        Planner(ideal, LEVEL, LEG).fastest,
        places=np.array([0.0, 200, 800, 1000]),
        speeds=np.array([0.0, 20, 20, 0]),
        efforts=np.array([1.0, 0, -1]),
    )
    assert simulate(ideal, LEVEL, plan) == pytest.approx((70, 4.8e6 * 200, 0, 0, 0), abs=1e-3)
    assert simulate(ideal, LEVEL, plan, [(400, 500, 15)]).overspeed == pytest.approx(5)
    weak = replace(plan, efforts=np.array([1.0, 0, -0.8]))
    assert simulate(ideal, LEVEL, weak).miss == pytest.approx(50)


def test_more_time_takes_less_energy():
    planner = Planner(METRO, HILLY, LEG)
    times = planner.fastest.run_time * np.array([1, 1.01, 1.05, 1.2, 1.5, 2, 3])
    assert (np.diff([planner.plan(time).energy for time in times]) < 0).all()


def test_an_impossible_time_is_told_one_that_is_possible():
    planner = Planner(METRO, LEVEL, LEG)
    with pytest.raises(TooSoonError, match="least run time is") as error:
        planner.plan(30)
    told = float(str(error.value).split()[-2])
    assert planner.plan(told).run_time == pytest.approx(planner.fastest.run_time, abs=0.15)


def test_endless_time_is_a_crawl_and_no_number_is_refused():
    planner = Planner(METRO, LEVEL, LEG)
    assert planner.plan(inf).run_time == pytest.approx(1000, abs=3)
    with pytest.raises(ato.InputError, match="number of seconds"):
        planner.plan(nan)


@pytest.mark.parametrize("length", [0.005, 0.02, 0.14])
def test_a_few_centimetres_take_under_a_second(length):
    assert 0 < Planner(METRO, LEVEL, Stretch(start=0, end=length)).fastest.run_time < 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"end": 0}, "further along"),
        ({"end": nan}, "real places"),
        ({"end": 9e7}, "5000 km"),
        ({"start_speed": nan}, "cannot start or end"),
        ({"end_speed": -1}, "cannot start or end"),
        ({"start_speed": 19, "end": 30}, "cannot keep the limits"),
        ({"end_speed": 19, "end": 30}, "It can reach"),
        ({"speeds": ((500, 9, 3),)}, "No speed lies"),
        ({"speeds": ((1500, 0, 0),)}, "outside the plan"),
        ({"limits": ((400, 500, 0),)}, "closes the line at 400 m"),
        ({"limits": ((400, 500, nan),)}, "A limit needs"),
    ],
)
def test_an_impossible_stretch_is_named(change, message):
    with pytest.raises(ato.InputError, match=message):
        Planner(METRO, LEVEL, replace(LEG, **change))


@pytest.mark.parametrize(
    "change",
    [{"inertia": 0}, {"mass": nan}, {"max_force": nan}, {"max_force": 1}, {"max_brake_force": 0}],
)
def test_an_impossible_train_is_named(change):
    with pytest.raises(ato.InputError, match=METRO.name):
        Planner(replace(METRO, **change), replace(HILLY, gradients=HILLY.gradients[:2]), LEG)


@pytest.mark.parametrize("name", ["grid", "kernels", "notching", "planner", "search", "vehicle"])
def test_no_arithmetic_that_differs_between_processors(name):
    source = Path(kernels.__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
    banned = {"exp", "log", "pow", "power", "dot", "matmul", "linalg", "geomspace", "hypot"}
    for node in ast.walk(ast.parse(source)):
        assert not isinstance(node, ast.Pow | ast.MatMult)
        assert getattr(node, "attr", getattr(node, "id", None)) not in banned
