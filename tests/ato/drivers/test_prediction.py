"""The predictor by itself: against closed forms, and against the plant."""

from dataclasses import replace
from math import exp

import pytest
from scipy.optimize import brentq

from ato.drivers import prediction as p
from ato.model.braking_curve import braking_distance, permitted_speed
from ato.model.dynamics import command
from ato.model.state import data_sheet, held_by, nominal_state, notches
from ato.profile import Profile
from plant import Plant, Stray
from tests.ato.bench import METRO, Bench, line

SMOOTH = replace(METRO, resistance=(0.0, 0.0, 0.0))
DEAD, LAG = METRO.brake.dead_time, METRO.brake.lag


class Coasting:
    """A train that is just as its data sheet says, and has long been coasting."""

    def __init__(self, train, speed, drag=0.0, **learnt):
        self.notches = dict(enumerate(notches(train), -train.brake_notches))
        self.commands = held_by(self.notches[0])
        self.track = p.Corner.table([(-1e9, drag, 0, 0), (1e9, drag, 0, 0)])
        self.belief = p.Belief(
            time_scale=1, state=nominal_state(train), sheet=data_sheet(train), corner=1
        )
        for name, value in {"speed": speed, **learnt}.items():
            setattr(self.belief.state, name, value)

    def stop(self, notch, wait=0.0):
        return p.predict_stop(
            self.belief, self.commands, self.track, self.notches[notch], wait, 1e3
        )


def lagged_stop(speed, rate, drag=0.0):
    def lost(t):
        return rate * (t - LAG * (1 - exp(-t / LAG))) + drag * (t + DEAD)

    t = brentq(lambda t: speed - lost(t), 0, 500)
    braked = rate * (t * t / 2 - LAG * t + LAG * LAG * (1 - exp(-t / LAG)))
    return speed * (t + DEAD) - braked - drag * (t + DEAD) ** 2 / 2


@pytest.mark.parametrize("drag", [-0.1, 0.0, 0.2])
@pytest.mark.parametrize("notch", [2, 5, 9])
@pytest.mark.parametrize(("speed", "within"), [(0.5, 0.002), (3.0, 0.005), (20.0, 0.1)])
def test_a_stop_through_dead_time_and_lag_matches_its_closed_form(speed, within, notch, drag):
    expected = lagged_stop(speed, METRO.brake.rates[notch - 1], drag)
    assert Coasting(SMOOTH, speed, drag).stop(-notch) == pytest.approx(expected, abs=within)


def test_a_later_change_of_notch_adds_the_way_run_until_then():
    train = Coasting(SMOOTH, 4.0)
    assert train.stop(-5, wait=1.25) - train.stop(-5) == pytest.approx(5.0, abs=0.005)
    assert train.stop(-5, wait=4.0) - train.stop(-5) == pytest.approx(16.0, abs=0.02)


def test_a_ramp_matches_its_closed_form():
    brake = replace(METRO.brake, ramps=True, lag=2.0)
    rate, speed = brake.rates[4], 5.0
    time = 2 * brake.lag * rate / brake.emergency_rate
    expected = speed * (DEAD + time / 2) + speed**2 / (2 * rate) - rate * time**2 / 24
    assert Coasting(replace(SMOOTH, brake=brake), speed).stop(-5) == pytest.approx(
        expected, abs=0.05
    )


def test_the_brake_waits_only_after_power():
    train = Coasting(SMOOTH, 4.0, brake_wait=1.0, traction=0.0)
    prompt = train.stop(-5)
    command(train.commands, train.notches[1], -5.0)
    assert prompt == pytest.approx(lagged_stop(4.0, METRO.normal_rate), abs=0.005)
    assert train.stop(-5) - prompt == pytest.approx(4.0, abs=0.005)


def test_a_handover_costs_the_way_that_its_gap_is_worth():
    handover = {"cut_out_speed": 3.0, "cut_out_time": 0.05, "cut_out_share": 1.0, "backup": 1.0}
    handover |= {"backup_wait": DEAD, "backup_lag": LAG, "backup_release": 1.0}
    rate = METRO.normal_rate
    extra = Coasting(SMOOTH, 6.9, **handover).stop(-5) - Coasting(SMOOTH, 6.9).stop(-5)
    expected = lagged_stop(3.0, rate) - 3.0**2 / (2 * rate) - 3.0 * 0.05 / 2
    assert extra == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("slope", [-20, 0, 25])
def test_a_run_from_rest_to_rest_matches_the_plant(slope):
    route = line(2000, slope=slope)
    plant, model = Plant(METRO, route, Stray()), Coasting(METRO, 0.0)
    model.track["drag"] = Profile(METRO, route).drag(0)[0]
    model.commands, model.belief.state.friction_effort = (
        held_by(model.notches[-5]),
        METRO.normal_rate,
    )
    belief = model.belief
    for notch, seconds in ((7, 14.0), (0, 3.0), (-3, 3.0)):
        p.predict(belief, model.commands, model.track, model.notches[notch], 0.0, seconds, 1e9)
        command(model.commands, model.notches[notch], belief.now)
        belief.state, belief.now = belief.trial, belief.now + seconds
        plant.command(notch, False)
        truth = plant.advance(round(seconds * 10))
        assert belief.state.speed == pytest.approx(truth.speed, abs=0.03)
        belief.state.travel, belief.state.speed = truth.position, truth.speed
    plant.command(-6, False)
    assert model.stop(-6) == pytest.approx(plant.advance(600).position, abs=0.1)


def test_a_driver_is_shown_outcomes_that_agree_with_the_single_predictions():
    seen = []

    class Curious:
        def choose(self, view):
            outcomes = view.outcomes(to_rest=True)
            assert (outcomes.lowest, outcomes.highest) == (-9, 7)
            seen.append((outcomes.stop[9 - 5] - view.predict_stop(-5), view.brake_known))
            assert view.predict_stop(-5, weaker=0.2) > view.predict_stop(-5)
            return 3

    Bench(line(500), name=Curious()).leave(3.0)
    assert seen and set(seen) == {(0.0, 0.0)}


@pytest.mark.parametrize("final", [0.0, 8.0])
def test_the_braking_curve_is_the_inverse_of_the_braking_distance(final):
    distance = braking_distance(20.0, final, 0.8, 1.5)
    assert distance == pytest.approx(30 + (400 - final * final) / 1.6)
    assert permitted_speed(distance, final, 0.8, 1.5) == pytest.approx(20.0)
    assert permitted_speed(-1.0, final, 0.8, 1.5) == pytest.approx(final)
