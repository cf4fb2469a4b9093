"""The runs of another simulator's trains, whose data sheets say nothing of their brakes' habits."""

from pathlib import Path

import numpy as np
import pytest

import ato
import hil
from ato.units import KMH
from tests.hil.recordings import short_route

DATA = Path(__file__).parents[5] / "shared" / "data" / "openbve"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def identified(name, folder, **part):
    sheet, line, out = DATA / f"{name}.toml", DATA / "level-line.toml", folder / "run.mcap"
    hil.import_log(DATA / f"{name}.csv", train=sheet, route=line, out=out, **part)
    found = hil.identify(out).to_dict()
    return found["habits"], ato.load_train(found["train_file"])


def test_an_electric_brake_that_cuts_out_is_found_and_then_simulated(tmp_path):
    habits, train = identified("c751a", tmp_path, from_=50, to=150, period=0.2)
    assert list(habits) == ["handover"]
    assert train.brake.blending.full_speed / KMH == pytest.approx(10, abs=0.7)
    assert train.brake.dead_time + train.brake.blending.lag < 0.25 < train.brake.lag

    run = hil.sim(train=train, route=short_route("AB", 120.0), nominal=True)
    speed, slowing = run.cycles["true_speed_kmh"], -run.cycles["true_acceleration_mps2"]
    stopping = np.arange(len(speed)) > speed.argmax()
    before, after = (slowing[stopping & (abs(speed - at) < 1)] for at in (12, 9))
    assert after.min() < 0.6 * before.min()
    assert abs(run.legs[0].stop_error_m) < 0.1


def test_three_uneven_notches_are_found(tmp_path):
    habits, train = identified("class323", tmp_path)
    assert list(habits) == ["uneven_notches"]
    assert train.brake.rates == pytest.approx((0.35, 0.66, 1.12), abs=0.07)
