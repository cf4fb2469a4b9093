"""An authority that moves on, expires or is withdrawn."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

import ato
from ato.onboard.authority import least_overlap, spacing
from ato.onboard.protection import EXCESS, Protection, Target
from ato.profile import Profile
from ato.route import Gradient
from ato.units import KMH, PERMIL
from benchmarks.lines import random_line
from plant import Stray
from tests.ato.bench import METRO, WEAKEST, Bench, at_rest, driver, line

PLAIN = line(2500, limits=((0, 80),))


def behind(bench, pace, step, start=250.0):
    """Give the bench the authority of a train that runs steadily ahead, in steps of that length."""

    def wire(sensors):
        end = start + (pace * bench.truth.t) // step * step
        return replace(sensors, authority=end, authority_age=0.0)

    bench.wire = wire
    return bench


@pytest.mark.parametrize("step", [5.0, 250.0], ids=["moving block", "fixed block"])
def test_a_slower_train_is_followed_without_braking(step):
    bench = behind(Bench(PLAIN), 10.0, step)
    assert abs(bench.leg()) < 0.1
    assert (bench.faults, bench.truth.halts) == ([], 1)
    settled = [(c, t) for _, c, t in bench.log if 1000 < t.position < 2000]
    assert min(c.notch for c, _ in settled) == 0
    assert all(8.5 < t.speed < 11 and c.restrained for c, t in settled)


def test_the_train_is_restrained_where_the_spacing_says():
    bench = Bench(line(2500, markers=(200.0, 400.0, 600.0)))
    bench.inputs["authority"] = 1000.0
    bench.leave().until(lambda b: b.command.restrained)
    speed = bench.truth.speed
    assert 1000 - bench.truth.position == pytest.approx(
        spacing(METRO, 0.1, speed).room(speed), rel=0.06
    )


@pytest.mark.parametrize("brake", [0.7, 1.3])
def test_the_least_overlap_leaves_a_stop_as_it_is_on_a_clear_line(brake):
    route = line(900, 2400, limits=((0, 80),))
    clear, signalled = (Bench(route, Stray(brake_force=brake)) for _ in range(2))
    for stop in route.stops[1:]:
        signalled.inputs["authority"] = stop.position + least_overlap(METRO, 0.1)
        clear.leg(), signalled.leg()
    assert not any(command.restrained for _, command, _ in signalled.log)
    assert signalled.truth.t == pytest.approx(clear.truth.t, abs=1)


def test_an_expired_authority_stops_the_train_until_a_fresh_one_comes():
    bench = Bench(line(1200))
    bench.inputs |= {"authority": 1400.0, "authority_age": 10.0}
    start = bench.leave(14).truth.position
    assert not bench.faults
    bench.inputs["authority_age"] = 10.1
    bench.until(at_rest)
    assert bench.truth.position - start < 220 and bench.stays_put()
    assert (bench.command.state, bench.command.faults) == ("held", ("authority_expired",))
    bench.inputs["authority_age"] = 0.5
    bench.until(lambda b: b.command.state == "finished")
    assert abs(bench.error) < 0.1 and bench.faults == ["authority_expired"]


def test_a_train_that_has_stood_does_not_start_on_an_expired_authority():
    bench = Bench(line(600, 1500))
    bench.inputs["authority"] = 2000.0
    bench.leave(10).until(lambda b: b.truth.position > 480)
    bench.inputs["authority_age"] = 60.0
    assert abs(bench.until(at_rest).error) < 0.1
    assert bench.stays_put(depart=True)


def test_an_end_that_wavers_is_neither_withdrawn_nor_hunted_after():
    bench, draw = Bench(PLAIN), random.Random(1)
    bench.wire = lambda s: replace(s, authority=200 + 10 * bench.truth.t + draw.uniform(-0.2, 0.2))
    bench.leave().until(lambda b: b.truth.position > 1500)
    assert not bench.faults
    assert min(c.notch for _, c, t in bench.log if t.position > 800) == 0


def test_authorities_may_come_out_of_order():
    bench = Bench(PLAIN, period=0.5)
    for end, age in ((100, 0), (101, 0), (102, 1), (103, 1), (104, 0)):
        assert not bench.step(authority=end, authority_age=age).faults


def test_low_adhesion_commanded_inside_its_curves_brings_the_service_brake_only():
    bench = Bench(PLAIN)
    bench.inputs["authority"] = 900.0
    bench.leave().until(lambda b: b.truth.position > 500)
    bench.inputs["low_adhesion"] = True
    bench.until(at_rest)
    assert "authority_service" in bench.faults and bench.truth.position < 900
    assert not any(command.emergency for _, command, _ in bench.log)


def test_no_driver_runs_on_with_an_expired_authority(tmp_path):
    bench = Bench(PLAIN, WEAKEST, driver(tmp_path, "return 7"), authority_timeout=3)
    start = bench.leave(10).truth.position
    bench.until(lambda b: b.truth.speed == 0, authority=2400.0, authority_age=3.5)
    assert bench.truth.position - start < 200


def test_a_withdrawn_authority_is_named_and_obeyed():
    bench = Bench(PLAIN)
    bench.inputs["authority"] = 2000.0
    end = bench.inputs["authority"] = bench.leave(15).truth.position + 350
    bench.until(at_rest)
    assert end - 100 < bench.truth.position < end
    assert bench.faults == ["authority_withdrawn"]


def test_an_end_that_is_withdrawn_too_late_and_passed_is_named():
    bench = Bench(PLAIN).leave(15)
    bench.inputs["authority"] = bench.truth.position + 20
    assert bench.wait(5).command.emergency
    assert bench.faults == ["authority_emergency", "authority_passed"]


@pytest.mark.parametrize("early", [0.5, 1.5, 3.0])
def test_an_extension_just_before_standstill_is_no_short_stop(early):
    bench = Bench(line(500))
    bench.inputs["authority"] = 300.0
    bench.leave(5).until(lambda b: b.truth.speed < 0.3 * early)
    bench.inputs["authority"] = 700.0
    bench.until(lambda b: b.command.state == "finished")
    assert abs(bench.error) < 0.1 and not bench.faults


@pytest.mark.parametrize(("slope", "start", "end", "notch"), [(35, 0.6, 2.5, 2), (10, 0, 0.4, 0)])
def test_power_cut_just_after_a_start_uphill_is_no_roll_back(tmp_path, slope, start, end, notch):
    cut = driver(tmp_path, f"return {notch} if {start} < view.position < {end} else 7")
    bench = Bench(line(500, slope=slope), name=cut).leave()
    assert not bench.until(lambda b: b.truth.position > 10 or b.faults).faults


@pytest.mark.parametrize("seed", range(4))
def test_a_rogue_driver_stops_in_time_whatever_the_gradients_before_the_end(tmp_path, seed):
    draw = random.Random(seed)
    slopes = [Gradient(0.0, 0.0)]
    slopes += [Gradient(float(x), draw.choice([-45, 45]) * PERMIL) for x in range(150, 800, 130)]
    route = replace(line(3000, limits=((0, 80),), markers=(200.0, 400.0)), gradients=tuple(slopes))
    train = replace(METRO, brake=replace(METRO.brake, emergency_rate=METRO.brake.rates[-1]))
    stray = replace(WEAKEST, brake_force=METRO.tolerances.weakest_brake, notch_spread=0)
    bench = Bench(route, stray, driver(tmp_path, "return 7"), train)
    bench.inputs["authority"] = end = draw.uniform(550, 750)
    bench.leave().until(lambda b: b.truth.speed <= 0)
    assert end - 100 < bench.truth.position < end


def test_no_extension_of_an_authority_lowers_its_curve():
    profile = Profile(METRO, random_line(3))
    for front in range(0, 4000, 250):
        energies = [
            room * profile.assured_deceleration(profile.mean_downhill(front + room, front, 0, 0))
            for room in range(10, 900, 7)
        ]
        assert all(nearer < further for nearer, further in pairwise(energies))


def test_on_leaves_the_low_adhesion_command_keeps_a_rogue_driver_short_of_the_end(tmp_path):
    def stop(commanded):
        bench = Bench(PLAIN, Stray(slippery=((300.0, 2000.0, "leaves"),)), rogue)
        bench.inputs |= {"authority": 800.0, "low_adhesion": commanded}
        return bench.leave().until(lambda b: b.truth.speed <= 0).truth.position

    rogue = driver(tmp_path, "return 7 if view.speed < 18 else 0")
    assert stop(True) < 800 < stop(False)


@pytest.mark.parametrize(("kmh", "metres"), [(88.0, 500), (140, 1197)])
def test_the_emergency_curve_of_a_main_line_train(kmh, metres):
    """An assured 0.7 m/s² after 3 s."""
    brake = replace(
        METRO.brake, rates=(0.7 / METRO.tolerances.weakest_brake,), dead_time=0.3, lag=2.0
    )
    train = replace(METRO, brake=brake)
    protection = Protection(train, Profile(train, PLAIN), 0.1)
    to_a_stand = Target(metres, -EXCESS[-1], 0.0)
    assert protection.curve(2, to_a_stand, 0.0) == pytest.approx(kmh * KMH, rel=0.0025)


@pytest.mark.parametrize("age", [float("nan"), -5.0, "old"])
def test_an_age_that_makes_no_sense_brakes(age):
    assert Bench(PLAIN).step(authority=900.0, authority_age=age).faults == ("sensors_implausible",)


def test_a_time_out_that_makes_no_sense_is_refused():
    with pytest.raises(ato.InputError, match="authority's time-out"):
        Bench(PLAIN, authority_timeout=0)
