from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ato
from ato.signals import State
from ato.units import KMH
from plant import draw_stray
from tests.ato.bench import METRO, Bench, at_rest, line, moving, tripped


def running(**options):
    bench = Bench(line(800, 1400), **options)
    bench.inputs["handle"] = 0
    return bench.leave(8)


@pytest.mark.parametrize(
    ("fields", "fault", "detail"),
    [
        ({"open_interlocks": ("doors",)}, "interlock_open", "doors"),
        ({"unit_fault": "tripped"}, "unit_fault", "tripped"),
        ({"handle": 1.5}, "sensors_implausible", "whole number"),
    ],
)
def test_a_dropped_signal_brakes_at_once_and_needs_a_reset_and_a_permission(fields, fault, detail):
    bench = running()
    command = bench.step(**fields)
    assert command.emergency and command.faults == (fault,) and detail in str(command.reason)
    bench.wait(15)
    assert bench.step(reset=True, **fields).emergency
    assert not bench.step(reset=True).emergency
    assert bench.stays_put()
    assert abs(bench.leg()) < 0.1


@pytest.mark.parametrize(("late", "trips"), [(1, False), (5, False), (7, True)])
def test_readback_may_trail_by_its_timeout_and_no_more(late, trips):
    bench = Bench(line(500))
    sent = [-5] * late
    bench.actuator = lambda notch, emergency: (sent.append(notch), (notch, emergency))[1]
    bench.wire = lambda sensors: replace(sensors, readback=sent[-late])
    bench.wait(1).until(lambda b: tripped(b) or b.command.state is State.FINISHED, depart=True)
    assert bench.faults == (["readback_mismatch"] if trips else [])


def test_a_wrong_code_while_relays_switch_is_no_fault():
    bench = Bench(line(500)).wait(1, readback=-5).wait(0.3, readback=3).wait(1, readback=-5)
    assert not bench.faults
    assert "B5 commanded, P3 read back" in str(bench.wait(0.7, readback=3).command.reason)


def test_the_handle_latches_automatic_operation_off():
    bench = running()
    command = bench.step(handle=-2)
    assert (command.notch, command.faults) == (-2, ("handle_override",))
    assert bench.wait(3).command.notch == 0
    assert bench.wait(1, reset=True).command.state is State.MANUAL
    bench.wait(20, handle=-5)
    assert "handle_override" in bench.step(handle=-5, reset=True).faults
    assert not bench.step(reset=True).faults
    assert bench.stays_put()
    assert abs(bench.leg()) < 0.1


@pytest.mark.parametrize(("handle", "expected"), [(5, -5), (-1, -5), (-8, -8)])
def test_the_stronger_brake_wins_when_the_handle_moves(handle, expected):
    bench = running().until(lambda b: b.command.notch == -5)
    assert bench.wait(2, handle=handle).command.notch == expected


def test_manual_mode_waits_for_the_permission_and_the_handle():
    bench = Bench(line(800, slope=15), mode="manual")
    assert bench.stays_put(handle=5)
    assert bench.stays_put(handle=0, depart=True)
    assert bench.wait(5, handle=5, depart=True).command.notch == 5 and bench.truth.speed > 0.5
    assert not bench.faults


def test_manual_mode_counts_the_stop_that_the_driver_makes():
    bench = Bench(line(400, 900), mode="manual")
    bench.until(moving(10), depart=True, handle=5)
    bench.until(lambda b: 400 - b.truth.position < b.truth.speed**2 / 1.62 + 9, handle=0)
    bench.until(at_rest, handle=-5)
    assert abs(bench.error) < 5
    assert (bench.command.state, bench.command.stop) == (State.STANDING, 1)


def test_protection_stops_a_handle_that_is_left_in_power():
    bench = Bench(line(300, 700), mode="manual")
    bench.wait(200, handle=3, depart=True)
    assert max(truth.speed for _, _, truth in bench.log) < 66 * KMH
    assert bench.truth.speed == 0 and 700 < bench.truth.position < 800
    assert {"overrun", "overspeed_service", "authority_service"} <= set(bench.faults)


def test_a_mode_that_needs_the_handle_brakes_without_one():
    command = Bench(line(800), mode="manual").step(depart=True)
    assert command.emergency and "handle" in str(command.reason)


@pytest.mark.parametrize("name", ["fuzzy", "pid"])
@pytest.mark.parametrize("handle", [0, 2])
def test_stop_only_mode_leaves_the_run_to_the_handle_and_makes_the_stop(name, handle):
    bench = Bench(line(500, 1000), draw_stray(3), name, mode="stop-only")
    for stop in (1, 2):
        bench.until(moving(10), depart=True, handle=5)
        assert bench.wait(2, handle=handle).command.notch == handle
        bench.until(at_rest, handle=handle)
        assert bench.command.stop == stop and abs(bench.error) < 0.1
    assert not bench.faults


def test_shadow_mode_follows_another_driver_and_advises():
    route = line(600, 1100)
    bench = Bench(route, draw_stray(1), "pid")
    bench.leg()
    bench.wait(3).leg()
    shadow = ato.make_controller("fuzzy", METRO, route, mode="shadow")
    acting, advice = -5, []
    for sensors, command, _ in bench.log:
        advice.append(shadow.step(replace(sensors, readback=acting, depart=False)))
        acting = command.notch
    assert not {fault for command in advice for fault in command.faults}
    assert abs(advice[-1].estimate.position - bench.truth.position) < 0.1
    assert advice[-1].estimate.brake_strength == pytest.approx(draw_stray(1).brake_force, rel=0.06)
    assert advice[-1].stop == 2
    assert "smart-coast" in {command.reason.rule for command in advice}


@settings(max_examples=25)
@given(
    mode=st.sampled_from(["automatic", "manual", "stop-only"]),
    moves=st.lists(st.tuples(st.integers(-12, 10), st.integers(1, 60)), min_size=1, max_size=8),
)
def test_no_command_brakes_less_than_the_handle(mode, moves):
    bench = Bench(line(200, 400), mode=mode)
    for handle, cycles in moves:
        for i in range(cycles):
            command = bench.step(handle=handle, depart=i % 2 == 0)
            assert -9 <= command.notch <= (max(handle, -9) if handle < 0 else 7)
