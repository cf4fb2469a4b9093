"""Trains behind one another, on a short line."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from ato.route import Limit, Route, Stop, default_markers
from ato.signals import Fault
from hil.loop.result import Outcome
from hil.loop.scoring.verdict import judge
from hil.scenario.criteria import Criteria
from hil.scenario.file import load_scenario
from hil.scenario.incidents import Incident, Kind
from hil.scenario.signalling import Signalling
from hil.simulation.line.journey import LineBlockedError, line_checks
from hil.simulation.line.run import nth_train, run_line, run_train

STOPS = (Stop("A", 0.0), Stop("B", 600.0, 10.0))
ROUTE = Route(name="short", stops=STOPS, limits=(Limit(0, 17.0),), markers=default_markers(STOPS))
BASE = replace(load_scenario(), route=ROUTE, period=0.2, criteria=Criteria())
MOVING = Signalling("moving", overlap=130)


def having(*incidents):
    return replace(BASE, incidents=incidents)


def failed(passage):
    return {
        check.name
        for check in line_checks(passage, judge(BASE.criteria, ROUTE, passage.result))
        if not check.passed
    }


@pytest.fixture(scope="module")
def stranded():
    return run_train(having(Incident(Kind.BRAKE, position=300)), MOVING, None, 0.0)


@pytest.mark.parametrize("system", ["fixed", "moving"])
def test_a_long_hold_is_no_time_out_and_no_bad_stop(system):
    scenario = having(Incident(Kind.HOLD, 1, stop=1, duration=500 if system == "fixed" else 60))
    poor = replace(MOVING, system=system, radio_jitter=2, loss=0.3)
    leader, follower = run_line(replace(scenario, signalling=poor, trains=2, headway=5.0)).passages
    assert (leader.seed, follower.seed, leader.hindered) == (0, 1, None)
    assert leader.leaves == pytest.approx(leader.arrivals[1] + 10 + scenario.incidents[0].duration)
    assert follower.hindered == (5.0, 0.0, None)
    assert np.interp(follower.entered, leader.t, leader.front) - leader.length >= 130
    assert follower.front[follower.t < leader.leaves].max() < 600 - 120
    assert follower.arrivals[1] > leader.leaves
    assert failed(follower) == set()
    assert follower.result.legs[0].run_time == pytest.approx(
        follower.arrivals[1] - follower.entered, abs=0.3
    )
    assert (np.diff(follower.end) >= 0).all() and follower.end[-1] == 730


def test_a_line_blocked_for_good_ends_and_says_why(stranded):
    follower = run_train(nth_train(BASE, 2), MOVING, stranded, 30.0)
    assert (stranded.result.outcome, stranded.leaves) == (Outcome.EMERGENCY, inf)
    assert follower.result.outcome is Outcome.BLOCKED
    assert f"train 1 stands for good at {stranded.front[-1]:.0f} m" in follower.blocked
    assert follower.result.legs[0].stop_error is stranded.result.legs[0].stop_error is None
    assert follower.least_margin > 0 and 10 < follower.least_gap < 110
    assert not {"emergency_brakes", "train_overlaps"} & (failed(stranded) | failed(follower))
    in_the_platform = replace(follower, front=follower.front * 0, reported=follower.front * 0)
    with pytest.raises(LineBlockedError, match="Train 3 cannot enter the line: train 2 stands"):
        run_train(BASE, MOVING, in_the_platform, 60.0)


def test_the_checks_fail_when_the_controller_is_told_a_false_authority(stranded):
    class Deceived:
        real = BASE.make_controller()

        def step(self, sensors):
            return self.real.step(replace(sensors, authority=sensors.authority + 500))

    follower = run_train(BASE, MOVING, stranded, 30.0, controller=Deceived())
    assert failed(follower) == {"authority_ends_passed", "train_overlaps"}


def test_a_slow_train_brakes_hard_and_goes_on():
    slow, brake = Incident(Kind.SLOW, speed=10), Incident(Kind.BRAKE, time=120, duration=15)
    train = run_train(having(slow, brake), MOVING, None, 100.0)
    assert (train.result.emergency_brakes, failed(train)) == (1, set())
    assert train.result.faults[0].t == pytest.approx(20, abs=0.5)
    assert 15 < np.count_nonzero(train.speed[train.t > 120] == 0) * BASE.period < 22
    assert 8 < train.speed.max() <= 10


def test_the_age_is_true_through_a_cut_and_the_train_goes_on_after_it():
    ages, cut = [], Incident(Kind.RADIO_CUT, time=5, duration=40)
    train = run_train(
        having(cut),
        MOVING,
        None,
        0.0,
        on_cycle=lambda cycle: ages.append(cycle.sensors.authority_age),
    )
    # The last to come before the cut was sent at 4 s, and the first after it at 45 s.
    assert (min(ages), max(ages)) == (pytest.approx(0.5), pytest.approx(45.4 - 4))
    assert {event.fault for event in train.result.faults} >= {Fault.AUTHORITY_EXPIRED}
    assert failed(train) == set()


def test_an_authority_withdrawn_for_good():
    train = run_train(having(Incident(Kind.WITHDRAW, position=20, end=300)), MOVING, None, 0.0)
    assert train.result.faults[0].fault is Fault.AUTHORITY_WITHDRAWN
    assert "withdrawn for good" in train.blocked and 200 < train.front[-1] < 300
