"""The estimated arrival and the driving advice in every command."""

from itertools import groupby

import pytest

import ato
from ato.units import KMH
from plant import draw_stray
from tests.ato.bench import METRO, Bench, at_rest, line

ROUTE = line(400, 1500, limits=((0, 60),))


def second_leg(**options):
    bench = Bench(ROUTE, draw_stray(2), **options)
    bench.leg()
    bench.wait(2).log.clear()
    bench.leg()
    return bench


def actions(bench):
    return [action for action, _ in groupby(c.advice.action for _, c, _ in bench.log)]


def worst_estimate(bench):
    """Of those given on the move."""
    sensors, _, truth = bench.log[0]
    arrived = bench.truth.halt_t + sensors.t - truth.t
    return max(abs(c.advice.arrival - arrived) for _, c, t in bench.log if t.speed > 1)


def test_with_no_timetable_it_foresees_the_arrival_and_the_brake():
    bench = second_leg()
    assert actions(bench) == ["power", "hold", "coast", "brake", "stand"]
    assert worst_estimate(bench) < 3
    held = next(c for _, c, _ in bench.log if c.advice.action == "hold")
    assert 57 < held.advice.target_speed / KMH < 60
    braked = next(t.position for _, c, t in bench.log if c.notch < -1 and t.speed > 10)
    assert held.estimate.position + held.distance_to_change == pytest.approx(braked, abs=40)
    assert bench.log[-1][1].advice.arrival is None


def test_with_a_timetable_it_coasts_sooner_and_foresees_the_booked_time():
    bench = second_leg(run_times=[55.0, 105.0])
    assert worst_estimate(bench) < 2
    coasting = [t.position for _, c, t in bench.log if c.advice.coast]
    assert coasting[0] < 700 and coasting[-1] > 1300


def test_a_standing_train_is_told_when_it_could_reach_the_next_stop():
    advice = Bench(ROUTE).step().advice
    assert (advice.action, advice.next_action) == ("stand", "power")
    assert advice.arrival is not None


def test_a_driver_who_follows_the_advice_by_hand_keeps_time():
    bench = Bench(line(1100, limits=((0, 60),)), mode="manual")
    command = bench.step(handle=-5)
    start, due = bench.truth.t, bench.log[-1][0].t + 100
    while bench.truth.speed or bench.truth.position < 100:
        advice = command.advice
        hold = 3 * (command.estimate.speed < advice.target_speed)
        notch = {"coast": 0, "brake": -METRO.normal_brake, "hold": hold}.get(advice.action, 7)
        command = bench.step(handle=notch, depart=bench.truth.position < 5, due=due)
    assert "coast" in actions(bench)
    assert bench.truth.halt_t - start == pytest.approx(100, abs=5)
    assert abs(bench.truth.position - 1100) < 25


def test_under_the_emergency_brake_no_arrival_is_promised():
    command = Bench(ROUTE).leave(5).step(passing=[ato.PassingTime(float("nan"), 1.0)])
    assert command.faults == ("sensors_implausible",)
    assert (command.advice.action, command.advice.arrival) == ("brake", None)


def test_it_brakes_for_an_end_of_authority():
    bench = Bench(line(1500)).until(lambda b: b.truth.speed > 5, depart=True, authority=500.0)
    bench.until(at_rest, authority=500.0)
    braking = [t.position for _, c, t in bench.log if c.advice.action == "brake"]
    assert 200 < braking[0] < 420
    assert all((c.advice.change_at or 0) <= 500 for _, c, t in bench.log if t.speed > 1)
