"""The rows of one trip, as a draft."""

from itertools import pairwise
from typing import NamedTuple

from ato.errors import InputError
from ato.files.checks import MAX_STOPS, SHORTEST_LEG
from ato.files.geodesy import is_fix
from ato.files.notes import listed, note
from ato.files.wording import quote
from ato.route import Stop
from hil.routes.draft import Draft, Times
from hil.routes.gtfs.feed import Feed, number, seconds
from hil.routes.gtfs.legs import Call, leg_lengths
from hil.routes.gtfs.stations import Station, read_stations
from hil.routes.gtfs.times import add_times
from hil.routes.gtfs.trips import ON_RAILS, Trip
from hil.routes.writer import clock

_TRAINS = {"tram": "tram", "metro": "metro-190t"}


class _Row(NamedTuple):
    order: float
    call: Call
    times: Times
    serves: bool
    approximate: bool


def draft_trip(feed: Feed, trip: Trip, limit: float | None) -> Draft:
    rows = _rows(feed, trip)
    if trip.mode not in (*ON_RAILS, "unknown"):
        note(feed.path, f"The trip is not on rails: its mode is {trip.mode}.", warning=True)
    legs, how = leg_lengths(feed, trip.shape, [row.call for row in rows])
    stops, times, position = [Stop(rows[0].call.name, 0.0)], [rows[0].times], 0.0
    passed, merged = [], []
    for row, leg in zip(rows[1:], legs, strict=True):
        position += leg
        if round(position) - stops[-1].position < SHORTEST_LEG:
            merged.append(quote(row.call.name))
            before = times[-1]
            times[-1] = Times(
                row.times.arrival if before.arrival is None else before.arrival,
                before.departure if row.times.departure is None else row.times.departure,
            )
        elif row.serves or row is rows[-1]:
            stops.append(Stop(row.call.name, round(position)))
            times.append(row.times)
        else:
            passed.append(quote(row.call.name))
    if passed:
        note(feed.path, f"Left out {listed('stop', passed)}, where nobody may board or alight.")
    if merged:
        note(feed.path, f"Merged {listed('stop', merged)} with the one before, at the same place.")
    if rough := [quote(row.call.name) for row in rows if row.approximate and row.serves]:
        note(feed.path, f"The feed calls its time approximate at {listed('stop', rough)}.")
    if len(stops) < 2:
        raise InputError(f"{feed.path}: the stops of trip {quote(trip.id)} are all at one place.")
    line = f" of {trip.line}" if trip.line else ""
    draft = Draft(
        title=f"Trip {quote(trip.id)}{line}, from {stops[0].name} to {stops[-1].name}",
        stops=stops,
        assumed={"distances": how},
        train=_TRAINS.get(trip.mode, Draft.train),
    )
    add_times(draft, _first_run(feed, trip, times), trip.mode, limit, str(feed.path))
    return draft


def _rows(feed: Feed, trip: Trip) -> list[_Row]:
    stations, rows = read_stations(feed), list[_Row]()
    optional = "arrival_time departure_time shape_dist_traveled pickup_type drop_off_type timepoint"
    for line, (_, sequence, stop, arrival, departure, distance, on, off, exact) in feed.rows(
        "stop_times", ["trip_id", "stop_sequence", "stop_id"], optional.split(), only={trip.id}
    ):
        place = feed.place("stop_times", line)
        if stop not in stations:
            raise InputError(f"{place}: the stop {quote(stop)} is not in stops.txt.")
        if (order := number(sequence, place, "stop_sequence")) is None:
            raise InputError(f"{place}: the row has no stop_sequence.")
        if len(rows) == MAX_STOPS:
            raise InputError(f"{place}: a trip may have at most {MAX_STOPS:,} stops.")
        call = _call(feed, stations[stop], number(distance, place, "shape_dist_traveled"))
        times = Times(seconds(arrival, place), seconds(departure, place))
        rows.append(_Row(order, call, times, (on, off) != ("1", "1"), exact == "0" and any(times)))
    if len(rows) < 2:
        raise InputError(f"{feed.path}: the trip {quote(trip.id)} has fewer than two stops.")
    if len(once := list(dict.fromkeys(rows))) < len(rows):
        note(feed.path, f"Ignored {len(rows) - len(once)} of the trip's rows, which repeat others.")
    once.sort(key=lambda row: row.order)
    for before, row in pairwise(once):
        if row.order == before.order:
            raise InputError(
                f"{feed.place('stop_times')}: the trip {quote(trip.id)} has two different rows "
                f"with the stop_sequence {row.order:g}."
            )
    return once


def _call(feed: Feed, station: Station, distance: float | None) -> Call:
    place = feed.place("stops", station.line)
    north = number(station.latitude, place, "stop_lat")
    east = number(station.longitude, place, "stop_lon")
    if north is None or east is None or not is_fix(north, east):
        return Call(station.name, None, distance)
    return Call(station.name, (north, east), distance)


def _first_run(feed: Feed, trip: Trip, times: list[Times]) -> list[Times]:
    """A trip that repeats has times that count only from one another."""
    starts = [
        start
        for line, (_, cell) in feed.rows("frequencies", ["trip_id", "start_time"], only={trip.id})
        if (start := seconds(cell, feed.place("frequencies", line))) is not None
    ]
    first = times[0].arrival if times[0].departure is None else times[0].departure
    if not starts or first is None:
        return times
    note(feed.path, f"The trip repeats at intervals. Took its first run, at {clock(min(starts))}.")
    shift = min(starts) - first
    return [
        Times(None if a is None else a + shift, None if d is None else d + shift)
        for a, d, _ in times
    ]
