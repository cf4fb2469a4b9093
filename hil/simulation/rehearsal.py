"""Finds, before a run, the booked times that the controller cannot keep.

The planner refuses what physics forbids. Lags, margins under the limits and doubt about the
position cost more, and only driving shows how much. So the legs with little slack are first driven
to the timetable by the data sheet's train, with the route's markers.
"""

from dataclasses import replace
from itertools import groupby, pairwise

from ato.drivers.custom import BUILT_IN
from ato.model.response import time_scale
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
# s. A slow brake needs this much more for each unit of its time scale, to let go and to stop.
_SLOW_BRAKE_TIME = 20.0


def rehearsed(scenario: Scenario) -> Scenario:
    """With `Duty.shortfalls`. A user's own driver is not run twice: `fuzzy` stands in for it."""
    found, bookings = [], scenario.duty.bookings
    tight = {number for number, booking in enumerate(bookings) if _tight(scenario, number, booking)}
    # The leg before a tight one teaches the controller its wheel and brake, as it will in the run.
    driven = tight | {number - 1 for number in tight}
    for is_driven, group in groupby(range(len(bookings)), driven.__contains__):
        numbers = list(group)
        legs = _drive(scenario, numbers[0], numbers[-1]) if is_driven else ()
        for number, leg in zip(numbers, legs, strict=False):
            booking = bookings[number]
            if leg.run_time is None or leg.lost_time is None:
                continue
            # Coasting could have been left out, unless a passing point's time called for it.
            spared = 0.0 if booking.passing else max(leg.lost_time.coasting, 0.0)
            booked, needed = booking.arrival - booking.departure, leg.run_time - spared
            if needed > booked + ON_TIME:
                found.append(Shortfall(number, booked, needed, leg.lost_time.uncertainty))
    if not found:
        return scenario
    return replace(scenario, duty=replace(scenario.duty, shortfalls=tuple(found)))


def _tight(scenario: Scenario, number: int, booking: Booking) -> bool:
    if booking.passing:
        # The slack may all lie on one side of the point.
        return True
    start, end = (stop.position for stop in scenario.route.stops[number : number + 2])
    known = [start, *(x for x in scenario.route.markers if start < x < end), end]
    ample = (1 + _AMPLE_SHARE) * booking.least_time + _AMPLE_TIME
    ample += _SLOW_BRAKE_TIME * (time_scale(scenario.train) - 1)
    ample += scenario.train.engine.load_time if scenario.train.engine else 0.0
    unmarked = max(b - a for a, b in pairwise(known))
    return booking.arrival - booking.departure < ample or unmarked > _LONG_UNMARKED


def _drive(scenario: Scenario, first: int, last: int) -> tuple[Leg, ...]:
    train, period, bookings = scenario.train, scenario.period, scenario.duty.bookings
    route = replace(scenario.route, stops=scenario.route.stops[first : last + 2], turn=None)
    times = tuple(each.sooner(bookings[first].departure) for each in bookings[first : last + 1])
    duty = Duty(times, low_adhesion=scenario.duty.low_adhesion)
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
    return Run(alone).drive(connection).result.legs
