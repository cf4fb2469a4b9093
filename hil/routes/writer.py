"""A draft as the text of a route's CSV file, and of its timetable's."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ato.files.parsing.apostrophes import as_text, name_as_cell
from ato.route import Gradient
from ato.units import KMH, PERMIL
from hil.routes.draft import Draft

_MOST_TITLES = 60
"""The readers look for the header in the first hundred rows."""


def route_text(draft: Draft, titles: Sequence[str]) -> str:
    rows: dict[float, dict[str, str]] = defaultdict(dict)
    used: dict[str, None] = {}
    for position, heading, cell in _cells(draft):
        rows[round(position, 2)][heading] = cell
        used[heading] = None
    headings = list(used)
    keys = [f"marker_spacing_m = {draft.marker_spacing:.0f}"] if draft.marker_spacing else []
    body = ([_number(at, 2), *(rows[at].get(h, "") for h in headings)] for at in sorted(rows))
    return _text(titles, keys, ["position (m)", *headings], body)


def _cells(draft: Draft) -> Iterator[tuple[float, str, str]]:
    for stop in draft.stops:
        yield stop.position, "stop", name_as_cell(stop.name)
        yield stop.position, "dwell (s)", _number(stop.dwell, 1)
        if stop.tolerance is not None:
            yield stop.position, "tolerance (m)", _number(stop.tolerance, 2)
    for limit in draft.limits:
        yield limit.position, "limit (km/h)", _number(limit.speed / KMH, 2)
    # Level track gets the column too, for the user to fill in.
    for position, slope in draft.gradients or [Gradient(draft.stops[0].position, 0.0)]:
        yield position, "gradient (permil)", _number(slope / PERMIL, 2)
    for position, start, end in draft.curves:
        yield position, "radius (m)", _number(1 / start if start else 0, 1)
        if end != start:
            yield position, "end radius (m)", _number(1 / end if end else 0, 1)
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
