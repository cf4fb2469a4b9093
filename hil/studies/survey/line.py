"""The one line that the recordings are of, and that line corrected."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ato.errors import InputError
from ato.files.shown_units import shown_place
from ato.files.wording import quote
from ato.journey import line_of
from ato.route import Curve, Gradient, Limit, Route, Stop, Zone, regraded
from hil.recording.logs.standstills import START
from hil.recording.reader import Recording
from hil.studies.survey.findings import Finding, Kind

_SAME_STOP = 15.0
"""In m. A stop may have been moved this far since a recording was made."""
_Step = TypeVar("_Step", Limit, Gradient, Curve)


def surveyed_line(recordings: Sequence[Recording], given: Route | None) -> Route:
    """The given route, or else the recorded one. Raises InputError unless all are of that line."""
    for recording in recordings:
        if recording.header.log and recording.header.log.route_from_log:
            raise InputError(
                f"{recording.path}: the log was imported with no route, so its place on the line "
                "is not known. Import it again with `ato import LOG --route FILE`."
            )
    routes = [recording.header.route for recording in recordings]
    lines = [line_of(route) for route in routes]
    if given:
        line, source = line_of(given), "--route"
    else:
        fullest = max(range(len(routes)), key=lambda i: _fullness(routes[i], lines[i]))
        line, source = _extended(lines[fullest], lines), str(recordings[fullest].path)
    for recording, own in zip(recordings, lines, strict=True):
        if (stop := _strange_stop(own, line)) or (not given and own.name != line.name):
            where = f", which has no stop at {shown_place(own, stop.position)}" if stop else ""
            raise InputError(
                f"{recording.path} is a run on {quote(own.name)}, but {source} has "
                f"{quote(line.name)}{where}. A survey takes recordings of one line."
                + " If they are, say which file to judge by with --route."
                * (not stop)
            )
        if not given and _differ(own, line):
            raise InputError(
                f"{recording.path} and {source} were made with different gradients or markers in "
                "their route files. Say which file to judge by with --route."
            )
    return line


def _fullness(journey: Route, line: Route) -> tuple[float, ...]:
    return bool(line.markers), not journey.turn, not journey.is_reversed, len(line.stops)


def _stations(line: Route) -> list[Stop]:
    """Not the place between two stops at which a run began."""
    return [s for s in line.stops if s.dwell or not (s.name == START or s.name.endswith(" m"))]


def _extended(line: Route, parts: Sequence[Route]) -> Route:
    """With the stops that other runs served beyond its ends."""
    stops = _stations(line)
    for part in (part for part in parts if part.name == line.name):
        moved = [s._replace(position=line.along(part.chainage(s.position))) for s in part.stops]
        real = [s for s, own in zip(moved, part.stops, strict=True) if own in _stations(part)]
        before = [s for s in real if s.position < stops[0].position - _SAME_STOP]
        stops = before + stops + [s for s in real if s.position > stops[-1].position + _SAME_STOP]
    stops = [s for s in line.stops if s.position < stops[0].position] + stops
    stops += [s for s in line.stops if s.position > stops[-1].position]

    def from_the_start(steps: tuple[_Step, ...]) -> tuple[_Step, ...]:
        if not steps or steps[0].position <= stops[0].position:
            return steps
        moved = list(steps)
        moved[0] = moved[0]._replace(position=stops[0].position)
        return tuple(moved)

    return replace(
        line,
        stops=tuple(stops),
        limits=from_the_start(line.limits),
        gradients=from_the_start(line.gradients),
        curves=from_the_start(line.curves),
    )


def _strange_stop(own: Route, line: Route) -> Stop | None:
    places = np.array([line.chainage(stop.position) for stop in line.stops])
    apart = ((s, np.abs(places - own.chainage(s.position)).min()) for s in _stations(own))
    return next((stop for stop, distance in apart if distance > _SAME_STOP), None)


def _differ(own: Route, line: Route) -> bool:
    first, last = own.stops[0].position, own.stops[-1].position
    shift = line.along(own.chainage(first)) - first
    places = np.arange(first + 0.123, last, 5.0).tolist()
    if any(abs(slope_at(own, x) - slope_at(line, x + shift)) > 1e-6 for x in places):
        return True
    ours = [x + shift for x in own.markers if first < x < last]
    theirs = [x for x in line.markers if first < x - shift < last]
    return bool(ours) and (len(ours) != len(theirs) or not np.allclose(ours, theirs, 0, 1e-3))


def slope_at(line: Route, position: float) -> float:
    above = bisect_right(line.gradients, position, key=lambda gradient: gradient.position)
    return line.gradients[max(above - 1, 0)].slope if line.gradients else 0.0


def corrected(line: Route, findings: Sequence[Finding]) -> Route:
    """Slippery places become zones of low adhesion. A route has no place for rough rail."""

    def of(kind: Kind) -> list[Finding]:
        return [finding for finding in findings if finding.kind is kind and finding.in_file]

    begins = min([line.stops[0].position, *(entry.position for entry in line.gradients)])
    line = regraded(line, ((f.start, f.end, round(f.size or 0, 5)) for f in of(Kind.GRADIENT)))
    line = replace(line, gradients=tuple(g for g in line.gradients if g.position >= begins))
    moved = {f.start: round(f.start + (f.size or 0), 2) for f in of(Kind.MISPLACED_MARKER)}
    gone = {f.start for f in of(Kind.MISSING_MARKER)}
    if moved or gone or of(Kind.UNLISTED_MARKER):
        kept = {moved.get(x, x) for x in line.markers if x not in gone}
        ids = (entry for entry in line.marker_ids if entry.position not in gone)
        line = replace(
            line,
            markers=tuple(sorted(kept | {f.start for f in of(Kind.UNLISTED_MARKER)})),
            marker_ids=tuple(e._replace(position=moved.get(e.position, e.position)) for e in ids),
            marker_spacing=None,
        )
    zones: list[Zone] = []
    found = (Zone(f.start, f.end) for f in of(Kind.SLIPPERY))
    for zone in sorted((*line.low_adhesion_zones, *found)):
        if zones and zone.start < zones[-1].end:
            zones[-1] = Zone(zones[-1].start, max(zone.end, zones[-1].end))
        else:
            zones.append(zone)
    return replace(line, low_adhesion_zones=tuple(zones))
