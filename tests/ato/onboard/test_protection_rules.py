"""Protection's rules, one by one. benchmarks.mutation runs these on mutants, without pytest."""

from dataclasses import replace
from itertools import product
from math import inf

from pytest import approx

import ato
from ato.model.braking_curve import permitted_speed
from ato.onboard.protection import Protection, Target, warning_delay
from ato.profile import Profile
from ato.route import Gradient, Limit, Route, Stop
from ato.signals import Fault, TemporaryLimit
from ato.train import Tolerances
from ato.units import KMH, G

METRO = ato.load_train("metro-190t")
# An assured 0.8 m/s² after 1.5 s and the period of 0.1 s. Traction pulls on for 0.6 s.
TRAIN = replace(
    METRO,
    length=100.0,
    max_speed=25.0,
    brake=replace(METRO.brake, rates=(0.5, 1.6), dead_time=0.25, lag=0.5),
    traction=replace(METRO.traction, dead_time=0.2, lag=0.4),
    tolerances=Tolerances(brake=(0.5, 1), notch=0, brake_fade=0.2, dead_time=(1, 2), lag=(1, 2)),
)
# 10 m/s holds from 2,000 m until the front is at 2,200 m.
LIMITS = Limit(0.0, 20.0), Limit(2000.0, 10.0), Limit(2100.0, 20.0)
ROUTE = Route(name="", stops=(Stop("A", 0.0), Stop("B", 5000.0)), limits=LIMITS, markers=())
DELAYS, EXCESS, HAIR = (2.1, 1.85, 1.6), (2 * KMH, 3.5 * KMH, 5 * KMH), 1e-6
CLEAR = (3, False, ())


def make(train=TRAIN, falls=()):
    """Each of `falls` is a place, and the downhill acceleration from there on."""
    hills = tuple(Gradient(x, -fall * train.inertia / train.mass / G) for x, fall in falls)
    profile = Profile(train, replace(ROUTE, gradients=hills))
    return Protection(train, profile, 0.1), profile


def verdict(x, speed, end=None, *, on=None, notch=3, behind=0.0, ahead=0.0, gain=0.0, fall=0.0):
    protection = on or make(falls=[(0.0, fall)])[0]
    return protection.supervise(notch, x, (x - behind, x + ahead), speed, gain, end)


def answers(kind):
    warning, service, emergency = (f"{kind}_{x}" for x in ("warning", "service", "emergency"))
    return [CLEAR, (3, False, (warning,)), (-2, False, (service,)), (-2, True, (emergency,))]


def test_each_level_acts_just_over_its_excess():
    for level, excess in enumerate(EXCESS):
        assert verdict(500, 20 + excess) == answers("overspeed")[level]
        assert verdict(500, 20 + excess + HAIR) == answers("overspeed")[level + 1]


def test_each_level_acts_on_its_curve_to_a_limit_from_the_front_of_the_interval():
    for level, (delay, excess) in enumerate(zip(DELAYS, EXCESS, strict=True)):
        x = 2000 - 7 - 18 * delay - (18**2 - (10 + excess) ** 2) / 1.6
        assert verdict(x - HAIR, 18, ahead=7) == answers("overspeed")[level]
        assert verdict(x + HAIR, 18, ahead=7) == answers("overspeed")[level + 1]


def test_each_level_acts_on_its_curve_to_the_end_of_authority():
    # Down the hill 0.6 m/s² is left, and a tenth of the brake fades on average below 30 km/h.
    faded = (30 * KMH) ** 2 / 2 * (1 / 0.52 - 1 / 0.6)
    for level, delay in enumerate(DELAYS):
        end = 507 + 18 * delay + 18**2 / 1.2 + faded
        assert verdict(500, 18, end + HAIR, ahead=7, fall=0.2) == answers("authority")[level]
        assert verdict(500, 18, end - HAIR, ahead=7, fall=0.2) == answers("authority")[level + 1]


def test_a_curve_follows_the_gradient_between_the_train_and_its_limit():
    def downhill(*falls):
        return make(falls=falls)[0].target(2000.0, 10.0, 1500.0).downhill_acceleration

    assert downhill((0.0, 0.4), (1400.0, 0.0)) == approx(0.0)
    # The train is 100 m long, so its weight leaves the fall 50 m after its front.
    assert downhill((0.0, 0.4), (1550.0, 0.0)) == approx(0.4 * 100 / 500)
    assert downhill((0.0, -0.2)) == approx(-0.2)
    # A rise that is passed before the brake acts does not help it.
    assert downhill((0.0, -0.3), (1450.0, 0.0)) == approx(0.0)
    lead = 2.1 * permitted_speed(500, 10, 0.8 + 0.2 * 200 / 500, 2.1)
    assert downhill((0.0, -0.2), (1650.0, 0.0)) == approx(-0.2 * (200 - lead) / (500 - lead))
    profile = make(falls=[(0.0, -0.2), (1650.0, 0.0)])[1]
    stop = Protection(TRAIN, profile, 0.1).target(2000.0, None, 1500.0)
    assert stop == (500, None, profile.mean_downhill(2000.0, 1500.0, 0.0, 2.1))
    x = 2000 - 18 * DELAYS[2] - (18**2 - (10 + EXCESS[2]) ** 2) / 2.0
    assert not verdict(x - HAIR, 18, fall=-0.2).emergency
    assert verdict(x + HAIR, 18, fall=-0.2).emergency


def test_the_hills_are_judged_from_the_front_of_the_interval():
    protection = make(falls=[(0.0, 0.5), (1500.0, 0.0)])[0]
    assert verdict(1400, 18, on=protection, ahead=400) == CLEAR
    assert verdict(1400, 18, 1900.0, on=protection, ahead=200) == CLEAR


def test_a_brake_that_weakens_with_speed_is_taken_at_its_weakest_for_the_speed_to_come():
    train = replace(TRAIN, brake=replace(TRAIN.brake, by_speed=((0.0, 1.0), (25.0, 0.5))))
    curve, target = make(train)[0].curve, Target(200.0, 5.0, 0.0)
    for acceleration, speed, rate in ((0, 25, 0.4), (0, 12.5, 0.6), (1, 12.5 - 2.1, 0.6)):
        expected = permitted_speed(200, 5 + EXCESS[0], rate, 2.1) - 0.6 * acceleration
        assert curve(0, target, acceleration, speed) == approx(expected)
    assert verdict(1755, 18, on=make(train)[0]) != CLEAR == verdict(1750, 18, on=make(train)[0])


def test_a_slow_train_is_allowed_the_whole_fade():
    assert make()[0].curve(2, Target(0.4 * 1.6 + 0.16 / 1.28, None, 0.0), 0.0) == approx(0.4)


def test_the_speed_gained_before_the_brake_acts_comes_off_the_curve():
    def lost(acceleration, fall, train=TRAIN, limit=None):
        curve, target = make(train)[0].curve, Target(200.0, limit, fall)
        return curve(0, target, 0.0) - curve(0, target, acceleration)

    assert lost(-1.0, 0.3) == 0
    assert lost(0.5, 0.0) == lost(0.5, 0.0, limit=5.0) == approx(0.5 * 0.6)
    assert lost(0.5, -0.2) == approx(0.5 * 0.6)
    assert lost(0.5, 0.2) == approx(0.5 * 0.6 + 0.2 * 1.0)
    assert lost(0.1, 0.2) == approx(0.1 * 1.6)
    ramped = replace(TRAIN, traction=replace(TRAIN.traction, ramps=True, lag=0.9))
    assert lost(0.5, 0.2, ramped) == approx(0.5 * 2.0)
    assert verdict(500, 1, 510.0) == CLEAR != verdict(500, 1, 510.0, gain=3.0)
    assert verdict(1825, 18) == CLEAR != verdict(1825, 18, gain=3.0)


def test_the_warning_delay():
    assert warning_delay(TRAIN, 0.1) == make()[0].warning_delay == approx(2.1)
    # A ramp that takes 1 s to the emergency rate is at half of that after 0.5 s, and loses 0.25 s.
    ramped = replace(TRAIN, brake=replace(TRAIN.brake, ramps=True, emergency_rate=3.2))
    assert warning_delay(ramped, 0.1) == approx(2.1 - 2 * 0.25)


def test_a_limit_holds_until_the_rear_of_the_interval_has_cleared_it():
    assert verdict(2230, 15, behind=30).emergency
    assert verdict(2230, 15, behind=29.9) == CLEAR


def test_the_limit_that_is_shown_is_the_lowest_at_the_estimate():
    protection, _ = make()
    assert protection.limit == 20
    for x, limit in ((1999, 20), (2000, 10), (2150, 10), (2200, 10), (2201, 20)):
        verdict(x, 0, on=protection, behind=50, ahead=50)
        assert protection.limit == limit


def test_a_limit_beyond_the_reach_of_the_brake_is_not_looked_at():
    protection, profile = make()
    profile.reach = 100.0
    assert verdict(1880, 20, on=protection, ahead=19.9) == CLEAR
    assert verdict(1880, 20, on=protection, ahead=20).emergency


def test_both_kinds_of_fault_are_named():
    assert verdict(500, 20.6, 811.0).faults == ("overspeed_warning", "authority_warning")


def test_the_service_brake_stays_on_until_under_the_limit_and_every_curve():
    protection, _ = make()
    braked = verdict(2050, 11.1, on=protection)
    assert verdict(2050, 10.1, on=protection) == braked
    assert verdict(2150, 10.1, on=protection) == braked
    assert verdict(1990, 10.1, on=protection, ahead=10) == braked
    assert verdict(2050, 10, 2137.0, on=protection) == braked
    assert verdict(2050, 10, on=protection) == CLEAR
    verdict(500, 21.1, on=protection)
    assert verdict(1500, 20, on=protection) == CLEAR


def test_a_train_at_rest_at_the_end_is_held_and_not_tripped():
    held = answers("authority")[2]
    assert verdict(500, 0, 500.0, notch=0) == verdict(500, 0, 400.0) == held
    assert verdict(500, 0, 400.0, notch=-1) == (-1, False, ())
    assert verdict(500, 0, 500.5) == CLEAR
    assert verdict(500, 0.1, 400.0, notch=-1).emergency
    assert make()[0].curve(0, Target(0.0, None, 0.0), 0.0) == -inf


def test_the_emergency_brake_stays_on_with_its_causes_until_a_reset_at_standstill():
    protection, _ = make()
    verdict(500, 21.1, on=protection)
    for fault in (Fault.ROLLBACK, Fault.UNIT_FAULT, Fault.ROLLBACK):
        protection.trip(fault)
    protection.reset(standstill=False)
    assert verdict(500, 20.1, on=protection) == (-2, True, ("rollback", "unit_fault"))
    protection.reset(standstill=True)
    assert verdict(500, 20.1, on=protection) == CLEAR
    assert verdict(500, 20.1) == CLEAR


def test_a_curve_that_moves_over_the_train_calls_for_the_service_brake_only():
    protection, profile = make()
    profile.allow_for_rail(True)
    assert verdict(500, 18, 800.0, on=protection) == answers("authority")[2]
    assert verdict(500, 5, 800.0, on=protection) == CLEAR
    assert verdict(500, 18, 800.0, on=protection) == answers("authority")[3]
    protection.reset(True)
    profile.allow_for_rail(False)
    assert verdict(500, 20.6, 850.0, on=protection) == answers("overspeed")[1]


def test_a_remembered_stretch_changes_no_verdict():
    places = (0.0, 1000.0, 1995.0, 2000.0, 2005.0, 2100.0, 2195.0, 2200.0, 2205.0, 4000.0)
    for before, x, speed, margin in product(places, places, (9.0, 10.3, 12.0, 20.3), (0.0, 5.0)):
        used, fresh, seen = make()[0], make()[0], []
        verdict(before, 0.0, on=used)
        for on in (used, fresh):
            seen.append((verdict(x, speed, on=on, behind=margin, ahead=margin), on.limit))
        assert seen[0] == seen[1]


def test_a_new_limit_counts_within_a_remembered_stretch():
    protection, profile = make()
    assert verdict(4000.0, 19.0, on=protection) == CLEAR
    assert profile.stretch.start < 4000 < profile.stretch.end
    profile.impose([TemporaryLimit(3900.0, 4100.0, 5.0)])
    assert verdict(4000.0, 19.0, on=protection).emergency


def test_open_doors_allow_no_less_than_the_normal_brake_and_trip_a_moving_train():
    protection = make(METRO)[0]
    assert protection.with_doors_open(3, 0.1) == -METRO.normal_brake
    assert protection.with_doors_open(-9, 0.0) == -9
    assert not protection.latched
    protection.with_doors_open(3, 0.1 + HAIR)
    assert protection.latched == (Fault.DOORS_OPEN,)
