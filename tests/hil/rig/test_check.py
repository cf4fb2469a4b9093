"""`ato rig check`, against sound and faulty mocks on an injected clock."""

from datetime import UTC, datetime
from itertools import count
from xml.etree import ElementTree

import pytest

from hil.display.junit import check_junit as junit
from hil.rig.check.diagnosis import diagnose
from hil.rig.check.summary import summarise
from tests.hil.rig.mock import MockRig, write_rig


@pytest.fixture
def isolated(tmp_path):
    return write_rig(tmp_path, traction_isolated=True)


def failures(found):
    return {key: f.cause for key, f in found.items() if f.status == "fail"}


def powered(mock):
    return any(demand.power or not (demand.brake or demand.emergency) for _, demand in mock.demands)


def test_a_sound_rig_passes_every_stage_in_order(isolated):
    mock = MockRig(isolated)
    found = mock.check()
    assert {f.status for f in found.values()} == {"pass"} and mock.checker.passed
    stages = list(dict.fromkeys(stage for stage, _ in found))
    assert stages == ["link", "brake", "watchdog", "power", "movement"]
    assert {notch for _, notch, _ in mock.outputs} == set(range(-9, 8))
    # The unit acts every 33 ms, and is looked at every 5 ms.
    assert (
        found["brake", "B3"].measured == found["link", "round trip"].measured == pytest.approx(35)
    )
    assert found["watchdog", "watchdog trips"].measured == pytest.approx(335)
    (brake, _), (power, _) = mock.questions
    assert all(emergency and not notch for _, notch, emergency in mock.outputs[:brake])
    assert all(notch < 0 or emergency for _, notch, emergency in mock.outputs[:power])
    assert mock.unit.emergency


def test_yes_cannot_declare_traction_isolated(tmp_path):
    mock = MockRig(write_rig(tmp_path, traction_isolated=False))
    assert "traction_isolated" in mock.check()["power", "P1"].cause
    assert mock.checker.passed and not powered(mock)


def test_power_keeps_to_the_cap(tmp_path):
    mock = MockRig(write_rig(tmp_path, traction_isolated=True, max_power_notch=2))
    assert not failures(mock.check()) and max(d.power for _, d in mock.demands) == 2


@pytest.mark.parametrize("answers", [(False,), (True, False)])
def test_a_refusal_energises_nothing_more_and_does_not_pass(isolated, answers):
    mock = MockRig(isolated)
    assert not failures(mock.check(answers)) and not mock.checker.passed and not powered(mock)
    assert any(demand.arm for _, demand in mock.demands) == answers[0]


def swap(n, a, b):
    return n ^ (1 << a | 1 << b) if (n >> a ^ n >> b) & 1 else n


@pytest.mark.parametrize(
    ("wiring", "stage", "cause"),
    [
        (lambda p, b: (p, b & ~1), "brake", "the wire brake bit 0 is stuck off"),
        (lambda p, b: (p, b & ~8), "brake", "the wire brake bit 3 is stuck off"),
        (lambda p, b: (p, b | 2), "brake", "the wire brake bit 1 is stuck on"),
        (
            lambda p, b: (p, swap(b, 0, 2)),
            "brake",
            "the wires brake bit 0 and brake bit 2 are swapped",
        ),
        (
            lambda p, b: (swap(p, 1, 2), b),
            "power",
            "the wires power bit 1 and power bit 2 are swapped",
        ),
        (lambda p, b: (p & ~4, b), "power", "the wire power bit 2 is stuck off"),
    ],
)
def test_a_faulty_wire_is_named(isolated, wiring, stage, cause):
    mock = MockRig(isolated, wiring=wiring)
    assert failures(mock.check())[stage, "wiring"] == cause
    assert powered(mock) == (stage == "power") and not mock.checker.passed


def test_a_power_wire_stuck_on_stops_the_check_before_arming(isolated):
    mock = MockRig(isolated, wiring=lambda p, b: (p | 1, b))
    assert "EB with P1" in failures(mock.check())["brake", "arming"]
    assert not any(demand.arm for _, demand in mock.demands)


def test_a_truth_table_is_diagnosed_through_codes_that_are_no_notch():
    codes = {-1: frozenset("a"), -2: frozenset("ab"), -3: frozenset("abc"), 0: frozenset()}
    assert diagnose({-1: -1, -2: -1, -3: None}, codes) == "the wire b is stuck off"
    assert "no one stuck or swapped wire" in diagnose({-1: -3, -2: -1, -3: -2}, codes)


def test_echoed_or_absent_read_back_proves_no_wiring(tmp_path):
    for readback in ("echoed", "absent"):
        found = MockRig(write_rig(tmp_path, readback=readback)).check()
        assert found["brake", "wiring"].status == "skipped" and not failures(found)


def test_a_silent_bus_fails_and_skips_the_rest(isolated):
    mock = MockRig(isolated)
    mock.heard = lambda frame: False
    first, *rest = mock.check().values()
    assert first.status == "fail" and first.cause.startswith("silent bus")
    assert {f.status for f in rest} == {"skipped"} and not mock.questions


def test_a_broken_transmit_wire_is_named(isolated):
    mock = MockRig(isolated)
    mock.hears = False
    assert "transmit wire" in failures(mock.check())["link", "round trip"]


def test_loss_is_measured_and_keeps_power_off(isolated):
    mock, frames = MockRig(isolated), count()
    mock.heard = lambda frame: next(frames) % 10
    loss = mock.check()["link", "frame loss"]
    assert loss.status == "fail" and loss.measured == pytest.approx(10, abs=0.5)
    assert not powered(mock)


def test_a_late_computer_fails_on_jitter(isolated):
    class Late(MockRig):
        def sleep_until(self, moment):
            on_deadline = abs(moment * 10 - round(moment * 10)) < 1e-6 and moment > self.t
            super().sleep_until(moment + 0.025 * on_deadline)

    assert Late(isolated).check()["link", "loop jitter"].status == "fail"


@pytest.mark.parametrize(("timeout", "words"), [(0.6, "longer than"), (30, "no watchdog")])
def test_a_slow_or_missing_watchdog_keeps_power_off(isolated, timeout, words):
    mock = MockRig(isolated, timeout=timeout)
    assert words in failures(mock.check())["watchdog", "watchdog trips"]
    assert not powered(mock)


def test_movement_aborts_with_the_brake_on(isolated):
    mock = MockRig(isolated, train=True)
    found = mock.check()
    assert list(failures(found)) == [("movement", "no movement")]
    assert found["power", "P7"].status == "skipped" and mock.unit.emergency
    assert mock.truth.position < 1


def test_the_junit_file_has_every_check_and_says_what_was_checked(isolated):
    mock = MockRig(isolated, wiring=lambda p, b: (p, b & ~8))
    found = mock.check()
    summary = summarise(mock.rig, mock.checker, datetime(2025, 1, 2, tzinfo=UTC), 1.0)
    (suite,) = ElementTree.fromstring(junit(summary))
    assert len(suite.findall("testcase")) == int(suite.get("tests")) == len(found)
    assert len(suite.findall("*/failure")) == int(suite.get("failures")) == 3
    assert suite.get("timestamp").startswith("2025-01-02")
    properties = {p.get("name"): p.get("value") for p in suite.find("properties")}
    assert len(properties["rig_sha256"]) == 64 and properties["python-can"]
