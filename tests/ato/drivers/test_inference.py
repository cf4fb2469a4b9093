"""The inference on hand-made tables of values, and the rules' say in where the train stops."""

from functools import partial
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest
import skfuzzy

import ato
from ato.drivers.fuzzy.inference import Inference
from ato.drivers.fuzzy.rule_file import Clause, Rule
from ato.drivers.fuzzy.sets import SHAPES
from ato.drivers.fuzzy.vocabulary import STOPPING, Index
from benchmarks.lines import random_line
from benchmarks.rules import crisp, edited, shifted
from hil.simulate import simulate
from plant import draw_stray
from tests.ato.bench import METRO, line

RELEASED = Path(__file__).parents[2] / "released" / "0.2.0" / "rules.toml"
# Seven rows: four brake notches, of which the third is the normal one, coasting, and two of power.
ROWS, COAST, NORMAL = 7, 4, 1


def graded(index="safety", present=False, negated=False):
    """A condition whose grade is its index's value, from 0 to 1."""
    return Clause(index, "trapmf", (0.0, 1.0, 2.0, 3.0), present, negated)


def rule(action, *clauses, weight=1.0, name=None):
    return Rule(name or action, action, clauses or (graded(),), weight, False)


def decide(*rules, present=3, low=0, high=ROWS - 1, **indices):
    values = np.full((len(Index), ROWS), nan)
    for name, row in {"safety": 1.0, **indices}.items():
        values[Index[name.upper()]] = row
    winner, row, weights = Inference(rules, COAST, NORMAL).decide(values, present, low, high)
    return winner, row, pytest.approx(list(weights.values()), abs=1e-3)


def test_grades_combine_by_min_and_the_best_notch_speaks_for_the_rule():
    both = rule("change", graded(), graded("jerk"))
    # The product would choose row 0.
    found = decide(both, safety=[1, 0.6, 0, 1, 0, 0, 0], jerk=[0.5, 0.6, 1, 1, 0, 0, 0])
    assert found == ("change", 1, [0.6])


def test_negation_weights_and_the_notch_in_force():
    rules = rule("keep", graded(negated=True)), rule("more", graded(present=True), weight=0.5)
    assert decide(*rules, safety=[1, 1, 1, 0.6, 0, 0, 0]) == ("keep", 3, [0.4, 0.3])
    assert decide(*rules, safety=[1, 1, 1, 0.8, 0, 0, 0]) == ("more", 4, [0.2, 0.4])


def test_of_equal_rules_the_earlier_wins():
    assert decide(rule("less"), rule("more"))[0] == "less"
    assert decide(rule("more"), rule("less"))[0] == "more"


def test_of_equal_notches_the_other_grades_decide_before_the_step_does():
    both = rule("less", graded(), graded("jerk"))
    assert decide(both, safety=0.5, jerk=[0.7, 0.9, 0.7, 0, 0, 0, 0]) == ("less", 1, [0.5])


@pytest.mark.parametrize("negated", [False, True])
def test_what_could_not_be_predicted_supports_no_rule(negated):
    assert decide(rule("change", graded("jerk", negated=negated))) == (None, 3, [0.0])


@pytest.mark.parametrize(
    ("action", "present", "reach", "row"),
    [
        ("keep", 3, (0, 6), 3),
        ("less", 3, (0, 6), 2),
        ("more", 3, (0, 6), 4),
        ("much less", 3, (1, 5), 1),
        ("much more", 3, (1, 5), 5),
        ("full brake", 3, (2, 5), 2),
        ("full power", 3, (2, 5), 5),
        ("coast", 6, (0, 6), 4),
        ("coast", 6, (5, 6), 5),
        ("coast", 3, (0, 6), None),
        ("less", 3, (3, 6), None),
        ("light brake", 5, (0, 6), 2),
        ("normal brake", 5, (0, 6), 1),
        ("normal brake", 5, (3, 6), 3),
        ("normal brake", 0, (0, 6), 0),
    ],
)
def test_an_action_goes_as_far_as_it_may(action, present, reach, row):
    winner, chosen, _ = decide(rule(action), present=present, low=reach[0], high=reach[1])
    assert (chosen if winner else None) == row


SETS = {
    "trimf": (-1, 0, 2),
    "trapmf": (-300, -100, 0, 50),
    "smf": (99, 104),
    "zmf": (0, 1.1),
    "pimf": (-4, -2, 2, 4),
    "gaussmf": (1, 2),
    "gbellmf": (3, 0.5, 0),
    "sigmf": (2, -3),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_loop_grades_as_scikit_fuzzy_does(shape):
    parameters = SETS[shape]
    xs = np.append(np.linspace(-3, 3, 241) * max(map(abs, parameters)), [-inf, inf])
    arguments = [parameters] if shape in ("trimf", "trapmf") else parameters
    expected = getattr(skfuzzy, shape)(xs.clip(-200 * abs(xs[0]) / 3, None), *arguments)
    rules = Inference([rule("keep", Clause("safety", shape, parameters, False, False))], 0, 0)
    found = [rules.decide(np.full((len(Index), 1), x), 0, 0, 0)[2]["keep"] for x in xs]
    assert found == pytest.approx(expected, abs=0.005)


def legs(rules, seeds=(0, 1), name="fuzzy", **options):
    route = line(350, 700, limits=((0, 45),))
    controllers = (ato.make_controller(name, METRO, route, rules=rules, **options) for _ in seeds)
    runs = (
        simulate(METRO, route, c, draw_stray(s)) for c, s in zip(controllers, seeds, strict=True)
    )
    return [leg for run in runs for leg in run.legs]


@pytest.mark.parametrize("cm", [-100, 100])
def test_moving_the_sets_of_stop_gap_moves_the_stop_as_far(cm):
    moved = legs(edited(ato.load_rules(), partial(shifted, cm)))
    assert [100 * leg.stop_error for leg in moved] == pytest.approx([cm] * 4, abs=10)


def test_crisp_sets_drive_worse():
    as_shipped, cut = legs(None), legs(edited(ato.load_rules(), crisp, STOPPING))
    assert sum(abs(a.stop_error) for a in cut) > 2 * sum(abs(b.stop_error) for b in as_shipped)


@pytest.mark.parametrize(
    ("rules", "worst"), [("economy", 0.1), (RELEASED, 0.1), ("yasunobu", 0.35)]
)
def test_a_rule_file_stops_the_train(rules, worst):
    assert [leg.stop_error for leg in legs(rules)] == pytest.approx([0] * 4, abs=worst)


def test_comfort_cuts_the_jerk_of_every_leg():
    for smooth, usual in zip(legs("comfort"), legs(None), strict=True):
        assert smooth.max_jerk < 0.8 * usual.max_jerk
        assert abs(smooth.stop_error) < 0.1


def test_comfort_gives_way_to_a_speed_limit():
    route = random_line(3)
    controller = ato.make_controller("fuzzy", METRO, route, rules="comfort")
    result = simulate(METRO, route, controller, draw_stray(3))
    assert max(leg.max_overspeed for leg in result.legs) == 0


@pytest.mark.parametrize("name", ["economy", "comfort"])
def test_the_shipped_variants_differ_from_the_default_only_in_their_numbers(name):
    def sentences(rules):
        return [[(r.name, r.action, [c.index for c in r.clauses]) for r in z] for z in rules.zones]

    assert sentences(ato.load_rules(name)) == sentences(ato.load_rules())


def test_the_pid_trades_time_for_energy_at_a_coasting_level():
    route = line(1000, limits=((0, 60),))
    brisk, saving = (
        simulate(METRO, route, ato.make_controller("pid", METRO, route, coasting=c), draw_stray(0))
        for c in (0.0, 0.5)
    )
    assert saving.legs[0].energy < 0.9 * brisk.legs[0].energy
    assert abs(saving.legs[0].stop_error) < 0.1
