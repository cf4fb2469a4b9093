"""`hil.route`."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ato.errors import InputError
from ato.files.checks import SPEED, check_route
from ato.files.notes import Note, notes_taken
from ato.units import KMH, PERMIL
from hil.commands import arguments as a
from hil.commands.result import Result
from hil.output import check_outputs, staged, write_text
from hil.routes.draft import Draft, Times
from hil.routes.writer import clock, route_text, timetable_text


@a.command
def route(
    source: a.File,
    *,
    out: a.File | None = None,
    trip: a.TextOrNumber | None = None,
    limit: Annotated[float, Field(ge=SPEED.low, le=SPEED.high)] | None = None,
    find: a.TextOrNumber | None = None,
    line: a.TextOrNumber | None = None,
    reverse: bool = False,
    overwrite: bool = False,
) -> Result:
    """Write an editable route from a GTFS feed, GPX, GeoJSON or a recording."""
    from hil.routes.source import Kind, kind_of

    kind, speed, read = kind_of(source), limit and limit * KMH, [source]
    if kind is not Kind.GTFS and (trip, find) != (None, None):
        raise InputError(f"{source}: --trip and --find are for a GTFS feed, and this is not one.")
    if kind not in (Kind.GPX, Kind.GEOJSON) and (line is not None or reverse):
        raise InputError(f"{source}: --line and --reverse are for GPX and GeoJSON.")
    if trip is not None and find is not None:
        raise InputError("--find narrows the list of trips, so it does not go with --trip.")
    summary: dict[str, Any] = {"source": str(source), "format": kind}
    with notes_taken() as notes:
        if kind is Kind.GTFS:
            from hil.routes.gtfs import calls, feed, trips

            opened = feed.Feed(source)
            known, read = trips.read_trips(opened), opened.files
            if trip is None and (len(known) > 1 or find is not None):
                listing = trips.list_trips(opened, known, find)
                return Result(summary | {"route": None, "timetable": None, "trips": listing})
            chosen = trips.find_trip(opened, known, next(iter(known)) if trip is None else trip)
            summary["trip"] = chosen.id
            draft = calls.draft_trip(opened, chosen, speed)
        elif kind is Kind.RECORDING:
            from hil.routes.recorded import draft_recording

            draft = draft_recording(source, speed)
        else:
            from hil.routes.maps import geojson, gpx
            from hil.routes.maps.line import draft_map

            found = (gpx if kind is Kind.GPX else geojson).read_map(source)
            draft = draft_map(found, source, line, reverse, speed)
        draft.assume_the_rest(speed)
    out = out or Path(f"{source.resolve().stem}-route.csv")
    return Result(summary | _write(draft, source, notes, out, read, overwrite))


def _write(
    draft: Draft, source: Path, notes: list[Note], out: Path, read: list[Path], overwrite: bool
) -> dict[str, Any]:
    if out.suffix.lower() in (".toml", ".json", ".yaml", ".yml", ".xlsx", ".xls", ".ods"):
        raise InputError(f"{out}: the route is written as CSV, so end its name with .csv.")
    check_route(draft.as_route(str(source)))
    timetable = out.parent / f"{out.stem}-timetable.csv" if draft.times else None
    check_outputs([out, timetable], overwrite, read)
    titles = [
        f"{draft.title}. Made by ato route from {source.resolve().name}.",
        *(f"Assumed: {text}" for text in draft.assumed.values()),
        *(f"{'Warning' if each.warning else 'Note'}: {each.text}" for each in notes),
    ]
    with staged(out, overwrite) as file:
        file.write_bytes(route_text(draft, titles).encode("utf-8", "replace"))
        if timetable:
            write_text(timetable, timetable_text(draft, titles), overwrite)
    times = draft.times or [Times()] * len(draft.stops)
    slopes = [round(gradient.slope / PERMIL, 2) for gradient in draft.gradients]
    return {
        "route": str(out),
        "timetable": timetable and str(timetable),
        "title": draft.title,
        "length_m": draft.stops[-1].position - draft.stops[0].position,
        "stops": [
            {
                "name": stop.name,
                "position_m": stop.position,
                "dwell_s": stop.dwell,
                "arrival": clock(each.arrival) or None,
                "departure": clock(each.departure) or None,
            }
            for stop, each in zip(draft.stops, times, strict=True)
        ],
        "max_limit_kmh": round(max(limit.speed for limit in draft.limits) / KMH, 2),
        "steepest_permil": max(slopes, key=abs, default=None),
        "marker_spacing_m": draft.marker_spacing,
        "suggested_train": draft.train,
        "assumed": draft.assumed,
    }
