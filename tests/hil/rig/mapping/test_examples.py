"""The three example rigs, each against its own mock device, with the plant and the controller."""

from itertools import pairwise

import pytest

from ato.signals import Fault, State
from hil.loop.arming import NotArmedError
from tests.hil.rig.mapping.mocks import DEVICES, Bench, WiredBench

each_rig = pytest.mark.parametrize("name", DEVICES)


def under_way(name):
    bench = Bench(name).arm().run(5)
    assert bench.device.outputs()[0] > 0 and bench.truth.speed > 1 and not bench.faults
    return bench


def braking(bench):
    notch, emergency = bench.device.outputs()
    return notch <= 0 and emergency


@each_rig
def test_a_whole_leg_stops_on_the_mark(name):
    bench = WiredBench(name)
    with bench.stack:
        bench.arm().run(150)
    assert bench.command.state is State.FINISHED and not bench.faults
    assert bench.truth.position == pytest.approx(1000, abs=0.3)
    assert {key for key, n in bench.link.counts.items() if n} == {"sent", "accepted"}
    assert not any(power and brake for _, power, brake in bench.device.history)


@pytest.mark.parametrize("name", ["train-line", "relay-board"])
def test_power_and_brake_are_a_dead_time_apart_in_either_direction(name):
    bench = Bench(name).arm()
    bench.device.history.clear()
    for notch in (-5, -5, 7, 7, 7, -9, -9, -9, 3, 3):
        bench.link.receive()
        bench.link.send(notch, False)
        bench.wait()
    history = bench.device.history
    assert not any(power and brake for _, power, brake in history)
    changes = [(t, bool(p or b)) for (_, *was), (t, p, b) in pairwise(history) if [p, b] != was]
    gaps = [t - off for (off, _), (t, on) in pairwise(changes) if on]
    assert gaps == pytest.approx([0.1] * 3)
    assert bench.device.outputs() == (3, False)


@each_rig
def test_the_emergency_brake_does_not_wait_for_the_dead_time(name):
    bench = under_way(name)
    bench.link.send(7, True)
    assert braking(bench)


@each_rig
def test_nothing_moves_before_arming(name):
    bench = Bench(name)
    for _ in range(10):
        bench.link.send(7, False)
        bench.wait()
        assert bench.link.receive().unit_fault and braking(bench)


@pytest.mark.parametrize(
    ("name", "force", "mute", "fault", "words"),
    [
        ("train-line", {"Reverser": 2}, "", Fault.INTERLOCK_OPEN, "reverser"),
        ("train-line", {"StopPressed": 1}, "", Fault.INTERLOCK_OPEN, "stop_button"),
        ("train-line", {"Healthy": 0}, "", Fault.UNIT_FAULT, "not ready"),
        ("train-line", {"OutputsLive": 0}, "", Fault.UNIT_FAULT, "disabled itself"),
        ("train-line", {"BrakeLive": 1}, "", Fault.UNIT_FAULT, "unlisted code"),
        ("train-line", {"Life": 3}, "", Fault.UNIT_FAULT, "WireSense"),
        ("train-line", {"MasterController": -10}, "", Fault.UNIT_FAULT, "handle"),
        ("train-line", {"MasterController": 99}, "", Fault.INTERLOCK_OPEN, "reverser"),
        ("train-line", {"BeaconCount": 1, "BeaconNumber": 9}, "", Fault.UNIT_FAULT, "number 9"),
        ("train-line", {}, "Desk", Fault.INTERLOCK_OPEN, "reverser"),
        ("train-line", {}, "Beacon", Fault.UNIT_FAULT, "Beacon"),
        ("train-line", {}, "Wheel", Fault.SENSORS_STALE, "no valid"),
        ("percent-drive", {"State": 14}, "", Fault.UNIT_FAULT, "not ready"),
        ("percent-drive", {"AppliedEffort": -50}, "", Fault.READBACK_MISMATCH, "B"),
        ("percent-drive", {"AppliedEffort": 125}, "", Fault.UNIT_FAULT, "unlisted code"),
        ("percent-drive", {"Speed": 255.99}, "", Fault.SENSORS_STALE, "no valid"),
        ("relay-board", {"MushroomOut": 0}, "", Fault.INTERLOCK_OPEN, "stop_button"),
        ("relay-board", {}, "Switches", Fault.INTERLOCK_OPEN, "guard"),
        ("relay-board", {"Ticks": 0}, "", Fault.SENSORS_STALE, ""),
    ],
)
def test_a_failure_brakes_is_named_and_stays_braked(name, force, mute, fault, words):
    bench = under_way(name)
    bench.device.force, bench.device.mute = force, {mute}
    bench.run(0.8)
    assert braking(bench) and fault in bench.faults
    assert words in str(bench.command.reason)
    bench.device.force, bench.device.mute = {}, set()
    assert braking(bench.run(10)) and bench.truth.speed == 0


def test_a_welded_relay_is_an_unlisted_code():
    bench = under_way("relay-board")
    bench.device.welded = 0b10
    assert "unlisted code" in str(bench.run(0.8).command.reason) and braking(bench)


def test_a_silent_relay_board_is_a_fault():
    bench = under_way("relay-board")
    bench.device.serial.cut = True
    bench.run(0.6)
    assert bench.command.emergency and "reply 1" in bench.sensors.unit_fault


def test_a_relay_board_that_restarts_is_set_again():
    bench = under_way("relay-board")
    before, bench.device.coils = bench.device.coils, 0
    assert bench.run(0.2).device.coils == before


@each_rig
def test_after_a_stall_power_needs_arming_again(name):
    bench = under_way(name)
    sent = len(bench.device.history)
    for _ in range(round(0.5 / bench.period)):
        bench.wait()
    assert len(bench.device.history) == sent
    for _ in range(round(10 / bench.period)):
        bench.link.send(7, False)
        bench.wait()
        assert braking(bench) and "no command was sent" in bench.link.receive().unit_fault
    assert bench.arm().device.outputs() == (-5, False)


def test_a_moved_handle_ends_automatic_operation():
    bench = under_way("train-line")
    bench.device.force = {"MasterController": -3}
    assert bench.run(0.6).device.outputs() == (-3, False)
    assert Fault.HANDLE_OVERRIDE in bench.faults


@pytest.mark.parametrize("force", [{"Reverser": 0}, {"MasterController": 2}])
def test_an_open_interlock_or_a_handle_off_neutral_prevents_arming(force):
    bench = Bench("train-line")
    bench.device.force = force
    with pytest.raises(NotArmedError):
        bench.arm()
    assert braking(bench)


def test_the_start_button_is_the_departure_permission_only_while_it_is_fresh():
    bench = Bench("train-line").arm()
    assert not bench.run(0.2).sensors.depart
    bench.device.force = {"StartButton": 1}
    assert bench.run(0.2).sensors.depart
    bench.device.mute = {"Desk"}
    assert not bench.run(0.6).sensors.depart


@pytest.mark.parametrize(
    ("name", "opened", "message"),
    [
        ("train-line", {"DoorsLocked": 0}, "Desk"),
        ("percent-drive", {"Doors": 3}, "DriveState"),
        ("relay-board", {"DoorsShut": 0}, "Switches"),
    ],
)
def test_doors_are_released_only_while_armed_and_open_without_a_trip(name, opened, message):
    def after(cycles):
        for _ in range(cycles):
            bench.link.send(-5, False)
            bench.wait()
            sensors = bench.link.receive()
        return sensors

    bench = Bench(name)
    bench.link.station(True, False)
    assert after(2).doors_closed is True and not bench.device.doors_released
    assert not bench.arm().device.doors_released
    bench.link.station(True, False)
    assert after(2).doors_closed is True and bench.device.doors_released
    bench.device.force = opened
    sensors = after(2)
    assert sensors.doors_closed is False and not (sensors.unit_fault or sensors.open_interlocks)
    bench.device.force, bench.device.mute = {}, {message}
    assert after(5).doors_closed is False
    bench.link.close()
    assert not bench.device.doors_released


def test_the_holding_brake_is_answered_and_the_hand_over_button_is_read():
    bench = Bench("train-line").arm()
    for wanted in (True, False):
        bench.device.force = {"AutoButton": int(wanted)}
        bench.link.station(False, wanted)
        bench.link.send(-5, False)
        bench.wait()
        sensors = bench.link.receive()
        assert sensors.holding_brake is sensors.hand_over is wanted


def test_each_message_keeps_its_own_period():
    device = under_way("percent-drive").device
    for times, period in ((device.presence, 1.0), ([t for t, *_ in device.history], 0.05)):
        assert len(times) > 4
        assert [b - a for a, b in pairwise(times)] == pytest.approx([period] * (len(times) - 1))


def test_closing_an_armed_link_leaves_the_brake_on():
    bench = under_way("relay-board")
    bench.link.members[0].link.close()
    assert braking(bench)


@each_rig
def test_describing_sends_nothing(name):
    bench = Bench(name)
    expected = {
        "train-line": "WireDrive 210#D10100",
        "percent-drive": "Demand 0CFF0C27#01ADD550FFFF",
        "relay-board": "A0 01 01 A2",
    }
    assert expected[name] in "\n".join(bench.link.describe(3, False))
    bench.link.close()
    assert not bench.device.can.sent and not bench.device.serial.sent
