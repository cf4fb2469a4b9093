"""Journeys of the TTOBench library: timing points that bound the time and the speed."""

from dataclasses import replace
from math import inf, isnan, nan
from pathlib import Path

from ato.errors import InputError
from ato.files.checks import tidy_name
from ato.files.parsing.json_fields import Fields
from ato.files.table import LENGTHS, SPEEDS, TIMES
from ato.files.timetable_rows import TIME, check_order, stop_at
from ato.planning.timetable_calls import Call, Timetable, Window
from ato.route import Route

_POINTS = "timing points"
_COLUMNS = {
    "position": LENGTHS,
    "lower time constraint": TIMES,
    "upper time constraint": TIMES,
    "lower speed constraint": SPEEDS,
    "upper speed constraint": SPEEDS,
}


class _Bounds(Fields):
    def _number(self, key: str, index: int | None, value: object, radius: bool = False) -> float:
        return nan if value is None else super()._number(key, index, value)


def parse_journey(text: str, path: Path, route: Route) -> Timetable:
    fields = _Bounds(text, path, ("metadata", _POINTS))
    if _POINTS not in fields:
        raise InputError(f"{path}: this is not a TTOBench journey: it has no 'timing points'.")
    rows = fields.rows(_POINTS, _COLUMNS)
    calls: list[Call] = []
    repeated = False
    for index, row in enumerate(rows):
        try:
            call = _point(route, *row)
            repeats = bool(calls) and call.position == calls[-1].position
            if repeats and (repeated or not (call.stops and calls[-1].stops)):
                raise InputError("a position may come twice only, as a stop's two times.")
            if repeats:
                calls[-1] = replace(calls[-1], departure=call.arrival)
            else:
                if calls:
                    check_order(calls[-1], call)
                calls.append(call)
            repeated = repeats
        except InputError as error:
            raise InputError(f"{fields.place(_POINTS, index)}: {error}") from None
    if len(calls) < 2:
        raise InputError(f"{fields.place(_POINTS)}: a journey needs at least two places.")
    # Leaving as early as it may gives the train the most time.
    zero = max(calls[0].arrival.least, calls[0].departure.least, 0.0)
    calls = [
        replace(
            call,
            arrival=Window(*(time - zero for time in call.arrival)),
            departure=Window(*(time - zero for time in call.departure)),
        )
        for call in calls
    ]
    name = tidy_name(fields.name) or tidy_name(path.stem)
    return Timetable(name=name, calls=tuple(calls), clock=zero or None, source=str(path))


def _point(route: Route, position: float, *bounds: float) -> Call:
    if isnan(position):
        raise InputError("the position is missing.")
    earliest, latest, slowest, fastest = (
        open_end if isnan(bound) else bound
        for bound, open_end in zip(bounds, (-inf, inf, 0.0, inf), strict=True)
    )
    for time in (earliest, latest):
        if abs(time) < inf and not TIME.holds(time):
            raise InputError(f"the time of {TIME.complaint(time)}")
    if earliest > latest or not 0 <= slowest <= fastest:
        raise InputError("a lower bound is negative, or above its upper bound.")
    stop = stop_at(route, position)
    return Call(
        name=stop.name,
        position=stop.position,
        speed=Window(slowest, fastest),
        arrival=Window(earliest, latest),
    )
