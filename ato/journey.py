"""Makes the route of one journey: either way along a line, part of it, or there and back.

A journey is an ordinary route, whose positions rise, so that nothing that drives it needs to know.
`Route.chainage` gives the line's own position for any of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import TypeVar

from ato.errors import InputError
from ato.files.checks import SHORTEST_LEG, check_route
from ato.files.timetable_rows import find_stop
from ato.route import (
    Curve,
    Gradient,
    Limit,
    MarkerId,
    Route,
    Stop,
    Turn,
    Zone,
    default_markers,
)
from ato.train import Train

_AT_THE_STOP = 0.5
"""In m. A train that starts this near a stop has been there, and runs to the next."""
_UNDER_THE_FRONT = 1.0
"""In m. After a turn, a marker this near ahead may already lie behind."""
_Step = TypeVar("_Step", Limit, Gradient, Curve)


def make_journey(
    train: Train,
    route: Route,
    *,
    reverse: bool = False,
    from_stop: str | int | None = None,
    from_position: float | None = None,
    to_stop: str | int | None = None,
    turn_back: bool = False,
) -> Route:
    """The route of a journey, for `make_controller`. Stops and positions are given as in the file.

    An end that lies before the start implies `reverse`. With `turn_back`, the train changes ends
    at `to_stop`, and returns to the stop that it started at.
    """
    if not isinstance(train, Train) or not isinstance(route, Route):
        raise InputError("Give a train from ato.load_train, then a route from ato.load_route.")
    part = part_of(route, reverse, from_stop, from_position, to_stop)
    if not turn_back:
        return part
    whole = _facing(route, part.reversed_about != route.reversed_about)
    return _there_and_back(whole, part, train.length)


def part_of(
    route: Route,
    reverse: bool,
    from_stop: str | int | None,
    from_position: float | None,
    to_stop: str | int | None = None,
) -> Route:
    """The route in that direction, from the start to the end. Its markers all stay."""
    if from_stop is not None and from_position is not None:
        raise InputError("Give the stop to start from or the position, not both.")
    if isinstance(from_position, bool) or not isinstance(from_position, Real | None):
        raise InputError(f"The run cannot start at {from_position!r} m. {_extent(route)}")
    first, last = _number(route, from_stop, "start"), _number(route, to_stop, "end")
    start = None if from_position is None else route.along(float(from_position))
    start = start if first is None else route.stops[first].position
    if start is not None and last is not None:
        backwards = route.stops[last].position < start - _AT_THE_STOP
        if reverse and route.stops[last].position > start + _AT_THE_STOP:
            raise InputError(f"In reverse, {route.stops[last].name} lies behind the start.")
        reverse = reverse or backwards
    line = _facing(route, reverse)
    if reverse:
        first, last = (i if i is None else len(route.stops) - 1 - i for i in (first, last))
    stops = line.stops if last is None else line.stops[: last + 1]
    if from_position is not None:
        stops = _from_position(line, stops, float(from_position))
    elif (first or 0) >= len(stops) - 1:
        where = "the route ends" if last is None else "it is to end"
        raise InputError(f"The run cannot start at {stops[-1].name}, where {where}.")
    elif first:
        stops = stops[first:]
    return line if stops is line.stops else replace(line, stops=stops)


def line_of(journey: Route) -> Route:
    """The route that a journey came from, as far as it holds that: only its own stops are left."""
    line = journey
    if turn := journey.turn:
        edge = turn.boundary
        line = replace(
            journey,
            stops=tuple(stop for stop in journey.stops if stop.position <= turn.position),
            limits=tuple(entry for entry in journey.limits if entry.position < edge),
            gradients=tuple(entry for entry in journey.gradients if entry.position < edge),
            curves=tuple(entry for entry in journey.curves if entry.position < edge),
            markers=tuple(x for x in journey.markers if x < edge),
            marker_ids=tuple(entry for entry in journey.marker_ids if entry.position < edge),
            neutral_sections=tuple(zone for zone in journey.neutral_sections if zone.start < edge),
            low_adhesion_zones=tuple(z for z in journey.low_adhesion_zones if z.start < edge),
            turn=None,
        )
    if line.is_reversed:
        ends = line.stops[0].position + line.stops[-1].position
        about = ends if line.reversed_about is None else line.reversed_about
        line = _mirrored(line, lambda x: about - x)
        line = replace(line, reversed_about=about if line.falling else None)
        if journey.markers and not journey.numbered_markers:
            line = replace(line, markers=default_markers(line.stops, line.marker_spacing))
    return replace(line, numbered_markers=())


def _number(route: Route, stop: str | int | None, end: str) -> int | None:
    if stop is None:
        return None
    if isinstance(stop, bool) or not isinstance(stop, str | Integral):
        raise InputError(f"The stop to {end} at is a name or a number, not {stop!r}.")
    try:
        return find_stop(route.stops, stop)
    except InputError as error:
        raise InputError(f"The run cannot {end}: {error}") from None


def _extent(route: Route) -> str:
    first, last = (route.chainage(route.stops[i].position) for i in (0, -1))
    return f"{route.name} runs from {first:.10g} to {last:.10g} m."


def _from_position(route: Route, stops: tuple[Stop, ...], chainage: float) -> tuple[Stop, ...]:
    position = route.along(chainage)
    if not stops[0].position - _AT_THE_STOP <= position < stops[-1].position - _AT_THE_STOP:
        extent = _extent(replace(route, stops=stops))
        raise InputError(f"The run cannot start at {chainage:.10g} m. {extent}")
    ahead = tuple(stop for stop in stops if stop.position - _AT_THE_STOP > position)
    if ahead[0].position - position < SHORTEST_LEG:
        raise InputError(
            f"The run cannot start at {chainage:.10g} m, under {SHORTEST_LEG:g} m short of "
            f"{ahead[0].name}. Move the train to that stop, or further back."
        )
    behind = stops[-len(ahead) - 1]
    name = behind.name if position - behind.position <= _AT_THE_STOP else f"{chainage:.10g} m"
    return (Stop(name, position, 0.0), *ahead)


def _facing(route: Route, reverse: bool) -> Route:
    if not reverse:
        return route
    if route.is_reversed or route.turn:
        raise InputError(f"{route.name} is a journey already. Reverse the route that it came from.")
    if route.falling:
        return replace(_mirrored(route, route.chainage), reversed_about=None)
    about = route.stops[0].position + route.stops[-1].position
    return replace(_mirrored(route, lambda x: about - x), reversed_about=about)


def _mirrored(route: Route, mirror: Callable[[float], float]) -> Route:
    """Default markers are laid afresh. Listed ones stay where they are on the track."""
    stops = tuple(stop._replace(position=mirror(stop.position)) for stop in reversed(route.stops))

    def steps(entries: Sequence[_Step]) -> list[tuple[float, _Step]]:
        """Each begins where it ended. The last had no end, so it holds from behind the start."""
        if not entries:
            return []
        beyond = max(entries[-1].position + 1, route.stops[-1].position)
        ends = [*(entry.position for entry in entries[1:]), beyond]
        return [(mirror(end), entry) for end, entry in zip(ends, entries, strict=True)][::-1]

    def zones(entries: Sequence[Zone]) -> tuple[Zone, ...]:
        return tuple(Zone(mirror(end), mirror(start)) for start, end in reversed(entries))

    default, listed = route.has_default_markers, tuple(map(mirror, route.markers))
    return replace(
        route,
        stops=stops,
        limits=tuple(Limit(x, limit.speed) for x, limit in steps(route.limits)),
        gradients=tuple(Gradient(x, 0.0 - g.slope) for x, g in steps(route.gradients)),
        curves=tuple(
            Curve(x, -c.end_curvature, -c.start_curvature) for x, c in steps(route.curves)
        ),
        markers=default_markers(stops, route.marker_spacing) if default else listed[::-1],
        marker_ids=tuple(MarkerId(number, mirror(x)) for number, x in route.marker_ids),
        numbered_markers=() if default else listed,
        neutral_sections=zones(route.neutral_sections),
        low_adhesion_zones=zones(route.low_adhesion_zones),
    )


def _there_and_back(line: Route, out: Route, train_length: float) -> Route:
    """`out` is a part of `line`. Its ids serve both ways: see `Turn.mirrored`."""
    if line.turn:
        raise InputError(f"{line.name} turns back already.")
    terminus = out.stops[-1]
    turn = Turn(terminus.position, train_length)
    back, boundary = _mirrored(line, turn.mirrored), turn.boundary
    start = turn.new_front(turn.position)
    home = max(s.position for s in line.stops if s.position <= out.stops[0].position + _AT_THE_STOP)
    stops = [s for s in back.stops if start + SHORTEST_LEG <= s.position <= turn.mirrored(home)]
    if not stops:
        raise InputError(
            f"The train cannot turn back at {terminus.name}: it is {train_length:g} m long, so its "
            "other end would already be at the stop that it came from."
        )

    def joined(there: Sequence[_Step], again: Sequence[_Step]) -> tuple[_Step, ...]:
        if not there:
            return ()
        held = max(sum(entry.position <= boundary for entry in again) - 1, 0)
        both = [entry for entry in there if entry.position < boundary]
        both.append(again[held]._replace(position=boundary))
        both.extend(again[held + 1 :])
        return tuple(both)

    def zones(there: Sequence[Zone], again: Sequence[Zone]) -> tuple[Zone, ...]:
        return (
            *(Zone(a, min(b, boundary)) for a, b in there if a < boundary),
            *(Zone(max(a, boundary), b) for a, b in again if b > boundary),
        )

    journey = replace(
        out,
        stops=(*out.stops, *stops),
        limits=joined(line.limits, back.limits),
        gradients=joined(line.gradients, back.gradients),
        curves=joined(line.curves, back.curves),
        markers=(
            *(x for x in line.markers if x < boundary),
            *(x for x in back.markers if x > start + _UNDER_THE_FRONT),
        ),
        numbered_markers=() if line.has_default_markers else line.numbered_markers or line.markers,
        neutral_sections=zones(line.neutral_sections, back.neutral_sections),
        low_adhesion_zones=zones(line.low_adhesion_zones, back.low_adhesion_zones),
        turn=turn,
    )
    check_route(journey)
    return journey
