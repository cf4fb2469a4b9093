"""Departures, resets, short stops and overruns."""

from dataclasses import replace
from itertools import accumulate, product

import pytest

import ato
from ato.onboard.phases import TRANSITIONS, Phase
from plant import Stray, draw_stray
from tests.ato.bench import METRO, Bench, at_rest, driver, line, moving


def test_the_first_call_as_documented():
    controller = ato.make_controller("fuzzy", METRO, line(300))
    command = controller.step(ato.Sensors(t=0.0, pulses=0, pulse_t=None, markers=(), depart=True))
    assert command.notch > 0
    assert (command.emergency, command.state, command.faults) == (False, "cruising", ())
    assert str(command.reason) == "start"


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("fuzy", {}, "no controller 'fuzy'"),
        (None, {}, "no controller None"),
        ("fuzzy", {"period": 0}, "period must be"),
        ("fuzzy", {"period": "0.1"}, "period must be"),
        ("fuzzy", {"coasting": float("nan")}, "coasting level"),
        ("fuzzy", {"rules": "absent.toml"}, "absent.toml"),
        ("pid", {"rules": "predictive"}, "no rules"),
    ],
)
def test_bad_options_are_named(name, options, cause):
    with pytest.raises(ato.InputError, match=cause):
        ato.make_controller(name, METRO, line(300), **options)


def test_a_name_in_place_of_a_train_is_named():
    with pytest.raises(ato.InputError, match="load_train"):
        ato.make_controller("fuzzy", "metro-190t", line(300))


@pytest.mark.parametrize("slope", [-35, 35])
def test_the_train_is_held_until_it_may_leave(slope):
    bench = Bench(line(300, slope=slope), Stray(brake_force=0.7, mass=1.25))
    assert bench.stays_put()
    assert {(c.state, c.notch < 0) for _, c, _ in bench.log} == {("standing", True)}


def test_every_stop_is_served_in_turn_and_the_last_is_final():
    bench = Bench(line(300, 700), draw_stray(1))
    assert abs(bench.leg()) < 0.1
    assert (bench.command.state, bench.command.stop) == ("standing", 1)
    assert bench.stays_put()
    assert abs(bench.leg()) < 0.1
    assert bench.stays_put(depart=True)
    assert (bench.command.state, bench.command.stop, bench.faults) == ("finished", 2, [])


def test_a_permission_held_for_ever_counts_once():
    bench = Bench(line(300, 600)).leave().until(at_rest, depart=True)
    assert bench.stays_put(depart=True)
    bench.step()
    assert abs(bench.leg()) < 0.1 and bench.command.stop == 2


def test_a_permission_given_and_dropped_on_the_way_is_not_kept():
    bench = Bench(line(300, 600)).leave().wait(2).wait(5, depart=True).until(at_rest)
    assert bench.stays_put()


def test_an_early_permission_does_not_skip_the_stop():
    bench = Bench(line(300, 600)).leave().wait(2)
    bench.until(lambda b: b.truth.halts, depart=True)
    assert bench.truth.halt_position == pytest.approx(300, abs=0.1)
    bench.until(moving(0.5), 6, depart=True)


def test_a_permission_that_comes_while_the_train_settles_is_remembered():
    bench = Bench(line(300, 600)).leave().until(lambda b: b.truth.halts).wait(0.2, depart=True)
    bench.until(moving(0.5), 6)


def test_a_permission_withdrawn_before_there_is_authority_is_not_used():
    bench = Bench(line(300))
    assert bench.stays_put(2, depart=True, authority=10.0)
    assert bench.command.state == "held"
    assert bench.stays_put(1, authority=10.0) and bench.stays_put(5)
    assert (bench.command.state, bench.command.stop) == ("standing", 0)
    assert abs(bench.leg()) < 0.1


def test_the_emergency_brake_is_released_only_by_a_reset_at_standstill():
    bench = Bench(line(600), Stray(brake_force=0.7)).leave(12).wait(0.3, fresh=False)
    while bench.truth.speed > 0:
        assert bench.step(reset=True).emergency
    assert bench.stays_put(depart=True) and bench.command.state == "emergency"
    command = bench.step(reset=True, depart=True)
    assert (command.emergency, command.faults, command.state) == (False, (), "standing")
    assert bench.stays_put(depart=True), "a reset alone must not start the train"
    bench.step()
    assert abs(bench.leg()) < 0.1


def test_a_permission_may_come_with_the_reset():
    bench = Bench(line(600)).leave(5).wait(0.3, fresh=False).wait(10)
    bench.until(moving(1), 6, reset=True, depart=True)


def test_a_reset_with_nothing_latched_changes_nothing():
    plain, pressed = Bench(line(300)), Bench(line(300))
    pressed.inputs["reset"] = True
    assert pressed.leg() == plain.leg()


def stopping_at(folder, gap):
    return driver(
        folder,
        f"aim = view.target + {gap}\n"
        "if view.notch < 0 or view.predict_stop(-3) >= aim:\n"
        "    return min(range(-9, 0), key=lambda n: abs(view.predict_stop(n) - aim))\n"
        "return 4 if view.speed < 8 else 0",
    )


@pytest.mark.parametrize(("slope", "gap"), [*product((-15, 0, 15), (-1, -6)), (-25, -9)])
def test_a_short_stop_is_reported_and_inched_up(tmp_path, gap, slope):
    bench = Bench(line(300, slope=slope), draw_stray(4), stopping_at(tmp_path, gap))
    assert abs(bench.leg()) < 0.3
    assert bench.faults == ["stopped_short"]
    assert "inching" in {command.state for _, command, _ in bench.log}
    assert bench.truth.halts == 2


def test_an_early_permission_outlasts_inching(tmp_path):
    bench = Bench(line(300, 600), name=stopping_at(tmp_path, -3)).leave().wait(1)
    bench.until(lambda b: b.command.stop == 2, 120, depart=True)
    assert bench.truth.position == pytest.approx(300, abs=0.35)


def test_an_overrun_is_shown_for_as_long_as_the_train_stands_there(tmp_path):
    bench = Bench(line(300, 600), name=stopping_at(tmp_path, 3))
    assert bench.leg() > 2
    assert bench.stays_put() and bench.command.faults == ("overrun",)
    assert bench.leave(3).command.faults == ()


def test_running_through_a_station_is_an_overrun(tmp_path):
    bench = Bench(line(300, 900), name=driver(tmp_path, "return 4 if view.speed < 10 else 0"))
    assert bench.leave().until(lambda b: b.truth.position > 305).command.faults == ("overrun",)


def test_a_leg_of_30_m_with_a_weak_brake():
    bench = Bench(line(30, limits=((0, 80),)), draw_stray(16))
    assert abs(bench.leg()) < 0.1 and not bench.faults


@pytest.mark.parametrize(("slope", "seed"), [(30, 5), (30, 10), (35, 10)])
def test_a_weak_and_heavy_train_that_leaves_a_rise_at_once_does_not_roll_back(slope, seed):
    stray = replace(draw_stray(seed), brake_force=0.7, mass=1.25)
    bench = Bench(line(150, 400, slope=slope), stray).leave().wait(1)
    bench.until(lambda b: b.command.stop == 2 and b.truth.speed > 1, depart=True)
    places = [truth.position for _, _, truth in bench.log]
    assert max(top - x for top, x in zip(accumulate(places, max), places, strict=True)) < 0.03
    assert not bench.faults


def test_every_phase_but_the_last_can_be_left_and_every_one_reached():
    assert set(TRANSITIONS) == set(Phase) == {p for to in TRANSITIONS.values() for p in to.values()}
    assert [phase for phase, to in TRANSITIONS.items() if not to] == [Phase.FINISHED]
