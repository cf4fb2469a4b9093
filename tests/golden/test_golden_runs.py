"""Runs of this version, which must replay exactly while code is moved, and on any processor.

After a change to the controller's commands, raise the version and run this file as a script.
"""

import os
from pathlib import Path

import pytest

import hil

HERE = Path(__file__).parent
NAMES = ("fuzzy", "pid", "timetable", "authority", "blended-on-leaves")


@pytest.mark.parametrize("name", NAMES)
def test_a_golden_run_replays_exactly(name):
    found = hil.replay(HERE / f"{name}.mcap")
    assert (found.compared, found.mismatches) == ("commands", 0)
    assert found.cycles > 500


if __name__ == "__main__":
    os.chdir(HERE)  # So that the recordings hold no absolute path.
    for name in NAMES:
        hil.sim(f"../released/0.2.0/golden/{name}.toml", record=f"{name}.mcap", overwrite=True)
