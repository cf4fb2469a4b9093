"""Loads what `hil.sim` would run, and cuts it into a scenario for each leg."""

import inspect
from dataclasses import replace
from functools import wraps
from itertools import pairwise
from math import inf
from typing import Any

from ato.errors import InputError
from ato.signals import Mode
from hil.commands import arguments as a
from hil.commands.sim import sim
from hil.scenario.file import load_scenario
from hil.scenario.model import Scenario

_DRIVING = ("controller", "rules", "coasting", "mode", "handle")
_WITHOUT_EFFECT = ("keep_cycles", "observer", "overwrite")


@a.command
@wraps(inspect.unwrap(sim))
def _checked(*scenario: Any, **keywords: Any) -> dict[str, Any]:
    return dict(inspect.signature(sim).bind(*scenario, **keywords).arguments)


def load(keywords: dict[str, Any]) -> Scenario:
    given, defaults = _checked(**keywords), inspect.signature(sim).parameters
    given = {key: given[key] for key in keywords if given[key] != defaults[key].default}
    scenario = given.pop("scenario", None)
    taken = {"faults": given.pop("fault", ()), "skip": a.several(given.pop("skip", None))}
    for key, value in given.items():
        if key in _DRIVING:
            raise InputError(f"The agent drives in the environment, so leave `{key}` out.")
        if key in inspect.signature(load_scenario).parameters:
            taken[key] = value
        elif key not in _WITHOUT_EFFECT:
            raise InputError(
                f"An episode is one train's leg, in lockstep, and writes nothing. For `{key}`, "
                "give the agent to hil.sim as its controller."
            )
    loaded = load_scenario(scenario, **taken, takes_supply=True)
    return replace(
        loaded, controller="fuzzy", rules=None, coasting=0.0, mode=Mode.AUTOMATIC, handle=None
    )


def legs_of(scenario: Scenario) -> list[Scenario]:
    route, duty = scenario.route, scenario.duty
    if any((change.time, change.position) != (0.0, -inf) for change in duty.stop_changes):
        raise InputError("An episode's stop cannot change on the way. Use skip_stops or `skip`.")
    skipped = {change.stop for change in duty.stop_changes if change.skip}
    legs = []
    for origin, stop in pairwise(i for i in range(len(route.stops)) if i not in skipped):
        start = route.stops[origin]._replace(position=route.departure(origin))
        booked = [duty.booking(origin, stop)] if duty.bookings else []
        own = replace(
            duty,
            bookings=tuple(booking.sooner(booking.departure) for booking in booked),
            delays={0: duty.delays[origin]} if origin in duty.delays else {},
            stop_changes=(),
        )
        part = replace(route, stops=(start, route.stops[stop]), turn=None)
        legs.append(replace(scenario, route=part, duty=own))
    return legs
