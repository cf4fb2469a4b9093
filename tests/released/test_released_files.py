"""Stored data keeps opening. 0.2.0/ holds a file of each format, as that release wrote it.

Never edit or regenerate those files.
"""

import json
import shutil
from pathlib import Path

import pytest

import ato
from hil.recording.codec import to_json
from hil.recording.reader import open_recording
from hil.rig.file import load_rig

FILES = Path(__file__).parent / "0.2.0"
GOLDEN = sorted(path.stem for path in (FILES / "golden").glob("*.mcap"))
LOADED = json.loads((FILES / "loaded.json").read_text())
"""What 0.2.0 read from each train and route."""


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def holds(new, old):
    """Whether all of `old` is in `new`. A later release may add keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == pytest.approx(old, rel=1e-9, abs=1e-9) if isinstance(old, float) else new == old


def has_keys(new, old):
    if isinstance(old, dict):
        return all(key in new and has_keys(new[key], value) for key, value in old.items())
    return not (isinstance(old, list) and old and new) or has_keys(new[0], old[0])


@pytest.mark.parametrize("name", GOLDEN)
def test_a_recording_opens_whole_and_replays_under_its_own_rules(name, ato_json):
    """The controller has changed since, so only the notches are compared."""
    _, found = ato_json("replay", f"golden/{name}.mcap")
    cycles = open_recording(f"golden/{name}.mcap").summary["timing"]["cycles"]
    assert (found["cycles"], found["compared"], found["changes"]) == (cycles, "notches", [])
    assert ["Version 0.2.0" in warning for warning in found["warnings"]] == [True]


@pytest.mark.parametrize("name", GOLDEN)
def test_a_scenario_draws_the_same_train_and_comes_to_the_same_verdict(name, ato_json):
    old = open_recording(f"golden/{name}.mcap").summary
    _, new = ato_json("sim", f"golden/{name}.toml")
    assert has_keys(new, old)
    for key in ("passed", "outcome", "stray", "injected_faults", "emergency_brakes"):
        assert holds(new[key], old[key]), key


@pytest.mark.parametrize("name", LOADED)
def test_a_train_or_route_reads_as_it_did(name):
    loaded = ato.load_train(name) if "train" in name else ato.load_route(name)
    assert holds(to_json(loaded), LOADED[name])


@pytest.mark.parametrize(
    "arguments",
    [
        "scenario.toml",
        "--route route.toml --rules rules.toml",
        "--route route.toml --timetable timetable.csv",
        "--route route.toml --controller simple_driver.py:SimpleDriver",
    ],
)
def test_a_file_still_drives(arguments, ato_json):
    status, run = ato_json("sim", *arguments.split())
    assert (status, run["outcome"]) == (0, "finished")


def test_a_handle_script_still_drives(ato_json):
    arguments = "--route route.toml --mode stop-only --handle handle.csv --explain"
    _, run = ato_json("sim", *arguments.split())
    power, coast = [change for change in run["notch_log"] if change["rule"] == "handle"][:2]
    assert (power["notch"], power["t_s"], coast["notch"]) == (4, pytest.approx(1), 0)
    assert coast["estimated_position_m"] == pytest.approx(300, abs=4)


def test_a_timetable_keeps_its_times(ato_json):
    _, plan = ato_json("plan", "--route", "timetabled-route.toml", "--timetable", "timetable.toml")
    assert (plan["legs"][0]["arrival"], plan["legs"][-1]["arrival"]) == ("08:01:25", "08:10:30")


def test_a_line_scenario_keeps_its_incident():
    from hil.scenario.file import load_scenario
    from hil.scenario.tables.signalling import LineFlags

    scenario = load_scenario("line-scenario.toml", line=LineFlags())
    (hold,) = scenario.incidents
    assert (scenario.trains, scenario.headway, hold.train, hold.duration) == (5, 110, 2, 90)


@pytest.mark.parametrize(
    ("name", "setup", "mapped"),
    [
        ("rig", "hardware-in-the-loop", False),
        ("dbc-rig", "real", True),
        ("template-rig", "real", True),
    ],
)
def test_a_rig_file_loads(name, setup, mapped):
    rig = load_rig(f"{name}.toml")
    assert (rig.file.setup, any(link.mapping for link in rig.file.link)) == (setup, mapped)


def test_an_imported_log_opens_whole():
    recording = open_recording("imported.mcap")
    assert sum(1 for _ in recording.cycles()) == recording.summary["cycles"] == 58
    assert recording.warnings == []


def test_a_campaigns_state_gives_its_results(ato_json):
    old, kept = json.loads(Path("campaign.json").read_text()), Path("campaign-state.jsonl")
    before = kept.read_bytes()
    flags = ["campaign", "--train=train.toml", "--route=route.toml", "--state", kept]
    status, new = ato_json(*flags, "--stops=4")
    assert (status, new["resumed_runs"], has_keys(new, old)) == (0, 4, True)
    for key in ("stops", "stop_error_sd_m", "stop_error_max_m", "simulated_s"):
        assert holds(new[key], old[key]), key
    assert holds(new["entries"][0]["worst"], old["entries"][0]["worst"])
    for more in ("--stops=5", "--seed=1", "--controller=pid", "--route=route.csv"):
        assert ato_json(*flags, "--stops=4", more)[0] == 2
    assert kept.read_bytes() == before
