"""What the loop may count on of a mapped unit, over every kind of link."""

import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from ato.errors import LinkError
from benchmarks.drives import LINKS, MODBUS, PULSES, drive_on
from hil.rig.file import load_rig
from hil.rig.links import open_links


class Loop:
    """Its clock gains a millisecond a cycle, so that a busy computer is no stall."""

    def __init__(self):
        self.t, self.link = 0.0, None

    def until(self, condition, command=None):
        deadline = time.monotonic() + 5
        while time.monotonic() < deadline:
            self.t += 0.001
            sensors = self.link.receive()
            if condition(sensors):
                return sensors
            if command:
                self.link.send(*command)
            time.sleep(0.01)
        pytest.fail(f"it never happened: {sensors}, {self.link.counts}")

    def power(self):
        self.link.arm(False)
        self.link.arm(True)
        self.until(lambda s: s.readback == -2 and not s.unit_fault, (-2, False))
        return self.until(lambda s: s.readback == 3, (3, False))


@pytest.fixture(scope="module", params=LINKS)
def day(request, tmp_path_factory):
    """Listen; drive; stall; close under power; then drive on into a dead unit."""
    if request.param in MODBUS:
        request.getfixturevalue("modbus_peers")
    seen, loop = SimpleNamespace(), Loop()
    with drive_on(request.param, tmp_path_factory.mktemp("rig")) as (drive, path):
        rig = load_rig(path)
        with open_links(rig, lambda: loop.t, listen_only=True) as loop.link:
            loop.until(lambda s: s.fresh and s.readback_emergency and s.doors_closed)
            seen.signals = loop.link.signals
        seen.while_listening = list(drive.commands)

        with open_links(rig, lambda: loop.t, tapped=True) as loop.link:
            seen.powering = loop.power()
            time.sleep(0.1)
            seen.sent, seen.taken = loop.link.counts["sent"], len(drive.commands)
            seen.frames, seen.counts = loop.link.tap.take(), loop.link.counts
            time.sleep(0.1)
            seen.while_stalled = drive.commands[seen.taken :]
            loop.t += 1
            seen.resumed = loop.until(lambda s: s.fresh and s.readback_emergency, (3, False))
            seen.after_stall = drive.commands[seen.taken :]
            loop.power()
        deadline = time.monotonic() + 0.2
        while drive.commands[-1].released and time.monotonic() < deadline:
            time.sleep(0.005)
        seen.last = drive.commands[-1]

        with open_links(rig, lambda: loop.t) as loop.link:
            drive.plugged, seen.calls = False, []
            for _ in range(7):
                began, loop.t = time.monotonic(), loop.t + 0.1
                with suppress(LinkError):
                    seen.dead = loop.link.receive()
                    loop.link.send(0, True)
                seen.calls.append(time.monotonic() - began)
                time.sleep(0.005)
            drive.plugged = True
    return seen


def test_listening_hears_the_unit_and_writes_nothing(day):
    assert day.signals["Status.Pulses"] == PULSES and day.while_listening == []


def test_a_command_arrives_at_most_once_and_is_read_back(day):
    assert not (day.powering.readback_emergency or day.powering.unit_fault)
    assert 2 <= day.taken <= day.sent


def test_the_frames_are_there_to_be_recorded(day):
    assert sum(frame.sent for frame in day.frames) == day.sent
    assert sum(not frame.sent for frame in day.frames) >= day.counts["accepted"] > 0


def test_a_stalled_loop_falls_silent_and_then_only_brakes(day):
    assert day.while_stalled == [] and "tripped" in day.resumed.unit_fault
    assert day.after_stall and not any(taken.released for taken in day.after_stall)


def test_closing_sends_the_brake(day):
    assert not day.last.released


def test_a_dead_unit_is_noticed_and_never_waited_for(day):
    assert not day.dead.fresh and day.dead.unit_fault
    assert sorted(day.calls)[len(day.calls) // 2] < 0.02
