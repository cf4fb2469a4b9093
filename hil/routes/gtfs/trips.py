"""Lists a feed's trips, and finds the one that is named."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from ato.errors import InputError
from ato.files.checks import tidy_name
from ato.files.notes import listed, note
from ato.files.wording import quote
from hil.routes.gtfs.feed import Feed, number
from hil.routes.gtfs.stations import read_stations

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# The basic route types, and the extended ones by their hundreds.
_MODES = {0: "tram", 1: "metro", 2: "rail", 3: "bus", 4: "ferry", 5: "tram", 7: "funicular"}
_MODES |= {11: "bus", 12: "metro"}
_EXTENDED = {1: "rail", 2: "bus", 3: "rail", 4: "metro", 5: "metro", 6: "metro", 7: "bus"}
_EXTENDED |= {8: "bus", 9: "tram", 10: "ferry", 12: "ferry", 14: "funicular"}
ON_RAILS = ("rail", "metro", "tram", "funicular")


class Trip(NamedTuple):
    id: str
    number: str
    line: str
    mode: str
    service: str
    shape: str


@dataclass(slots=True)
class _Ends:
    """The sequence number, the stop and the time of a trip's first and last rows."""

    first: tuple[float, str, str] = (inf, "", "")
    last: tuple[float, str, str] = (-inf, "", "")
    stops: int = 0


def read_trips(feed: Feed) -> dict[str, Trip]:
    columns = ["route_short_name", "route_long_name", "route_type"]
    routes = [cells for _, cells in feed.rows("routes", ["route_id"], columns)]
    names = feed.readable([" ".join(dict.fromkeys(cells[1:3])) for cells in routes])
    lines = {c[0]: (tidy_name(name), _mode(c[3])) for c, name in zip(routes, names, strict=True)}
    columns = ["trip_short_name", "route_id", "service_id", "shape_id"]
    trips = {
        key: Trip(key, short, *lines.get(route, (tidy_name(route), "unknown")), service, shape)
        for _, (key, short, route, service, shape) in feed.rows("trips", ["trip_id"], columns)
    }
    if not trips:
        raise InputError(f"{feed.place('trips')}: there are no trips.")
    return trips


def _mode(cell: str) -> str:
    if not cell.isdecimal() or len(cell) > 4:
        return "unknown"
    return _MODES.get(int(cell)) or _EXTENDED.get(int(cell) // 100, "other")


def find_trip(feed: Feed, trips: dict[str, Trip], given: str) -> Trip:
    """By its id, or else by the number that passengers know."""
    if (given := given.strip()) in trips:
        return trips[given]
    numbered = [trip for trip in trips.values() if given and trip.number == given]
    if len(numbered) == 1:
        note(feed.path, f"Train {quote(given)} is the trip {quote(numbered[0].id)}.")
        return numbered[0]
    if numbered:
        ids = listed("trip", (quote(trip.id) for trip in numbered))
        raise InputError(f"{feed.path}: train {quote(given)} is the {ids}. Name one with --trip.")
    near = [quote(key) for key in trips if given and given.casefold() in key.casefold()]
    hint = f" There {'are' if near[1:] else 'is'} {listed('trip', near)}." if near else ""
    raise InputError(
        f"{feed.path}: there is no trip {quote(given)}.{hint} Leave out --trip for a list."
    )


def list_trips(feed: Feed, trips: dict[str, Trip], find: str | None) -> list[dict[str, Any]]:
    """Those on rails first, then by line and departure."""
    ends = _ends(feed, trips)
    if unused := [quote(key) for key in trips if ends[key].stops < 2]:
        note(feed.path, f"Left out {listed('trip', unused)}, with fewer than two stops.")
    names = {key: station.name for key, station in read_stations(feed).items()}
    days = {
        service: _days(flags)
        for _, (service, *flags) in feed.rows("calendar", ["service_id"], _DAYS)
    }
    found: list[dict[str, Any]] = [
        {
            "id": key,
            "number": trip.number or None,
            "line": trip.line,
            "mode": trip.mode,
            "days": days.get(trip.service),
            "from": names.get(end.first[1], end.first[1]),
            "to": names.get(end.last[1], end.last[1]),
            "departure": _padded(end.first[2]),
            "arrival": _padded(end.last[2]),
            "stops": end.stops,
        }
        for key, trip in trips.items()
        if (end := ends[key]).stops > 1
    ]
    if find:
        words = find.casefold().split()
        texts = (
            " ".join(filter(None, (v for v in t.values() if isinstance(v, str)))) for t in found
        )
        found = [
            t for t, x in zip(found, texts, strict=True) if all(w in x.casefold() for w in words)
        ]
    if not found:
        which = f"matches {quote(find)}" if find else "has two stops"
        raise InputError(f"{feed.path}: no trip {which}.")
    return sorted(found, key=lambda t: (t["mode"] not in ON_RAILS, t["line"], t["departure"] or ""))


def _ends(feed: Feed, trips: dict[str, Trip]) -> dict[str, _Ends]:
    ends = {key: _Ends() for key in trips}
    for line, (key, sequence, stop, arrival, departure) in feed.rows(
        "stop_times",
        ["trip_id", "stop_sequence", "stop_id"],
        ["arrival_time", "departure_time"],
        only=trips,
    ):
        order = (
            float(sequence)
            if sequence.isdecimal()
            else number(sequence, feed.place("stop_times", line), "stop_sequence") or 0
        )
        end = ends[key]
        end.stops += 1
        if order < end.first[0]:
            end.first = (order, stop, departure or arrival)
        if order >= end.last[0]:
            end.last = (order, stop, arrival or departure)
    return ends


def _padded(time: str) -> str | None:
    return f"0{time}" if time[1:2] == ":" else time or None


def _days(flags: list[str]) -> str | None:
    on = [i for i, flag in enumerate(flags) if flag == "1"]
    names = [_DAYS[i][:3].title() for i in on]
    if len(on) > 2 and on[-1] - on[0] == len(on) - 1:
        return f"{names[0]}-{names[-1]}"
    return " ".join(names) or None
