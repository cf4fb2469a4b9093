"""A user's file that imports the files beside it."""

import pytest

import ato
import hil
from ato.drivers.neighbours import with_neighbours
from hil.studies.campaign.case import run_case
from hil.studies.campaign.entry import load_entries
from tests.ato.bench import METRO, line

MINE = """
from gains import NOTCH
class Mine:
    def __init__(self, *given): pass
    def step(self, *given):
        return NOTCH if len(given) == 1 else (0.0, 0.0)
"""


def project(folder, notch):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(MINE)
    (folder / "gains.py").write_text(f"NOTCH = {notch}")
    return f"{folder / 'mine.py'}:Mine"


def test_each_controller_gets_its_own_neighbours(tmp_path):
    for notch in (1, 2):
        made = ato.make_controller(project(tmp_path / str(notch), notch), METRO, line(150))
        assert made.step(ato.Sensors(t=0.0)).notch == notch


def test_imports_are_followed_through_packages_and_functions(tmp_path):
    used = {
        "mine.py": "import json, ato\ndef later(): from parts import brake",
        "parts/__init__.py": "",
        "parts/brake.py": "from .valve import x\nimport loose.table, mine",
        "parts/valve.py": "not Python (",
        "loose/table.py": "",
    }
    for name, text in (used | {"unused.py": "", "ato.py": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert with_neighbours(tmp_path / "mine.py") == {
        name: (tmp_path / name).read_bytes() for name in used
    }


def test_a_campaign_keeps_the_neighbours_that_it_began_with(tmp_path):
    mine = project(tmp_path, 77)
    (entry,) = load_entries([], [mine], 1, route=line(150))
    given = {"controller": mine, "route": line(150), "stops": 1, "jobs": 1}
    hil.campaign(**given, state=tmp_path / "state.jsonl")
    project(tmp_path, 888)
    assert "chose 77" in run_case(entry, 0)["details"]["driver_failed"]
    with pytest.raises(ato.InputError, match="a different controller"):
        hil.campaign(**given, state=tmp_path / "state.jsonl")


def test_a_plants_neighbours_are_part_of_the_set_up(tmp_path):
    (entry,) = load_entries([], [], 1, route=line(150), plant=project(tmp_path, 1))
    assert [*entry.set_up()["plant"]["imports"]] == ["gains.py"]
