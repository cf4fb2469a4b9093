"""A feed's stops, with what they take from their parent stations."""

import re
from typing import NamedTuple

from ato.files.checks import tidy_name
from hil.routes.gtfs.feed import Feed


class Station(NamedTuple):
    name: str
    latitude: str
    longitude: str
    """As written: only those of the chosen trip need be numbers."""
    line: int


def read_stations(feed: Feed) -> dict[str, Station]:
    columns = ["stop_name", "stop_lat", "stop_lon", "parent_station"]
    rows = list(feed.rows("stops", ["stop_id"], columns))
    names = feed.readable([cells[1] for _, cells in rows])
    own = {
        cells[0]: Station(tidy_name(name), cells[2], cells[3], line)
        for (line, cells), name in zip(rows, names, strict=True)
    }
    stations = {}
    for _, (key, *_, parent) in rows:
        stop = own[key]
        station = own.get(parent, stop)
        # A platform may be called only "Track 2".
        name = stop.name if _words(stop.name) & _words(station.name) else station.name
        placed = stop if stop.latitude and stop.longitude else station
        stations[key] = placed._replace(name=name or stop.name or f"Stop {tidy_name(key)}")
    return stations


def _words(name: str) -> set[str]:
    return set(re.findall(r"\w{3,}", name.casefold()))
