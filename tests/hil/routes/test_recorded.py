from dataclasses import replace

import numpy as np
import pytest

import ato
import hil
from ato.route import MarkerId, Zone
from hil.recording.model import Header
from hil.recording.writer import RecordingWriter, create


def test_a_run_gives_back_the_route_that_it_was_driven_on(tmp_path):
    route = ato.load_route("riverside")
    route = replace(
        route,
        marker_ids=(MarkerId(7, route.markers[0]),),
        neutral_sections=(Zone(300, 320),),
        low_adhesion_zones=(Zone(500, 900),),
    )
    train = ato.load_train("metro-190t")
    header = Header(source="sim", train=train, route=route, period=0.1, controller="pid")
    with RecordingWriter(path := tmp_path / "run.mcap", header, create(path, True)):
        pass
    made = hil.route(path, out=tmp_path / "line.csv")
    read = ato.load_route(made.route)
    for key in ("stops", "markers", "marker_ids", "neutral_sections", "low_adhesion_zones"):
        assert getattr(read, key) == getattr(route, key)
    for key in ("limits", "gradients", "curves"):
        assert np.allclose(getattr(read, key), getattr(route, key))
    assert not made.assumed


def test_an_imported_log_gives_its_standstills(tmp_path):
    leg = [0] * 5 + [*range(10), *range(10, 0, -1)]
    rows = "".join(f"{t},{v}\n" for t, v in enumerate([*leg, *leg, 0, 0, 0]))
    (tmp_path / "log.csv").write_text(f"time (s),speed (m/s)\n{rows}")
    made = hil.route(hil.import_log(tmp_path / "log.csv"), out=tmp_path / "line.csv", limit=50)
    route = ato.load_route(made.route)
    assert [stop.position for stop in route.stops] == pytest.approx([0, 100, 200], abs=1)
    assert route.limits[0].speed == pytest.approx(50 / 3.6)
    assert "standstill" in made.assumed.stops
