"""Turns a trip's published times into ones that a train can run to, and finds a limit to suit."""

from itertools import accumulate, pairwise
from math import ceil, sqrt

from ato.files.checks import DWELL
from ato.files.notes import listed, note
from ato.files.parsing.clock import DAY
from ato.files.wording import quote
from ato.route import DEFAULT_DWELL
from ato.units import KMH
from hil.routes.draft import USUAL_LIMIT, Draft, Times
from hil.routes.writer import clock

_USUAL_KMH = {"rail": 130, "metro": 80, "tram": 60, "funicular": 30}
_HIGHEST_KMH = 350
_ORDINARY_RATE = 0.7
"""In m/s²: an ordinary train's mean acceleration and braking, with its delays."""
_BEST_RATE = 1.3
"""In m/s². A leg that needs more is beyond any train."""
_ROUNDING = 60
"""In s: the most by which times in whole minutes can shorten a run."""


def add_times(draft: Draft, given: list[Times], mode: str, limit: float | None, file: str) -> None:
    """Gives the draft its limit and dwells, and its times if they make a timetable."""
    usual = _USUAL_KMH.get(mode, USUAL_LIMIT / KMH)
    times = _rising(given, [stop.name for stop in draft.stops], file)
    if times[0].departure is None or times[-1].arrival is None:
        note(file, "Wrote no timetable: the first or the last stop has no time.", warning=True)
        draft.assume_limit(limit, usual * KMH, "since GTFS gives none")
        return
    rounded = all(time % 60 == 0 for each in times for time in each[:2] if time)
    draft.times = times
    _set_dwells(draft)
    # Rounding may make one leg look quicker than the line allows.
    allowance = _ROUNDING / 2 * rounded
    needed = _least_limit(draft, usual, allowance)
    reason = "since GTFS gives none" if needed == usual else "which the trip's times need"
    speed = draft.assume_limit(limit, needed * KMH, reason)
    if rounded:
        _free_rounded_times(draft, speed, file)
    if short := [b for _, b, spare in _spare_times(draft, speed, _BEST_RATE) if spare < 0]:
        names = listed("stop", (quote(draft.stops[i].name) for i in short))
        text = f"No train can reach {names} on time at {speed / KMH:.4g} km/h."
        note(file, f"{text} Raise the limit, or change the timetable.", warning=True)


def _rising(given: list[Times], names: list[str], file: str) -> list[Times]:
    """Each stop with both its times or neither, none earlier than the one before."""
    times, latest, wrapped, backwards = [], 0, False, []
    for name, (arrival, departure, _) in zip(names, given, strict=True):
        pair, since = [], latest
        for time in (t for t in (arrival, departure) if t is not None):
            days = max(0, round((since - time) / DAY))
            wrapped |= days > 0
            pair.append(since := time + days * DAY)
        if pair and latest <= pair[0] <= pair[-1]:
            times.append(Times(pair[0], latest := pair[-1]))
        elif pair:
            backwards.append(quote(name))
            times.append(Times(remark=f"Published as {clock(pair[-1])}"))
        else:
            times.append(Times())
    if wrapped:
        note(file, "The times start again at midnight. Took the later ones for the next day.")
    if backwards:
        text = f"Left out the time at {listed('stop', backwards)}, which goes backwards."
        note(file, text, warning=True)
    if blank := [quote(name) for name, t in zip(names, times, strict=True) if t == Times()]:
        note(file, f"No time is given at {listed('stop', blank)}, so the planner chooses it.")
    return times


def _set_dwells(draft: Draft) -> None:
    times, assumed = draft.times, 0
    times[0], times[-1] = Times(departure=times[0].departure), Times(arrival=times[-1].arrival)
    for i, (arrival, departure, _) in enumerate(times[1:-1], 1):
        if arrival is not None and departure is not None and departure > arrival:
            draft.stops[i] = draft.stops[i]._replace(dwell=min(departure - arrival, DWELL.high))
        else:
            times[i] = times[i]._replace(arrival=None)
            assumed += 1
    draft.assumed["dwell"] = bool(assumed) * (
        f"A dwell of {DEFAULT_DWELL:g} s at {assumed} of the stops, where the feed gives none. "
        "The published time there is the departure."
    )


def _least_limit(draft: Draft, usual: float, allowance: float) -> float:
    """In km/h. Legs that are too short for any limit to help have no say."""

    def late(kmh: float) -> int:
        return sum(s + allowance < 0 for _, _, s in _spare_times(draft, kmh * KMH, _ORDINARY_RATE))

    hopeless = late(_HIGHEST_KMH)
    return next(v for v in range(ceil(usual), _HIGHEST_KMH + 1, 10) if late(v) == hopeless)


def _earliest(draft: Draft, speed: float, rate: float) -> list[float]:
    """The departure from each stop, for a train that runs flat out and keeps its dwells."""

    def run(length: float) -> float:
        top = min(speed, sqrt(length * rate))
        return length / top + top / rate

    legs = (run(b.position - a.position) + b.dwell for a, b in pairwise(draft.stops))
    return list(accumulate(legs, initial=0.0))


def _spare(draft: Draft, earliest: list[float], start: int, end: int) -> float:
    arrival, departure, _ = draft.times[end]
    due = (departure or 0) - draft.stops[end].dwell if arrival is None else arrival
    needed = earliest[end] - draft.stops[end].dwell - earliest[start]
    return due - (draft.times[start].departure or 0) - needed


def _timed(draft: Draft) -> list[int]:
    return [i for i, times in enumerate(draft.times) if times[:2] != (None, None)]


def _spare_times(draft: Draft, speed: float, rate: float) -> list[tuple[int, int, float]]:
    """From each stop that has a time to the next."""
    earliest = _earliest(draft, speed, rate)
    return [(a, b, _spare(draft, earliest, a, b)) for a, b in pairwise(_timed(draft))]


def _free_rounded_times(draft: Draft, speed: float, file: str) -> None:
    """A time that only rounding makes impossible would have the whole timetable refused."""
    earliest = _earliest(draft, speed, _ORDINARY_RATE)
    first, *between, last = _timed(draft)
    kept = [first]

    def rounded_short(end: int) -> bool:
        return -_ROUNDING - DEFAULT_DWELL <= _spare(draft, earliest, kept[-1], end) < 0

    for stop in between:
        if not rounded_short(stop):
            kept.append(stop)
    while len(kept) > 1 and rounded_short(last):
        kept.pop()
    freed = sorted(set(between) - set(kept))
    for i in freed:
        draft.times[i] = Times(remark=f"Published as {clock(draft.times[i].departure)}")
    if freed:
        note(
            file,
            "The times are whole minutes, which leaves an ordinary train too little time at "
            f"{listed('stop', (quote(draft.stops[i].name) for i in freed))}. The timetable "
            "has the time there only as a note.",
        )
