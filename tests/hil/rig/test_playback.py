"""Playing a recording onto a rig, on an injected clock."""

import json
from dataclasses import replace
from itertools import groupby

import pytest

from ato import InputError
from firmware_bridge.protocol import messages
from hil.cli import main
from hil.loop.cycle import RawFrame
from hil.recording.reader import open_recording
from hil.recording.window import Window
from hil.rig.playback import Playback
from tests.hil.recordings import write
from tests.hil.rig.mock import MockRig, write_rig


@pytest.fixture
def recording(run, tmp_path):
    return open_recording(write(tmp_path / "a.mcap", *run))


def play(mock, recording, window=(0, 20), agree=True, raw=False, then=lambda: None):
    """The result, and the moment of the question about playing."""
    asked = []

    def agrees(question):
        mock.sleep_until(mock.t + 2)
        if not question.startswith("Play"):
            return True
        asked.append(mock.t)
        then()
        return agree

    playback = Playback(recording, mock.rig, Window(*window), raw)
    played = playback.play(mock, agrees, wire=lambda *_: mock.wire)
    mock.sleep_until(mock.t + 0.1)
    assert mock.unit.emergency and not mock.demands[-1][1].power
    return played, asked[0] if asked else None


def isolated(folder, **keys):
    return write_rig(folder, traction_isolated=True, **keys)


def test_the_outputs_follow_the_recording_at_its_pace(run, recording, tmp_path):
    mock = MockRig(isolated(tmp_path))
    played, asked = play(mock, recording, (10, 25))
    assert (played.cycles, played.frames, played.stopped) == (151, 4 * 151, None)
    sent = [(t, d.power - d.brake) for t, d in mock.demands if t > asked and not d.emergency]
    times, notches = zip(*sent[-453::3], strict=True)
    assert list(notches) == [cycle.command.notch for cycle in run[1][100:251]]
    assert [t - times[0] for t in times] == pytest.approx([i / 10 for i in range(151)])
    shown = [notch for t, notch, braked in mock.outputs if t > times[0] and not braked]
    assert [n for n, _ in groupby(shown)] == [n for n, _ in groupby(notches)]


def test_raw_frames_go_out_byte_for_byte_at_their_times(run, tmp_path):
    demands = [messages.Demand(0, 1 + i, 0, 0, 5, 77) for i in range(5)]
    cycles = []
    for cycle, demand in zip(run[1], demands, strict=False):
        sent = RawFrame(cycle.t * 1.2, "old", True, *messages.pack(demand, cycle.index)[:3])
        cycles.append(replace(cycle, frames=(sent._replace(sent=False), sent)))
    mock = MockRig(isolated(tmp_path))
    played, _ = play(mock, open_recording(write(tmp_path / "a.mcap", run[0], cycles)), raw=True)
    times, heard = zip(*[(t, d) for t, d in mock.demands if d in demands], strict=True)
    assert (played.frames, played.stopped, list(heard)) == (5, None, demands)
    assert [t - times[0] for t in times] == pytest.approx([0.12 * i for i in range(5)])


def test_the_files_alone_can_rule_it_out(run, recording, tmp_path, capsys):
    assert (
        main(
            [
                "replay",
                str(recording.path),
                "--rig",
                str(write_rig(tmp_path, traction_isolated=False)),
                "--json",
            ]
        )
        == 2
    )
    assert "traction_isolated" in json.loads(capsys.readouterr().out)["error"]["message"]
    with pytest.raises(InputError, match="allows B9 to P2"):
        Playback(recording, MockRig(isolated(tmp_path, max_power_notch=2)).rig, Window())
    rig = MockRig(isolated(tmp_path)).rig
    with pytest.raises(InputError, match="no raw frames"):
        Playback(recording, rig, Window(), raw=True)
    holed = write(tmp_path / "b.mcap", run[0], run[1][:5] + run[1][9:20])
    with pytest.raises(InputError, match="missing"):
        Playback(open_recording(holed), rig, Window())


def test_nothing_is_played_unless_the_operator_agrees(recording, tmp_path):
    mock = MockRig(isolated(tmp_path))
    played, asked = play(mock, recording, agree=False)
    assert (played.cycles, played.stopped) == (0, "the operator did not agree")
    assert not [t for t, _ in mock.demands if t >= asked]


def test_nothing_is_played_on_a_rig_that_fails_its_check(recording, tmp_path):
    mock = MockRig(isolated(tmp_path), wiring=lambda power, brake: (power, brake & ~2))
    played, asked = play(mock, recording)
    assert "failed its check" in played.stopped and asked is None
    assert not any(demand.power for _, demand in mock.demands)


def test_movement_stops_it(recording, tmp_path):
    mock = MockRig(isolated(tmp_path))
    played, _ = play(mock, recording, then=lambda: setattr(mock, "_real", True))
    assert "the train moved" in played.stopped and 0 < played.cycles < 60


def test_silence_stops_it(recording, tmp_path):
    mock = MockRig(isolated(tmp_path))

    def fall_silent():
        mock.heard = lambda _, until=mock.t + 5: mock.t < until

    played, _ = play(mock, recording, then=fall_silent)
    assert played.stopped and 0 < played.cycles < 60
