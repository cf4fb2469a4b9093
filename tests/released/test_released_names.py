"""Programs keep working: every Python name that the manual of 0.2.0 shows, used as it shows."""

import runpy
from pathlib import Path

import pytest

import ato

FILES = Path(__file__).parent / "0.2.0"


def test_the_public_names():
    import ato.drivers

    names = "load_train load_route make_controller Train Route Sensors Marker TemporaryLimit"
    for name in f"{names} Command State Fault Mode InputError".split():
        assert callable(getattr(ato, name)), name
    assert callable(ato.drivers.Driver) and callable(ato.drivers.View)


def test_a_loop_of_ones_own(capsys):
    runpy.run_path(str(FILES / "own_loop.py"), run_name="__main__")
    assert "Stopped" in capsys.readouterr().out


def test_simulate():
    from hil.simulate import simulate
    from plant import draw_stray

    train, route = ato.load_train("metro-190t"), ato.load_route("chapter")
    seen = []
    result = simulate(
        train,
        route,
        ato.make_controller("fuzzy", train, route),
        draw_stray(7),
        on_cycle=lambda sensors, command, truth: seen.append((sensors.t, command.notch, truth.t)),
    )
    assert [abs(leg.stop_error) < 0.1 for leg in result.legs] == [True]
    assert (result.outcome, len(seen)) == ("finished", result.timing.cycles)


def test_simulate_scenario():
    import hil.simulate
    from hil.scenario.file import load_scenario

    result = hil.simulate.simulate_scenario(load_scenario("dead-tachometer", seed=1))
    assert [event.fault for event in result.faults] == ["tachometer_dead"]


def test_a_plant_and_its_couplers():
    from hil.scenario.file import load_scenario
    from plant import Plant

    run = load_scenario(train="loco-coaches")
    plant = Plant(run.train, run.route, run.stray.draw(seed=0))
    plant.command(5)
    plant.advance(200)
    assert plant.couplers and all(coupler.peak_tension > 0 for coupler in plant.couplers)


def test_curve_speed():
    from plant.track import curve_speed

    assert curve_speed(radius=350, cant=0.150, unbalanced=0.7) * 3.6 == pytest.approx(85.6, abs=0.1)


def test_plan_timetable():
    from ato.files.timetable import load_timetable
    from ato.planning.timetable import plan_timetable
    from ato.planning.vehicle import vehicle_of

    train, route = ato.load_train("metro-190t"), ato.load_route("riverside")
    leg = plan_timetable(vehicle_of(train), route, load_timetable("riverside", route)).legs[0]
    assert (leg.destination.name, leg.departure) == ("Corn Market", 0)
    assert leg.arrival == pytest.approx(85, abs=0.5) and leg.plan.energy > 0


def test_a_solver_of_ones_own():
    from ato.planning.requests import InlineSolver, Solver
    from hil.simulate import simulate
    from plant import draw_stray

    train, route = ato.load_train("metro-190t"), ato.load_route("chapter")
    inline, asked = InlineSolver(route), []

    class Mine(Solver):
        def submit(self, request):
            asked.append(request)
            inline.submit(request)

        def result(self):
            return inline.result()

    controller = ato.make_controller("fuzzy", train, route, run_times=[110], solver=Mine())
    (leg,) = simulate(train, route, controller, draw_stray(0)).legs
    assert asked and leg.run_time == pytest.approx(110, abs=2)
