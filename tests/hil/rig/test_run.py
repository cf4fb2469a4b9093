"""Runs through a rig, exact on an injected clock."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import pytest

from ato.errors import InputError, LinkError
from ato.signals import Mode
from firmware_bridge.protocol.messages import TripCause, UnitState
from hil.display.terminal import run as run_text
from hil.display.terminal import text as terminal
from hil.loop.arming import NotArmedError
from tests.hil.rig.mock import MockRig, write_rig


def faults(summary):
    return {fault["fault"]: fault["detail"] for fault in summary["faults"]}


def powered(mock):
    return [t for t, demand in mock.demands if demand.power]


def left_safe(mock):
    last = mock.demands[-1][1]
    return last.emergency and not (last.power or last.arm) and mock.unit.emergency


def test_in_the_loop_a_line_is_served_on_the_beat_and_left_braked(tmp_path):
    mock = MockRig(write_rig(tmp_path, legs=2))
    summary = mock.run()
    assert summary["passed"] and not summary["faults"] and len(summary["legs"]) == 2
    assert all(abs(leg["stop_error_m"]) < 0.15 for leg in summary["legs"])
    beats = sorted({t for t, _ in mock.demands})
    assert all(b - a == pytest.approx(0.1) for a, b in pairwise(beats))
    assert left_safe(mock) and mock.wire.closed


def test_the_plant_follows_the_read_back_and_not_the_command(tmp_path):
    mock = MockRig(write_rig(tmp_path), wiring=lambda power, brake: (0, brake or 5))
    summary = mock.run()
    assert powered(mock) and all(truth.position == 0 for _, _, truth in mock.cycles)
    assert "B5 read back" in faults(summary)["readback_mismatch"]
    assert powered(mock)[-1] - powered(mock)[0] <= 0.5 + 1e-6


def test_caps_hold_on_the_wire_and_on_the_true_speed(tmp_path):
    mock = MockRig(write_rig(tmp_path, max_power_notch=3, max_speed_kmh=20))
    assert mock.run()["passed"]
    assert max(demand.power for _, demand in mock.demands) == 3
    assert 15 < max(truth.speed for _, _, truth in mock.cycles) * 3.6 <= 20


def test_power_beyond_the_cap_never_reaches_the_wire(tmp_path):
    def rogue(controller):
        def step(sensors):
            command = controller.step(sensors)
            return replace(command, notch=7) if command.notch > 0 else command

        return SimpleNamespace(step=step)

    mock = MockRig(write_rig(tmp_path, max_power_notch=3))
    assert "P7 is more power" in faults(mock.run(wrap=rogue))["unit_fault"]
    assert not powered(mock)


def test_a_real_train_has_no_true_figures_and_waits_for_a_person(tmp_path, capsys):
    mock = MockRig(write_rig(tmp_path, legs=2, setup="real"))
    summary = mock.run(operator=lambda waiting: 10 < mock.t < 11 or mock.t > 70)
    assert summary["passed"] and summary["simulated_s"] is summary["stray"] is None
    for leg in summary["legs"]:
        for key in (
            "stop_error_m",
            "run_time_s",
            "energy_kwh",
            "max_jerk_mps3",
            "max_overspeed_kmh",
        ):
            assert leg[key] is None
        assert abs(leg["estimated_stop_error_m"]) < 0.3 and leg["notch_changes"] > 3
    assert mock.truth.position == pytest.approx(450, abs=0.3)
    assert 10 < powered(mock)[0] < 10.5
    assert 70 < next(t for t in powered(mock) if t > 50) < 70.5
    summary["timing"]["wall_s"] = 1.0
    run_text.print_run(terminal.console(), summary)
    assert "within an estimated" in capsys.readouterr().out


def test_a_button_held_since_before_arming_is_no_permission(tmp_path):
    mock = MockRig(write_rig(tmp_path, setup="real"))
    mock.every_step = lambda: setattr(mock.unit.cab, "depart", mock.t < 8 or 9 < mock.t < 9.25)
    assert mock.run(operator=lambda waiting: False)["passed"]
    assert 9 < powered(mock)[0] < 9.5


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m: setattr(m.unit.cab, "reverser_forward", False), "reverser_forward"),
        (lambda m: setattr(m.unit.cab, "handle", 2), "handle is at P2"),
        (lambda m: setattr(m, "wiring", lambda p, b: (1, 0)), "brake is not confirmed"),
        (lambda m: setattr(m.unit, "sense", lambda s: roll(m, s)), "standstill"),
    ],
)
@pytest.mark.parametrize("while_asking", [False, True])
def test_arming_needs_every_condition_even_after_the_question(tmp_path, spoil, words, while_asking):
    mock = MockRig(write_rig(tmp_path, setup="real"))
    if not while_asking:
        spoil(mock)
    with pytest.raises(NotArmedError, match=words):
        mock.run(confirm=lambda: spoil(mock) or True)
    assert not any(demand.arm for _, demand in mock.demands)


def roll(mock, sensors):
    type(mock.unit).sense(mock.unit, replace(sensors, pulses=round(mock.t * 5)))


def test_a_refusal_or_a_silent_unit_arms_nothing(tmp_path):
    mock = MockRig(write_rig(tmp_path))
    with pytest.raises(NotArmedError, match="did not agree"):
        mock.run(confirm=lambda: False)
    mock = MockRig(write_rig(tmp_path))
    mock.heard = lambda frame: False
    with pytest.raises(LinkError, match="No valid frames"):
        mock.run()
    assert not any(demand.arm for _, demand in mock.demands)


def test_a_slow_operator_can_still_arm(tmp_path):
    mock = MockRig(write_rig(tmp_path))
    summary = mock.run(confirm=lambda: mock.sleep_until(mock.t + 100) or True)
    assert summary["passed"] and summary["timing"]["missed_deadlines"] == 0


@pytest.mark.parametrize("units_timeout", [0.3, 5.0])
def test_a_stalled_loop_sends_nothing_and_never_drives_on(tmp_path, units_timeout):
    mock = MockRig(write_rig(tmp_path), timeout=units_timeout)
    stalled = []

    def stall(sensors, command, truth):
        if truth.speed > 3 and not stalled:
            stalled.append(mock.t)
            mock.sleep_until(mock.t + 1)
            stalled.append(mock.unit.cause)

    summary = mock.run(watch=stall)
    after = [(t, demand) for t, demand in mock.demands if t > stalled[0]]
    assert after[0][0] >= stalled[0] + 1 and all(d.emergency and not d.power for _, d in after)
    assert "stalled" in faults(summary)["unit_fault"] and summary["outcome"] == "emergency"
    if units_timeout == 0.3:
        assert stalled[1] is TripCause.COMMAND_TIMEOUT
        assert next(t for t, _, eb in mock.outputs if eb and t > stalled[0]) <= stalled[0] + 0.4


@pytest.mark.parametrize("setup", ["real", "hardware-in-the-loop"])
def test_a_cable_pulled_and_put_back_stops_the_train_for_good(tmp_path, setup):
    mock = MockRig(write_rig(tmp_path, setup=setup))
    mock.every_step = lambda: setattr(mock, "hears", not 8 < mock.t < 9)
    mock.heard = lambda frame: mock.hears
    summary = mock.run()
    assert summary["outcome"] == "emergency" and not summary["passed"] and summary["faults"]
    assert all(emergency for t, _, emergency in mock.outputs if t >= 8.4)
    assert (mock.truth or mock.cycles[-1][2]).speed == 0


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError, LinkError])
def test_whatever_ends_a_run_the_brake_goes_out_at_once(tmp_path, error):
    mock = MockRig(write_rig(tmp_path))

    def fail(sensors, command, truth):
        if truth.speed > 3:
            raise error

    with pytest.raises(error):
        mock.run(watch=fail)
    assert next(t for t, d in mock.demands if d.emergency and t > 3) == powered(mock)[-1]
    assert left_safe(mock) and mock.unit.state is UnitState.DISARMED and mock.wire.closed


def test_with_no_watchdog_power_needs_isolation(tmp_path):
    mock = MockRig(write_rig(tmp_path, watchdog=False))
    with pytest.raises(InputError, match="no watchdog"):
        mock.run()
    assert not mock.demands
    assert MockRig(write_rig(tmp_path, watchdog=False, traction_isolated=True)).run()["passed"]


def test_stop_only_follows_a_script_and_then_makes_the_stop(tmp_path):
    (script := tmp_path / "hand.csv").write_text("time_s,position_m,notch\n1,,P7\n,40,N\n")
    mock = MockRig(write_rig(tmp_path, max_power_notch=4), mode=Mode.STOP_ONLY, handle=str(script))
    assert mock.run()["passed"]
    assert {c.notch for _, c, _ in mock.cycles if c.state == "manual"} == {4, 0}


def test_manual_follows_the_units_handle(tmp_path):
    mock = MockRig(write_rig(tmp_path), mode=Mode.MANUAL)

    def driver(sensors, command, truth):
        mock.unit.cab.handle = 3 if truth.position < 30 else -2
        mock.unit.cab.reverser_forward = truth.halts == 0

    summary = mock.run(watch=driver)
    assert {c.notch for _, c, _ in mock.cycles if c.reason.rule == "handle"} == {3, -2}
    assert summary["mode"] == "manual" and "reverser" in faults(summary)["interlock_open"]


def test_shadow_advises_and_sends_nothing_at_all(tmp_path):
    driven = MockRig(write_rig(tmp_path, setup="real"))
    driven.run()
    mock = MockRig(write_rig(tmp_path, setup="real", watchdog=False), mode=Mode.SHADOW)
    outputs = iter(driven.outputs)

    def someone_else():
        _, mock.unit.notch, mock.unit.emergency = next(outputs, (0, -5, False))

    mock.every_step = someone_else
    summary = mock.run(confirm=None, operator=None)
    assert not mock.demands and summary["frames"]["sent"] == 0
    assert summary["outcome"] == "finished" and summary["timing"]["response_p99_ms"] is None
    assert any(command.notch > 0 for _, command, _ in mock.cycles)
