"""The plant against closed-form answers."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ato
from ato.route import Curve, Gradient, Limit, Route, Stop
from plant import Fade, Plant, Stray, draw_stray

TRAIN = ato.load_train("metro-190t")
FREE = replace(TRAIN, resistance=(0.0, 0.0, 0.0))
PULL = 200e3 / 205.2e3
B9 = 5.14 / 3.6
G_SHARE = 9.81 * 190 / 205.2


def line(markers=(), **profile):
    stops = (Stop("A", 0.0), Stop("B", 5000.0))
    return Route(name="line", stops=stops, limits=(Limit(0, 22.0),), markers=markers, **profile)


def hold(plant, notch, seconds, emergency=False, period=0.1):
    plant.command(notch, emergency)
    return plant.advance(round(seconds / period))


def coasting(stray, train=FREE, period=0.1, route=None):
    plant = Plant(train, route or line(), stray, period)
    hold(plant, 7, 15, period=period)
    return plant, hold(plant, 0, 15, period=period)


def test_traction_is_limited_by_force_then_by_power():
    plant = Plant(FREE, line(), Stray())
    assert hold(plant, 7, 9).acceleration == pytest.approx(PULL, rel=1e-5)
    truth = hold(plant, 7, 10)
    assert truth.acceleration == pytest.approx(2e6 / truth.speed / 205.2e3, rel=1e-3)
    truth = hold(plant, 3, 10)
    assert truth.acceleration == pytest.approx(3 / 7 * 2e6 / truth.speed / 205.2e3, rel=1e-3)


def test_load_weakens_traction_but_not_the_brake():
    plant = Plant(FREE, line(), Stray(mass=1.25))
    assert hold(plant, 7, 10).acceleration == pytest.approx(200 / (237.5 + 15.2), rel=1e-5)
    assert hold(plant, -4, 10).acceleration == pytest.approx(-4 / 9 * B9, rel=1e-5)


@pytest.mark.parametrize("period", [0.1, 0.01, 0.025])
@pytest.mark.parametrize("split", [0.0, 0.3, 0.5])
def test_stopping_distance_and_time_follow_the_dead_time_and_lag(period, split):
    stray = Stray(brake_force=0.8, brake_dead_time=1.111, brake_lag=1.2, lag_split=split)
    plant, before = coasting(stray, period=period)
    after = hold(plant, -5, 40, period=period)
    rate, delay = 0.8 * B9 * 5 / 9, 0.3333 + 0.72
    variance = 0.72**2 * (split**2 + (1 - split) ** 2)
    distance = before.speed * delay + before.speed**2 / (2 * rate) - rate * variance / 2
    assert after.speed == 0 and after.halts == 1
    assert after.halt_position - before.position == pytest.approx(distance, abs=1e-3)
    assert after.halt_t - before.t == pytest.approx(delay + before.speed / rate, abs=1e-4)


def test_release_is_slower_than_application():
    plant, before = coasting(Stray(brake_release=1.3))
    hold(plant, -1, 12)
    lost = before.speed - hold(plant, 0, 15).speed
    assert lost == pytest.approx(B9 / 9 * (12 + 0.6 * 0.3), rel=1e-4)


def test_the_emergency_brake_overrides_power():
    plant, _ = coasting(Stray())
    assert hold(plant, 7, 7, emergency=True).acceleration == pytest.approx(-1.1 * B9, rel=1e-4)


@pytest.mark.parametrize("fade", Fade)
def test_friction_changes_near_standstill_only(fade):
    plant, _ = coasting(Stray(low_speed_friction=0.15, fade=fade))
    truth = hold(plant, -3, 6)
    assert truth.acceleration == pytest.approx(-B9 / 3, rel=3e-3)
    while truth.speed > 0.1:
        truth = plant.advance()
    assert truth.acceleration == pytest.approx(-1.15 * B9 / 3, rel=6e-3)


def test_running_and_curve_resistance_match_the_data_sheet():
    route = line(curves=(Curve(0.0, -1 / 200, -1 / 200),))
    _, truth = coasting(Stray(resistance=1.3), TRAIN, route=route)
    kmh = truth.speed * 3.6
    kgf_per_tonne = 1.3 * (1.97 + 0.016 * kmh + 0.00084 * kmh**2) + 750 / 200
    assert truth.acceleration == pytest.approx(-kgf_per_tonne / 1000 * G_SHARE, rel=1e-3)


def test_the_gradient_acts_as_its_mean_over_the_train():
    route = line(gradients=(Gradient(0.0, -0.01), Gradient(300.0, 0.02)))
    plant = Plant(FREE, route, Stray())
    truth = hold(plant, 0, 15)
    while truth.position < 450:
        on_the_hill = min(max((truth.position - 300) / 120, 0), 1)
        assert truth.acceleration == pytest.approx((0.01 - 0.03 * on_the_hill) * G_SHARE, abs=2e-4)
        truth = plant.advance()


def test_an_unheld_train_rolls_back_and_its_pulses_count_up():
    plant = Plant(TRAIN, line(gradients=(Gradient(0.0, 0.03),)), Stray())
    assert hold(plant, -2, 30).position == 0
    truth = hold(plant, -1, 20)
    assert truth.position < -10 and truth.halts == 0
    assert plant.sense().pulses == pytest.approx(-truth.position / 0.1, abs=0.5)
    assert hold(plant, -9, 10).speed == 0


def test_energy_is_work_over_efficiency_less_regeneration():
    brake = replace(FREE.brake, regen_force=1e6, regen_power=1e8, regen_efficiency=0.6)
    for train, returned in ((FREE, 0.0), (replace(FREE, brake=brake), 0.6)):
        plant = Plant(train, line(), Stray())
        hold(plant, 0, 15)
        hold(plant, 7, 15)
        kinetic = 205.2e3 * hold(plant, 0, 15).speed ** 2 / 2
        assert hold(plant, -9, 30).energy == pytest.approx(kinetic * (1 / 0.85 - returned))


def test_jerk_is_the_change_over_one_second_and_ignores_the_standstill():
    plant, _ = coasting(Stray())
    assert hold(plant, -9, 6).jerk == pytest.approx(B9 * (1 - math.exp(-1 / 0.6)), rel=0.01)
    stopped = hold(plant, -9, 20)
    assert stopped.speed == 0 and stopped.jerk < 1e-3


@pytest.mark.parametrize(("truncate", "early", "late"), [(False, 0.5, 0.5), (True, 1.0, 0.0)])
def test_edges_and_markers_are_timed_to_a_millisecond(truncate, early, late):
    stray = Stray(wheel=1.02, pulse_phase=0.0, clock_origin=5000.0, truncate_times=truncate)
    plant, start = coasting(stray, route=line(markers=(500.0,)))
    markers = []
    for _ in range(300):
        plant.advance()
        sensors = plant.sense()
        markers += sensors.markers
        edge = 5000 + start.t + (sensors.pulses * 0.102 - start.position) / start.speed
        assert -early - 1e-3 <= (sensors.pulse_t - edge) * 1000 <= late + 1e-3
    passed = 5000 + start.t + (500 - start.position) / start.speed
    assert markers == [ato.Marker(500.0, pytest.approx(passed, abs=1e-3))]


def test_sensors_can_be_poorer_or_fail():
    stray = Stray(
        edge_times=False,
        marker_times=False,
        anonymous_markers=True,
        missing_markers=(50.0,),
        tachometer_dies_at=10.0,
    )
    plant = Plant(FREE, line(markers=(50.0, 60.0)), stray)
    alive = hold(plant, 7, 10).position
    hold(plant, 7, 10)
    sensors = plant.sense()
    assert (sensors.pulse_t, sensors.markers) == (None, (ato.Marker(None, None),))
    assert sensors.pulses == round(alive / 0.1)


def test_a_notch_that_the_train_lacks_is_refused():
    with pytest.raises(ato.InputError, match="notches -9 to 7, not 8"):
        Plant(TRAIN, line(), Stray()).command(8)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.lists(st.integers(-9, 7), max_size=20), st.floats(-0.04, 0.04))
def test_sensors_stay_consistent_under_any_notches(seed, notches, slope):
    plant = Plant(TRAIN, line(gradients=(Gradient(0.0, slope),)), draw_stray(seed))
    before = plant.sense()
    for notch in notches:
        hold(plant, notch, 2)
        sensors = plant.sense()
        assert sensors.t == pytest.approx(before.t + 2, abs=1e-6)
        assert sensors.pulses >= before.pulses
        if sensors.pulses > before.pulses:
            assert before.t - 1e-6 <= sensors.pulse_t <= sensors.t
        before = sensors
