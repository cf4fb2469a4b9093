"""Passing times, the warning before a run, lost time by cause, and lateness in every verdict."""

import re
from pathlib import Path

import pytest

import hil
from ato import InputError
from hil.cli import main

LINE = "position (m),stop,limit (km/h)\n0,A,70\n1200,B,"
PASSING = "stop,position (m),time (s),passing\nA,,0,\nJunction,500,{},x\nB,,110,"


@pytest.fixture
def sim(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(times, keys="", line=LINE, **options):
        Path("line.csv").write_text(line)
        Path("times.csv").write_text(times)
        Path("s.toml").write_text(f'route = "line.csv"\ntimetable = "times.csv"\n{keys}')
        return hil.sim("s.toml", nominal=True, keep_cycles=False, **options).to_dict()

    return run


def printed(capsys):
    assert main(["sim", "s.toml", "--nominal"]) == 0
    return " ".join(capsys.readouterr().out.split())


def lost(run):
    """The parts of the only leg's loss, which must add up to it."""
    (leg,) = run["legs"]
    parts = leg["lost_time_s"]
    assert sum(parts.values()) == pytest.approx(leg["run_time_s"] - leg["least_time_s"], abs=1e-6)
    return parts


@pytest.mark.parametrize("time", [44, 58])
def test_a_passing_time_is_kept_scored_and_replayed(sim, time):
    run = sim(PASSING.format(time), "must_hold.max_passing_error_s = 1", record="run.mcap")
    cycles = hil.read_recording("run.mcap").cycles
    passed = cycles["time_s"][(cycles["true_position_m"] >= 500).argmax()]
    assert passed == pytest.approx(time, abs=1)
    (point,) = run["legs"][0]["passing_points"]
    assert point["lateness_s"] == pytest.approx(passed - time, abs=0.11)
    assert run["passed"] and abs(run["legs"][0]["lateness_s"]) < 1.5
    assert run["timetable"]["cannot_be_kept"] == []
    assert lost(run)["coasting"] > 10
    assert hil.replay("run.mcap").mismatches == 0


def test_a_passing_time_before_a_skipped_stop_is_still_kept(sim):
    line = "position (m),stop,limit (km/h)\n0,A,70\n500,B,\n900,C,"
    times = "stop,position (m),time (s),passing\nA,,0,\nJunction,250,30,x\nB,,90,\nC,,150,"
    (leg,) = sim(times, "stop_changes = [{ skip = 'B', at_s = 5 }]", line)["legs"]
    (point,) = leg["passing_points"]
    assert abs(point["lateness_s"]) < 2


def test_a_passing_time_that_leaves_too_little_for_the_rest_is_said_before_the_run(sim):
    run = sim("stop,position (m),time (s),passing\nA,,0,\nJunction,500,61.5,x\nB,,110,")
    (short,) = run["timetable"]["cannot_be_kept"]
    assert short["needed_s"] == pytest.approx(run["legs"][0]["run_time_s"], abs=0.5)


def test_a_missed_passing_time_fails_its_limit(sim):
    keys = "must_hold.max_passing_error_s = 2\nlate_departures = [{stop = 0, by_s = 10}]"
    run = sim(PASSING.format(44), keys)
    assert [c["name"] for c in run["checks"] if not c["passed"]] == ["max_passing_error_s"]


def test_a_limit_on_passing_times_needs_one(sim):
    with pytest.raises(InputError, match="no passing point"):
        sim("stop,time (s)\nA,0\nB,110", "must_hold.max_passing_error_s = 2")


def test_a_late_train_is_not_plainly_passed_anywhere(sim, capsys):
    keys = "[[temporary_limits]]\nstart_m = 400\nend_m = 600\nspeed_kmh = 20"
    run = sim("stop,time (s)\nA,0\nB,100", keys, evidence="day", junit="day.xml", report="run.html")
    late = run["legs"][0]["lateness_s"]
    assert run["passed"] and late > 30
    assert lost(run)["limits"] > 0.8 * (late + 100 - run["legs"][0]["least_time_s"] - 10)
    for file in ("day/summary.html", "day.xml", "run.html"):
        assert f"passed, but {late:.1f} s late at B" in Path(file).read_text(encoding="utf-8")
    assert f"Passed, but {late:.1f} s late at B" in printed(capsys)


def test_a_time_that_too_few_markers_rule_out_is_said_first_and_explained_after(sim):
    line = "position (m),stop,limit (km/h)\n0,A,80\n16000,B,"
    run = sim("stop,time (s)\nA,0\nB,765", line=line, period=0.4)
    (short,) = run["timetable"]["cannot_be_kept"]
    assert short["needed_s"] == pytest.approx(run["legs"][0]["run_time_s"], abs=3)
    assert "cannot be kept" in run["warnings"][0]
    parts = lost(run)
    assert parts["position_uncertainty"] == pytest.approx(short["position_uncertainty_s"], abs=3)
    assert parts["position_uncertainty"] > 5 and parts["coasting"] < 3


def test_a_time_that_only_a_train_with_no_lags_could_keep_is_said_before_the_run(sim, capsys):
    sim("stop,time (s)\nA,0\nB,86")
    assert re.search("from A to B cannot be kept: 86 s are booked.*Stop error", printed(capsys))
