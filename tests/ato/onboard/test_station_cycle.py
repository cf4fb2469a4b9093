"""Doors, the dwell, the holding brake, and handing the train over."""

from math import nan

import pytest

from ato.errors import InputError
from ato.journey import part_of
from ato.signals import Fault, State
from plant import Plant, Stray
from tests.ato.bench import METRO, Bench, at_rest, line, moving, tripped

LINE = line(200, 400)


def at_platform(route=LINE, **inputs):
    bench = Bench(route)
    bench.inputs = {"doors_closed": True, **inputs}
    bench.leg()
    return bench


def test_the_doors_are_released_for_the_dwell_and_never_on_the_way():
    bench = at_platform()
    assert not any(command.release_doors for _, command, _ in bench.log[:-1])
    assert bench.command.release_doors and bench.command.dwell_left == pytest.approx(3)
    assert bench.wait(2.9, doors_closed=False).command.release_doors
    command = bench.step(doors_closed=False)
    assert (command.release_doors, command.dwell_left, command.holding_brake) == (False, 0, True)
    assert bench.leave().command.dwell_left is None
    assert not bench.faults


def test_the_doors_stay_shut_away_from_the_mark_or_in_doubt_of_it():
    blind = at_platform(line(400, 800, markers=()))
    assert blind.faults == [Fault.POSITION_UNCERTAIN]
    beyond = Bench(LINE, mode="manual")
    beyond.until(lambda b: b.truth.position > 190, depart=True, handle=2)
    beyond.until(at_rest, handle=-9)
    assert Fault.OVERRUN in beyond.faults
    for bench in (blind, beyond):
        assert bench.command.dwell_left and not bench.command.release_doors


@pytest.mark.parametrize("mode", ["automatic", "manual", "stop-only"])
def test_open_doors_hold_the_train_and_a_permission_that_has_gone_is_forgotten(mode):
    bench = Bench(LINE, mode=mode)
    bench.inputs = {"handle": 0 if mode == "automatic" else 4}
    assert bench.stays_put(3, doors_closed=False, depart=True)
    assert bench.stays_put(3, doors_closed=True)
    assert max(command.notch for _, command, _ in bench.log) < 0 and not bench.faults
    bench.wait(1, doors_closed=False, depart=True)
    bench.until(moving(1), 20, doors_closed=True, depart=True)
    bench.step(doors_closed=False)
    assert bench.command.emergency and bench.faults == [Fault.DOORS_OPEN]


def test_doors_that_open_as_the_train_starts_cancel_its_permission():
    bench = Bench(LINE)
    assert bench.step(doors_closed=True, depart=True).notch > 0
    assert bench.step(doors_closed=False, depart=True).notch < 0
    assert bench.stays_put(5, doors_closed=True, depart=True) and not bench.faults


def test_a_doors_signal_that_goes_missing_reads_as_open():
    bench = Bench(LINE).until(moving(1), doors_closed=True, depart=True)
    assert bench.step().faults == (Fault.DOORS_OPEN,)


def test_an_early_permission_waits_for_doors_that_may_be_opening():
    bench = at_platform()
    assert not bench.step(depart=True).release_doors
    assert bench.wait(0.7, depart=True).command.state is State.STANDING
    assert bench.wait(0.4, depart=True).command.notch > 0


def test_the_holding_brake_answers_before_the_doors_and_before_the_start():
    bench = at_platform(holding_brake=False)
    assert bench.wait(1).command.holding_brake and not bench.command.release_doors
    assert bench.step(holding_brake=True).release_doors
    bench.wait(4, holding_brake=True)
    assert bench.stays_put(3, holding_brake=True, depart=True)
    assert not bench.command.holding_brake and bench.command.notch < 0
    assert bench.step(depart=True).notch > 0 and not bench.faults


@pytest.mark.parametrize(("answer", "word"), [(False, "applied"), (True, "released")])
def test_a_holding_brake_that_does_not_answer_is_named(answer, word):
    bench = Bench(LINE).until(tripped, 5.5, holding_brake=answer, depart=answer)
    assert bench.command.reason.detail == f"holding_brake_failed: not {word} within 5 s"


@pytest.mark.parametrize("mode", ["automatic", "manual"])
def test_a_driver_hands_over_on_the_move_and_takes_back(mode):
    bench = Bench(line(500, 1000), mode=mode)
    bench.wait(1, handle=-1).wait(1, handle=-9).until(moving(8), depart=True, handle=5)
    assert bench.step(handle=0, hand_over=True).state is State.CRUISING
    bench.inputs = {"handle": 0}
    assert abs(bench.until(at_rest).error) < 0.1 and bench.command.release_doors
    assert bench.leave(5).step(handle=-3).state is State.MANUAL


def test_a_hand_over_is_refused_by_name_and_needs_a_new_press():
    bench = Bench(LINE, mode="manual").until(moving(3), depart=True, handle=4)
    command = bench.step(handle=4, hand_over=True)
    assert command.faults == (Fault.HAND_OVER_REFUSED,) and "neutral" in command.reason.detail
    assert bench.step(handle=0, hand_over=True).state is State.MANUAL
    bench.until(lambda b: b.truth.position > 180, handle=2)
    command = bench.step(handle=0, hand_over=True)
    assert command.state is State.MANUAL and "too late" in command.reason.detail


def test_a_hand_over_at_a_stand_waits_for_a_permission():
    bench = Bench(LINE, mode="manual").wait(1, depart=True, handle=0)
    assert bench.stays_put(5, depart=True, handle=0, hand_over=True)
    bench.step(handle=0)
    bench.until(moving(1), 20, depart=True, handle=0)


def test_a_run_starts_at_any_stop_or_position():
    for start, place in (({"from_stop": "S1"}, 200.0), ({"from_position": 236}, 236.0)):
        bench = Bench(LINE, **start)
        bench.plant = Plant(METRO, part_of(LINE, False, None, place), Stray())
        command = bench.step()
        assert (command.stop, command.estimate.position, command.release_doors) == (1, place, False)
        assert abs(bench.leg()) < 0.1 and bench.command.stop == 2 and not bench.faults


@pytest.mark.parametrize(
    "start",
    [
        (2, None),
        ("X", None),
        (True, None),
        (0, 5),
        (None, -1),
        (None, 400),
        (None, 195),
        (None, nan),
        (None, "3"),
    ],
)
def test_a_start_that_is_not_on_the_route_is_refused(start):
    with pytest.raises(InputError, match="start"):
        part_of(LINE, False, *start)


@pytest.mark.parametrize(("told", "true"), [(0, 36), (36, 0), (0, 120)])
def test_a_numbered_marker_corrects_a_wrong_start(told, true):
    route = line(500)
    bench = Bench(route, from_position=told)
    bench.plant = Plant(METRO, part_of(route, False, None, true), Stray())
    bench.leave().until(lambda b: b.log[-1][0].markers)
    assert bench.command.estimate.position == pytest.approx(bench.log[-1][2].position, abs=0.5)
    assert Fault.WRONG_START in bench.faults and Fault.MARKER_UNEXPECTED not in bench.faults
    assert abs(bench.until(at_rest).error) < 0.1 and bench.command.release_doors
