"""Markers that are out of place, missing or not listed, by the wheel's distance between them."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ato.record import Array
from hil.studies.survey.adhesion import Slips
from hil.studies.survey.balance import CREEP, Balance
from hil.studies.survey.findings import (
    FEWEST_RUNS,
    SIGMAS,
    Agreement,
    Finding,
    Gap,
    Kind,
    Verdicts,
    agree,
)
from hil.studies.survey.runs import Run

LEAST_SHIFT = 0.25
TARGET_SHIFT = 0.5
"""In m. A marker counts as judged if a shift of this size would have been found."""
# In m: the error of one detection, of where a train stands at first, and of a span with a slip.
_DETECTION_SD, _START_SD, _SLIP_SD = 0.025, 0.3, 10.0
_WHEEL_SD = 0.03
# The wheel's own error over 1 m, which grows as a root. Then the share of creep that is not known.
_WANDER, _CREEP_ERROR = 0.001, 0.03
_FREE = 100.0
# In m. Detections this near are of one marker, and so near to its ends a run may miss one.
_SAME_MARKER, _MARGIN = 2.0, 1.0


class _Spans:
    """What one run's distances say of the shifts of the markers that it saw."""

    def __init__(self, balance: Balance, slips: Slips, creep: float) -> None:
        run, motion = balance.run, balance.run.motion
        seen = [s for s in run.sightings if s.marker is not None]
        # The start stands first, as a marker that is only roughly in its place.
        t, time_sd, travel, listed = np.array([(run.trace.t[0], 0, 0, run.trace.start), *seen]).T
        self.markers = {_key(run, x): i for i, x in enumerate(listed[1:].tolist(), 1)}
        sds = np.hypot(_DETECTION_SD, time_sd * np.interp(t, motion.t, motion.speed))
        sds[0] = _SLIP_SD if run.recording.header.source == "import" else _START_SD
        lengths = np.diff(listed)
        self._errors = np.diff(travel) - lengths

        def over_spans(rate: Array) -> Array:
            return np.diff(np.interp(t, motion.t, cumulative_trapezoid(rate, motion.t, initial=0)))

        demands = balance.demands()
        creeps = [creep * over_spans(demand * motion.speed) for demand in demands]
        # Creep grows faster than the demand as the rail nears its limit.
        steeper = [creep / 10 * over_spans(demand**3 * motion.speed) for demand in demands]
        common = np.column_stack((_WHEEL_SD * lengths, *creeps, *steeper))
        own = _WANDER**2 * np.abs(lengths) + (_CREEP_ERROR * sum(creeps)) ** 2
        if not motion.is_distance:
            own += motion.noise**2 * np.diff(t) * np.median(np.diff(motion.t))
        unknown = [*slips.times, *_gaps(run)]
        for start, end in unknown:
            own[(t[1:] > start - 0.5) & (t[:-1] < end + 1)] += _SLIP_SD**2
        steps = np.diff(np.eye(len(t)), axis=0)
        inverse = np.linalg.inv((steps * sds**2) @ steps.T + np.diag(own) + common @ common.T)
        self._information = steps.T @ inverse @ steps
        self._scores = run.way * steps.T @ inverse @ self._errors
        self._misfit = float(self._errors @ inverse @ self._errors)

    def _free(self, keys: Sequence["_Key"]) -> tuple[list[int], Array]:
        rows = [self.markers[key] for key in keys if key in self.markers]
        block = self._information[np.ix_(rows, rows)] + np.eye(len(rows)) / _FREE**2
        return rows, np.linalg.inv(block)

    def shift(self, key: "_Key", free: Sequence["_Key"]) -> tuple[float, float]:
        """Its shift up the line and the standard deviation, if those others may be anywhere."""
        if key not in self.markers:
            return 0.0, inf
        rows, covariance = self._free([key, *(other for other in free if other != key)])
        return float(covariance[0] @ self._scores[rows]), float(covariance[0, 0] ** 0.5)

    def misfit(self, free: Sequence["_Key"]) -> float:
        """Chi squared for each span that is left to check the others."""
        rows, covariance = self._free(free)
        left = self._misfit - self._scores[rows] @ covariance @ self._scores[rows]
        return float(left) / max(len(self._errors) - len(rows) - 1, 1)


_Key = tuple[float, bool]
"""A marker's listed place on the line, and whether the route file has it."""


def _key(run: Run, position: float) -> _Key:
    return round(float(run.on_line(np.array(position))), 3), not run.own_markers


def _gaps(run: Run) -> list[tuple[float, float]]:
    """A count runs on through a gap in the readings, but a speed does not."""
    t = run.trace.t
    after = np.flatnonzero(np.diff(t) > max(2.5, 3 * np.median(np.diff(t))))
    return [] if run.trace.is_distance else [(t[i], t[i + 1]) for i in after]


def judge_markers(
    listed: Sequence[float], balances: Sequence[Balance], slips: Sequence[Slips]
) -> Verdicts:
    """Then it places each run by where the markers were found to be."""
    runs = [balance.run for balance in balances]
    exact = {(round(x, 3), True): x for x in listed}
    keys = sorted({*exact, *(_key(run, x) for run in runs for x in run.route.markers)})
    found = Verdicts(len(keys))
    passed, missed = _witnesses(runs)
    missing = [k for k in keys if missed[k] >= max(FEWEST_RUNS, 2 / 3 * passed[k])]

    # An unbraked trailing axle does not creep, which leaves more to be learnt from a short line.
    for creep in (0.0, CREEP):
        spans = [_Spans(*each, creep) for each in zip(balances, slips, strict=True)]
        most = len(keys) if creep else 1 + len(keys) // 10
        shifted = _shifted(spans, keys, most)
        if not spans or np.percentile([each.misfit(shifted) for each in spans], 60) < 1.5:
            break
    shifts = {}
    for key in keys:
        place, in_file = exact.get(key, key[0]), key[1]
        shift, surest = _agreed(spans, key, shifted), _against_neighbours(spans, key, keys, shifted)
        if key in missing:
            counts = missed[key], passed[key]
            finding = Finding(Kind.MISSING_MARKER, place, place, None, None, *counts)
            found.findings.append(finding._replace(in_file=in_file))
        elif key in shifted and shift.exceeds(LEAST_SHIFT) and abs(surest.value) > 2.5 * surest.sd:
            shifts[key] = shift.value
            finding = Finding(Kind.MISPLACED_MARKER, place, place, *shift)
            found.findings.append(finding._replace(in_file=in_file))
        elif passed[key] - missed[key] < FEWEST_RUNS:
            found.gaps.append(Gap(place, place, "too few runs read it"))
        elif key in shifted or shift.sd > TARGET_SHIFT / SIGMAS or surest.sd > TARGET_SHIFT / 2.5:
            found.gaps.append(Gap(place, place, "it is there, but its distances are uncertain"))
    for run in runs:
        run.place_by({x: run.way * shifts.get(_key(run, x), 0.0) for x in run.route.markers})
    found.findings += _unlisted(runs)
    return found


def _agreed(spans: Sequence[_Spans], key: _Key, free: Sequence[_Key]) -> Agreement:
    return agree(each.shift(key, free) for each in spans)


def _shifted(spans: Sequence[_Spans], keys: list[_Key], most: int) -> list[_Key]:
    """The fewest markers whose shifts explain the distances, taken one at a time."""
    shifted: list[_Key] = []
    while len(shifted) < most:
        shifts = {key: _agreed(spans, key, shifted) for key in keys if key not in shifted}
        sure = [key for key, shift in shifts.items() if shift.exceeds(LEAST_SHIFT / 2)]
        if not sure:
            break
        # The one that leaves least unexplained: its neighbours seem to be out as well.
        shifted.append(min(sure, key=lambda k: np.mean(_misfits(spans, [*shifted, k]))))
    return [key for key in shifted if _agreed(spans, key, shifted).exceeds(LEAST_SHIFT / 2)]


def _misfits(spans: Sequence[_Spans], free: Sequence[_Key]) -> Array:
    return np.log1p([each.misfit(free) for each in spans])


def _against_neighbours(
    spans: Sequence[_Spans], key: _Key, keys: list[_Key], shifted: list[_Key]
) -> Agreement:
    """The least sure estimate if a neighbour may be the one that is out."""
    alike = [other for other in keys if other[1] == key[1]]
    at = alike.index(key)
    rivals = (_agreed(spans, key, [*{*shifted, k}]) for k in alike[max(at - 1, 0) : at + 2])
    return max(rivals, key=lambda rival: rival.sd)


def _extent(run: Run) -> tuple[float, float]:
    return float(run.motion.position[0]) + _MARGIN, float(run.motion.position[-1]) - _MARGIN


def _reads_markers(run: Run) -> bool:
    start, end = _extent(run)
    return len(run.sightings) >= max(sum(start < x < end for x in run.route.markers) / 2, 1)


def _witnesses(runs: Sequence[Run]) -> tuple[dict[_Key, int], dict[_Key, int]]:
    """How many runs with a working reader passed each marker, and how many of those missed it."""
    passed: dict[_Key, int] = defaultdict(int)
    missed: dict[_Key, int] = defaultdict(int)
    for run in filter(_reads_markers, runs):
        seen, (start, end) = {s.marker for s in run.sightings}, _extent(run)
        for x in run.route.markers:
            if x in seen or start < x < end:
                passed[_key(run, x)] += 1
                missed[_key(run, x)] += x not in seen
    return passed, missed


def _unlisted(runs: Sequence[Run]) -> list[Finding]:
    found = []
    for in_file in (True, False):
        readers = [run for run in runs if run.sightings and run.own_markers != in_file]
        odd = sorted(
            (float(run.on_line(np.interp([s.t], run.motion.t, run.motion.position))[0]), number)
            for number, run in enumerate(readers)
            for s in run.sightings
            if s.marker is None
        )
        places, numbers = np.array(odd).reshape(-1, 2).T
        cuts = np.flatnonzero(np.diff(places) > _SAME_MARKER) + 1
        for near, by in zip(np.split(places, cuts), np.split(numbers, cuts), strict=True):
            if (showing := len(set(by))) < FEWEST_RUNS:
                continue
            place = round(float(np.median(near)), 2)
            ends = (run.on_line(np.array(_extent(run))) for run in readers)
            passing = max(sum(each.min() < place < each.max() for each in ends), showing)
            if showing >= 2 / 3 * passing:
                sd = float(np.hypot(near.std(), _DETECTION_SD))
                finding = Finding(Kind.UNLISTED_MARKER, place, place, None, sd, showing, passing)
                found.append(finding._replace(in_file=in_file))
    return found
