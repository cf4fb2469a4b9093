"""Neutral sections, zones of low adhesion and each stop's tolerance, from end to end."""

from dataclasses import replace

import numpy as np
import pytest

import hil
from ato.drivers.pid import PidDriver
from ato.files.feasibility import run_warnings
from ato.route import Zone
from ato.signals import Fault, State
from plant import Plant, Stray
from tests.ato.bench import METRO, Bench, at_rest, line, tripped

NEUTRAL = replace(line(700, slope=5), neutral_sections=(Zone(150, 200),))


def test_the_plant_neither_draws_nor_returns_power_in_a_neutral_section():
    for notch in (7, -1):
        plant = Plant(METRO, NEUTRAL, Stray())
        plant.command(7)
        while (entered := plant.advance()).position < 152:
            pass
        plant.command(notch)
        later = plant.advance(20)
        assert later.position < 200
        assert later.energy == entered.energy and later.speed < entered.speed


def test_the_power_is_off_before_a_neutral_section_and_comes_back_after_it():
    bench = Bench(NEUTRAL, Stray(wheel=1.02))
    assert abs(bench.leg()) < 0.1 and not bench.faults
    notches = {(truth.position > 200, c.notch) for _, c, truth in bench.log if truth.position > 135}
    assert max(notch for beyond, notch in notches if not beyond) == 0 < max(notches)[1]
    assert "neutral section: no power from 150 to 200 m" in {str(c.reason) for _, c, _ in bench.log}


def test_a_train_waits_for_an_authority_before_a_neutral_section_and_not_in_it():
    bench = Bench(NEUTRAL)
    bench.inputs = {"authority": 195.0}
    bench.leave().until(at_rest)
    assert bench.command.state is State.HELD and 90 < bench.truth.position < 105
    bench.inputs = {}
    bench.until(lambda b: b.command.state is State.FINISHED)
    assert Fault.STRANDED not in bench.faults


def test_a_train_that_stands_in_a_neutral_section_says_so():
    route = replace(line(700, slope=20), neutral_sections=(Zone(40, 400),))
    assert "too slow to coast" in run_warnings(METRO, route)[0] and not run_warnings(METRO, NEUTRAL)
    bench = Bench(route)
    bench.leave().until(tripped)
    assert bench.command.faults[0] is Fault.STRANDED


@pytest.mark.parametrize("notched", [False, True])
def test_the_planner_coasts_through_a_neutral_section(notched):
    plan = hil.plan(route=NEUTRAL, supplement=2, notched=notched)
    places, efforts = plan.profile["position_m"], plan.profile["effort_percent"]
    assert not efforts[(places > 149.9) & (places < 199.9)].any()
    assert plan.min_time_s > hil.plan(route=line(700, slope=5)).min_time_s


def test_a_known_slippery_zone_is_slippery_and_is_allowed_for():
    route = replace(line(500), low_adhesion_zones=(Zone(100, 520),))
    told, untold = Bench(route), Bench(line(500))
    untold.plant = Plant(METRO, route, Stray())
    assert abs(told.leg()) < 0.3 and not told.faults
    untold.leave().until(lambda b: {Fault.WHEEL_SLIP, Fault.WHEEL_SLIDE} & {*b.faults})


@pytest.mark.parametrize(("tolerance", "good"), [(None, False), (1.0, True)])
def test_a_stops_tolerance_decides_its_doors_its_faults_and_its_verdict(tolerance, good):
    class Long:
        """It stops 60 cm beyond the mark."""

        def __init__(self, train, route, period):
            self.inner = PidDriver(train, route, period)

        def choose(self, view):
            view.target += 0.6
            return self.inner.choose(view)

    route = line(200)
    route = replace(route, stops=(route.stops[0], route.stops[1]._replace(tolerance=tolerance)))
    run = hil.sim(route=route, controller=Long, nominal=True)
    assert 0.4 < run.legs[0].stop_error_m < 0.9
    assert run.passed is good is bool(np.any(run.cycles["release_doors"])) is (not run.faults)
