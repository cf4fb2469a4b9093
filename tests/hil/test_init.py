import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import ato
import hil
from hil.rig.file import load_rig

ROOT = Path(__file__).parents[2]
FILES = [
    *("README.md", "driver.py", "line.csv", "rig.toml", "rules.toml", "scenario.toml"),
    *("test_project.py", "timetable.toml", "train.toml"),
]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_the_starters_own_tests_pass_from_another_folder(tmp_path):
    folder = tmp_path / "my project"
    assert hil.init(folder).files == FILES
    command = [sys.executable, "-m", "pytest", "-q", str(folder)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "6 passed" in done.stdout


def test_the_starters_rig_has_its_train_and_line(tmp_path):
    hil.init(tmp_path)
    rig = load_rig(tmp_path / "rig.toml")
    assert rig.scenario.train == ato.load_train(tmp_path / "train.toml")
    assert rig.scenario.route == ato.load_route(tmp_path / "line.csv")


def test_nothing_is_overwritten_unless_asked(tmp_path, ato_json):
    (tmp_path / "train.toml").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    status, answer = ato_json("init", tmp_path)
    assert status == 2
    assert "train.toml" in answer["error"]["message"]
    assert contents(tmp_path) == before

    assert ato_json("init", tmp_path, "--overwrite")[0] == 0
    assert ato.load_train(tmp_path / "train.toml").name == "Two-car unit"
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_the_starters_files_are_no_presets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ato.InputError, match="no such file or preset"):
        ato.load_train("train.toml")


def test_the_wheel_holds_the_starter(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        held = set(archive.namelist())
    wanted = {f"configs/starter/{name}" for name in FILES if name != "rules.toml"}
    assert wanted | {"configs/rules/predictive.toml", "pytest_fuzzy_ato/__init__.py"} <= held
