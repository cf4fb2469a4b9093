"""Slow goods brakes, hills that need a run-up, and curves that follow the real gradient."""

from dataclasses import replace

import pytest

import ato
import hil
from ato.climbs import climbs
from ato.files.feasibility import check_run, run_warnings
from ato.model.response import time_scale
from ato.onboard.curves import Curves, Situation
from ato.route import Gradient, Zone
from ato.units import KMH, PERMIL
from plant import Stray
from tests.ato.bench import METRO, Bench, at_rest, line

FREIGHT, HIGH_SPEED = ato.load_train("freight"), ato.load_train("high-speed")
SLOWEST = Stray(brake_force=0.7, brake_dead_time=4 / 3, brake_lag=1.25, brake_release=1.3)
# Fully loaded, it can start on 30 permil.
WEAK_METRO = replace(METRO, traction=replace(METRO.traction, max_force=80e3))


def hilly(route, *slopes):
    return replace(route, gradients=tuple(Gradient(float(x), i * PERMIL) for x, i in slopes))


HUMP = hilly(line(1500), (0, 0), (700, 50), (900, 0))


def test_the_time_scale_follows_the_data_sheet():
    assert time_scale(METRO) == time_scale(ato.load_train("loco-coaches")) == 1
    assert time_scale(HIGH_SPEED) == pytest.approx(2.3 / 1.25)
    assert 7 < time_scale(FREIGHT) < 8


def test_the_slowest_goods_brake_keeps_a_low_limit_downhill_without_stalling():
    route = hilly(line(1500, limits=((0, 50), (800, 20))), (0, 0), (1, -20), (1000, -5))
    bench = Bench(route, SLOWEST, train=FREIGHT, period=0.2)
    bench.until(lambda b: b.truth.speed > 0.5, 90, depart=True).until(at_rest)
    speeds = [truth.speed / KMH for _, _, truth in bench.log if 800 < truth.position < 1200]
    assert 10 < min(speeds) <= max(speeds) < 20
    assert abs(bench.error) < 0.5 and not bench.faults


def test_a_goods_train_that_stops_on_a_rise_does_not_roll_back():
    bench = Bench(line(150, slope=7), SLOWEST, train=FREIGHT, period=0.2)
    bench.until(lambda b: b.truth.speed > 0.5, 90, depart=True).until(at_rest).wait(10)
    assert max(truth.position for _, _, truth in bench.log) - bench.truth.position < 0.05
    assert abs(bench.error) < 0.5 and not bench.faults


def test_a_quick_release_on_the_steepest_rise_is_no_dead_tachometer():
    stray = Stray(brake_force=0.7, brake_dead_time=2 / 3, brake_lag=0.75, mass=1.1, resistance=1.3)
    assert not Bench(line(600, slope=13), stray, train=FREIGHT).leave(0.4).faults


def test_a_goods_brake_that_is_weak_by_design_is_still_checked():
    weak = replace(FREIGHT.brake, rates=tuple(0.7 * rate for rate in FREIGHT.brake.rates))
    bench = Bench(line(400), train=replace(FREIGHT, brake=weak), period=0.2).leave(2)
    bench.actuator = lambda notch, emergency: (max(notch, 0), emergency)
    assert "brake_failed" in bench.until(lambda b: b.command.emergency).command.faults


def test_a_fall_long_before_a_limit_does_not_lower_its_curve():
    level = line(40_000, limits=((0, 300), (38_000, 160)))
    fall = hilly(level, (0, 0), (20_000, -30), (22_000, 0))
    for x in (25_000.0, 33_000.0, 36_000.0):
        found = (Curves(HIGH_SPEED, r, 0.1).here(Situation(x, 0.0, 0.0)) for r in (level, fall))
        assert tuple(next(found)) == pytest.approx(tuple(next(found)), abs=0.002)


def test_a_hill_that_needs_a_run_up_is_allowed_with_a_warning():
    check_run(WEAK_METRO, HUMP)
    (climb,), (warning,) = climbs(WEAK_METRO, HUMP), run_warnings(WEAK_METRO, HUMP)
    assert 600 < climb.start < 770 and 945 < climb.end < 960
    assert "only on the move" in warning and "might not restart" in warning
    assert run_warnings(METRO, HUMP) == []
    run = hil.sim(train=WEAK_METRO, route=HUMP, nominal=True)
    assert run.passed and run.warnings == [warning]


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        (replace(HUMP, stops=line(720, 1500).stops), "The stop at 'S1' leaves it no run-up"),
        (replace(HUMP, limits=line(1500, limits=((0, 15),)).limits), "too little speed"),
        (
            replace(
                line(1500, limits=((0, 35),)),
                gradients=HUMP.gradients,
                neutral_sections=(Zone(780, 900),),
            ),
            "too little speed",
        ),
    ],
)
def test_a_hill_with_no_run_up_is_refused(route, cause):
    with pytest.raises(ato.InputError, match=f"cannot climb this hill.*{cause}"):
        check_run(WEAK_METRO, route)


def test_a_hill_that_only_the_tolerances_rule_out_says_how_to_go_on():
    route = replace(HUMP, limits=line(1500, limits=((0, 15),)).limits)
    lighter = replace(WEAK_METRO, mass=WEAK_METRO.mass / 2)
    doubtful = replace(lighter, tolerances=replace(lighter.tolerances, load=(0.9, 2.5)))
    with pytest.raises(ato.InputError, match=r"2\.5 times the mass.*narrow mass_factors"):
        check_run(doubtful, route)


def test_waiting_before_a_neutral_section_does_not_leave_the_train_on_a_hill():
    route = replace(HUMP, neutral_sections=(Zone(980, 1030),))
    bench = Bench(route, train=WEAK_METRO)
    bench.inputs["authority"] = 1030.0
    bench.leave().until(at_rest)
    assert bench.truth.position < climbs(WEAK_METRO, route)[0].start


def test_a_train_that_is_held_waits_before_the_hill_and_then_climbs_it():
    bench = Bench(HUMP, Stray(mass=1.25, resistance=1.3), train=WEAK_METRO)
    bench.inputs["authority"] = 900.0
    bench.leave().until(at_rest)
    start = climbs(WEAK_METRO, HUMP)[0].start
    assert start - 50 < bench.truth.position < start and bench.stays_put()
    bench.inputs["authority"] = 2000.0
    bench.until(lambda b: b.command.state == "finished")
    assert abs(bench.error) < 0.1 and not bench.faults
