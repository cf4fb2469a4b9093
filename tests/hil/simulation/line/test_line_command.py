"""`ato sim` with signalling: its flags, files, JSON and report."""

import re

import pytest

from hil.cli import main
from hil.display.terminal.line import set_up
from hil.scenario.file import load_scenario
from hil.scenario.tables.signalling import LineFlags

NAME = "</script><b>B"
ROUTE = f"position_m,stop,limit_kmh\n0,A,60\n400,{NAME},\n"
HELD = """
period_s = 0.2
[signalling]
trains = 2
headway_s = 40
[[incidents]]
kind = "hold"
train = 1
stop = "A"
for_s = 30
"""


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        (tmp_path / "r.csv").write_text(ROUTE, encoding="utf-8")
        (tmp_path / "s.toml").write_text(f'route = "r.csv"\n{text}', encoding="utf-8")
        return str(tmp_path / "s.toml")

    return write


def test_a_delay_spreads(scenario, ato_json, tmp_path):
    status, run = ato_json("sim", scenario(HELD), "--report", tmp_path / "line.html")
    assert (status, run["emergency_brakes"], run["signalling"]["system"]) == (0, 0, "moving")
    assert [leg["train_number"] for leg in run["legs"]] == [1, 2]
    assert run["timing"]["cycles"] == pytest.approx(run["simulated_s"] / 0.2, abs=3)
    first, second = run["trains"]
    assert [stop["delay_s"] for stop in first["stops"]] == pytest.approx([30, 30], abs=1)
    assert second["stops"][1]["delay_s"] > second["stops"][0]["delay_s"] > 5
    assert (first["first_hindered"], second["first_hindered"]["t_s"]) == (None, 40)
    assert run["least_gap_m"] == second["least_gap_m"] > 0
    assert {"authority_ends_passed", "train_overlaps"} <= {c["name"] for c in run["checks"]}

    page = (tmp_path / "line.html").read_text(encoding="utf-8")
    assert "Train 1 is held at A for 30 s." in page
    assert NAME not in page and "&lt;/script&gt;&lt;b&gt;B" in page


def test_moving_block_says_where_its_overlaps_are(ato_json, tmp_path):
    (tmp_path / "r.csv").write_text("position_m,stop,limit_kmh\n0,A,60\n150,B,\n300,C,\n")
    _, run = ato_json("sim", "--route", tmp_path / "r.csv", "--overlap", 90, "--period", 0.2)
    assert run["signalling"]["overlaps_m"] == [90, None, 90]
    assert set_up(run).endswith("overlaps of 90 m at the line's ends only")
    assert [stop["delay_s"] for stop in run["trains"][0]["stops"]] == [0, 0, 0]


def test_a_blocked_line_fails_with_its_cause(scenario, capsys, tmp_path):
    file = scenario('period_s = 0.2\n[[incidents]]\nkind = "brake"\ntrain = 1\nat_m = 30')
    assert (
        main(
            [
                "sim",
                file,
                "--trains",
                "3",
                "--signalling",
                "fixed",
                f"--report={tmp_path}/line.html",
            ]
        )
        == 1
    )
    out = " ".join(capsys.readouterr().out.split())
    assert "blocked for good. Train 2 cannot enter the line: train 1 stands for good" in out
    assert "Failed: unfinished legs: 3," in out
    assert "Expected of the scenario's hard brake: emergency brakes 1." in out
    page = (tmp_path / "line.html").read_text(encoding="utf-8")
    assert ">Line blocked<" in page and "stop error: unknown, where the limit is 0.3." in page


def test_flags_override_the_file(scenario):
    file = scenario("[signalling]\nblock_boundaries_m = [200]\nradio_loss_percent = 10")
    listed = load_scenario(file, line=LineFlags()).signalling
    assert (listed.system, listed.boundaries, listed.loss) == ("fixed", (200,), 0.1)
    laid = load_scenario(file, line=LineFlags(trains=4, block_length_m=150))
    assert (laid.trains, laid.signalling.boundaries, laid.signalling.block_length) == (4, (), 150)
    assert load_scenario(line=LineFlags()).signalling is None


@pytest.mark.parametrize("name", ["held-train", "slow-train", "poor-radio"])
def test_the_presets_load(name):
    assert load_scenario(name, line=LineFlags()).incidents


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "--trains 0", "--trains: "),
        ("", "--trains 2 --headway nan", "--headway: "),
        ("", "--headway 90", "Add --trains"),
        ("", "--overlap 5", "--overlap: "),
        ("", "--signalling moving --block-length 300", "is for fixed block"),
        ("", "--trains 2 --mode shadow", "shadow mode"),
        ("[signalling]\nblock_boundaries_m = [300, 200]", "", "line 3.*must rise"),
        ("[signalling]\nblock_boundaries_m = [900]", "", "none lies within"),
        ("[signalling]\nradio_delay_s = 10", "", "authority_timeout_s must be more"),
        ('[[incidents]]\nkind = "brake"', "", "needs at_m or at_s"),
        ('[[incidents]]\nkind = "slow"\nspeed_kmh = 30\ntrain = 2', "", "no train 2"),
        ('[[incidents]]\nkind = "hold"\nstop = "C"\nfor_s = 5', "", "line 2.*C"),
        ('[[incidents]]\nkind = "radio_cut"\nat_m = 500', "", "outside the run"),
    ],
)
def test_bad_input_is_named(scenario, ato_json, text, flags, message):
    status, out = ato_json("sim", scenario(text), *flags.split())
    assert status == 2 and re.search(message, out["error"]["message"])


def test_no_trains_recording_is_overwritten(scenario, ato_json, tmp_path):
    (tmp_path / "run-2.mcap").write_text("kept")
    status, out = ato_json("sim", scenario(HELD), "--record", tmp_path / "run.mcap")
    assert status == 2 and "run-2.mcap: cannot write: the file exists" in out["error"]["message"]
    assert not (tmp_path / "run-1.mcap").exists()


@pytest.mark.parametrize("command", ["compare", "campaign", "rig run laptop"])
def test_other_commands_refuse_a_signalled_line(ato_json, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out = ato_json(*command.split(), "held-train")
    assert status == 2 and "one train on a clear line" in out["error"]["message"]
