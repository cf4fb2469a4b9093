"""Makes a checked Timetable from the rows of a TOML or CSV file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import NamedTuple

from ato.errors import InputError
from ato.files.checks import DWELL, SHORTEST_LEG, Range, tidy_name
from ato.files.parsing.clock import DAY
from ato.files.parsing.columns import plain
from ato.files.wording import did_you_mean, figure, quote
from ato.planning.timetable_calls import OPEN, Call, Timetable, Window
from ato.route import DEFAULT_DWELL, Route, Stop

SAME_PLACE = 1.0
TIME = Range(0, 7 * DAY, "s")
_RUN_TIME = Range(1, DAY, "s")


class Row(NamedTuple):
    stop: str | int | None
    position: float | None
    arrival: float | None
    departure: float | None
    run_time: float | None
    dwell: float | None
    passing: bool


def find_stop(stops: Sequence[Stop], given: str | int, after: float = -inf) -> int:
    """By name, or by number from 0. Of stops with one name, the first beyond `after`."""
    if isinstance(given, str):
        for fold in (tidy_name, plain):
            named = [i for i, stop in enumerate(stops) if fold(stop.name) == fold(given)]
            if named and fold(given):
                return next((i for i in named if stops[i].position > after), named[0])
        if not (number := re.fullmatch(r"([0-9]{1,6})(?:[.,]0+)?", given.strip())):
            names = [stop.name for stop in stops]
            listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
            hint = did_you_mean(given, names) or f" The stops are: {listed}."
            raise InputError(f"there is no stop {quote(given)}.{hint}")
        given = int(number[1])
    if not 0 <= given < len(stops):
        raise InputError(f"there is no stop {given}. Stops count from 0 to {len(stops) - 1}.")
    return given


def stop_at(route: Route, position: float) -> Stop:
    """The route's stop there, or else a new one. The position is the route file's own."""
    own, position = position, route.along(position)
    nearest = min(route.stops, key=lambda stop: abs(stop.position - position))
    if abs(nearest.position - position) <= SAME_PLACE:
        return nearest
    first, last = route.stops[0].position, route.stops[-1].position
    if not first < position < last:
        first, last = route.chainage(first), route.chainage(last)
        raise InputError(
            f"{figure(own)} m is not on {route.name}, which runs from {figure(first)} to "
            f"{figure(last)} m."
        )
    return Stop(f"{figure(own)} m", position, DEFAULT_DWELL)


def check_order(before: Call, call: Call) -> None:
    if call.position <= before.position:
        raise InputError(
            f"{call.name} is not beyond {before.name}. List each place once, in the route's order."
        )
    if call.position - before.position < SHORTEST_LEG:
        raise InputError(f"{call.name} is less than {SHORTEST_LEG:g} m from {before.name}.")


def assemble(
    path: Path,
    name: str,
    route: Route,
    rows: list[Row],
    where: Callable[[int], str],
    by_clock: bool,
) -> Timetable:
    if len(rows) < 2:
        raise InputError(f"{path}: a timetable needs at least two stops.")
    first, last = rows[0], rows[-1]
    if first.departure is None and by_clock:
        raise InputError(f"{where(0)}: with clock times, the first stop needs its departure.")
    if first.run_time:
        raise InputError(
            f"{where(0)}: the first stop has a run time. Put each at the stop that ends its leg."
        )
    zero = first.departure or 0.0
    timetable = Timetable(
        name=tidy_name(name) or tidy_name(path.stem),
        calls=(),
        clock=zero % DAY if by_clock else None,
        source=str(path),
    )
    # What the train does before it leaves and after it arrives is no part of the journey.
    rows[0] = first._replace(arrival=None, departure=zero, run_time=None)
    rows[-1] = last._replace(
        arrival=last.departure if last.arrival is None else last.arrival, departure=None
    )
    calls: list[Call] = []
    latest = 0.0
    for i, row in enumerate(rows):
        try:
            call = _call(route, row, zero, calls[-1].position if calls else -inf)
            if row.passing and i in (0, len(rows) - 1):
                raise InputError("the train must stop at the first and the last place.")
            for time in (call.arrival.most, call.departure.most):
                if time < latest:
                    raise InputError(
                        f"the times go backwards, from {timetable.shown(latest)} to "
                        f"{timetable.shown(time)}."
                    )
                if time < inf:
                    latest = _within(TIME, "the time", time)
            if calls:
                _add_between(calls, call, route)
            calls.append(call)
        except InputError as error:
            raise InputError(f"{where(i)}: {error}") from None
    return replace(timetable, calls=tuple(calls))


def _add_between(calls: list[Call], call: Call, route: Route) -> None:
    """The stops that the file leaves out are served, at no fixed time."""
    since = next(before for before in reversed(calls) if before.stops)
    for stop in route.stops:
        if calls[-1].position < stop.position < call.position:
            unlisted = Call(name=stop.name, position=stop.position, dwell=stop.dwell)
            check_order(calls[-1], unlisted)
            calls.append(unlisted)
            if call.run_time is not None:
                raise InputError(
                    f"the run time from {since.name} to {call.name} spans {stop.name}. List that "
                    "too, as a stop or as passing."
                )
    check_order(calls[-1], call)


def _call(route: Route, row: Row, zero: float, after: float) -> Call:
    stop = _place(route, row, after)
    arrival, departure = (
        OPEN if time is None else Window(time - zero, time - zero)
        for time in (row.arrival, row.departure)
    )
    if row.passing:
        if (
            row.dwell
            or row.run_time is not None
            or (OPEN not in (arrival, departure) and arrival != departure)
        ):
            raise InputError("a passing point takes one time, and no dwell or run time.")
        time = departure if arrival == OPEN else arrival
        return Call(name=stop.name, position=stop.position, speed=Window(0.0, inf), arrival=time)
    dwell = stop.dwell if row.dwell is None else _within(DWELL, "the dwell", row.dwell)
    booked = departure.most - arrival.least
    if row.dwell is not None and 0 <= booked < dwell - 1e-6:
        raise InputError(f"the dwell is {dwell:g} s, but the times leave only {booked:g} s.")
    return Call(
        name=stop.name,
        position=stop.position,
        arrival=arrival,
        departure=departure,
        dwell=min(dwell, booked),
        run_time=None if row.run_time is None else _within(_RUN_TIME, "the run time", row.run_time),
    )


def _place(route: Route, row: Row, after: float) -> Stop:
    if row.position is None:
        if row.stop is None:
            raise InputError("give the stop's name or number, or a position.")
        return route.stops[find_stop(route.stops, row.stop, after)]
    stop = stop_at(route, row.position)
    name = "" if row.stop is None else tidy_name(str(row.stop))
    namesakes = [other for other in route.stops if plain(other.name) == plain(name)]
    if namesakes and stop not in namesakes:
        raise InputError(
            f"{namesakes[0].name} is at {figure(route.chainage(namesakes[0].position))} m on "
            f"{route.name}, not at {figure(row.position)} m."
        )
    return stop._replace(name=name) if name and not namesakes and not name.isdigit() else stop


def _within(allowed: Range, what: str, value: float) -> float:
    if not allowed.holds(value):
        raise InputError(f"{what} of {allowed.complaint(value)}")
    return value
