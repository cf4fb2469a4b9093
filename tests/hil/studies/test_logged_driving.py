"""A slow driver's log, whose true times and energies are known because it was simulated."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import ato
import hil
from ato.units import KMH
from hil.cli import main
from hil.studies.analysis.driving.episodes import differences
from hil.studies.analysis.driving.legs import Samples, leg_spans, smoothing_for

LINE = "Position (m),Stop,Limit (km/h),Gradient (permil)\n0,A,{},0\n200,,,10\n400,<B>,,0\n800,C,,\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logged")
    for name, limit in (("slow", 35), ("line", 60)):
        (folder / f"{name}.csv").write_text(LINE.format(limit))
    return folder


@pytest.fixture(scope="module")
def slow(folder):
    return hil.sim(route=folder / "slow.csv", nominal=True)


def imported(folder, name, run, keep=lambda t: True, notch=True, **flags):
    columns = (run.cycles[key][::2] for key in ("time_s", "true_speed_kmh", "notch"))
    rows = [("Time (s)", "Speed (km/h)", "Notch")]
    rows += [
        (f"{t:.1f}", f"{v:.2f}", f"{n:.0f}") for t, v, n in zip(*columns, strict=True) if keep(t)
    ]
    log = folder / f"{name}.csv"
    log.write_text("".join(",".join(row[: 2 + notch]) + "\n" for row in rows))
    return hil.import_log(log, **flags).recording


@pytest.fixture(scope="module")
def recording(folder, slow):
    return imported(folder, "log", slow, route=folder / "line.csv", train="metro-190t")


@pytest.fixture(scope="module")
def report(recording):
    return hil.report(recording).to_dict()


def test_each_leg_is_measured_as_the_plant_scored_it(report, slow):
    legs = report["recordings"][0]["driving"]["legs"]
    assert [(leg["from"], leg["to"]) for leg in legs] == [("A", "<B>"), ("<B>", "C")]
    for leg, true in zip(legs, slow.legs, strict=True):
        own = leg["driver"]
        assert own["energy_kwh"] == pytest.approx(true.energy_kwh, rel=0.05)
        assert true.run_time_s - 3 < own["run_time_s"] < true.run_time_s
        assert 31 < own["top_speed_kmh"] < 35
        assert 0.3 < own["braking_rate_mps2"] < own["hardest_braking_mps2"] < 1.2
        assert sum(own[f"{side}_percent"] for side in ("power", "coast", "brake")) == pytest.approx(
            100
        )


def test_the_savings_are_those_of_a_closed_loop_run(report, folder, slow):
    driving = report["recordings"][0]["driving"]
    fast = hil.sim(route=folder / "line.csv", nominal=True)
    for leg, ours, theirs in zip(driving["legs"], fast.legs, slow.legs, strict=True):
        gained = theirs.run_time_s - ours.run_time_s
        assert leg["flat_out"]["time_saved_s"] == pytest.approx(gained, abs=1)
        assert leg["flat_out"]["energy_kwh"] == pytest.approx(ours.energy_kwh, rel=0.06)
        assert leg["same_time"]["time_saved_s"] == pytest.approx(0, abs=2)
        assert leg["same_time"]["energy_kwh"] < 0.85 * leg["flat_out"]["energy_kwh"]
    assert list(driving["assumed"]) == ["place"]


def test_a_log_with_no_markers_cannot_show_a_good_stop(report):
    stops = report["recordings"][0]["stops"]
    assert "2 not known" in Path(report["report"]).read_text(encoding="utf-8")
    assert [stop["cause"] for stop in stops] == ["unknown"] * 2
    assert "the log has no markers" in stops[0]["account"]


def test_a_gap_is_no_difference_from_the_advice():
    t = np.array([0.0, 1, 2, 10, 11, 12])
    run, train = Samples(t, 10 * t, 0 * t + 10, 0 * t + 3), ato.load_train("metro-190t")
    advice = np.array([3.0, 3, 0, 3, 3, 3])
    assert differences(run, advice, [None] * 6, [(0, 6)], train) == ([], 0, 1.0)


def test_the_page_has_the_section_and_names_stay_text(report):
    text = Path(report["report"]).read_text(encoding="utf-8")
    assert "1. A to &lt;B&gt;" in text
    assert "the ATO would have powered" in text


def test_a_replay_compares_the_advice_with_the_driver(recording, capsys):
    assert main(["replay", recording, "--to", "30"]) == 0
    said = capsys.readouterr().out
    assert "No mismatch" not in said
    assert re.search(
        r"The driver \w+.*; the ATO would have powered in P\d, as the limit is 60", said
    )
    assert "1. A to 2" in said


def test_a_bare_log_with_a_gap_and_both_ends_on_the_move(folder, slow, capsys):
    def keep(t):
        return 8 < t < 20 or 35 < t < 105

    recording = imported(folder, "bare", slow, keep, notch=False)
    assert main(["replay", recording, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    driving = found["driving"]
    assert found["mismatches"] == 0 < found["cycles"]
    assert driving["handles_inferred"]
    assert {"train", "limit", "gradient", "handles"} <= set(driving["assumed"])
    ends = [(leg["entry_speed_kmh"] > 0, leg["exit_speed_kmh"] > 0) for leg in driving["legs"]]
    assert ends == [(True, True), (True, False), (False, True)]
    # The limit is made from the log, and the ATO drove it, so little is left to save.
    assert all(abs(leg["flat_out"]["time_saved_s"]) < 5 for leg in driving["legs"])
    with pytest.raises(ato.InputError, match="inferred"):
        hil.identify(recording)


def test_noise_widens_the_smoothing_and_shunting_is_no_leg():
    t = np.arange(0.0, 200.0)
    speed = np.interp(t, [0, 5, 8, 11, 20, 40, 150, 180], [0, 0, 2, 0, 0, 15, 15, 0])
    run = Samples(t, np.cumsum(speed), speed, 0 * t)
    assert leg_spans(run) == [(20, 181)]
    noisy = run._replace(speed=speed + np.random.default_rng(1).normal(0, 0.5 * KMH, len(t)))
    assert smoothing_for(run, False) < 0.5 < 1.5 < smoothing_for(noisy, False)
