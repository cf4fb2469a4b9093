"""`ato sim` and `ato rig run` with their recordings, reports and evidence."""

import json
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from hil.display.cab.page import Feed
from hil.recording.reader import open_recording
from hil.recording.tap import Tap
from hil.studies.analysis.digest import Digest
from tests.hil.rig.mock import SERIAL, write_rig


@pytest.fixture
def ato(tmp_path, monkeypatch, ato_json):
    """Runs a command in a folder with a short line."""
    monkeypatch.chdir(tmp_path)
    write_rig(tmp_path, SERIAL % "emulated", max_power_notch=5)
    line = Path("line.toml")
    line.write_text('name = "<script>"\n' + line.read_text().replace("250", "30"))
    for name, keys in {
        "good": "coasting = 0.3",
        "strict #1": "[must_hold]\nmax_total_run_time_s = 1",
        "deaf": 'link = "can"\n[link_faults]\nloss_percent = 100',
        "dead": "[stray]\ntachometer_dies_at_s = 3",
    }.items():
        Path(f"{name}.toml").write_text(f'route = "line.toml"\n{keys}')

    return ato_json


def replayed(ato, path):
    status, replay = ato("replay", path)
    cycles = list(open_recording(path).cycles())
    assert (status, replay["mismatches"], replay["cycles"]) == (0, 0, len(cycles))
    assert cycles
    return cycles


def test_a_lockstep_run_replays_and_gets_its_report(ato):
    status, run = ato("sim", "good.toml", "--report", "r.html")
    assert (status, run["report"], run["recording"]["complete"]) == (0, "r.html", True)
    cycles = replayed(ato, "r.mcap")
    assert len(cycles) == run["timing"]["cycles"]
    assert all(c.timing.step > 0 and c.timing.lateness is None for c in cycles)
    assert open_recording("r.mcap").summary["legs"] == run["legs"]
    assert "&lt;script&gt;" in Path("r.html").read_text(encoding="utf-8")
    assert Digest(Path("r.mcap")).notch_changes == run["legs"][0]["notch_changes"]


def test_a_report_that_cannot_be_written_is_refused_before_the_run(ato, monkeypatch):
    old = (Path(__file__).parents[1] / "recording" / "version1.mcap").read_bytes()
    Path("old.mcap").write_bytes(old)
    monkeypatch.setattr("os.access", lambda path, mode: Path(path).name != "locked")
    Path("locked").mkdir()
    for report, cause in [("old.mcap", "it is a recording"), ("locked/r.html", "may not write")]:
        status, answer = ato("sim", "good.toml", "--record=new", "--report", report, "--overwrite")
        assert status == 2
        assert cause in answer["error"]["message"]
        assert not Path("new").exists()
    assert Path("old.mcap").read_bytes() == old


def test_a_lossy_run_replays_and_keeps_every_frame_sent(ato):
    _, run = ato("sim", "good.toml", "--link=can", "--fault=loss=30%", "--record=r.mcap")
    frames = [frame for cycle in replayed(ato, "r.mcap") for frame in cycle.frames]
    counts = run["link"]["controller"]
    assert counts["lost"] > 0
    assert sum(frame.sent for frame in frames) == counts["sent"]
    assert sum(not frame.sent for frame in frames) >= counts["accepted"]
    assert frames[0].t < 0 < frames[-1].t


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGHUP")
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_a_watched_run_is_in_real_time_and_a_signal_closes_its_recording(ato, monkeypatch, name):
    number, feed = getattr(signal, name), Feed.__call__
    before = signal.signal(number, signal.default_int_handler)  # The suite may be under nohup.

    def stop_soon(self, cycle):
        feed(self, cycle)
        if cycle.t > 0.3:
            signal.raise_signal(number)

    monkeypatch.setattr(Feed, "__call__", stop_soon)
    try:
        status, _ = ato("sim", "good.toml", "--period=0.02", "--watch", "--record=r.mcap")
    finally:
        signal.signal(number, before)
    assert status == 128 + number
    cycles = replayed(ato, "r.mcap")
    assert cycles[-1].t >= 0.3
    assert all(cycle.timing.lateness is not None for cycle in cycles[1:])
    recording = open_recording("r.mcap")
    assert (recording.summary, recording.warnings) == (None, [])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sim --record kept.mcap", "--overwrite"),
        ("sim --report kept.html", "kept.mcap: cannot write: the file exists"),
        ("rig run rig.toml --record kept.mcap", "--overwrite"),
        ("sim --record x --report x", "two outputs have this name"),
        ("sim --record nowhere/x", "its folder does not exist"),
        ("sim good.toml good.toml --record x", "--evidence"),
        ("sim good.toml --evidence kept.mcap", "needs a folder"),
        ("sim good.toml good.toml --evidence .", "summary.json: cannot write: the file exists"),
        ("sim good.toml absent.toml", "absent.toml"),
        ("sim good.toml --junit good.toml", "it is the file being read"),
        ("sim good.toml --evidence day --junit day/summary.json", "two outputs have this name"),
    ],
)
def test_what_is_wrong_is_refused_before_anything_is_written(ato, arguments, cause):
    for name in ("kept.mcap", "summary.json"):
        Path(name).write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, answer = ato(*arguments.split())
    assert status == 2
    assert cause in answer["error"]["message"]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_day_in_simulation_goes_on_after_an_error(ato):
    status, day = ato("sim", "deaf.toml", "strict #1.toml", "good.toml", "--evidence", "day")
    assert (status, day["passed"]) == (3, False)
    assert day == json.loads(Path("day/summary.json").read_text())
    assert [(run["verdict"], run["file"]) for run in day["runs"]] == [
        ("error", None),
        ("failed", "02-strict #1.mcap"),
        ("passed", "03-good.mcap"),
    ]
    (failed,) = (check for check in day["runs"][1]["checks"] if not check["passed"])
    page = Path("day/summary.html").read_text(encoding="utf-8")
    assert f"{failed['measured']:.6g} s" in page
    assert 'href="02-strict%20%231.mcap"' in page
    assert "1 of 3 scenarios passed" in page
    assert "too severe to arm" in page
    assert "on &lt;script&gt;" in page


def test_a_day_on_a_rig_rearms_replays_and_ends_at_an_emergency_brake(ato):
    status, day = ato("rig", "run", "rig.toml", "good.toml", "dead.toml", "good.toml", "--yes")
    assert status == 1
    assert [run["verdict"] for run in day["runs"]] == ["passed", "failed", "not_run"]
    for run in day["runs"][:2]:
        cycles = replayed(ato, Path(day["evidence"], run["file"]))
        assert max(cycle.command.notch for cycle in cycles) <= 5
        assert all(cycle.frames for cycle in cycles)
    assert cycles[-1].command.emergency


def test_a_port_s_bytes_are_tapped():
    tap, written = Tap(lambda: 0.0), []
    port = tap.on(SimpleNamespace(write=written.append, read=lambda timeout: b"OK"), "relays")
    port.write(b"R1")
    assert (written, port.read()) == ([b"R1"], b"OK")
    assert [frame[1:5] for frame in tap.take()] == [
        ("relays", True, None, b"R1"),
        ("relays", False, None, b"OK"),
    ]
    assert tap.take() == ()
