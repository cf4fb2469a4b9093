"""Each recording as a run in one direction, placed on the line by its sensors alone."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from math import inf, log1p
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ato.errors import InputError
from ato.journey import part_of
from ato.record import Array
from ato.route import Route
from hil.loop.cycle import Cycle
from hil.recording.reader import Recording
from hil.studies.identify.motion import Motion, measure_motion
from hil.studies.identify.trace import Trace, read_trace

FURTHEST_MOVE = 30.0
"""In m. A nameless marker further than this from a listed one is not taken for it."""
# The matching follows this many guesses. A marker that fits none costs as much as 20σ.
_GUESSES, _UNMATCHED = 8, 6.0
_SAME_PLACE = 0.02


class Sighting(NamedTuple):
    t: float
    time_sd: float
    travel: float
    marker: float | None
    """The listed position that it was taken for."""


@dataclass(slots=True)
class Run:
    """Its positions are those of `route`: the line, facing the way that the train ran."""

    recording: Recording
    line: Route
    route: Route
    trace: Trace
    travel: Array
    """Metres by the wheel, at each reading of the trace."""
    sightings: list[Sighting]
    motion: Motion
    own_markers: bool
    """They were laid for this direction, and are not in the route file."""

    @property
    def way(self) -> int:
        return -1 if self.route.is_reversed else 1

    @property
    def inferred(self) -> bool:
        """Whether its notches were made up from its motion, and so say nothing of the forces."""
        log = self.recording.header.log
        return bool(log and log.handles_inferred)

    def on_line(self, position: Array) -> Array:
        return self.line.along(self.route.chainage(0.0)) + self.way * position

    def place_by(self, shifts: Mapping[float, float]) -> None:
        """Again, with markers that lie so far beyond their listed places."""
        self.motion = _motion(self.trace, self.sightings, self.route, shifts)


def read_runs(recording: Recording, line: Route, warnings: list[str]) -> Iterator[Run]:
    """Two, if the train turned back. A part that is of no use is named in `warnings`."""
    for turned, cycles in groupby(recording.cycles(), lambda cycle: cycle.sensors.turned is True):
        try:
            run = _run(recording, line, cycles, turned)
        except InputError as error:
            warnings.append(f"{error} {'The way back' if turned else 'It'} is left out.")
            continue
        if run.trace.cut_at is not None:
            warnings.append(f"{recording.path}: it is used only up to {run.trace.cut_at:,.0f} s.")
        yield run
    warnings += recording.warnings


def _run(recording: Recording, line: Route, cycles: Iterable[Cycle], turned: bool) -> Run:
    journey = recording.header.route
    start = journey.stops[0].position
    if turned and journey.turn:
        start = journey.turn.new_front(journey.turn.position)
    reverse = journey.is_reversed_at(start)
    route = part_of(line, reverse, None, None)

    def here(position: float) -> float:
        return route.along(journey.chainage(position))

    if own_markers := reverse and not journey.numbered_markers:
        this_way = (x for x in journey.markers if journey.is_reversed_at(x))
        route = replace(route, markers=tuple(map(here, this_way)))
    trace = read_trace(str(recording.path), recording.header, cycles)
    trace = replace(trace, start=here(start))
    travel, seen = trace.readings, []
    if len(trace.t):
        travel = travel if trace.is_distance else cumulative_trapezoid(travel, trace.t, initial=0)
        seen = [
            Sighting(
                t, sd, float(np.interp(t, trace.t, travel)), name if name is None else here(name)
            )
            for t, name, sd in trace.markers
            if trace.t[0] <= t <= trace.t[-1]
        ]
    sightings = _matched(seen, np.array(route.markers), trace.start)
    motion = _motion(trace, sightings, route, {})
    return Run(recording, line, route, trace, travel, sightings, motion, own_markers)


def _motion(
    trace: Trace, sightings: list[Sighting], route: Route, shifts: Mapping[float, float]
) -> Motion:
    places: list[tuple[float, float | None, float]] = [
        (t, marker + shifts.get(marker, 0.0), sd)
        for t, sd, _, marker in sightings
        if marker is not None
    ]
    return measure_motion(replace(trace, markers=places), route)


class _Guess(NamedTuple):
    cost: float
    travel: float
    position: float
    """These two are of its latest match."""
    matches: tuple[float | None, ...]


def _matched(seen: list[Sighting], listed: Array, start: float) -> list[Sighting]:
    """Each takes the marker that it names, or else the one that the distances fit best."""
    guesses = [_Guess(0.0, 0.0, start, ())]
    for _, _, travel, name in seen:
        named = listed[np.abs(listed - (inf if name is None else name)) < _SAME_PLACE]
        grown: dict[float, _Guess] = {}
        for guess in guesses:
            run = travel - guess.travel
            ahead = listed[listed > guess.position] if any(guess.matches) else listed
            off = np.abs(ahead - guess.position - run)
            near = ahead[off < FURTHEST_MOVE + 0.05 * run]
            if name is not None:
                near = np.intersect1d(ahead, named) if len(named) else near
                near = near[np.abs(near - name) < FURTHEST_MOVE]
            options = []
            for x in near.tolist():
                cost = log1p(((x - guess.position - run) / (0.5 + 0.015 * abs(run))) ** 2)
                cost = 0.0 if len(named) else cost
                options.append(_Guess(guess.cost + cost, travel, x, (*guess.matches, x)))
            unmatched = (*guess.matches, None)
            options.append(guess._replace(cost=guess.cost + _UNMATCHED, matches=unmatched))
            for option in options:
                if option.cost < grown.setdefault(option.position, option).cost:
                    grown[option.position] = option
        guesses = sorted(grown.values(), key=lambda guess: guess.cost)[:_GUESSES]
    return [s._replace(marker=x) for s, x in zip(seen, guesses[0].matches, strict=True)]
