"""Has the ATO drive the data sheet's train over a log's legs: flat out, and in the driver's time.

A simulated train starts and ends at a stop. So a leg that begins on the move gets a level run-up
to the logged speed, and one that ends so gets a run-out. Neither is counted.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np

from ato.errors import InputError
from ato.model.forces import running_resistance
from ato.route import Curve, Gradient, Limit, Route, Stop, default_markers
from ato.train import Train
from ato.units import KMH
from hil.loop.cycle import Cycle
from hil.scenario.duty import Booking, Duty, PassingPoint
from hil.scenario.model import Scenario
from hil.scenario.tables.duty import refuse_untimed
from hil.simulation.run import simulate
from hil.studies.analysis.driving.legs import MOVING, Figures, Meter, Samples

MARKER_SPACING = 500.0
"""In m. The ATO gets these markers, and the usual ones before each stop."""
# So many legs are driven in one run. It bounds the memory, and the work of making a route.
_MOST_LEGS = 25
# m. Legs that are further apart than this are not driven in one run.
_JOINED = 2.0
# s. At each stop, and the booked time there, from which a late arrival does not eat into a leg.
_DWELL, _BOOKED_DWELL = 1.0, 8.0
# m/s. The ATO cruises about this far under a limit.
_UNDER_LIMIT = 1.5 * KMH
# s at the logged speed, for settling in a run-up or a run-out.
_SETTLING = 12.0
# m/s². No run-up is laid out for less.
_LEAST_ACCELERATION = 0.03
# s. A driver with less in hand than this ran flat out.
_LEAST_SLACK = 1.0
# A run counts as made in the driver's time within this many seconds, or this share.
_SAME_TIME, _SAME_SHARE = 3.0, 0.02

Row = TypeVar("Row", Limit, Gradient, Curve)


class Driven(NamedTuple):
    figures: Figures
    samples: Samples
    before: float
    after: float
    """The seconds, from the departure and up to the standstill, that lie outside the leg."""


class Rerun(NamedTuple):
    """Each is the leg as the ATO drove it, or the reason why it did not."""

    flat_out: Driven | str
    same_time: Driven | str


def rerun(ato: Scenario, legs: Sequence[Samples], meter: Meter) -> Iterator[Rerun]:
    """`ato` has the controller, the train and the whole route. One result comes for each leg."""
    done = 0
    while done < len(legs):
        count = 1
        while count < _MOST_LEGS and _joined(legs[done + count - 1 : done + count + 1]):
            count += 1
        try:
            found = _rerun_together(ato, legs[done : done + count], meter)
        except InputError:
            found = [_rerun_alone(ato, leg, meter) for leg in legs[done : done + count]]
        yield from found
        done += len(found)


def _joined(pair: Sequence[Samples]) -> bool:
    if len(pair) < 2 or pair[0].exit_speed or pair[1].entry_speed:
        return False
    return bool(pair[1].position[0] - pair[0].position[-1] < _JOINED)


def _rerun_alone(ato: Scenario, leg: Samples, meter: Meter) -> Rerun:
    try:
        return _rerun_together(ato, [leg], meter)[0]
    except InputError as error:
        return Rerun(*[f"it cannot be simulated: {str(error).rstrip('.')}"] * 2)


def _rerun_together(ato: Scenario, legs: Sequence[Samples], meter: Meter) -> list[Rerun]:
    """It ends with the first leg that the ATO does not finish."""
    scenario = replace(ato, route=_route_of(ato.train, ato.route, legs))
    flat_out = _drive(scenario, legs, meter)
    finished = [each for each in flat_out if isinstance(each, Driven)]
    times = [meter.measure(leg).time for leg in legs[: len(finished)]]
    same_time = _in_the_same_time(scenario, legs, finished, times, meter)
    return [Rerun(*pair) for pair in zip(flat_out, [*same_time, flat_out[-1]], strict=False)]


def _in_the_same_time(
    scenario: Scenario,
    legs: Sequence[Samples],
    flat_out: list[Driven],
    times: list[float],
    meter: Meter,
) -> list[Driven | str]:
    try:
        refuse_untimed(0.0, scenario.rules)
        keeps_time = scenario.controller == "fuzzy"
    except InputError:
        keeps_time = False
    if not keeps_time:
        return ["this controller does not keep to a time"] * len(times)
    slack = [time - fast.figures.time for time, fast in zip(times, flat_out, strict=True)]
    driven: list[Driven | str] = []
    if max(slack, default=0.0) >= _LEAST_SLACK:
        duty = Duty(tuple(_bookings(legs, flat_out, slack)))
        route = replace(scenario.route, stops=scenario.route.stops[: len(times) + 1])
        driven = _drive(replace(scenario, route=route, duty=duty, coasting=0.0), legs, meter)
    found: list[Driven | str] = []
    for i, time in enumerate(times):
        if slack[i] < _LEAST_SLACK:
            found.append("the driver was as fast as the ATO flat out, or faster")
        elif isinstance(timed := driven[min(i, len(driven) - 1)], str):
            found.append(timed)
        elif abs(timed.figures.time - time) > max(_SAME_TIME, _SAME_SHARE * time):
            found.append(f"asked for {time:.0f} s, the ATO took {timed.figures.time:.0f} s")
        else:
            found.append(timed)
    return found


def _bookings(
    legs: Sequence[Samples], flat_out: list[Driven], slack: list[float]
) -> Iterator[Booking]:
    departure = 0.0
    for leg, fast, spare in zip(legs, flat_out, slack, strict=False):
        begins = departure + fast.before
        ends = begins + fast.figures.time + max(spare, 0.0)
        edges = ((0, begins, leg.entry_speed), (-1, ends, leg.exit_speed))
        passing = tuple(
            PassingPoint("", float(leg.position[i]), time, float(fast.samples.speed[i]), time, time)
            for i, time, on_the_move in edges
            if on_the_move
        )
        yield Booking(departure, ends + fast.after, passing)
        departure = ends + fast.after + _BOOKED_DWELL


def _drive(scenario: Scenario, legs: Sequence[Samples], meter: Meter) -> list[Driven | str]:
    rows = array("d")

    def keep(cycle: Cycle) -> None:
        assert cycle.truth
        rows.extend((cycle.t, cycle.truth.position, cycle.truth.speed, cycle.command.notch))

    result = simulate(scenario, keep).result
    run = Samples(*np.array(rows).reshape(-1, 4).T.copy())
    reached, found = np.maximum.accumulate(run.position), list[Driven | str]()
    stood = 0
    for number, (leg, scored) in enumerate(zip(legs, result.legs, strict=False)):
        last = number == len(result.legs) - 1
        if (
            scored.run_time is None
            or scored.stop_error is None
            or (last and result.emergency_brakes)
        ):
            cause = result.faults[-1].fault if result.faults else result.outcome
            return [*found, f"the ATO did not finish it ({cause})"]
        halt = scenario.route.stops[number + 1].position + scored.stop_error
        arrival = min(int(np.searchsorted(reached, halt - 1e-6)), len(reached) - 1)
        # It may draw up to the mark before it leaves again.
        still = stood + np.flatnonzero(run.speed[stood : arrival + 1] <= MOVING)
        moved = np.diff(run.position[still]).argmax()
        start, end = int(still[moved]), int(still[moved + 1])
        if leg.entry_speed:
            start = int(np.searchsorted(reached, leg.position[0]))
        if leg.exit_speed:
            end = int(np.searchsorted(reached, leg.position[-1]))
        own = Samples(*(column.copy() for column in run.part(start, end + 1)))
        after, figures = float(run.t[arrival] - run.t[end]), _like(leg, own, meter)
        found.append(Driven(figures, own, scored.run_time - figures.time - after, after))
        stood = arrival
    return found


def _like(leg: Samples, own: Samples, meter: Meter) -> Figures:
    """The ATO is charged for any speed that it begins with above the log's, or ends below it."""
    figures, cost = meter.measure(own), meter.kinetic_cost
    owed = (
        cost(own.entry_speed) - cost(leg.entry_speed) + cost(leg.exit_speed) - cost(own.exit_speed)
    )
    return replace(figures, energy=figures.energy + owed)


def _route_of(train: Train, route: Route, legs: Sequence[Samples]) -> Route:
    start, end = float(legs[0].position[0]), float(legs[-1].position[-1])
    places, rear = [start, *(float(leg.position[-1]) for leg in legs)], start - train.length
    limits, gradients = _within(route.limits, rear, end), _within(route.gradients, rear, end)
    curves = _within(route.curves, rear, end)
    if speed := legs[0].entry_speed:
        places[0] = first = rear - _run_up(train, speed)
        limits.insert(0, Limit(first, speed + _UNDER_LIMIT))
        gradients = gradients and [Gradient(first, 0.0), *gradients]
        curves = curves and [Curve(first, 0.0, 0.0), *curves]
    if speed := legs[-1].exit_speed:
        places[-1] = end + train.length + speed * (_SETTLING + speed / train.normal_rate)
        limits.append(Limit(end, speed + _UNDER_LIMIT))
    stops = tuple(Stop(f"{route.chainage(x):.0f} m", x, _DWELL) for x in places)
    return Route(
        name=route.name,
        stops=stops,
        limits=tuple(limits),
        gradients=tuple(gradients),
        curves=tuple(curves),
        markers=default_markers(stops, MARKER_SPACING),
        neutral_sections=tuple(z for z in route.neutral_sections if start < z.start < z.end < end),
        low_adhesion_zones=tuple(
            z for z in route.low_adhesion_zones if z.end > start and z.start < end
        ),
    )


def _within(rows: tuple[Row, ...], start: float, end: float) -> list[Row]:
    """The first row is moved to `start`."""
    first = max(bisect_right(rows, start, key=itemgetter(0)) - 1, 0)
    kept = rows[first : max(bisect_left(rows, end, key=itemgetter(0)), first + 1)]
    return [row if i else row._replace(position=start) for i, row in enumerate(kept)]


def _run_up(train: Train, speed: float) -> float:
    speeds = np.linspace(0.0, speed, 50)
    pull = np.array([train.traction.force_at(v) for v in speeds])
    spare = (pull - running_resistance(speeds, *train.resistance)) / train.inertia
    return speed * (_SETTLING + float(np.mean(speeds / np.maximum(spare, _LEAST_ACCELERATION))))
