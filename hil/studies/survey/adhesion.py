"""Slippery places: where the wheel, in most runs, leaves the speed that the fitted train has."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ato.record import Array
from ato.route import Route
from hil.studies.survey.balance import Balance
from hil.studies.survey.findings import FEWEST_RUNS, Finding, Kind, Verdicts, gaps_where, spans

# In m/s², as if at rest: a wheel on leaves slips or slides when it is asked for this much.
_TELLING_PULL, _TELLING_BRAKE = 0.75, 1.05
_LEAST_DEMAND = 0.3
# In s: the wheel's speed is taken over the first, its trend over the next, its noise over the last.
_SPAN, _TREND, _NOISE = 0.4, 6.0, 40.0
# In m/s: a slip is at least this fast, and a run that cannot show the second sees none.
_LEAST_SLIP, _COARSEST = 0.15, 0.5
_SIGMAS = 5.0
_SLOWEST = 2.0
# In s. Protection lets the wheel recover for less than this between two slips.
_RECOVERY = 2.5
# In m. Slips this near are one place, and a listed zone accounts for those this near it.
_NEAR = 15.0


class Slips(NamedTuple):
    """Those of one run."""

    times: list[tuple[float, float]]
    demand: Array
    """At each reading, over what makes a wheel slip on leaves. 0 if a slip would not show."""


def find_slips(balance: Balance) -> Slips:
    motion, errors = balance.run.motion, balance.model.errors(balance.x)
    if balance.run.inferred:
        return Slips([], np.zeros(len(errors)))
    step = float(np.median(np.diff(motion.t)))
    reach = max(round(_SPAN / step / 2), 1)
    excess, gain = np.zeros((2, len(errors)))
    for a, b in pairwise([*np.flatnonzero(motion.starts), len(errors)]):
        early, late = (np.clip(np.arange(a, b) + by, a, b - 1) for by in (-reach, reach))
        both = np.array([errors, motion.readings])
        speeds, wheel = both[:, a:b]
        if motion.is_distance:
            speeds, wheel = (both[:, late] - both[:, early]) / (motion.t[late] - motion.t[early])
        gain[a:b] = wheel[late - a] - wheel[early - a]
        excess[a:b] = speeds - _running_median(speeds, _TREND / step, "nearest")
    noise = 1.5 * _running_median(np.abs(excess), _NOISE / step, "reflect")
    least = np.maximum(_SIGMAS * noise, _LEAST_SLIP)
    pull, brake = balance.demands()
    shows = (motion.speed > _SLOWEST) & (np.abs(pull - brake) > _LEAST_DEMAND)
    when = motion.t[shows & (excess * np.sign(pull - brake) > least)]
    groups = np.split(when, np.flatnonzero(np.diff(when) > _RECOVERY) + 1)
    times = [(float(group[0]), float(group[-1])) for group in groups if len(group)]
    # A wheel that recovers turns against the effort. A force that is only late never does that.
    against = motion.t[shows & (gain * (pull - brake) < 0)]
    shows &= (least < _COARSEST) & (step < 2 * _SPAN)
    return Slips(
        [(a, b) for a, b in times if np.any((against > a) & (against < b + _RECOVERY / 2))],
        shows * np.maximum(pull / _TELLING_PULL, brake / _TELLING_BRAKE),
    )


def _running_median(values: Array, count: float, at_ends: str) -> Array:
    size = min(int(count), len(values) - 1) | 1
    found: Array = median_filter(values, max(size, 3), mode=at_ends)
    return found


def judge_adhesion(
    line: Route, balances: Sequence[Balance], slips: Sequence[Slips], edges: Array
) -> Verdicts:
    middles = (edges[1:] + edges[:-1]) / 2
    slipped = np.zeros((len(balances), len(middles)), dtype=bool)
    demands = np.zeros(slipped.shape)
    for row, (balance, own) in enumerate(zip(balances, slips, strict=True)):
        run = balance.run
        places = run.on_line(run.motion.position)
        rising = np.maximum.accumulate(places[:: run.way])
        demands[row] = np.interp(middles, rising, own.demand[:: run.way], left=0, right=0)
        for times in own.times:
            start, end = np.sort(np.interp(times, run.motion.t, places))
            slipped[row] |= (edges[1:] > start) & (edges[:-1] < end)
    # A run that asked as much of the rail as one that slipped could have shown it too.
    enough = np.where(slipped & (demands > 0), demands, 1.0).min(axis=0, initial=1.0)
    able = slipped | (demands >= enough)
    listed = np.zeros(len(middles), dtype=bool)
    for start, end in line.low_adhesion_zones:
        listed |= (middles > start - _NEAR) & (middles < end + _NEAR)

    places_found: list[tuple[int, int]] = []
    for a, b in spans(~listed & (slipped.sum(0) >= np.maximum(FEWEST_RUNS, able.sum(0) / 3))):
        if places_found and edges[a] - edges[places_found[-1][1]] < _NEAR:
            a = places_found.pop()[0]
        places_found.append((a, b))
    found, unseen = Verdicts(float(np.ptp(edges))), able.sum(0) < FEWEST_RUNS
    for a, b in places_found:
        showing = slipped[:, a:b].any(axis=1)
        witnesses = showing | (able[:, a:b].mean(axis=1) > 0.5)
        if showing.sum() >= witnesses.sum() / 2:
            lengths = slipped[showing, a:b] @ np.diff(edges)[a:b]
            sd = float(np.hypot(lengths.std(), edges[1] - edges[0]))
            start, end = float(edges[a]), float(edges[b])
            counts = int(showing.sum()), int(witnesses.sum())
            found.findings.append(Finding(Kind.SLIPPERY, start, end, end - start, sd, *counts))
            unseen[a:b] = False
    found.gaps = gaps_where(unseen, edges, "too little power or brake to show a slip")
    return found
