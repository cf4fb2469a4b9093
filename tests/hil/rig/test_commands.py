"""How `ato rig` ends: signals, dead children, missing ports and refusals."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import pytest

from hil.cli import main
from hil.display.terminal.keyboard import Keyboard
from hil.loop.child import Child
from hil.recording.reader import open_recording
from hil.rig.guard import Guard
from tests.hil.rig.mock import SERIAL, write_rig


@pytest.fixture(autouse=True)
def _recordings_go_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="it asks after the child with signal 0")
@pytest.mark.parametrize(("victim", "status"), [("controller", 143), ("plant", 3)])
@pytest.mark.wall_clock
def test_a_run_that_is_ended_brakes_and_leaves_no_child(
    emulated_rig, capsys, monkeypatch, victim, status
):
    children, killed_at, sent = [], [], []
    enter, send = Child.__enter__, Guard.send

    def note_the_child(child):
        children.append(enter(child).pid)
        return child

    def kill_under_power(guard, notch, emergency):
        send(guard, notch, emergency)
        sent.append(notch)
        # Not in the first cycle: a run with no whole cycle leaves no recording.
        if notch > 0 and len(sent) > 1 and sent[-2] > 0 and not killed_at:
            killed_at.append(time.monotonic())
            os.kill(os.getpid() if victim == "controller" else children[0], signal.SIGTERM)

    monkeypatch.setattr(Child, "__enter__", note_the_child)
    monkeypatch.setattr(Guard, "send", kill_under_power)
    assert main(["rig", "run", str(emulated_rig), "--yes"]) == status
    assert time.monotonic() - killed_at[0] < 5
    assert capsys.readouterr().err.count("ato: ") == 1
    with pytest.raises(ProcessLookupError):
        os.kill(children[0], 0)
    (path,) = Path("recordings").iterdir()
    recording = open_recording(path)
    assert {frame.sent for cycle in recording.cycles() for frame in cycle.frames} == {True, False}
    assert (recording.header.source, recording.summary) == ("rig", None)
    main(["rig", "monitor", str(emulated_rig), "--json", "--duration", "0.3"])
    unit = json.loads(capsys.readouterr().out)["signals"]
    # Disarmed by our last command, and not tripped by its own watchdog.
    assert (unit["state"], unit["cause"], unit["emergency"]) == ("disarmed", "none", True)


@pytest.mark.parametrize("command", ["monitor", "check", "run"])
def test_a_missing_port_is_status_3_and_one_message(tmp_path, capsys, command):
    rig = write_rig(tmp_path, SERIAL % (tmp_path / "no-port").as_posix())
    assert main(["rig", command, str(rig), "--json"]) == 3
    error = json.loads(capsys.readouterr().out)["error"]
    assert error["code"] == "link_failed" and "no-port" in error["message"]


def test_a_check_that_cannot_start_replaces_an_older_pass(tmp_path):
    rig, saved = (
        write_rig(tmp_path, SERIAL % (tmp_path / "no-port").as_posix()),
        tmp_path / "r.json",
    )
    saved.write_text('{"passed": true}')
    assert main(["rig", "check", str(rig), "--save", str(saved)]) == 3
    assert json.loads(saved.read_text())["passed"] is False


def test_a_result_never_overwrites_the_rig_file(tmp_path):
    text = (rig := write_rig(tmp_path)).read_text()
    assert main(["rig", "check", str(rig), "--junit", str(rig)]) == 2
    assert rig.read_text() == text


@pytest.mark.parametrize(
    ("keys", "words"), [({"watchdog": False}, "no watchdog"), ({"readback": "absent"}, "readback")]
)
def test_an_unfit_rig_is_refused_before_its_port_is_opened(tmp_path, capsys, keys, words):
    assert main(["rig", "run", str(write_rig(tmp_path, **keys)), "--yes"]) == 2
    assert words in capsys.readouterr().err


@pytest.fixture
def keys(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", buffering=0) as keys:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield keys


def test_only_a_yes_agrees_and_the_end_of_input_does_not(keys):
    keys.write(b"Yes\r\n\nno\n")
    keys.close()
    keyboard = Keyboard()
    assert [keyboard.agrees("?") for _ in range(4)] == [True, False, False, False]


def test_a_departure_needs_a_key_after_the_prompt(keys):
    keyboard = Keyboard()
    keys.write(b"\n")
    assert not keyboard.departs(False)
    time.sleep(0.3)
    assert not keyboard.departs(True) and not keyboard.departs(True)
    keys.write(b"\n")
    assert any(time.sleep(0.01) or keyboard.departs(True) for _ in range(300))
