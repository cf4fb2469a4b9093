"""A run that starts at a later stop, or between two."""

from dataclasses import replace
from numbers import Integral, Real

from ato.errors import InputError
from ato.files.checks import SHORTEST_LEG
from ato.files.timetable_rows import find_stop
from ato.route import Route, Stop

_AT_THE_STOP = 0.5
"""In m. A train that starts this near a stop has been there, and runs to the next."""


def rest_of(route: Route, from_stop: str | int | None, from_position: float | None) -> Route:
    """The route with the start as its first stop. Its markers, and their numbers, all stay."""
    stops = route.stops
    if from_position is None:
        if from_stop is None:
            return route
        if isinstance(from_stop, bool) or not isinstance(from_stop, str | Integral):
            raise InputError(f"The stop to start from is a name or a number, not {from_stop!r}.")
        try:
            first = find_stop(stops, from_stop)
        except InputError as error:
            raise InputError(f"The run cannot start: {error}") from None
        if first == len(stops) - 1:
            raise InputError(f"The run cannot start at {stops[-1].name}, where the route ends.")
        return replace(route, stops=stops[first:])
    if from_stop is not None:
        raise InputError("Give the stop to start from or the position, not both.")
    least, end = stops[0].position - _AT_THE_STOP, stops[-1].position - _AT_THE_STOP
    number = isinstance(from_position, Real) and not isinstance(from_position, bool)
    if not number or not least <= from_position < end:
        raise InputError(
            f"The run cannot start at {from_position!r} m. {route.name} runs from "
            f"{stops[0].position:.10g} to {stops[-1].position:.10g} m."
        )
    position = float(from_position)
    ahead = tuple(stop for stop in stops if stop.position - _AT_THE_STOP > position)
    if ahead[0].position - position < SHORTEST_LEG:
        raise InputError(
            f"The run cannot start at {position:.10g} m, under {SHORTEST_LEG:g} m short of "
            f"{ahead[0].name}. Move the train to that stop, or further back."
        )
    behind = stops[-len(ahead) - 1]
    name = behind.name if position - behind.position <= _AT_THE_STOP else f"{position:.10g} m"
    return replace(route, stops=(Stop(name, position, 0.0), *ahead))
