import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import ato
from ato.drivers.fuzzy import vocabulary
from ato.drivers.fuzzy.rule_file import Clause, load_rules, parse_rules
from ato.drivers.fuzzy.sets import SHAPES, grades
from ato.signals import Fault, Reason, State
from hil.display.terminal.campaign import odds
from hil.display.words import names, rules
from hil.scenario.criteria import Criteria
from hil.scenario.tables import faults
from hil.scenario.tables.stray import stray_keys
from plant import Stray


def test_every_stable_name_has_words():
    assert set(Fault) <= set(names.FAULTS)
    assert set(State) == set(names.STATES)
    assert set(get_args(faults.TrainFault.model_fields["kind"].annotation)) <= set(names.INJECTED)
    assert {key for key in Criteria.model_fields if key.startswith("max_")} <= set(names.CRITERIA)
    assert set(vocabulary.INDICES) == set(rules.INDICES)
    assert set(vocabulary.ACTIONS) == set(rules.ACTIONS)
    assert tuple(rules.ZONES) == vocabulary.ZONES
    drawn = stray_keys(replace(Stray(), truncate_times=True))
    assert not [key for key in drawn if "_" in names.parameter(key)]
    assert names.parameter("truncate_times").startswith("Sensor times cut")


def test_every_reason_in_the_controllers_source_has_a_meaning():
    source = "".join(p.read_text("utf-8") for p in Path(ato.__file__).parent.rglob("*.py"))
    given = set(re.findall(r'(?:Reason\(|\brule=|\brule, row = )"([^"]+)"', source))
    assert {"hold", "ease off", "no rule applies"} <= given <= set(rules.BUILT_IN)


def test_a_rule_gets_its_meaning_from_its_file_and_its_zone():
    text = load_rules().text.replace(
        '\nwait         = "keep if distance is near', '\nmine = "coast if distance is not near'
    )
    base = parse_rules(text, "own")
    said = rules.meaning(Reason("mine", {"mine": 1.0}), base)
    assert re.match(r"Coast if the distance to the mark is over [\d.]+ m \(not near\); and", said)
    for zone in base.zones:
        for rule in zone:
            said = rules.meaning(Reason(rule.name, {each.name: 0.0 for each in zone}), base)
            assert said == rules.sentence(rule) and "_" not in said
    assert "holds no rule" in rules.meaning(Reason("mine"), None)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_stated_edges_of_a_set_have_half_its_grade(shape):
    parameters = (1.0, 2.0, 4.0, 7.0)[: SHAPES[shape][0]]
    edges = rules.half_points(Clause("speed", shape, parameters, False, False))
    x = np.array([edge for edge in edges if edge is not None])
    assert len(x) and grades(shape, parameters, x) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("inside", "at_least", "said"),
    [
        (1000, 0.997009, "None of 1,000 stops missed the mark. With 95% .* than 1 in 334 would"),
        (880, 0.8617, r"120 of 1,000 .* \(120 outside the tolerance\).* than 14 in 100 would"),
    ],
)
def test_the_odds_in_words_never_understate_the_risk(inside, at_least, said):
    share = {"inside": inside, "at_least": at_least}
    assert re.match(said, odds({"stops": 1000, "stops_not_made": 0, "inside_tolerance": share}))
