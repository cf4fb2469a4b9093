"""Coupler forces, from the plant to what `ato sim` and `ato campaign` say."""

import json

import pytest
from pytest import approx

from hil.cli import main
from hil.recording.reader import open_recording
from tests.hil.rig.mock import write_rig

KEYS = ("max_tension_kn", "tension_coupler", "max_compression_kn", "compression_coupler")
LOCO = ("--route", "line.toml", "--train", "loco-coaches")


@pytest.fixture(autouse=True)
def _a_short_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rig(tmp_path)


def test_the_peaks_cross_zeromq_and_a_wire_and_are_recorded(ato_json):
    _, run = ato_json("sim", *LOCO, "--link", "can", "--record", "r.mcap")
    (leg,) = run["legs"]
    truths = [cycle.truth for cycle in open_recording("r.mcap").cycles()]
    assert leg["max_tension_kn"] * 1e3 == approx(max(truth.tension for truth in truths))
    assert leg["max_compression_kn"] * 1e3 == approx(max(truth.compression for truth in truths))
    assert leg["max_tension_kn"] > leg["max_compression_kn"] > 1
    assert leg["tension_coupler"] == 1


def test_the_table_and_the_campaign_give_the_same_peak(capsys):
    main(["campaign", *LOCO, "--stops", "1", "--jobs", "1", "--json"])
    figures = json.loads(capsys.readouterr().out)["entries"][0]["figures"]
    main(["sim", *LOCO])
    _, table = capsys.readouterr().out.split("Peak tension")
    assert all(f" {figures[key]['max']:.1f} " in table for key in KEYS[::2])


def test_a_rigid_train_has_none(ato_json):
    _, run = ato_json("sim", "--route", "line.toml")
    assert [run["legs"][0][key] for key in KEYS] == [None] * 4
