"""The recorder's process, and all that can happen to it."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from ato import InputError
from hil.recording import recorder as module
from hil.recording.irregular import Opaque
from hil.recording.reader import open_recording
from hil.recording.recorder import Recorder
from hil.recording.replay import replay
from tests.hil.recordings import write

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_lockstep_keeps_every_cycle_even_with_a_users_objects(run, tmp_path):
    class Reading:
        pass

    header, (*cycles, last) = run
    with Recorder(tmp_path / "a.mcap", header, realtime=False) as recorder:
        for cycle in (*cycles, replace(last, sensors=replace(last.sensors, speed=Reading()))):
            recorder.write(cycle)
        recorder.summary = {"passed": True}
    recording = open_recording(recorder.path)
    *read, odd = recording.cycles()
    assert read == cycles and odd.sensors.speed == Opaque("Reading")
    assert recording.summary == {"passed": True} and recorder.status["complete"]
    with pytest.raises(InputError, match="exists"), Recorder(recorder.path, header, realtime=True):
        pass
    assert len(list(recording.cycles())) == len(run[1])


@linux
def test_real_time_drops_cycles_rather_than_wait_and_says_so(run, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "BACKLOG", 50)
    header, cycles = run
    said = []
    with Recorder(tmp_path / "a.mcap", header, realtime=True, on_problem=said.append) as recorder:
        os.kill(recorder.child.pid, signal.SIGSTOP)
        for cycle in cycles:
            recorder.write(cycle)
        os.kill(recorder.child.pid, signal.SIGCONT)
    kept = len(list(open_recording(recorder.path).cycles()))
    assert 50 <= kept == len(cycles) - recorder.dropped < len(cycles)
    assert len(said) == 1 and f"{recorder.dropped} cycles were not recorded" in said[0]


@linux
@pytest.mark.wall_clock
def test_a_killed_recorder_loses_at_most_the_last_second(run, tmp_path):
    header, cycles = run
    with Recorder(tmp_path / "a.mcap", header, realtime=True, on_problem=print) as recorder:
        for cycle in cycles[:100]:
            recorder.write(cycle)
        time.sleep(1)
        os.kill(recorder.child.pid, signal.SIGKILL)
        until(lambda: recorder.problems)
        for cycle in cycles[100:]:
            recorder.write(cycle)
    assert "killed by signal 9" in recorder.problems[0]
    result = replay(open_recording(recorder.path))
    assert (result.cycles, result.mismatches) == (100, 0) and "no end" in result.warnings[0]


KILLED_LOOP = """
import os, sys, time
from hil.recording.reader import open_recording
from hil.recording.recorder import Recorder
source = open_recording(sys.argv[1])
with Recorder(sys.argv[2], source.header, realtime=True) as recorder:
    for cycle in source.cycles():
        recorder.write(cycle)
    time.sleep(0.1)
    os.kill(os.getpid(), 9)
"""


@linux
def test_a_killed_loop_leaves_a_finished_file(run, tmp_path):
    source, path = write(tmp_path / "source.mcap", run[0], run[1][:20]), tmp_path / "a.mcap"
    assert subprocess.run([sys.executable, "-c", KILLED_LOOP, source, path]).returncode == -9
    until(lambda: not open_recording(path).warnings)
    recording = open_recording(path)
    assert list(recording.cycles()) == run[1][:20] and recording.summary is None


@linux
def test_a_disk_that_fills_is_reported_once_and_the_loop_goes_on(run, tmp_path):
    import resource

    header, cycles = run
    with Recorder(tmp_path / "a.mcap", header, realtime=False, on_problem=print) as recorder:
        resource.prlimit(recorder.child.pid, resource.RLIMIT_FSIZE, (60_000, 60_000))
        for cycle in cycles * 2:
            recorder.write(cycle)
    (problem,) = recorder.problems
    assert "cannot write the recording" in problem and not recorder.status["complete"]
    read = list(open_recording(recorder.path).cycles())
    assert read and read == cycles[: len(read)]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_disk_that_is_full_from_the_start(run):
    with Recorder("/dev/full", run[0], True, realtime=False, on_problem=print) as recorder:
        for cycle in run[1]:
            recorder.write(cycle)
    (problem,) = recorder.problems
    assert "No space left" in problem
