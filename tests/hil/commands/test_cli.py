"""The `ato` command, as its users run it."""

import shutil
import subprocess
import sys

import pytest

import ato
from ato.files import presets
from hil.cli import main
from hil.simulate import simulate
from plant import draw_stray

LEG_KEYS = "stop_error_m run_time_s energy_kwh notch_changes max_jerk_mps3 max_overspeed_kmh"


def test_the_default_run_passes_and_its_table_fits_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["sim"]) == 0
    out = capsys.readouterr().out
    assert all(stop.name in out for stop in ato.load_route("riverside").stops[1:])
    assert "brake force" in out and "Passed" in out and "…" not in out
    assert max(map(len, out.splitlines())) <= 80


def test_a_seed_gives_the_same_run_over_zeromq_as_in_process(ato_json):
    status, run = ato_json("sim", "--route", "chapter", "--seed", 4, "--explain", "--link=zmq")
    assert run["link"]["plant_process"]
    train, route = ato.load_train("metro-190t"), ato.load_route("chapter")
    direct = simulate(train, route, ato.make_controller("fuzzy", train, route), draw_stray(4))
    (leg,), (expected,) = run["legs"], direct.legs
    assert (status, run["emergency_brakes"], run["timing"]["lateness_p99_ms"]) == (0, 0, None)
    assert set(LEG_KEYS.split()) <= leg.keys()
    assert (leg["stop_error_m"], leg["run_time_s"]) == (expected.stop_error, expected.run_time)
    assert run["timing"]["cycles"] == direct.timing.cycles
    assert len(run["notch_log"]) - leg["notch_changes"] in (0, 1)
    assert all(change["rule"] in change["reason"] for change in run["notch_log"])


def test_a_fault_is_shown_the_run_fails_and_names_stay_text(capsys, tmp_path):
    (tmp_path / "r.csv").write_text(
        "position_m,stop,limit_kmh\n0,A,60\n900,[red]B[/] :smile:,\n", encoding="utf-8"
    )
    (tmp_path / "s.toml").write_text('route = "r.csv"\n[stray]\ntachometer_dies_at_s = 20')
    assert main(["sim", str(tmp_path / "s.toml"), "--explain"]) == 1
    out = " ".join(capsys.readouterr().out.split())
    assert "Fault tachometer_dead at 20." in out and "km/h EB" in out
    assert "Failed: emergency brakes: 1" in out
    assert "[red]B[/] :smile:" in out


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("sim --route nowhere.csv", "bad_input", "nowhere.csv"),
        ("sim --controller fuzy", "bad_input", "fuzy"),
        ("sim --coasting nan", "bad_input", "nan"),
        ("sim --period 0", "bad_input", "period"),
        ("sim --seed x", "usage", "--seed"),
        ("sim --sede 1", "usage", "--sede"),
        ("compare --seeds 0", "usage", "--seeds"),
        ("compare --against me", "bad_input", "'yasunobu'"),
        ("simulate", "usage", "simulate"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(ato_json, capsys, arguments, code, cause):
    status, answer = ato_json(*arguments.split())
    assert (status, answer["error"]["code"]) == (2, code)
    assert cause in answer["error"]["message"]
    assert main(arguments.split()) == 2
    assert capsys.readouterr() == ("", f"ato: {answer['error']['message']}\n")


def test_a_student_s_rules_run_beside_the_built_in_controllers(ato_json, tmp_path):
    rules = shutil.copy(presets.locate("rules", "predictive"), tmp_path / "mine.toml")
    (short := tmp_path / "line.csv").write_text("position_m,stop,limit_kmh\n0,A,50\n200,B,")
    status, answer = ato_json("compare", "--route", short, "--seeds", 3, "--rules", rules)
    fuzzy, _, pid, mine = answer["controllers"]
    _, against_pid, against_mine = answer["differences"]
    assert (status, answer["seeds"], mine["rules"]) == (0, [0, 1, 2], str(rules))
    assert against_mine["energy_kwh"] == {"mean": 0, "ci95": [0, 0], "percent": 0, "pairs": 3}
    low, high = against_pid["energy_kwh"]["ci95"]
    assert low < high
    assert (low + high) / 2 == pytest.approx(pid["energy_kwh"] - fuzzy["energy_kwh"])


def test_a_driver_that_prints_and_fails_is_reported_in_clean_json(ato_json, tmp_path):
    (tmp_path / "d.py").write_text(
        "class D:\n"
        "    def __init__(self, train, route, period): print('hello')\n"
        "    def choose(self, view): return 1 / 0\n"
    )
    status, answer = ato_json("compare", "chapter", "--controller", f"{tmp_path / 'd.py'}:D")
    mine = answer["controllers"][-1]
    assert (status, mine["unfinished_seeds"], mine["energy_kwh"]) == (1, [0], None)
    assert "driver_failed" in [fault["fault"] for fault in mine["faults"]]
    assert answer["differences"][-1]["energy_kwh"] is None


def test_repeats_of_the_data_sheet_s_train_give_no_confidence_interval(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["compare", "chapter", "--coasting", "0.4", "--against", "yasunobu"]) == 0
    out = capsys.readouterr().out
    assert "1 run each" in out and "Against yasunobu" in out and "fuzzy, coasting 0.4" in out
    assert "±" not in out and "…" not in out


def test_help_loads_nothing_heavy():
    code = "import sys, hil.cli; hil.cli.main(['sim', '--help']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "--realtime" in words
    assert not {"ato.files", "numba", "numpy", "scipy", "zmq"} & set(words)
