"""Finds, before a run, the booked times that the controller cannot keep.

The planner refuses what physics forbids. Lags, margins under the limits and doubt about the
position cost more, and only driving shows how much. So a leg with little slack is first driven flat
out by the data sheet's train, with the route's markers.
"""

from dataclasses import replace
from itertools import pairwise

from ato.drivers.custom import BUILT_IN
from hil.loop.connection import Connection
from hil.loop.result import Leg
from hil.run.assembly import Run
from hil.scenario.duty import ON_TIME, Booking, Duty, Shortfall
from hil.scenario.model import Scenario
from hil.simulation.hosting import plant_here
from plant import Stray

# A leg is not rehearsed if it has this share of its least time in hand, and so many seconds more,
# unless it has more than so many metres between two markers.
_AMPLE_SHARE, _AMPLE_TIME, _LONG_UNMARKED = 0.10, 4.0, 3000.0


def rehearsed(scenario: Scenario) -> Scenario:
    """With `Duty.shortfalls`. A user's own driver is not run twice: `fuzzy` stands in for it."""
    found = []
    for number, booking in enumerate(scenario.duty.bookings):
        booked = booking.arrival - booking.departure
        if not _tight(scenario, number, booking):
            continue
        leg = _flat_out(scenario, number)
        if leg.run_time is not None and leg.lost_time and leg.run_time > booked + ON_TIME:
            found.append(Shortfall(number, booked, leg.run_time, leg.lost_time.uncertainty))
    if not found:
        return scenario
    return replace(scenario, duty=replace(scenario.duty, shortfalls=tuple(found)))


def _tight(scenario: Scenario, number: int, booking: Booking) -> bool:
    start, end = (stop.position for stop in scenario.route.stops[number : number + 2])
    known = [start, *(x for x in scenario.route.markers if start < x < end), end]
    ample = (1 + _AMPLE_SHARE) * booking.least_time + _AMPLE_TIME
    unmarked = max(b - a for a, b in pairwise(known))
    return booking.arrival - booking.departure < ample or unmarked > _LONG_UNMARKED


def _flat_out(scenario: Scenario, number: int) -> Leg:
    """From cold, so the brake is as untried as on a first leg."""
    train, period = scenario.train, scenario.period
    route = replace(scenario.route, stops=scenario.route.stops[number : number + 2], turn=None)
    # A train that is due as it leaves runs flat out.
    duty = Duty((Booking(0.0, 0.0),), low_adhesion=scenario.duty.low_adhesion)
    alone = Scenario(
        name=scenario.name,
        train=train,
        route=route,
        controller=scenario.controller if scenario.controller in BUILT_IN else "fuzzy",
        rules=scenario.rules,
        period=period,
        duty=duty,
    )
    connection = Connection(*plant_here(train, route, Stray(), period))
    return Run(alone).drive(connection).result.legs[0]
