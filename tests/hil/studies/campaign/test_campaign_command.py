"""`ato campaign`, as its users run it."""

import json
import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from hil.cli import main
from hil.studies.campaign import workers
from hil.studies.campaign.case import FIGURES, run_case
from hil.studies.campaign.entry import load_entries
from hil.studies.campaign.summary import summarise
from hil.studies.campaign.tally import Tally

ROUTE = """name = "<b>[red]Short"
[[stops]]
name = "A"
position_m = 0
[[stops]]
name = "<i>B"
position_m = 250
dwell_s = 2
[[stops]]
name = "C"
position_m = 500
dwell_s = 2
[[limits]]
position_m = 0
speed_kmh = 50
"""


@pytest.fixture
def campaign(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("line.toml").write_text(ROUTE)
    Path("my run.toml").write_text('route = "line.toml"\nseed = 3\n')

    def campaign(*arguments):
        status = main(["campaign", "my run.toml", *map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return campaign


def test_the_worst_case_reruns_exactly_with_its_faults(campaign, capsys):
    Path("my run.toml").write_text(
        'route = "line.toml"\nrail = "wet"\n'
        '[[faults]]\nkind = "brake_lost"\npercent = 10\nat_s = 5\n'
    )
    _, result = campaign("--stops", 5, "--jobs", 1, "--no-edge-times", "--period", 0.2)
    assert (result["stops"], result["runs"]) == (5, 3)
    worst = result["entries"][0]["worst"][0]
    main([*shlex.split(worst["command"])[1:], "--json"])
    rerun = json.loads(capsys.readouterr().out)
    assert rerun["legs"][worst["leg"]]["stop_error_m"] == worst["stop_error_m"]
    assert not list(Path().glob("*.jsonl"))


def test_an_interrupted_campaign_resumes_on_more_cores_to_the_same_results(campaign, monkeypatch):
    flags = ("--stops", 6, "--controller", "fuzzy", "--controller", "pid", "--coasting", 0.2)
    _, whole = campaign(*flags, "--jobs", 1)

    def interrupted(entry, run):
        if run == 2:
            signal.raise_signal(signal.SIGINT)
        return run_case(entry, run)

    with monkeypatch.context() as patch:
        patch.setattr(workers, "run_case", interrupted)
        assert campaign(*flags, "--jobs", 1)[0] == 130
    (state,) = Path().glob("*.jsonl")
    state.write_bytes(state.read_bytes()[:-20])  # The power failed during a write.
    _, resumed = campaign(*flags, "--jobs", 2)
    assert resumed["resumed_runs"] == 3
    assert resumed["entries"] == whole["entries"]


def test_a_state_file_extends_but_refuses_another_set_up(campaign):
    flags = ("--jobs", 1, "--state", "kept")
    campaign("--stops", 1, *flags)
    assert campaign("--stops", 4, *flags)[1]["resumed_runs"] == 1
    kept = Path("kept").read_bytes()

    def refusal(*more):
        status, result = campaign(*flags, *more)
        assert status == 2
        return result["error"]["message"]

    assert "different first seed" in refusal("--seed", 9)
    assert "different controller" in refusal("--controller", "pid")
    assert "different scenario" in refusal("--no-edge-times")
    assert "not a campaign's state" in refusal("--state", "line.toml")
    Path("line.toml").write_text(ROUTE.replace("250", "260"))
    assert "different route" in refusal()
    assert Path("kept").read_bytes() == kept
    Path("kept").write_bytes(kept.replace(b'"format":2', b'"format":3'))
    assert "format 3" in refusal()


def test_after_a_change_of_code_the_results_open_but_cannot_be_extended(campaign, monkeypatch):
    flags = ("--jobs", 1, "--state", "kept")
    _, before = campaign("--stops", 4, *flags)
    header, *runs = Path("kept").read_text().splitlines(keepends=True)
    older = json.loads(header) | {"program": "0" * 16}
    del older["set_up"][0]["train"]["curve_resistance"]  # As if that key had come since.
    Path("kept").write_text(kept := "".join([json.dumps(older) + "\n", *runs]))
    monkeypatch.setattr(workers, "run_case", None)

    status, after = campaign("--stops", 4, *flags)
    assert (status, after["entries"]) == (0, before["entries"])
    assert "Another version" in after["warnings"][0]
    assert "--stops 4 shows its results" in campaign("--stops", 6, *flags)[1]["error"]["message"]
    other = campaign("--stops", 4, "--train", "metro-dc", *flags)[1]
    assert "different train" in other["error"]["message"]
    assert Path("kept").read_text() == kept


def test_stops_not_made_are_misses(campaign):
    Path("my run.toml").write_text('route = "line.toml"\n[stray]\ntachometer_dies_at_s = 10\n')
    status, result = campaign("--stops", 4, "--jobs", 1, "--tolerance", 1000, "--report", "r.html")
    (entry,) = result["entries"]
    assert (status, result["failures"], entry["stops_not_made"]) == (1, 2, 4)
    assert entry["tolerances"][-1]["stops"] == {"inside": 0, "share": 0, "at_least": 0}
    assert entry["faults"][0]["runs"] == 2


def test_repeats_of_one_run_get_no_bound_and_names_stay_text(campaign, capsys):
    flags = ["--route", "line.toml", "--stops", "4", "--jobs", "1", "--report", "r.html"]
    main(["campaign", "chapter", *flags])
    out, page = capsys.readouterr().out, Path("r.html").read_text("utf-8")
    assert "no bounds" in out and "<b>[red]Short" in out
    assert "no bounds" in page and "&lt;i&gt;B" in page and "<i>B" not in page


def test_the_parameter_that_drives_the_error_is_found(campaign):
    (entry,) = load_entries(["my run.toml"], [], 200)
    tally = Tally(entry)
    for run in range(entry.runs):
        leg = [0.1 * (entry.scenario.stray.draw(3 + run).mass - 1)] + [0] * (len(FIGURES) - 1)
        rest = {"failed": [], "faults": [], "emergency_brakes": 0, "simulated_s": 1}
        tally.add({"legs": [leg, leg], "served": 2, "overrun_m": 0, **rest})
    (result,) = summarise([tally], 1, 0)["entries"]
    assert type(result["figures"]["notch_changes"]["max"]) is int
    first, *others = result["parameters"]
    assert first["name"] == "mass_factor" and first["bias"]["significant"]
    assert first["bias"]["effect_m"] == pytest.approx(0.035, abs=0.002)
    assert others and not any(other["bias"]["significant"] for other in others)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--tolerance", "nan"], "above 0"),
        (["--report", "line.toml"], "--overwrite"),
        (["--state", "nowhere/state"], "cannot keep"),
        (["--controller", "fuzy"], "no controller"),
        (["--scheduler", "tcp://127.0.0.1:1"], "fuzzy-ato[dask]"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(campaign, monkeypatch, flags, words):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, result = campaign(*flags)
    assert status == 2 and words in result["error"]["message"]
    assert not list(Path().glob("*.jsonl"))


def test_a_dask_worker_killed_mid_campaign_changes_nothing(campaign, monkeypatch):
    distributed = pytest.importorskip("distributed")
    _, alone = campaign("--stops", 24, "--jobs", 1)
    quiet = {"dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp://"}
    quiet["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(n_workers=0, processes=False, **quiet) as cluster:
        address, in_hand, add = cluster.scheduler_address, [], Tally.add
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0"]
        doomed = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        relief = threading.Thread(target=cluster.scale, args=(1,))

        def add_then_kill(tally, record):
            add(tally, record)
            if tally.runs == 2:
                in_hand.extend(len(w.processing) for w in cluster.scheduler.workers.values())
                doomed.kill()
                relief.start()

        monkeypatch.setattr(Tally, "add", add_then_kill)
        try:
            _, shared = campaign("--stops", 24, "--scheduler", address)
        finally:
            doomed.kill()
            doomed.wait()
        relief.join()
    assert len(in_hand) == 1 and in_hand[0] > 0
    assert shared["entries"] == alone["entries"]
