"""Who takes part in a comparison."""

from dataclasses import replace

import pytest

import ato
from hil.scenario.file import load_scenario
from hil.studies.comparison import candidates, with_controllers


@pytest.mark.parametrize(
    ("names", "coasting", "own"),
    [
        (["my.py:Mine"], 0.0, ["my.py:Mine", "fuzzy, rules mine.toml"]),
        (["fuzzy", "my.py:Mine"], 0.5, ["fuzzy, rules mine.toml, coasting 0.5", "my.py:Mine"]),
        (["yasunobu"], 0.0, ["yasunobu, rules mine.toml"]),
    ],
)
def test_a_rule_file_and_a_driver_of_ones_own_run_side_by_side(names, coasting, own):
    base = replace(
        load_scenario("chapter"),
        rules=replace(ato.load_rules(), source="mine.toml"),
        coasting=coasting,
    )
    labels = [candidate.label for candidate in candidates(with_controllers(base, names))]
    assert labels == ["fuzzy", "yasunobu", "pid", *own]
