import csv
import json
from itertools import pairwise
from pathlib import Path

import pytest

from hil.cli import main

DATA = Path(__file__).parents[5] / "shared" / "data"
NAME = "=1+1 [red]</script><b>"
ROUTE = f"""
stops = [
    {{ name = "{NAME}", position_m = 0 }},
    {{ name = "Mill", position_m = 1500, dwell_s = 30 }},
    {{ name = "Quay", position_m = 2100 }},
]
limits = [{{ position_m = 0, speed_kmh = 50 }}]
"""


def reference(name):
    if not (DATA / name).exists():
        return [pytest.param(None, marks=pytest.mark.skip(reason="no benchmark data"))]
    return list(csv.DictReader((DATA / name).read_text().splitlines()))


@pytest.fixture
def route(tmp_path):
    (tmp_path / "line.toml").write_text(ROUTE)
    return tmp_path / "line.toml"


@pytest.fixture
def plan(capsys, route):
    def run(flags="", *more, status=0):
        arguments = ["plan", "--json", "--route", route, *flags.split(), *more]
        assert main(list(map(str, arguments))) == status
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("row", reference("optimal-runs.csv"))
def test_ttobench_runs_match_the_published_optimiser(plan, row):
    found = plan(
        f"--from-stop {row['from_stop']} --to-stop {row['to_stop']} --time {row['t_budget_s']} "
        "--start-speed 3.6 --end-speed 3.6",
        *("--train", DATA / f"ttobench/trains/{row['train']}.json"),
        *("--route", DATA / f"ttobench/tracks/{row['track']}.json"),
    )
    assert found["min_time_s"] == pytest.approx(float(row["t_min_s"]), rel=0.002)
    assert found["run_time_s"] == pytest.approx(float(row["t_budget_s"]), abs=0.5)
    assert found["energy_kwh"] == pytest.approx(float(row["energy_net_kwh"]), rel=0.01, abs=0.15)


@pytest.mark.parametrize("row", reference("railtoolkit/expected_running_times.csv"))
def test_railtoolkit_runs_match_trainruns(plan, row):
    train, path = (DATA / f"railtoolkit/{key}s/{row[key]}.yaml" for key in ("train", "path"))
    found = plan("", "--train", train, "--route", path)
    assert found["run_time_s"] == found["min_time_s"]
    assert found["min_time_s"] == pytest.approx(float(row["seconds"]), rel=0.01)


def test_legs_share_one_time_better_than_equal_supplements(plan):
    both = plan("--supplement 20")
    apart = [plan(f"--supplement 20 {leg}") for leg in ("--to-stop mill", "--from-stop 1")]
    assert both["run_time_s"] == pytest.approx(1.2 * both["min_time_s"], abs=0.1)
    assert both["min_time_s"] == pytest.approx(sum(leg["min_time_s"] for leg in apart), abs=0.1)
    assert both["energy_kwh"] < sum(leg["energy_kwh"] for leg in apart)
    first, second = both["legs"]
    assert first["advice"][-1]["to_kmh"] == second["advice"][0]["from_kmh"] == 0
    assert second["departure_s"] == pytest.approx(first["arrival_s"] + 30)


@pytest.mark.parametrize("notched", ["", "--notched"])
@pytest.mark.parametrize(
    ("time", "actions"), [("", "power hold brake"), ("--supplement 3", "power hold coast brake")]
)
def test_advice_is_the_textbook_sequence(plan, notched, time, actions):
    (leg,) = plan(f"--to-stop 1 {time} {notched}")["legs"]
    advice = leg["advice"]
    assert [row["action"] for row in advice] == actions.split()
    assert (advice[0]["notch"], advice[-1]["notch"]) == ("P7", "B5")
    assert (advice[0]["from_m"], advice[-1]["to_m"]) == pytest.approx((0, 1500))
    assert all(a["to_m"] == b["from_m"] for a, b in pairwise(advice))
    assert sum(row["duration_s"] for row in advice) == pytest.approx(leg["run_time_s"])


def test_it_starts_anywhere_and_brakes_as_told(plan):
    flags = "--from-position 1700 --start-speed 50 --brake-notch"
    gentle, hard = (plan(flags, notch)["legs"][0]["advice"][-1] for notch in (3, 9))
    assert (gentle["notch"], hard["notch"]) == ("B3", "B9")
    assert 2.5 < (2100 - gentle["from_m"]) / (2100 - hard["from_m"]) < 3


def test_a_timetable_is_kept_and_shown_by_the_clock(plan, tmp_path):
    (tmp_path / "times.csv").write_text(
        f"Stop,Arrival,Departure\n{NAME},,08:00:00\nMill,08:02:30,08:03:00\nQuay,08:04:10,\n"
    )
    legs = plan("--timetable", tmp_path / "times.csv")["legs"]
    assert [leg["run_time_s"] for leg in legs] == pytest.approx([150, 70], abs=0.2)
    assert (legs[1]["departure"], legs[1]["arrival"]) == ("08:03:00", "08:04:10")


def test_a_passing_time_is_also_given_as_the_advice_counts(capsys, route, tmp_path):
    times = tmp_path / "times.csv"
    times.write_text(
        "Position (m),Arr,Dep\n0,,8:00\n1500,8:03,8:04\n1800,pass,8:04:40\n2100,8:05:20,"
    )
    assert main(["plan", f"--route={route}", f"--timetable={times}"]) == 0
    assert "at 08:04:40, 0:40 after leaving" in capsys.readouterr().out


def test_an_impossible_time_names_the_least_that_works(plan):
    message = plan("--time 1:40", status=2)["error"]["message"]
    least = float(message.split()[-2])
    assert least == pytest.approx(plan()["min_time_s"], abs=0.1)
    assert plan("--time", least)["warnings"] == []


def test_more_time_than_a_crawl_takes_is_said(plan):
    found = plan("--from-stop 1 --time 1:00:00")
    assert found["run_time_s"] < 700
    assert "longer than a crawl" in found["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time 200 --supplement 5", "not both"),
        ("--timetable riverside --time 200", "not both"),
        ("--time 2:75", "not a time"),
        ("--supplement inf", "must be a finite number"),
        ("--start-speed -1", "--start-speed"),
        ("--start-speed 90", "It can from 50.0 km/h"),
        ("--to-stop 3", "to 2 (Quay)"),
        ("--to-stop Mil", "Did you mean 'Mill'"),
        ("--from-stop 2", "must end beyond its start"),
        ("--from-position -5", "not on the line"),
        ("--brake-notch 0", "notches 1 to 9"),
    ],
)
def test_bad_requests(plan, flags, message):
    assert message in plan(flags, status=2)["error"]["message"]


def test_names_stay_text_in_every_output(capsys, route, tmp_path):
    paths = {flag: tmp_path / flag for flag in ("csv", "profile-csv", "curve-csv", "html")}
    flags = [f"--{flag}={path}" for flag, path in paths.items()]
    assert main(["plan", f"--route={route}", "--time=230", "--curve", *flags]) == 0
    assert f"{NAME} to Mill" in capsys.readouterr().out
    assert "</script><b>" not in paths.pop("html").read_text("utf-8")
    advice, profile, curve = (
        list(csv.DictReader(path.read_text("utf-8-sig").splitlines())) for path in paths.values()
    )
    assert advice[0]["from_stop"] == profile[0]["from_stop"] == f"'{NAME}"
    assert float(profile[-1]["time_s"]) == pytest.approx(230 + 30, abs=0.1)
    energies = [float(row["energy_kwh"]) for row in curve]
    assert len(energies) > 10
    assert energies == sorted(energies, reverse=True)


def test_a_refused_output_leaves_everything_as_it_was(plan, route, tmp_path):
    new = tmp_path / "new.csv"
    for flags in (("--html", route), ("--curve-csv", new)):
        plan("--overwrite", "--csv", new, *flags, status=2)
    assert "is the file being read" in plan("--html", route, status=2)["error"]["message"]
    assert route.read_text() == ROUTE
    assert not new.exists()
