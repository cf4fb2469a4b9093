"""The movement authority in other tools' logs, and in our export."""

import csv

import pytest

from firmware_bridge.protocol.authority import to_message
from firmware_bridge.protocol.messages import Status, Tachometer, pack
from hil.recording.reader import open_recording
from tests.hil.recording.logs.test_can_logs import message, write


def told(summary):
    cycles = open_recording(summary["recording"]).cycles()
    return [(c.sensors.authority, c.sensors.authority_age) for c in cycles]


def saved(folder, headings, cells):
    rows = [f"{i / 2},0,B5,{cell}\n" for i, cell in enumerate(cells) if cell is not None]
    (path := folder / "log.csv").write_text(f"time_s,speed_kmh,notch,{headings}\n" + "".join(rows))
    return path


def test_a_blank_keeps_the_last_and_the_export_imports_again(ato_json, tmp_path):
    cells = [",", "0.005,1000", ",", None, "0.75,", ",2000", "Clear,0", ","]
    summary = ato_json("import", saved(tmp_path, "EoA (km),authority age (ms)", cells))
    expected = [(None, None), (5, 1), (5, 1.5), (5, 2), (750, 0), (750, 2), (None, 0), (None, 0.5)]
    assert told(summary) == expected
    assert ato_json("replay", summary["recording"])["mismatches"] == 0

    ato_json("export", summary["recording"], "-o", out := tmp_path / "out.csv")
    rows = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    assert (rows[2]["authority_m"], rows[2]["authority_age_s"]) == ("5", "1.5")
    cycles = open_recording(summary["recording"]).cycles()
    assert [row["restrained"] for row in rows] == [f"{c.command.restrained:d}" for c in cycles]
    assert told(ato_json("import", out, "--period", "0.5")) == expected


def test_a_named_column_with_no_age_never_expires(ato_json, tmp_path):
    log = saved(tmp_path, "LMA", ["-30", "", "900"])
    summary = ato_json("import", log, "--column", "authority=LMA", "--unit", "authority=m")
    assert told(summary) == [(-30, None), (-30, None), (900, None)]


@pytest.mark.parametrize(
    ("headings", "cell", "words"),
    [
        ("authority_m,authority_age_s", "5,-1", "cannot be negative"),
        ("authority_m", "red", "red"),
        ("authority", "5", "--unit authority=UNIT"),
    ],
)
def test_a_bad_one_is_named(ato_json, tmp_path, headings, cell, words):
    assert words in ato_json("import", saved(tmp_path, headings, [cell] * 3), status=2)


def test_our_frame_in_a_can_log(ato_json, tmp_path):
    frames = []
    for i in range(20):
        said = [Tachometer(100 * i, 0, 4095), Status(100 * i, 0, 5, 0, 1, 0)]
        said += [to_message(640.0, 1.0, 100 * i)] * (i == 0)
        frames += [message(i / 10, *pack(each, i)[:3]) for each in said]
    summary = ato_json("import", write(tmp_path / "a.log", frames), "--rig", "can-unit")
    assert told(summary) == [(640, pytest.approx(1 + i / 10)) for i in range(20)]
