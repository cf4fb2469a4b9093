"""Rule files as students edit them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ato
from ato.drivers.fuzzy.rule_file import parse_rules
from ato.drivers.fuzzy.sets import SAMPLES, sample
from ato.files.presets import locate
from hil.simulate import simulate
from plant import Stray
from tests.ato.bench import METRO, line

SMALL = """enhancements = ["go"]
[cruising]
go = "full power if speed is low and present safety is not danger, weight 0.5"
[approach]
slow = "normal brake if safety is danger"
[stopping]
stop = "keep if safety is danger"
[sets.speed]
low = { zmf = [0.4, 0.6] }
[sets.safety]
danger = { zmf = [0, 1] }
"""


def test_a_rule_reads_as_written():
    (rule,) = parse_rules(SMALL, "r.toml").zones[0]
    assert (rule.action, rule.weight, rule.enhancement) == ("full power", 0.5, True)
    assert [(c.index, c.parameters, c.of_present, c.negated) for c in rule.clauses] == [
        ("speed", (0.4, 0.6), False, False),
        ("safety", (0, 1), True, True),
    ]


@pytest.mark.parametrize(
    ("old", "new"),
    [("full power if", "Full  Power IF"), ("power if", "power, if"), ("low = {", "Low = {")],
)
def test_case_spacing_and_commas_do_not_matter(old, new):
    assert parse_rules(SMALL.replace(old, new), "r.toml") == parse_rules(SMALL, "r.toml")


@pytest.mark.parametrize(
    ("old", "new", "number", "cause"),
    [
        ("full power", "ful power", 3, 'use "full power"'),
        ("speed is", "sped is", 3, 'use "speed"'),
        ("speed is", "stop_gap is", 3, "not an index of the cruising zone"),
        ("is low", "is high", 3, "not a set under [sets.speed]"),
        (" and ", " or ", 3, 'join conditions with "and"'),
        (" if speed", " when speed", 3, "ACTION if INDEX is SET"),
        ("weight 0.5", "weight nan", 3, "from 0 to 1"),
        ('["go"]', '["goo"]', 1, 'use "go"'),
        ("zmf = [0.4", "zfm = [0.4", 9, "not a shape"),
        ("[0.4, 0.6]", "[0.6, 0.4]", 9, "must rise"),
        ("[0.4, 0.6]", "[0.4]", 9, "takes 2 numbers"),
        ("[0.4, 0.6]", "[0.4, inf]", 9, "finite"),
        ("zmf = [0.4, 0.6]", "gaussmf = [1, 0]", 9, "width above 0"),
        ("[sets.safety]", "LOW = { smf = [0, 1] }\n[sets.safety]", 10, "twice"),
    ],
)
def test_a_slip_is_named_with_its_line(old, new, number, cause):
    with pytest.raises(ato.InputError) as caught:
        parse_rules(SMALL.replace(old, new), "r.toml")
    assert str(caught.value).startswith(f"r.toml, line {number},")
    assert cause in str(caught.value)


@given(st.integers(0, len(SMALL)), st.integers(0, 12), st.text('ab if"=[]{},.\n-01', max_size=6))
def test_any_edit_gives_rules_or_one_message(at, cut, typed):
    with suppress(ato.InputError):
        *needed, _timekeeping = parse_rules(SMALL[:at] + typed + SMALL[at + cut :], "r.toml").zones
        assert all(needed)


@pytest.mark.parametrize(
    ("shape", "parameters", "grades"),
    [
        ("trimf", (-1, 0, 2), {-2: 0, 0: 1, 1: 0.5}),
        ("trapmf", (0, 0, 1, 1), {-0.1: 0, 0.5: 1, 1.1: 0}),
        ("pimf", (0, 0, 1, 1), {-0.1: 0, 0.5: 1, 1.1: 0}),
        ("smf", (0, 2), {-1e9: 0, 1: 0.5, 1e9: 1}),
        ("gbellmf", (3, 0.5, 0), {0: 1, 3: 0.5, 27: 0.1}),
    ],
)
def test_a_table_holds_its_set(shape, parameters, grades):
    scale, table = sample(shape, parameters)
    for x, grade in grades.items():
        found = np.interp(x / (abs(x) + scale), np.linspace(-1, 1, SAMPLES), table)
        assert found == pytest.approx(grade, abs=0.002)


def test_an_edited_file_changes_the_run(tmp_path):
    path = tmp_path / "slow.toml"
    text = locate("rules", "predictive").read_text(encoding="utf-8")
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    route = line(600, limits=((0, 40),))

    def run_time(rules):
        controller = ato.make_controller("fuzzy", METRO, route, rules=rules)
        return simulate(METRO, route, controller, Stray()).legs[0].run_time

    built_in = run_time(None)
    assert run_time(path) == built_in
    path.write_text(text.replace("target_margin_kmh = ", "target_margin_kmh = 20 #"), "utf-8")
    assert run_time(path) > built_in + 3
