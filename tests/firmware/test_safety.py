"""Arming, tripping and both watchdogs, judged at the output pins."""

from contextlib import closing
from itertools import pairwise

import pytest

from firmware_bridge.protocol.messages import Cab, TripCause, UnitState
from tests.firmware.chip import INTERLOCKS, SAFE, Chip, Desk, Wires, build

DISARMED, ARMED, TRIPPED = UnitState
FRAME_TIME = 12 * 1500 / 16e6


def assert_needs_rearming(desk, cause):
    changes = len(desk.chip.history)
    for demand in ({"brake": 5}, {"power": 1}, {}):
        desk.demand(**demand)
        assert desk.state == (TRIPPED, cause)
    desk.demand(brake=5, arm=0)
    assert desk.state == (DISARMED, cause)
    assert (desk.chip.wires, len(desk.chip.history)) == (SAFE, changes)
    desk.demand(brake=5)
    assert (desk.state, desk.chip.wires) == ((ARMED, TripCause.NONE), Wires(brake=5))


def time_the_watchdog(desk):
    """From the last byte of the last demand until the pins are safe."""
    desk.arm()
    last = desk.chip.t + FRAME_TIME
    desk.demand(power=3, wait=0.5)
    (_, before), (fired, after) = desk.chip.history[-2:]
    assert (before, after) == (Wires(power=3), SAFE)
    return fired - last


def test_it_starts_disarmed_and_an_arm_bit_that_was_never_low_does_not_arm_it(desk):
    desk.demand(brake=5)
    desk.demand(power=3)
    assert desk.state == (DISARMED, TripCause.NONE)
    assert desk.chip.history == [(0.0, SAFE)]


@pytest.mark.parametrize("demand", [{}, {"power": 1}, {"power": 1, "brake": 5}])
def test_it_arms_only_under_a_brake_and_a_refused_edge_is_spent(desk, demand):
    desk.demand(brake=5, arm=0)
    desk.demand(**demand)
    desk.demand(brake=5)
    assert desk.state == (DISARMED, TripCause.NONE)
    assert desk.chip.history == [(0.0, SAFE)]


def test_it_arms_under_the_emergency_brake_and_disarms_on_request(desk):
    desk.demand(emergency=1, arm=0)
    desk.demand(emergency=1)
    assert (desk.state, desk.chip.wires) == ((ARMED, TripCause.NONE), SAFE)
    desk.demand(power=2)
    assert desk.chip.wires == Wires(power=2)
    desk.demand(power=2, arm=0)
    assert (desk.state, desk.chip.wires) == ((DISARMED, TripCause.NONE), SAFE)


def test_the_command_watchdog_fires_on_time_and_latches(desk):
    assert 0.300 <= time_the_watchdog(desk) <= 0.303
    assert_needs_rearming(desk, TripCause.COMMAND_TIMEOUT)


def test_the_timeout_is_a_setting(harness, tmp_path):
    with closing(Chip(harness, build(tmp_path, "-DTIMEOUT_MS=200"))) as chip:
        assert 0.200 <= time_the_watchdog(Desk(chip)) <= 0.203


def test_a_notch_with_no_pins_is_refused_when_building(harness, tmp_path):
    with pytest.raises(RuntimeError, match="POWER_NOTCHES must be 1 to 7"):
        build(tmp_path, "-DPOWER_NOTCHES=8")


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        ({"power": 1, "brake": 1}, TripCause.POWER_AND_BRAKE),
        ({"power": 1, "emergency": 1}, TripCause.POWER_AND_BRAKE),
        ({"power": 8}, TripCause.NOTCH_OUT_OF_RANGE),
        ({"brake": 10}, TripCause.NOTCH_OUT_OF_RANGE),
    ],
)
def test_an_impossible_demand_trips_it_and_never_reaches_the_pins(desk, demand, cause):
    desk.arm()
    desk.demand(**demand)
    assert not any(wires.power or wires.brake > 9 for _, wires in desk.chip.history)
    assert_needs_rearming(desk, cause)


@pytest.mark.parametrize("name", INTERLOCKS)
def test_an_interlock_trips_it_at_once_and_prevents_arming(desk, name):
    desk.arm()
    desk.demand(power=4)
    desk.chip.contact(name, False)
    desk.wait(0.002)
    assert desk.chip.wires == SAFE
    desk.chip.contact(name, True)
    assert_needs_rearming(desk, TripCause.INTERLOCK)

    desk.chip.contact(name, False)
    desk.demand(brake=5, arm=0)
    desk.demand(brake=5)
    assert (desk.state[0], desk.chip.wires) == (DISARMED, SAFE)
    assert [n for n in INTERLOCKS if not getattr(desk.latest(Cab), n)] == [name]


def test_power_and_brake_break_before_they_make(desk):
    desk.arm()
    start = len(desk.chip.history)
    desk.demand(power=7)
    desk.demand(brake=9)
    # A short coast in between does not cut the dead time short.
    desk.demand(wait=0.005)
    desk.demand(power=1)
    seen = desk.chip.history[start:]
    off = Wires()
    assert [w for _, w in seen] == [off, Wires(7), off, Wires(brake=9), off, Wires(1)]
    for (began, wires), (ended, _) in pairwise(seen):
        assert wires != off or 0.020 <= ended - began <= 0.022


def test_the_emergency_brake_waits_for_no_dead_time(desk):
    desk.arm()
    desk.demand(power=7)
    desk.demand(brake=9, emergency=1, wait=0.003)
    assert desk.chip.wires == SAFE
    desk.wait(0.03)
    assert desk.chip.wires == Wires(brake=9, emergency=True)


@pytest.mark.parametrize(("interrupts", "bootloader"), [(1, 0), (0, 0), (1, 1)])
def test_a_hung_main_loop_resets_to_the_safe_state(desk, interrupts, bootloader):
    desk.arm()
    desk.demand(power=7)
    hung = desk.chip.t
    desk.chip.hang(interrupts, bootloader)
    desk.wait(0.1)
    when, wires = desk.chip.history[-1]
    assert (wires, desk.chip.resets) == (SAFE, 1)
    assert when - hung <= 0.033
    assert_needs_rearming(desk, TripCause.CHIP_WATCHDOG)
    assert desk.chip.resets == 1
