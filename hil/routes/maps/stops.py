"""Which of a map's points are the line's stops, and where."""

import re
from collections.abc import Callable

from ato.files.checks import SHORTEST_LEG, tidy_name
from ato.files.geodesy import cartesian, is_fix
from ato.files.notes import listed, note
from ato.files.wording import quote
from ato.route import Stop
from hil.routes.maps.model import Mark
from hil.routes.polyline import NEAR, Polyline

_STATION = re.compile(r"(?i)station|halt|(?<!buffer_)stop|platform")
_EQUIPMENT = re.compile(r"(?i)signal|crossing|switch|milestone|buffer|entrance|tunnel|bridge")
_SAME_PASS = 30.0
"""In m of offset. A line that comes back this near to where it passed a station calls again."""
_TAIL = 500.0
"""In m. Less track than this beyond a terminus is only its sidings."""


def stations(marks: list[Mark], file: str) -> list[Mark]:
    def keep(wanted: Callable[[Mark], object], cause: str) -> None:
        nonlocal marks
        if others := [_label(mark) for mark in marks if not wanted(mark)]:
            note(file, f"Ignored {listed('point', others)}, {cause}.")
        marks = [mark for mark in marks if wanted(mark)]

    keep(lambda m: is_fix(m.latitude, m.longitude), "with no valid place")
    keep(lambda m: not _EQUIPMENT.search(m.kind), "marked as something other than a station")
    if any(_STATION.search(mark.kind) for mark in marks):
        keep(lambda m: not m.kind or _STATION.search(m.kind), "not marked as a station")
    if any(mark.name for mark in marks):
        keep(lambda m: m.name or m.kind, "with no name")
    return marks


def _label(mark: Mark) -> str:
    return quote(mark.name) if mark.name else f"({mark.latitude:.5f}, {mark.longitude:.5f})"


def place_stops(line: Polyline, marks: list[Mark], file: str) -> list[Stop]:
    found, far = [], []
    points = cartesian([m.latitude for m in marks], [m.longitude for m in marks])
    for mark, point in zip(marks, points, strict=True):
        passes = line.passes(point)
        nearest = min(passes, key=lambda place: place.offset)
        if nearest.offset > NEAR:
            far.append(_label(mark))
            continue
        taken = [nearest.along]
        for along, offset in sorted(passes, key=lambda place: place.offset):
            if offset < nearest.offset + _SAME_PASS and all(abs(along - x) > NEAR for x in taken):
                taken.append(along)
        found += [Stop(tidy_name(mark.name), round(along)) for along in taken]
    if far:
        note(file, f"Ignored {listed('point', far)}, over {NEAR:g} m from the line.", warning=True)
    stops, merged = list[Stop](), []
    for stop in sorted(found, key=lambda stop: stop.position):
        # A station often has a point for each track, and another for its building.
        same = stops and (stop.name == stops[-1].name or not (stop.name and stops[-1].name))
        if stops and stop.position - stops[-1].position < (NEAR if same else SHORTEST_LEG):
            merged.append(quote(stop.name))
            stops[-1] = stops[-1]._replace(name=stops[-1].name or stop.name)
        else:
            stops.append(stop)
    if merged:
        note(file, f"Merged {listed('point', merged)} with the station just before.")
    return stops


def with_ends(stops: list[Stop], length: float, file: str) -> tuple[list[Stop], str]:
    """With a stop at each end of the line that has none, and a sentence about those."""
    tail = _TAIL if len(stops) > 1 else min(_TAIL, length / 3)
    first = [Stop("Start", 0)] * (not stops or stops[0].position > tail)
    last = [Stop("End", int(length))] * (not stops or length - stops[-1].position > tail)
    stops = [*first, *stops, *last]
    if (beyond := length - stops[-1].position + stops[0].position) > 5 * SHORTEST_LEG:
        note(file, f"Left out {beyond:,.0f} m of line beyond the first and last stops.")
    added = [quote(stop.name) for stop in first + last]
    return (
        stops,
        f"The {listed('stop', added)}, where the line ends with no station." if added else "",
    )
