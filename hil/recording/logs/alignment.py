"""Finds where a log lies on its route, by where it stands still."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ato.errors import InputError
from ato.files.checks import POSITION
from ato.files.wording import did_you_mean, quote
from ato.route import Route, Stop
from ato.train import DEFAULT_TOLERANCES
from hil.recording.logs.model import Log
from hil.recording.logs.overview import Halt, Overview
from hil.recording.logs.standstills import START, route_from_standstills

Chainage = Callable[[float], float]
"""The logged position at a time."""

_PLATFORM = 15.0
_CRAWL = 1.0
"""In m/s."""
_MOST_FITTED = 20
"""So many standstills are enough to place a log."""


class Alignment(NamedTuple):
    route: Route
    """Beginning where the log does."""
    basis: str
    halts: list[dict[str, object]]


def own_route(log: Log, found: Overview, name: str) -> Alignment:
    chainage = _chainage(log, falling=False)
    origin = chainage(found.times[0]) if chainage else 0.0
    if abs(origin) > POSITION.high / 2:
        origin = 0.0  # An odometer's reading since the train was built is no place on a line.
    route = route_from_standstills(found, name, origin)
    return Alignment(route, "log", _named_halts(found, route))


def align(log: Log, found: Overview, route: Route, stop: str | None, at: float | None) -> Alignment:
    """The train stood at `stop` at the time `at`, or else when it first stood."""
    chainage = _chainage(log, falling=route.reversed_about is not None)
    if stop is None:
        start, basis = _guess(chainage, found, route)
    else:
        start, basis = _find(route, stop).position - _halt_at(found, at).travel, "stop"
    near, first = _nearest(route, start), _halt_at(found, None)
    known = _halt_at(found, at).travel
    if first.travel <= _PLATFORM and abs(near.position - start) <= _tolerance(known):
        stops = route.stops[route.stops.index(near) :]
    elif (early := route.stops[0].position - start - first.travel) > _tolerance(known):
        raise InputError(
            f"The train would first stand {early:,.0f} m before the route begins. "
            "Check --stop and --at, or leave that part out with --from."
        )
    else:
        ahead = (s for s in route.stops if s.position > start + 1)
        stops = (Stop(START, round(start, 2), 0.0), *ahead)
    if len(stops) < 2:
        raise InputError(
            f"The log would begin at {quote(stops[0].name)}, where the route ends. If the train "
            "stood there later in the log, say when with --at."
        )
    # A log with no markers has not missed any.
    placed = replace(route, stops=stops, markers=route.markers if found.has_markers else ())
    halts = _named_halts(found, placed)
    if astray := sum(halt["stop"] is None for halt in halts):
        log.warn(
            f"{astray} of the {len(halts)} standstills are not at a stop of {quote(route.name)}. "
            "If they should be, check --route, --stop and the units."
        )
    if not found.has_markers and (found.halts or basis != "position"):
        did = "stood" if found.halts and basis != "assumed" else "begun"
        mark = _nearest(route, start + (known if did == "stood" else 0.0))
        log.assumed["place"] = (
            f"With no markers, the train is taken to have {did} exactly on the mark at "
            f"{mark.name}, and the logged distance from there as true."
        )
    return Alignment(placed, basis, halts)


def _chainage(log: Log, falling: bool) -> Chainage | None:
    """The log's positions can be the line's only if the two run the same way."""
    if log.falling and not falling:
        log.warn("The position falls as the train runs, and is read as distance travelled.")
    return log.chainage if log.falling == falling else None


def _halt_at(found: Overview, at: float | None) -> Halt:
    """A log that never stands is placed by its start."""
    halts = found.halts or [Halt(found.times[0], found.times[0], 0.0)]
    if at is None:
        return halts[0]
    near = min(halts, key=lambda halt: max(halt.start - at, at - halt.end))
    if not near.start - 5 <= at <= near.end + 5:
        raise InputError(
            f"--at: the train is not standing {at:,.1f} s into the log. The nearest standstill "
            f"is from {near.start:,.1f} to {near.end:,.1f} s."
        )
    return near


def _named_halts(found: Overview, route: Route) -> list[dict[str, object]]:
    halts: list[dict[str, object]] = []
    for halt in found.halts:
        position = route.stops[0].position + halt.travel
        near = _nearest(route, position)
        name = near.name if abs(position - near.position) <= _tolerance(halt.travel) else None
        place = round(route.chainage(position), 2)
        halts.append({"log_time_s": halt.start, "position_m": place, "stop": name})
    return halts


def _guess(chainage: Chainage | None, found: Overview, route: Route) -> tuple[float, str]:
    """Where the log begins, and what shows that."""
    first = _halt_at(found, None)
    # A train may set off so soon that it is never seen to stand.
    setting_off = first.travel <= _PLATFORM or found.speeds[0] < _CRAWL
    if chainage is not None:
        near = _nearest(route, logged := route.along(chainage(first.start)))
        at_stop = abs(near.position - logged) <= _PLATFORM
        if at_stop and found.halts and (near != route.stops[-1] or first.travel > _PLATFORM):
            return near.position - first.travel, "position"
        if not found.halts and route.stops[0].position <= logged < route.stops[-1].position:
            return logged, "position"
    if setting_off:
        return route.stops[0].position, "assumed"
    starts = [stop.position - first.travel for stop in route.stops]
    fitting = [start for start in starts if _fits(found, route, start)]
    if len(fitting) == 1 and len(found.halts) > 1:
        return fitting[0], "standstills"
    raise InputError(
        f"The log starts on the move, and the train first stands {first.start:,.1f} s into it. "
        f"Say where with --stop: {_names(route)}. Or give no route, to make one from the log."
    )


def _fits(found: Overview, route: Route, start: float) -> bool:
    first = found.halts[0].travel
    return all(
        abs(_nearest(route, start + halt.travel).position - start - halt.travel)
        <= _tolerance(halt.travel - first)
        for halt in found.halts[:_MOST_FITTED]
    )


def _tolerance(travel: float) -> float:
    return _PLATFORM + DEFAULT_TOLERANCES.wheel * abs(travel)


def _nearest(route: Route, position: float) -> Stop:
    above = bisect_left(route.stops, position, key=lambda stop: stop.position)
    around = route.stops[max(above - 1, 0) : above + 1]
    return min(around, key=lambda stop: abs(stop.position - position))


def _names(route: Route) -> str:
    return ", ".join(quote(stop.name) for stop in route.stops[:30])


def _find(route: Route, name: str) -> Stop:
    named = [stop for stop in route.stops if stop.name.casefold() == name.strip().casefold()]
    if len(named) == 1:
        return named[0]
    if name.isdecimal() and len(name) < 9 and int(name) < len(route.stops):
        return route.stops[int(name)]
    hint = did_you_mean(name, (stop.name for stop in route.stops)) if not named else ""
    raise InputError(
        f"--stop: {quote(route.name)} has {'several stops' if named else 'no stop'} called "
        f"{quote(name)}.{hint} Give its number from 0, or one of {_names(route)}."
    )
