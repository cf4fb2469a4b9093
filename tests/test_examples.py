import re
import runpy
from pathlib import Path

import pytest

import ato
import hil
from hil.loop.scoring.verdict import judge
from hil.scenario.file import load_scenario
from hil.simulate import simulate
from tests.ato.bench import line

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("seed", [0, 1])
def test_the_simple_driver_passes_the_default_scenario(seed):
    scenario = load_scenario(None)
    train, route = scenario.train, scenario.route
    controller = ato.make_controller(f"{EXAMPLES / 'simple_driver.py'}:SimpleDriver", train, route)
    result = simulate(train, route, controller, scenario.stray.draw(seed))
    assert [check for check in judge(scenario.criteria, route, result) if not check.passed] == []
    assert len(result.legs) == len(route.stops) - 1
    assert result.faults == ()


def test_the_own_loop_stops_its_toy_train_on_the_mark(capsys):
    runpy.run_path(str(EXAMPLES / "own_loop.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert "cruising" in output
    assert abs(float(re.search(r"Stopped (\S+) cm", output)[1])) <= 10


def test_the_predictive_driver_passes_the_default_criteria():
    run = hil.sim(controller=f"{EXAMPLES / 'predictive_driver.py'}:Predictive", to_stop=2)
    assert (run.passed, len(run.legs), run.faults) == (True, 2, [])


def test_tuning_changes_the_sets_and_is_checked_on_other_trains(tmp_path, capsys):
    example, tuned = runpy.run_path(str(EXAMPLES / "tune_rules.py")), tmp_path / "tuned.toml"
    example["tune"](tuned, line(700), seen=1, unseen=1, trials=3)
    found = re.findall(
        r"(\w+) trains: a leg costs (\S+) before, (\S+) after", capsys.readouterr().out
    )
    (seen, before, after), (unseen, other, _) = found
    assert (seen, unseen) == ("Seen", "Unseen")
    assert float(after) < float(before) != float(other)
    assert ato.load_rules(tuned) != ato.load_rules()


def test_braking_is_shared_when_one_train_stops_as_the_next_starts(capsys):
    example = runpy.run_path(str(EXAMPLES / "shared_braking.py"))
    # The first train brakes for the last stop from about 60 s, and has gone by 100 s.
    assert example["best_headway"]((10, 62, 100), trains=2, route=line(800)) == 62
    assert "Most is shared at 62 s" in capsys.readouterr().out
