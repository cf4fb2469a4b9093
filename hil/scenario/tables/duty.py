"""A scenario's timetable, [[late_departures]] and [[temporary_limits]]."""

from collections.abc import Sequence
from math import inf
from typing import Self

from pydantic import Field, model_validator

from ato.drivers.fuzzy.rule_file import RuleBase
from ato.drivers.fuzzy.vocabulary import TIMEKEEPING
from ato.errors import InputError
from ato.files.toml import Strict
from ato.planning.timetable_calls import OPEN, Timetable
from ato.planning.vehicle import vehicle_of
from ato.route import Route
from ato.signals import TemporaryLimit
from ato.train import Train
from ato.units import KMH
from hil.scenario.duty import Booking, Notice, PassingPoint
from hil.scenario.tables.journey import calls_at

MOST_LIMITS = 64


class LateDeparture(Strict):
    stop: str | int
    """Its name, or its number from 0. Not the last stop."""
    by_s: float = Field(ge=0, le=3600)
    """The permission comes this much later than it would have."""

    def stop_on(self, line: Route, journey: Route) -> int | None:
        """The train's first call there, or None if this journey makes none."""
        number = next(iter(calls_at(line, journey, self.stop)), None)
        if number == len(journey.stops) - 1:
            raise InputError(f"the run ends at {journey.stops[-1].name}, so nothing leaves there.")
        return number


class LimitTable(Strict):
    start_m: float
    """Where the limit begins."""
    end_m: float
    """Where it ends, beyond `start_m`."""
    speed_kmh: float = Field(ge=5, le=600)
    """The limit."""
    at_s: float = Field(default=0.0, ge=0)
    """It is announced this long into the run."""
    at_m: float | None = None
    """It is announced here, by the controller's estimate of its position."""

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        if self.end_m <= self.start_m:
            raise ValueError("end_m must be beyond start_m.")
        return self

    def notice(self, route: Route) -> Notice:
        first, last = sorted(route.chainage(route.stops[i].position) for i in (0, -1))
        at = -inf if self.at_m is None else self.at_m
        if self.end_m <= first or max(self.start_m, at) >= last:
            raise InputError(f"it lies outside the run, from {first:.10g} to {last:.10g} m.")
        return Notice(TemporaryLimit(self.start_m, self.end_m, self.speed_kmh * KMH), self.at_s, at)


def book(train: Train, route: Route, timetable: Timetable) -> Sequence[Booking]:
    """Times for every leg: the timetable's own, or the data sheet's best share of its slack."""
    from ato.planning.timetable import plan_timetable  # It loads the compiled planner.

    if not (timetable.calls[0].stops and timetable.calls[-1].stops):
        raise InputError(f"{timetable.source}: a run must begin and end at a standstill.")
    legs = plan_timetable(vehicle_of(train), route, timetable).legs
    return [
        Booking(
            leg.departure,
            leg.arrival,
            tuple(
                PassingPoint(
                    call.name, call.position, time, leg.plan.speed_at(call.position), *call.arrival
                )
                for call, time in leg.passes
                if call.arrival != OPEN
            ),
            leg.least_time,
        )
        for leg in legs
    ]


def refuse_untimed(coasting: float, rules: RuleBase | None) -> None:
    """Settings with which the fuzzy driver would not follow a plan."""
    if coasting:
        raise InputError("A timetable decides where to coast. Give it, or a coasting level.")
    if rules and not rules.zones[TIMEKEEPING]:
        raise InputError(f"{rules.source}: a timetable needs a [timekeeping] table of rules.")
