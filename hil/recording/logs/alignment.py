"""Finds where a log stands still, and from that where it lies on the route."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ato.errors import InputError
from ato.files.wording import did_you_mean, quote
from ato.route import Route, Stop
from ato.train import DEFAULT_TOLERANCES
from hil.recording.logs.model import Log

_AT_REST = 0.05
_SLOWEST = 0.15
_PLATFORM = 15.0


class Halt(NamedTuple):
    start: float
    end: float
    travel: float
    """Metres since the log began."""


@dataclass
class Survey:
    halts: list[Halt] = field(default_factory=list)
    gaps: list[tuple[float, float]] = field(default_factory=list)
    """When each began, and its length."""
    samples: int = 0
    travel: float = 0.0
    first_notch: float | None = None
    has_markers: bool = False


def survey(log: Log) -> Survey:
    found, pitch = Survey(), log.train.metres_per_pulse
    last, still_since = None, None
    for t, sensors, _ in log.ticks():
        if not sensors.fresh:
            continue
        found.samples += 1
        found.has_markers |= bool(sensors.markers)
        if found.first_notch is None and (sensors.readback, sensors.handle) != (None, None):
            found.first_notch = t
        then, before = last or (t, sensors)
        last = t, sensors
        if t - then > log.interval + 1e-6:
            found.gaps.append((then, t - then))
        if sensors.pulses is not None and before.pulses is not None:
            gain = max(sensors.pulses - before.pulses, 0) * pitch
        else:
            gain = (abs(sensors.speed or 0) + abs(before.speed or 0)) / 2 * (t - then)
        found.travel += gain
        if sensors.speed is not None:
            standing = abs(sensors.speed) < _AT_REST
            still_since = (t if still_since is None else still_since) if standing else None
        else:
            still_since = t if gain or still_since is None else still_since
            # A log of a whole run may begin just as the train is started.
            opening = not found.travel and t > still_since and pitch < 5 * (t - still_since)
            standing = opening or t - still_since > pitch / _SLOWEST
        if standing and still_since is not None:
            if found.halts and found.travel - found.halts[-1].travel < 2:
                found.halts[-1] = found.halts[-1]._replace(end=t)
            else:
                found.halts.append(Halt(still_since, t, found.travel))
    return found


class Alignment(NamedTuple):
    route: Route
    """Beginning where the train first stands."""
    start: float
    basis: str
    halts: list[dict[str, object]]


def align(log: Log, found: Survey, route: Route, stop: str | None, at: float | None) -> Alignment:
    """The train stood at `stop` at the time `at`, or else when it first stood."""
    first = known = found.halts[0]
    if at is not None:
        known = min(found.halts, key=lambda halt: max(halt.start - at, at - halt.end))
        if not known.start - 5 <= at <= known.end + 5:
            raise InputError(
                f"--at: the train is not standing {at:,.1f} s into the log. The nearest standstill "
                f"is from {known.start:,.1f} to {known.end:,.1f} s."
            )
    if stop is not None:
        origin, basis = _find(route, stop).position - known.travel, "stop"
    else:
        origin, basis = _guess(log, found, route)

    start = origin + first.travel
    near = _nearest(route, start)
    if abs(near.position - start) <= _tolerance(known.travel - first.travel):
        stops = route.stops[route.stops.index(near) :]
    elif start < route.stops[0].position:
        raise InputError(
            f"The log would begin {route.stops[0].position - start:,.0f} m before the route does. "
            "Check --stop and --at, or leave that part out with --from."
        )
    else:
        ahead = (s for s in route.stops if s.position > start)
        stops = (Stop("Start of the log", round(start, 2), 0.0), *ahead)
    if len(stops) < 2:
        raise InputError(
            f"The log would begin at {quote(stops[0].name)}, where the route ends. If the train "
            "stood there later in the log, say when with --at."
        )

    halts: list[dict[str, object]] = []
    astray = 0
    for halt in found.halts:
        position = stops[0].position + halt.travel - first.travel
        near = _nearest(route, position)
        at_stop = abs(position - near.position) <= _tolerance(halt.travel - first.travel)
        astray += not at_stop
        name = near.name if at_stop else None
        halts.append({"log_time_s": halt.start, "position_m": round(position, 2), "stop": name})
    if astray:
        log.warn(
            f"{astray} of the {len(halts)} standstills are not at a stop of {quote(route.name)}. "
            "If they should be, check --route, --stop and the units."
        )
    # A log with no markers has not missed any.
    markers = route.markers if found.has_markers else ()
    return Alignment(replace(route, stops=stops, markers=markers), first.start, basis, halts)


def _guess(log: Log, found: Survey, route: Route) -> tuple[float, str]:
    first = found.halts[0]
    if log.chainage is not None:
        near = _nearest(route, logged := log.chainage(first.start))
        if abs(near.position - logged) <= _PLATFORM and near != route.stops[-1]:
            return near.position - first.travel, "position"
    # A train that is already moving cannot be coming to the line's first stop.
    if first.travel > _PLATFORM:
        raise InputError(
            f"The log starts on the move, and the train first stands {first.start:,.1f} s into it. "
            f"Say where with --stop: {_names(route)}."
        )
    return route.stops[0].position - first.travel, "assumed"


def _tolerance(travel: float) -> float:
    return _PLATFORM + DEFAULT_TOLERANCES.wheel * abs(travel)


def _nearest(route: Route, position: float) -> Stop:
    return min(route.stops, key=lambda stop: abs(stop.position - position))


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
