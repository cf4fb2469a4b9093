"""What this project must achieve. `pytest` runs these, and scenario.toml as a test of its own.

The scenario and the `rig` fixture use an emulated rig, or with `pytest --rig rig.toml` yours.
"""

from pathlib import Path

import pytest

import hil

HERE = Path(__file__).parent
TRAIN, LINE = HERE / "train.toml", HERE / "line.csv"


def test_the_rig_passes_its_check(rig):
    result = rig.check()
    assert result.passed, [check for check in result.checks if check.status == "fail"]


def test_the_timetable_saves_energy():
    plan = hil.plan(train=TRAIN, route=LINE, timetable=HERE / "timetable.toml")
    assert plan.energy_kwh < 0.9 * plan.fastest_energy_kwh


@pytest.mark.parametrize("seed", [1, 2, 3])  # Each seed draws another simulated train.
def test_my_driver_stops_on_the_mark(seed):
    run = hil.sim(train=TRAIN, route=LINE, controller=f"{HERE / 'driver.py'}:MyDriver", seed=seed)
    assert run.passed, [check for check in run.checks if not check.passed]
    assert max(abs(leg.stop_error_m) for leg in run.legs) < 0.15
