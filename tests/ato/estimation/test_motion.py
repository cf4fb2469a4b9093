"""The motion filter: whether its errors are as large as it says, and what it learns."""

from dataclasses import replace

import numpy as np
import pytest

from ato.estimation.estimator import Estimator
from ato.model.dynamics import effort_of
from ato.profile import Profile
from ato.units import KMH
from plant import Plant, Stray, draw_stray
from tests.ato.bench import METRO, Bench, line

ROUTE = line(5000, markers=())
ONE_STOP = ((5, 5.0), (7, 10.0), (0, 4.0), (-3, 4.0), (-5, 5.0), (-4, 25.0))
HANDOVER = Stray(cut_out_speed=10 * KMH, air_dead_time=0.2, air_lag=0.5)


def drive(stray, programme=ONE_STOP):
    """The estimator alone, under fixed notches. Yields it and the truth in every cycle."""
    plant, estimator = (
        Plant(METRO, ROUTE, stray),
        Estimator(METRO, ROUTE, Profile(METRO, ROUTE), 0.1),
    )
    origin = plant.sense().t
    estimator.update(0.0, plant.sense(), origin)
    for notch, seconds in programme:
        estimator.applied(notch, False)
        plant.command(notch, False)
        for _ in range(round(seconds * 10)):
            truth = plant.advance()
            assert not estimator.update(truth.t, plant.sense(), origin)
            yield estimator, truth


def learnt(stray, programme=ONE_STOP):
    *_, (estimator, truth) = drive(stray, programme)
    assert truth.speed == 0
    return estimator


def rate(estimator, notch, speed):
    return -effort_of(estimator.state, estimator.sheet, estimator.notches[9 + notch], speed)


def test_the_filter_is_consistent_over_the_envelope():
    innovations, errors = [], []
    for seed in range(20):
        stray = draw_stray(seed)
        for estimator, truth in drive(stray):
            if truth.speed > 1.5:
                innovations.append(estimator.state.innovation)
                error = estimator.state.speed - truth.speed / stray.wheel
                errors.append(error / estimator.motion.std_dev("speed"))
        assert not estimator.state.cut_out_speed
    # The mean squares would be 1 for noise just as it is modelled. The filter errs towards doubt.
    for normalised in map(np.array, (innovations, errors)):
        assert 0.2 < np.mean(normalised**2) < 1.3
        assert abs(normalised.mean()) < 0.3
        assert np.mean(abs(normalised) > 3) < 0.01
    assert abs(np.corrcoef(innovations[1:], innovations[:-1])[0, 1]) < 0.3


def test_each_notch_that_has_been_used_has_its_own_strength():
    stray = Stray(brake_notch_factors=(1, 1, 0.8, 1.1, 1.2, 1, 1, 1, 1))
    estimator = learnt(stray)
    for notch in (3, 4, 5):
        true = stray.brake_rates(METRO)[notch - 1]
        assert rate(estimator, -notch, 8.0) == pytest.approx(true, rel=0.05)


def test_blocks_that_grip_harder_towards_rest_are_learnt():
    estimator = learnt(Stray(low_speed_friction=0.6))
    assert rate(estimator, -4, 0.5) == pytest.approx(1.557 * METRO.brake.rates[3], rel=0.03)
    assert estimator.brake_known == 0.5


def test_delays_of_twice_the_data_sheets_are_learnt():
    estimator = learnt(Stray(brake_dead_time=2.0, brake_lag=2.0))
    assert estimator.estimate().brake_delay == pytest.approx(1.8, abs=0.3)


def test_a_cut_out_is_followed_within_half_a_second_and_remembered():
    since = 0
    for estimator, truth in drive(HANDOVER):
        since += truth.t > 20 and 0.3 < truth.speed < HANDOVER.cut_out_speed
        if since >= 5 and truth.speed > 0.3:
            assert estimator.state.acceleration == pytest.approx(truth.acceleration, abs=0.12)
    assert since > 20
    assert estimator.state.cut_out_speed == pytest.approx(HANDOVER.cut_out_speed, abs=0.1)


def test_the_brake_is_known_once_a_whole_stop_has_been_seen():
    assert learnt(Stray(), ((5, 5.0), (-4, 10.0))).brake_known == 0
    assert learnt(Stray()).brake_known == 1


def test_a_standstill_reopens_the_traction():
    doubts = [estimator.traction_uncertainty for estimator, _ in drive(Stray())]
    assert min(doubts) < 0.02 and doubts[-1] > 0.06


@pytest.mark.parametrize(
    "stray", [HANDOVER, replace(HANDOVER, fill_time=3.0, load_change=0.15, load_weighing=False)]
)
def test_a_train_with_an_undeclared_handover_stops_on_the_mark(stray):
    bench = Bench(line(350, 700), stray)
    assert max(abs(bench.leg()), abs(bench.wait(1).leg())) < 0.1
    assert not bench.faults
