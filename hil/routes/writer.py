"""A draft as the text of a route's CSV file, and of its timetable's."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ato.errors import InputError
from ato.files.parsing.apostrophes import as_text, name_as_cell
from ato.files.shown_units import Form, Units
from ato.route import Gradient, Route
from ato.units import PERMIL, Notation
from hil.routes.draft import Draft
from hil.routes.toml_writer import route_toml

_MOST_TITLES = 60
"""The readers look for the header in the first hundred rows."""


def route_file_text(route: Route, titles: Sequence[str], path: Path) -> str:
    """All of a route, in the format that the file's name asks for."""
    if path.suffix.lower() == ".csv":
        if not route.markers:
            raise InputError(f"{path}: a CSV route cannot be without markers. Write it as .toml.")
        return route_text(Draft.of(route, route.name), titles, route)
    if route.falling:
        raise InputError(f"{path}: a TOML route cannot have falling chainage. Write it as .csv.")
    return route_toml(route, titles)


def route_text(draft: Draft, titles: Sequence[str], original: Route | None = None) -> str:
    """With an `original`, in that one's chainage and units, and to more decimals."""
    more = 4 if original else 0
    units = Units(original.notation, original.in_mph) if original else Units()
    rows: dict[float, dict[str, str]] = defaultdict(dict)
    used: dict[str, None] = {}
    for position, heading, cell in _cells(draft, units, more):
        row = rows[round(position, 2 + more)]
        # Where one zone begins as another ends, the two are one.
        row[heading] = "" if (row.get(heading), cell) == ("end", "start") else cell
        used[heading] = None
    headings = list(used)
    spacing = draft.marker_spacing
    keys = [f"marker_spacing_m = {_number(spacing, 2)}"] if spacing else []
    body = (
        [
            _position(original.chainage(at) if original else at, units.form),
            *(rows[at].get(heading, "") for heading in headings),
        ]
        for at in sorted(rows)
    )
    unit = "ft" if units.notation is Notation.STATIONS else units.notation
    return _text(titles, keys, [f"position ({unit})", *headings], body)


def _position(chainage: float, form: Form) -> str:
    if not form.large:
        return _number(chainage / form.small, 6 + form.decimals)
    whole, rest = divmod(round(abs(chainage) / form.small, 6), form.large)
    digits = f"{rest:0{form.digits + 7}.6f}".rstrip("0").removesuffix(".")
    return "-" * (chainage < 0) + form.pattern.format(whole=int(whole), rest=digits)


def _cells(draft: Draft, units: Units, more: int) -> Iterator[tuple[float, str, str]]:
    for stop in draft.stops:
        yield stop.position, "stop", name_as_cell(stop.name)
        yield stop.position, "dwell (s)", _number(stop.dwell, 1 + more)
        if stop.tolerance is not None:
            yield stop.position, "tolerance (m)", _number(stop.tolerance, 2 + more)
    for position, speed in draft.limits:
        yield position, f"limit ({units.speed_name})", _number(speed / units.speed, 2 + more)
    # Level track gets the column too, for the user to fill in.
    for position, slope in draft.gradients or [Gradient(draft.stops[0].position, 0.0)]:
        yield position, "gradient (permil)", _number(slope / PERMIL, 2 + more)
    for position, start, end in draft.curves:
        yield position, "radius (m)", _number(1 / start if start else 0, 1 + more)
        if end != start:
            yield position, "end radius (m)", _number(1 / end if end else 0, 1 + more)
    yield from ((position, "marker", "x") for position in draft.markers)
    yield from ((position, "marker id", str(number)) for number, position in draft.marker_ids)
    for heading, zones in (
        ("neutral section", draft.neutral_sections),
        ("low adhesion", draft.low_adhesion_zones),
    ):
        for zone in zones:
            yield from ((zone.start, heading, "start"), (zone.end, heading, "end"))


def timetable_text(draft: Draft, titles: Sequence[str]) -> str:
    """It names the stops and gives no positions, so that it outlasts edits to the route."""
    width = 4 if any(times.remark for times in draft.times) else 3
    body = (
        [name_as_cell(stop.name), clock(arrival), clock(departure), remark][:width]
        for stop, (arrival, departure, remark) in zip(draft.stops, draft.times, strict=True)
    )
    return _text(titles, [], ["stop", "arrival", "departure", "note"][:width], body)


def clock(seconds: int | None) -> str:
    """Hours go on past 24, as in a feed."""
    if seconds is None:
        return ""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _number(value: float, places: int) -> str:
    return f"{value:z.{places}f}".rstrip("0").removesuffix(".")


def _text(
    titles: Sequence[str], keys: list[str], headings: list[str], body: Iterable[list[str]]
) -> str:
    # Without the byte-order mark, Excel misreads names that are not ASCII.
    text = io.StringIO(newline="")
    text.write("\ufeff")
    above = [*(as_text(f"# {title}") for title in titles[:_MOST_TITLES]), "format = 1", *keys]
    writer = csv.writer(text)
    writer.writerows([title, *[""] * (len(headings) - 1)] for title in above)
    writer.writerow(headings)
    writer.writerows(body)
    return text.getvalue()
