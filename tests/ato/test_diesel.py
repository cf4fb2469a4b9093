"""A diesel-electric: its file, its slow engine, its fuel, and plans for the least of it."""

from dataclasses import replace

import numpy as np
import pytest

import ato
import hil
from ato.files import presets
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from ato.planning.vehicle import vehicle_of
from ato.route import Gradient, Limit, Route, Stop, Zone, default_markers
from hil.cli import main
from hil.simulate import simulate
from plant import Plant, Stray

DIESEL = ato.load_train("diesel-electric")
TEXT = presets.locate("trains", "diesel-electric").read_text()
TABLE = "notch_l_per_h = [27, 45, 72, 101, 136, 180, 236, 305]"
# The preset's data sheet: each notch's power at the wheel in W, and its litres an hour.
POWERS = 1020e3 * np.array([0, 0.05, 0.12, 0.22, 0.33, 0.465, 0.62, 0.8, 1])
RATES = [10, 27, 45, 72, 101, 136, 180, 236, 305]


def line(*places, permil=0, **more):
    stops = tuple(Stop(f"S{i}", float(x), 18.0) for i, x in enumerate((0, *places)))
    track = {"limits": (Limit(0.0, 22.0),), "gradients": (Gradient(0.0, permil / 1000),)}
    return Route(name="line", stops=stops, markers=default_markers(stops), **track, **more)


def with_engine(**keys):
    return replace(DIESEL, engine=replace(DIESEL.engine, **keys))


def edited(tmp_path, old, new):
    assert old in TEXT
    (path := tmp_path / "train.toml").write_text(TEXT.replace(old, new))
    return ato.load_train(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TABLE, "", "either notch_l_per_h or l_per_kwh"),
        ("[27, ", "[", "lists 7, but the train has 8"),
        ("[27, ", "[10, 27, ", "must be above idle_l_per_h"),
        ("236, 305", "236, 5000", "litres an hour"),
        (TABLE, "l_per_kwh = 210", "l_per_kwh"),
        (
            "[tachometer]",
            "[regeneration]\nmax_force_kn = 9\nmax_power_kw = 9\nefficiency = 1\n[tachometer]",
            "regenerates nothing",
        ),
    ],
)
def test_a_bad_engine_is_refused(tmp_path, old, new, message):
    with pytest.raises(ato.InputError, match=message):
        edited(tmp_path, old, new)


def test_a_rate_for_each_kwh_comes_on_top_of_idling(tmp_path):
    engine = edited(tmp_path, TABLE, "l_per_kwh = 0.25").engine
    assert [3600 * engine.fuel_rate(kw * 1e3) for kw in (0, 400)] == pytest.approx([10, 110])


@pytest.mark.parametrize("stray", [Stray(), Stray(rail="dry")], ids=["rigid", "detailed"])
def test_the_engine_loads_slowly_holds_its_power_and_sheds_it_quickly(stray):
    plant = Plant(DIESEL, line(5000), stray)
    plant.command(8)
    energies = [plant.advance().energy for _ in range(250)]
    plant.command(0)
    energies += [plant.advance().energy for _ in range(25)]
    kw = np.diff(energies) / 100
    fresh = Plant(DIESEL, line(5000), stray)
    fresh.command(8)
    assert fresh.advance(53).acceleration * DIESEL.inertia == pytest.approx(115e3, rel=0.08)
    assert kw[[190, 245]] == pytest.approx(1200, rel=0.01) and kw[-1] < 30


@pytest.mark.parametrize("stray", [Stray(), Stray(rail="dry")], ids=["rigid", "detailed"])
def test_it_is_held_on_a_hill_only_while_it_loads(stray):
    def least_position(train, notch, periods):
        plant = Plant(train, line(500, permil=35), stray)
        plant.command(notch)
        return min(plant.advance().position for _ in range(periods))

    assert least_position(DIESEL, 8, 60) > -0.005
    assert least_position(with_engine(hill_hold=False), 8, 60) < -0.1
    assert least_position(DIESEL, 1, 140) < -0.1


def test_the_legs_fuel_adds_up_with_idling_and_no_neutral_section_matters():
    run = hil.sim(train=DIESEL, route=line(300, 650), seed=3)
    assert run.passed and not run.faults and all(abs(x.stop_error_m) < 0.1 for x in run.legs)
    seconds = np.diff(run.cycles["time_s"])
    at_wheel = 0.85 * 3.6e6 * np.diff(run.cycles["true_energy_kwh"]) / seconds
    litres = np.interp(at_wheel, POWERS, RATES) @ seconds / 3600
    assert sum(leg.fuel_l for leg in run.legs) == pytest.approx(litres, rel=1e-6)
    assert run.legs[0].dwell_fuel_l == pytest.approx(10 * 18 / 3600, rel=0.15)

    dead = line(300, 650, neutral_sections=(Zone(105.0, 140.0), Zone(410.0, 440.0)))
    assert hil.sim(train=DIESEL, route=dead, seed=3, keep_cycles=False).legs == run.legs
    plans = [hil.plan(train=DIESEL, route=route).fuel_l for route in (dead, line(300, 650))]
    assert plans[0] == plans[1]


def test_a_slow_start_up_a_steep_hill_is_no_fault():
    train, route = with_engine(load_time=30.0), line(250)
    route = replace(route, gradients=(Gradient(0.0, 0.035), Gradient(50.0, 0.0)))
    run = simulate(train, route, ato.make_controller("fuzzy", train, route), Stray(mass=1.2))
    assert not run.faults and run.legs[0].rollback < 0.02 and abs(run.legs[0].stop_error) < 0.1


def litres_of(plan):
    """From its speeds and times alone, on level track."""
    speed, seconds = (plan.speeds[1:] + plan.speeds[:-1]) / 2, np.diff(plan.times)
    kmh = 3.6 * speed
    resistance = 246 * 9.81 * (1.8 + 0.01 * kmh + 0.0003 * kmh**2)
    power = (264e3 * np.diff(plan.speeds) / seconds + resistance) * speed
    return np.interp(power, POWERS, RATES) @ seconds / 3600


def test_the_plan_burns_less_than_the_least_energy_plan():
    vehicle, route, stretch = vehicle_of(DIESEL), line(2000), Stretch(start=0.0, end=2000.0)
    fuel, energy = (
        Planner(each, route, stretch).plan(190.0)
        for each in (vehicle, replace(vehicle, engine=None))
    )
    assert fuel.run_time == pytest.approx(energy.run_time, abs=0.1)
    assert vehicle.fuel(fuel) == pytest.approx(litres_of(fuel), rel=0.003)
    assert litres_of(fuel) < 0.98 * litres_of(energy) and fuel.energy > energy.energy


def test_a_timetable_is_kept_on_less_fuel_than_for_least_energy():
    proportional = with_engine(fuel=((0.0, 10 / 3600), (1.2e6, 305 / 3600)))
    route = line(1500)
    fuel, energy = (
        simulate(DIESEL, route, ato.make_controller("fuzzy", told, route, run_times=[170]), Stray())
        for told in (DIESEL, proportional)
    )
    assert [run.legs[0].run_time for run in (fuel, energy)] == pytest.approx([170, 170], abs=1)
    assert fuel.legs[0].fuel < 0.99 * energy.legs[0].fuel


def test_every_command_gives_litres(tmp_path, capsys):
    keys = {"train": DIESEL, "route": line(150)}
    litres = hil.sim(**keys, keep_cycles=False).legs[0].fuel_l
    compared = hil.compare(**keys, seeds=1)
    assert compared.controllers[0].fuel_l == litres > compared.optimum.fuel_l > 0
    campaign = hil.campaign(**keys, stops=1, jobs=1, state=tmp_path / "state.jsonl")
    assert campaign.entries[0].figures["fuel_l"].mean == pytest.approx(litres)
    plan = hil.plan(train=DIESEL, route=line(300, 650), supplement=10)
    assert plan.fuel_l == pytest.approx(sum(leg.fuel_l for leg in plan.legs))
    assert hil.plan(route=line(150)).fuel_l is None
    assert main(["sim", "--train", "diesel-electric", "--supply", "dc-1500"]) == 2
    assert "diesel-electric is a diesel" in capsys.readouterr().err


def test_a_slow_release_and_a_slow_engine_are_not_taken_for_a_dead_tachometer():
    run = hil.sim(train=DIESEL, route=line(100), envelope="wide", seed=1)
    assert (run.passed, run.faults) == (True, [])


def test_a_dead_tachometer_is_found_within_six_metres(tmp_path):
    (path := tmp_path / "dead.toml").write_text('faults = [{ kind = "dead_tachometer", at_s = 0 }]')
    run = hil.sim(path, train=DIESEL, route=line(100), seed=3)
    assert run.faults[0].fault == "no_movement"
    assert run.cycles["true_position_m"].max() < 6
