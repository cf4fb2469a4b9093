"""`ato replay`, comparing commands."""

import json
from dataclasses import replace

import pytest

import ato
from hil.cli import main
from hil.recording.model import rules_text
from tests.hil.recordings import record, write


@pytest.fixture
def replayed(run, tmp_path, capsys):
    def replayed(*arguments, cycles=run[1], text=False, path=None, **header):
        if path is None:
            (path := tmp_path / "a.mcap").unlink(missing_ok=True)
            write(path, replace(run[0], **header), cycles)
        status = main(["replay", str(path), *map(str, arguments), *([] if text else ["--json"])])
        out = capsys.readouterr().out
        return status, out if text else json.loads(out)

    return replayed


def test_a_run_replays_with_no_mismatch(run, replayed):
    status, result = replayed()
    assert (status, result["cycles"], result["mismatches"]) == (0, len(run[1]), 0)
    assert result["compared"] == "commands" and result["open_loop_from_s"] is None


def test_lost_frames_and_nonsense_replay_exactly(run, replayed):
    header, cycles = run
    harm = {i: {"fresh": False} for i in range(7, 150, 9)} | {160: {"pulses": float("nan")}}
    step, harmed = ato.make_controller("fuzzy", header.train, header.route).step, []
    for cycle in cycles[:180]:
        sensors = replace(cycle.sensors, **harm.get(cycle.index, {}))
        harmed.append(replace(cycle, sensors=sensors, command=step(sensors)))
    assert harmed[160].command.emergency and not harmed[159].command.emergency
    assert replayed(cycles=harmed)[1]["mismatches"] == 0


@pytest.mark.parametrize("change", [{"notch": -9}, {"emergency": True}, {"limit": 99.0}])
def test_a_tampered_command_is_found(run, replayed, change):
    cycles = run[1][:60]
    cycles[50] = replace(cycles[50], command=replace(cycles[50].command, **change))
    status, result = replayed(cycles=cycles)
    first = result["first_mismatch"]
    assert (status, result["mismatches"]) == (1, 1)
    assert (first["cycle"], first["differs_in"]) == (50, list(change))


def test_another_controller_shows_both_reasons_and_the_open_loop(run, replayed):
    status, result = replayed("--controller", "pid")
    first = result["first_mismatch"]
    assert status == 1 and first["recorded"]["notch"] != first["replayed"]["notch"]
    assert first["recorded"]["reason"] == str(run[1][first["cycle"]].command.reason)
    assert result["open_loop_from_s"] == first["t_s"]
    text = replayed("--controller", "pid", text=True)[1]
    assert first["recorded"]["reason"] in text and first["replayed"]["reason"] in text
    assert "open loop" in text


def test_a_recording_holds_its_rules_and_settings(replayed, tmp_path):
    text = rules_text("fuzzy").partition("[settings]")[0] + "[settings]\ntarget_margin_kmh = 25\n"
    (rules := tmp_path / "slow.toml").write_text(text, encoding="utf-8")
    path = record(tmp_path / "slow.mcap", rules=rules, coasting=1.0)
    rules.unlink()
    assert replayed(path=path)[1]["mismatches"] == 0
    assert replayed("--rules", "predictive", path=path)[1]["mismatches"] > 0
    assert replayed("--coasting", 0, path=path)[1]["changes"] == ["coasting 0"]
    assert replayed("--controller", "pid", path=path)[0] == 1


def test_a_window_is_compared_with_the_state_built_up_before_it(replayed):
    status, result = replayed("--from", 20, "--to", 25)
    assert (status, result["cycles"], result["mismatches"]) == (0, 51, 0)
    assert replayed("--from", 20, "--controller", "pid")[1]["open_loop_from_s"] < 20
    for window in (["--from", 999], ["--from", 5, "--to", 4], ["--from", "nan"]):
        assert replayed(*window)[0] == 2


def test_replay_ends_at_missing_cycles(run, replayed):
    status, result = replayed(cycles=run[1][:50] + run[1][60:])
    assert (status, result["cycles"], result["stopped_at_gap"]) == (0, 50, True)
    assert "cycles 50 to 59" in result["warnings"][0]
    assert "first cycles are missing" in replayed(cycles=run[1][5:])[1]["error"]["message"]


def test_nothing_that_a_recording_names_is_run_or_opened(run, replayed, tmp_path):
    ran = tmp_path / "ran"
    (tmp_path / "mine.py").write_text(
        f"open({str(ran)!r}, 'w').close()\nfrom ato.drivers.pid import PidDriver as Mine\n"
    )
    spec = f"{tmp_path / 'mine.py'}:Mine"
    status, result = replayed(controller=spec)
    assert status == 2 and "--controller" in result["error"]["message"]
    assert replayed(options={"name": spec})[0] == replayed(options={"rules": "predictive"})[0] == 2
    assert not ran.exists()
    path = record(tmp_path / "mine.mcap", controller=spec)
    assert replayed("--controller", spec, path=path)[1]["mismatches"] == 0


def test_a_header_that_makes_no_sense_gets_one_message(run, replayed):
    for change in ({"train": "x"}, {"route": replace(run[0].route, stops=())}, {"rules": "?"}):
        assert replayed(cycles=run[1][:2], **change)[0] == 2
