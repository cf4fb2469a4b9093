"""What `ato route` says."""

import re
from collections.abc import Iterator

from hil.display.terminal.text import Json, count

_MOST_GROUPS = 60
_MOST_TRIPS = 6
"""Of each group, unless all the trips fit on a screen or two."""
_FEW_TRIPS = 60


def describe_route(found: Json) -> Iterator[str]:
    stops = count(len(found["stops"]), "stop")
    yield f"{found['title']}: {found['length_m'] / 1000:,.2f} km, with {stops}."
    if found["assumed"]:
        yield "Assumed:"
    yield from (f"  {text}" for text in found["assumed"].values())
    yield f"Wrote {' and '.join(filter(None, (found['route'], found['timetable'])))}."
    files = (f"--{key} {_typed(found[key])}" for key in ("route", "timetable") if found[key])
    yield f"Try: ato sim --train {found['suggested_train']} {' '.join(files)}"


def describe_trips(found: Json) -> Iterator[str]:
    trips = found["trips"]
    groups: dict[str, list[Json]] = {}
    for trip in trips:
        days = f", {trip['days']}" if trip["days"] else ""
        way = f"{trip['from']} to {trip['to']}, {count(trip['stops'], 'stop')}{days}"
        groups.setdefault(f"{trip['line']} ({trip['mode']}): {way}".lstrip(), []).append(trip)
    most = _MOST_TRIPS if len(trips) > _FEW_TRIPS else _FEW_TRIPS
    for heading, group in list(groups.items())[:_MOST_GROUPS]:
        yield heading
        shown = ", ".join(f"{t['id']} at {_time(t['departure'])}" for t in group[:most])
        yield f"    {shown}" + (f" and {len(group) - most:,} more" if group[most:] else "")
    if len(groups) > _MOST_GROUPS:
        yield f"And {count(len(groups) - _MOST_GROUPS, 'more group')}."
    yield f"{count(len(trips), 'trip')}. --find TEXT narrows the list, and --json gives it whole."
    yield (
        "Nothing is written until you name one: "
        f"ato route {_typed(found['source'])} --trip {_typed(trips[0]['id'])} -o line.csv"
    )


def _time(time: str | None) -> str:
    return re.sub(r"(:\d\d):00$", r"\1", time) if time else "no time"


def _typed(word: str) -> str:
    """Double quotes suit every system's shell."""
    return word if re.fullmatch(r"[\w./\\:@+-]+", word) else f'"{word}"'
