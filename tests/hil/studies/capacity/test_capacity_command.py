import json
import shlex
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ato
from ato.onboard.authority import spacing
from ato.units import KMH
from benchmarks.following import TARGET, plain_line
from hil.cli import main
from hil.display.terminal.capacity import print_capacity
from hil.display.terminal.text import console
from hil.scenario.file import load_scenario
from hil.scenario.signalling import Signalling
from hil.simulation.line.run import run_train
from hil.studies.capacity import search
from hil.studies.capacity.blocking import layout_of
from hil.studies.capacity.bottleneck import explain, stretch_at
from hil.studies.capacity.search import Check, least_step, run_fleet, shortest_headway, time_lost
from hil.studies.capacity.summary import fleet_warnings

NAME = "[red]</script><b>Mill"
ROUTE = f"""
stops = [
    {{ name = "Quay", position_m = 0 }},
    {{ name = "{NAME}", position_m = 450, dwell_s = 12 }},
    {{ name = "Hill", position_m = 850, dwell_s = 1 }},
]
limits = [{{ position_m = 0, speed_kmh = 45 }}]
"""
OVERLAP = 120


@pytest.fixture(scope="module")
def route(tmp_path_factory):
    path = tmp_path_factory.mktemp("capacity") / "my line.toml"
    path.write_text(ROUTE)
    return path


@pytest.fixture(scope="module")
def found(route):
    flags = f"capacity --json --nominal --trains 2 --overlap {OVERLAP}".split()
    with redirect_stdout(StringIO()) as out:
        assert main([*flags, "--route", str(route), "--report", f"{route}.html"]) == 0
    return json.loads(out.getvalue())


@pytest.fixture(scope="module")
def fleet(route):
    scenario = load_scenario(route=str(route), nominal=True)
    return run_fleet(scenario, Signalling(overlap=OVERLAP), 2, print)


def test_with_no_arguments_it_gives_the_papers_train(capsys):
    assert main(["capacity"]) == 0
    assert "Moving block is best at 105 km/h: 47.2 trains an hour." in capsys.readouterr().out


def test_flags_vary_the_freight_train(ato_json):
    def at_100(flags):
        return ato_json("capacity", *flags.split())[1]["speeds"][9]

    fixed, room = "fixed_block_trains_per_hour", "stopping_distance_m"
    assert at_100("--length 500 --block-length 1000")[fixed] == pytest.approx(40)
    assert at_100("--length 500 --packet 2 --line-length 14500")[fixed] == pytest.approx(10)
    level = at_100("")[room]
    assert at_100("--automatic-braking")[room] == pytest.approx(level + 12 * 27.8)
    assert at_100("--gradient -5")[room] > level > at_100("--brake-ratio 0.6")[room]
    curved = at_100("--curve-radius 350 --curve-length 545")[room]
    assert curved == pytest.approx(at_100("--gradient 1")[room])


def test_a_fall_that_beats_the_brake_cuts_the_table_short(ato_json):
    _, summary = ato_json("capacity", "--gradient", "-60")
    assert summary["speeds"][-1]["speed_kmh"] < 70
    assert "cannot stop" in summary["warnings"][0]


def test_a_train_brings_its_drivers_braking(ato_json):
    row = ato_json("capacity", "--train", "metro-190t")[1]["speeds"][5]
    speed = 60 * KMH
    room = spacing(ato.load_train("metro-190t"), 0.1, speed).room(speed)
    assert row["moving_block_trains_per_hour"] == pytest.approx(60e3 / (120 + room + 10 + 25))
    assert row["fixed_block_trains_per_hour"] == pytest.approx(60e3 / (120 + room + 400 + speed))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--brake-ratio nan", "not nan"),
        ("--block-length 0", "--block-length"),
        ("--train metro-190t --brake-ratio 0.5", "is for the freight train"),
        ("--seed 0", "--seed needs --route"),
        ("--packet 3", "--line-length"),
        ("--curve-length 0", "needs --curve-radius"),
        ("--route riverside --gradient 0", "its own gradients"),
        ("--route riverside --trains 1", "--trains"),
        ("--route riversid", "riverside"),
        ("--gradient -100 --brake-ratio 0.1", "cannot stop it"),
        ("--report .", "it is a folder"),
    ],
)
def test_bad_input_is_named(ato_json, flags, cause):
    status, answer = ato_json("capacity", *flags.split())
    assert status == 2
    assert cause in answer["error"]["message"]


def test_a_report_never_replaces_the_route(ato_json, route):
    assert ato_json("capacity", "--route", route, "--report", route, "--overwrite")[0] == 2
    assert route.read_text() == ROUTE


@pytest.mark.parametrize("system", ["fixed", "moving"])
def test_the_headway_is_free_and_the_one_below_is_not(found, fleet, system):
    headway, result = found[f"{system}_block_headway_s"], found["simulated"][system]
    signalling = Signalling(system, overlap=OVERLAP)
    leader = fleet[0].passage
    follower = run_train(fleet[1].scenario, signalling, leader, headway)
    assert not follower.hindered
    assert time_lost(follower, fleet[1].passage) == pytest.approx(result["time_lost_s"], abs=1e-3)
    assert result["time_lost_s"] < 0.5
    close = run_train(fleet[1].scenario, signalling, leader, headway - 0.5)
    assert close.hindered.position == pytest.approx(result["bottleneck"]["position_m"])
    assert result["places"][0]["estimated_headway_s"] == pytest.approx(headway, rel=0.1)
    assert result["bottleneck"]["place"] == result["places"][0]["place"] == f"approaching {NAME}"
    neck = result["bottleneck"]
    if system == "fixed":
        assert "platform and overlap from 325 to 570 m" in neck["explanation"]
    else:
        assert headway < found["fixed_block_headway_s"]
        assert neck["from_m"] == neck["to_m"] and "overlap" not in neck["explanation"]
        assert f"the line as far as {neck['to_m']:.0f} m" in neck["explanation"]


def test_the_printed_command_runs_those_trains(found, ato_json):
    status, run = ato_json(*shlex.split(found["simulated"]["fixed"]["command"])[1:])
    assert status == 0
    assert [train["first_hindered"] for train in run["trains"]] == [None, None]


def test_a_name_stays_text(found, route, capsys):
    page = route.with_name(f"{route.name}.html").read_text()
    assert NAME not in page
    assert "approaching [red]&lt;/script&gt;&lt;b&gt;Mill" in page
    print_capacity(console(), found)
    assert NAME in capsys.readouterr().out


def test_time_lost_without_restraint_is_shown(fleet):
    alone = fleet[1].passage
    late = replace(alone, due=60, arrivals=(60, alone.arrivals[1] + 62, alone.arrivals[2] + 60))
    [warning] = fleet_warnings(fleet, {"fixed": {"time_lost_s": time_lost(late, alone)}})
    assert "2.0 s later" in warning


def test_a_pair_that_the_estimate_missed_still_sets_the_headway(fleet, monkeypatch):
    three = [*fleet, replace(fleet[1], scenario=replace(fleet[1].scenario, seed=2))]

    def follow(scenario, signalling, ahead, due):
        if due - ahead.due < {1: 70, 2: 93.2}[scenario.seed]:
            return Check(1.0, scenario.seed, 1.0, 1.0)
        return replace(fleet[1].passage, due=due)

    monkeypatch.setattr(search, "follow", follow)
    least = shortest_headway(three, Signalling(overlap=OVERLAP), print)
    assert (least.seconds, least.follower, least.check.position) == (93.5, 2, 2)


def test_a_train_that_cannot_enter_is_hindered(fleet):
    signalling = Signalling(overlap=OVERLAP)
    check = search.follow(fleet[1].scenario, signalling, fleet[0].passage, 10.0)
    stretch = stretch_at(layout_of(fleet[1].scenario, signalling), check.end + 1)
    assert stretch.place(fleet[1].scenario.route) == "entering the line at Quay"
    assert "to clear it" in explain(stretch, check, *fleet)


def test_a_block_is_named_with_what_the_train_is_doing(fleet):
    layout = layout_of(fleet[1].scenario, Signalling("fixed", overlap=OVERLAP))
    stretch, run = stretch_at(layout, 600), fleet[1].passage
    leaving = explain(stretch, Check(run.departures[1] + 5, 460, 4, 570), *fleet)
    assert f"leaving {NAME}, needs the block from 570 to 725 m." in leaving
    approaching = explain(stretch, Check(run.arrivals[1] - 15, 370, 11, 570), *fleet)
    assert f"approaching {NAME}" in approaching
    assert "overlap is too short" in approaching
    assert "as it draws into Hill" in approaching


def test_the_margin_behind_a_standing_train_belongs_to_its_platform(fleet):
    layout = layout_of(fleet[1].scenario, Signalling(overlap=400))
    stretches = [stretch_at(layout, need) for need in (321, 500, 700)]
    kinds = [(stretch.kind, stretch.stop) for stretch in stretches]
    assert kinds == [("platform", 1), ("platform", 1), ("line", 1)]


def test_an_overlap_that_reaches_the_next_platform_is_named(fleet):
    stretch = stretch_at(layout_of(fleet[1].scenario, Signalling("fixed", overlap=300)), 400)
    assert "when it calls at Hill" in explain(stretch, Check(30, 200, 12, 325), *fleet)


def test_a_slower_train_ahead_is_named(fleet):
    stretch = stretch_at(layout_of(fleet[1].scenario, Signalling()), 400)
    passes = fleet[0].passage.t[fleet[0].passage.front >= 200][0]
    assert "slower" not in explain(stretch, Check(passes, 200, 12, 325), *fleet)
    assert "lost 6 s of its lead" in explain(stretch, Check(passes - 6, 200, 12, 325), *fleet)


def test_a_train_that_fails_alone_gives_no_headway():
    with pytest.raises(search.RunFailedError, match="even on an empty line"):
        run_fleet(load_scenario("dead-tachometer"), Signalling(), 2, print)


@given(st.integers(1, 2000), st.integers(1, 2000))
def test_the_search_finds_the_edge_from_any_guess(edge, guess):
    tried = []

    def check_at(step):
        tried.append(step)
        return Check(step, 0, 0, 0) if step < edge else None

    step, check = least_step(check_at, guess)
    assert (step, check.t) == (edge, edge - 1)
    assert len(tried) <= 2 + 2 * abs(edge - guess).bit_length()


def test_plain_line_agrees_with_the_formula():
    line = plain_line(45 * KMH, Signalling("moving"), measured=300)
    assert line.simulated == pytest.approx(line.formula, rel=TARGET)
