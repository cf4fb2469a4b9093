"""Tells the scenarios of a study apart."""

from collections.abc import Callable, Iterable
from itertools import count

from hil.scenario.model import Scenario


def labelled(
    scenarios: Iterable[Scenario], label: Callable[[Scenario], str]
) -> dict[str, Scenario]:
    """Repeats count once. Different drivers with one name, such as two instances, are numbered."""
    found: dict[str, Scenario] = {}
    for scenario in scenarios:
        for number in count(1):
            name = label(scenario) + f" ({number})" * (number > 1)
            ours, theirs = scenario.controller, found.setdefault(name, scenario).controller
            if theirs is ours or (isinstance(ours, str) and theirs == ours):
                break
    return found
