"""Faults in scenario files, and how a run with one is judged."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import ato
from ato.route import regraded
from ato.signals import Fault
from hil.cli import main
from hil.loop.scoring.verdict import judge
from hil.scenario.criteria import Criteria
from hil.scenario.file import load_scenario
from hil.scenario.tables.journey import own_keys
from hil.simulate import Outcome, simulate_scenario
from hil.simulation.hosting import plant_process
from hil.simulation.run import connect, prepare, simulate
from plant import Plant, Stray
from plant.faults import Failure, Onset, make_plant, with_faults
from plant.track import Track

ROOT = Path(__file__).parents[3]
PRESETS = [
    *("brake-lost", "traction-lost", "stuck-notch", "dead-tachometer", "noisy-tachometer"),
    *("missing-marker", "misplaced-marker", "slippery"),
]
TRAIN, ROUTE = ato.load_train("metro-190t"), ato.load_route("chapter")


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "case.toml"
        path.write_text(f'route = "chapter"\n{text}\n', "utf-8")
        return str(path)

    return write


def failed(scenario, run, **criteria):
    criteria = Criteria(**criteria) if criteria else scenario.criteria
    return [check.name for check in judge(criteria, scenario.route, run) if not check.passed]


def faulty(*onsets):
    return make_plant(TRAIN, ROUTE, with_faults(Stray(), onsets), 0.1)


def held(plant, notch, periods, emergency=False):
    plant.command(notch, emergency)
    return plant.advance(periods)


@pytest.fixture(scope="module")
def healthy():
    return simulate_scenario(load_scenario(route="chapter"))


@pytest.mark.parametrize("name", PRESETS)
def test_each_preset_ends_in_a_good_stop_or_a_safe_one(name, healthy):
    scenario = load_scenario(name)
    run = simulate_scenario(scenario)
    assert failed(scenario, run) == []
    assert run.legs != healthy.legs


def test_a_fault_that_has_not_struck_changes_nothing():
    plants = faulty(Onset(Failure.DEAD_TACHOMETER, time=99)), Plant(TRAIN, ROUTE, Stray())
    for notch in (7, 0, -9):
        assert held(plants[0], notch, 100) == held(plants[1], notch, 100)
        assert plants[0].sense() == plants[1].sense()


def test_losses_take_their_share_of_the_force_and_multiply():
    half = [Onset(lost, share=0.5) for lost in (Failure.BRAKE_LOST, Failure.TRACTION_LOST)]
    whole, quarter = Plant(TRAIN, ROUTE, Stray()), faulty(*half, *half)
    for notch, periods in ((7, 80), (-3, 50)):
        a, b = (held(plant, notch, periods).acceleration for plant in (whole, quarter))
        assert b == pytest.approx(a / 4, abs=0.025)


def test_a_stuck_notch_yields_only_to_the_emergency_brake():
    plant = faulty(Onset(Failure.STUCK_NOTCH, time=3))
    held(plant, 7, 30)
    assert held(plant, -9, 50).acceleration > 0.8
    assert held(plant, -9, 150, emergency=True).speed == 0


def test_a_fault_waits_for_its_time_and_its_place_and_ends_when_due():
    plant = faulty(Onset(Failure.DEAD_TACHOMETER, time=2, position=20, lasts=1))
    seen = [(held(plant, 7, 1).position, plant.sense().pulses) for _ in range(120)]
    frozen = [i for i in range(40, 120) if seen[i][1] == seen[i - 1][1]]
    first = next(i for i, (position, _) in enumerate(seen) if position >= 20) + 1
    assert frozen == list(range(first, first + 10))


def test_a_noisy_run_is_the_same_in_the_plants_process():
    scenario = load_scenario("noisy-tachometer", seed=3)
    with connect(scenario, host=plant_process) as connection:
        assert prepare(scenario).drive(connection).result.legs == simulate_scenario(scenario).legs


@pytest.mark.parametrize("link", ["serial", "can"])
def test_a_fault_strikes_through_the_notch_unit(write, link):
    scenario = load_scenario(write('[[faults]]\nkind = "dead_tachometer"\nat_m = 30'), link=link)
    first = simulate(scenario).result.faults[0]
    assert first.fault is Fault.TACHOMETER_DEAD
    assert 30 < first.position < 35


def test_only_a_listed_fault_excuses_a_leg():
    scenario = load_scenario("dead-tachometer")
    run = simulate_scenario(scenario)
    assert run.outcome is Outcome.EMERGENCY
    run.legs[0].outside_uncertainty = 1.0
    strict = {"max_outside_uncertainty_m": 0.0}
    assert failed(scenario, run, safe_stop_faults=(Fault.TACHOMETER_DEAD,), **strict) == []
    assert failed(scenario, run, safe_stop_faults=(Fault.ROLLBACK,), **strict) == [
        *("unfinished_legs", "emergency_brakes", "max_stop_error_m", "max_outside_uncertainty_m")
    ]
    assert "unfinished_legs" in failed(scenario, replace(run, outcome=Outcome.TIMED_OUT))


def test_a_named_stop_beyond_the_mark_is_safe_only_within_the_overlap(write):
    scenario = load_scenario(write('[[faults]]\nkind = "stuck_notch"\nnotch = 0\nat_m = 980'))
    run = simulate_scenario(scenario)
    named = {"safe_stop_faults": run.legs[0].faults}
    assert failed(scenario, run, **named) == ["max_overrun_m"]
    assert failed(scenario, run, **named, max_overrun_m=run.legs[0].overrun + 1) == []


def test_markers_that_are_all_out_of_place_move_the_stop_and_never_pass(write):
    entry = '[[faults]]\nkind = "misplaced_marker"\nmarker_m = {}\nby_m = 1\n'
    scenario = load_scenario(write("".join(map(entry.format, ROUTE.markers))))
    run = simulate_scenario(scenario)
    assert run.legs[0].stop_error == pytest.approx(1, abs=0.15)
    assert run.legs[0].outside_uncertainty > 0.5
    assert "max_overrun_m" in failed(scenario, run, safe_stop_faults=tuple(Fault))


def test_the_load_signal_follows_the_seed_and_the_rail_reaches_the_plant(write):
    scenario = load_scenario(write('load_signal = true\nlow_adhesion = true\nrail = "wet"'))
    stray, told = scenario.stray.draw(5), set()
    simulate_scenario(replace(scenario, seed=5), lambda s, *_: told.add((s.load, s.low_adhesion)))
    assert told == {(stray.mass, True)}
    assert stray.rail == "wet"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('kind = "brake_los"', "brake_lost"),
        ('kind = "brake_lost"', "needs percent"),
        ('kind = "brake_lost"\npercent = 101', "at most 100"),
        ('kind = "dead_tachometer"\npercent = 5', "takes no percent"),
        ('kind = "dead_tachometer"\nat_m = 1000', "outside the run"),
        ('kind = "stuck_notch"\nnotch = 8', "notches -9 to 7"),
        ('kind = "missing_marker"\nmarker_m = 905', "nearest is at 900"),
        ('kind = "slippery"\nstart_m = 9\nend_m = 5', "beyond start_m"),
    ],
)
def test_a_bad_fault_is_named_with_its_place(write, keys, words):
    with pytest.raises(ato.InputError, match=rf"case\.toml.*faults\[1\].*{words}"):
        load_scenario(write(f"[[faults]]\n{keys}"))


def test_compare_makes_the_runs_that_sim_makes(write, capsys):
    path = write(
        '[[faults]]\nkind = "missing_marker"\nmarker_m = 900\n'
        "[[temporary_limits]]\nstart_m = 200\nend_m = 300\nspeed_kmh = 30"
    )
    main(["compare", path, "--seeds", "1", "--json"])
    fuzzy = json.loads(capsys.readouterr().out)["controllers"][0]
    assert fuzzy["run_time_s"] == simulate_scenario(load_scenario(path)).legs[0].run_time
    assert fuzzy["run_time_s"] > simulate_scenario(load_scenario("chapter")).legs[0].run_time + 10
    assert [event["fault"] for event in fuzzy["faults"]] == ["marker_missed"]


def test_compare_says_why_a_driver_failed(write, tmp_path, capsys):
    driver = tmp_path / "mine.py"
    driver.write_text(
        "class Mine:\n    def __init__(self, *_, **__): pass\n"
        "    def choose(self, *_): return 1 / 0\n"
    )
    assert main(["compare", "chapter", "--controller", f"{driver}:Mine"]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().out


def test_every_test_in_the_table_of_hazards_exists():
    named = re.findall(r"`(test_\w+)", (ROOT / "docs" / "protection.md").read_text("utf-8"))
    source = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert named
    assert [name for name in named if f"def {name}(" not in source] == []


@pytest.mark.parametrize("reverse", [False, True])
def test_a_wrong_gradient_is_one_piece_of_track_from_either_side(write, reverse):
    fault = 'kind = "wrong_gradient"\nstart_m = 300\nend_m = 500\nby_permil = 3'
    way = f"reverse = {str(reverse).lower()}\nturn_back = true"
    scenario = load_scenario(write(f"{way}\n[[faults]]\n{fault}"))
    route = scenario.route
    track = regraded(route, scenario.stray.draw(0).wrong_gradients)
    listed, laid = Track(route, 1.0), Track(track, 1.0)
    for chainage, rise in ((290, 0.0), (310, 0.003), (490, 0.003), (510, 0.0)):
        out = route.along(chainage)
        for x, sign in ((out, 1 - 2 * reverse), (route.turn.mirrored(out), 2 * reverse - 1)):
            assert laid.under(x)[0] - listed.under(x)[0] == pytest.approx(sign * rise)
    assert [own_keys(f.given, route)["by_permil"] for f in scenario.faults] == [3, 3]
