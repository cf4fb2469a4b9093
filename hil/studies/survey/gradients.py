"""Stretches whose slope, by most runs' balance of forces, is not the route's."""

from collections.abc import Sequence
from itertools import pairwise, product
from math import hypot
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from ato.record import Array
from ato.units import PERMIL
from hil.studies.survey.balance import Balance, SlopeEstimator
from hil.studies.survey.findings import (
    SIGMAS,
    Agreement,
    Finding,
    Kind,
    Verdicts,
    agree,
    cells,
    gaps_where,
)

LEAST_SLOPE = 1.5 * PERMIL
LEAST_HEIGHT = 0.25
"""In m. A finding is at least that steep, and adds or takes away this much height."""
TARGET_SLOPE, TARGET_LENGTH = 3 * PERMIL, 200.0
"""A place counts as judged if an error of this size would have been found there."""
# In m: the search's grid, and the lengths that it starts from.
_GRID, _LENGTHS = 10.0, (100, 200, 400, 800, 1600, 3200)
# In m. A train evens out what is shorter than itself. Then, two ends this near are one.
_SHORTEST, _SAME_END = 100.0, 20.0
# The search ends after so many stretches, or so many candidates that were none.
_MOST_STRETCHES, _MOST_REFUSED = 60, 6
_END_SD = 50.0

Stretch = tuple[float, float]


class Profile(NamedTuple):
    """The measured slope less the route's, over `TARGET_LENGTH` about each place."""

    places: Array
    slopes: Array
    sds: Array


def judge_gradients(
    balances: Sequence[Balance], first: float, last: float
) -> tuple[Verdicts, Profile]:
    balances = [balance for balance in balances if balance.used.any()]
    stretches = _search(balances, first, last) if len(balances) > 1 else []
    found = Verdicts(last - first, _findings(balances, stretches))
    edges = cells(first, last, TARGET_LENGTH / 4)
    places = (edges[1:] + edges[:-1]) / 2
    estimators = [balance.estimator(balance.effects(stretches)) for balance in balances]
    around = [(x - TARGET_LENGTH / 2, x + TARGET_LENGTH / 2) for x in places]
    slopes, sds = np.array([_agreed(estimators, each)[:2] for each in around]).T
    # With its own slope free, a finding leaves nothing more to be measured there.
    unsure = sds > TARGET_SLOPE / SIGMAS
    explained = np.zeros(len(places))
    for finding in found.findings:
        inside = np.minimum(places + TARGET_LENGTH / 2, finding.end)
        inside -= np.maximum(places - TARGET_LENGTH / 2, finding.start)
        share = inside.clip(0) / TARGET_LENGTH
        mostly = share > 0.5
        explained += share * (finding.size or 0.0)
        slopes[mostly] = 0.0
        sds[mostly], unsure[share > 0.25] = finding.sd, False
    slopes += explained
    found.gaps = gaps_where(unsure, edges, "too few runs, or their forces are too uncertain")
    return found, Profile(places, np.where(unsure, np.nan, slopes), np.where(unsure, np.nan, sds))


def _agreed(estimators: Sequence[SlopeEstimator], stretch: Stretch) -> Agreement:
    return agree(estimate(*stretch) for estimate in estimators)


def _matters(slope: Agreement, stretch: Stretch) -> bool:
    return slope.exceeds(max(LEAST_SLOPE, LEAST_HEIGHT / (stretch[1] - stretch[0])))


def _search(balances: Sequence[Balance], first: float, last: float) -> list[Stretch]:
    """Takes the likeliest stretch, fits the trains again with its slope free, and so on."""
    grid = np.arange(first, last + _GRID, _GRID, dtype=np.float64)
    stretches: list[Stretch] = []
    refused: list[Stretch] = []
    estimators = [balance.estimator() for balance in balances]
    while len(stretches) < _MOST_STRETCHES and len(refused) < _MOST_REFUSED + len(stretches):
        start = _likeliest(balances, grid, refused)
        stretch = _refined(estimators, start, first, last)
        slope = _agreed(estimators, stretch)
        # Until its slope is free, the fits take a part of it for outliers.
        if not _matters(slope._replace(value=1.3 * slope.value), stretch):
            refused.append(start)
            continue
        stretches.append(stretch)
        # A notch that is used only there has taken up the slope, and one round does not undo that.
        for balance in balances:
            balance.fit(stretches, rounds=2)
        for i, (a, b) in enumerate(stretches):
            if a < stretch[1] + TARGET_LENGTH and b > stretch[0] - TARGET_LENGTH:
                others = stretches[:i] + stretches[i + 1 :]
                estimators = [balance.estimator(balance.effects(others)) for balance in balances]
                stretches[i] = _refined(estimators, (a, b), first, last)
        estimators = [balance.estimator(balance.effects(stretches)) for balance in balances]
    return stretches


def _evidence(sigmas: Array) -> Array:
    """It grows ever more slowly, so that many runs outweigh one that is far out."""
    evidence: Array = 3 * np.arcsinh(sigmas / 3)
    return evidence


def _likeliest(balances: Sequence[Balance], grid: Array, refused: Sequence[Stretch]) -> Stretch:
    """A quick scan of every start and a few lengths, with the trains held as they are."""
    best, most = (grid[0], grid[-1]), -1.0
    for length in _LENGTHS:
        total = np.zeros(len(grid))
        for balance in balances:
            # The train's middle is on the stretch for as long as either end.
            middles = balance.fronts[1] - balance.run.way * balance.length / 2
            cell = np.rint((middles - grid[0]) / _GRID).clip(0, len(grid) - 1).astype(int)
            reach = round((length + balance.length) / 2 / _GRID)
            off = np.abs(np.arange(-reach, reach + 1)) * _GRID
            under = ((length + balance.length) / 2 - off).clip(0, min(length, balance.length))
            weights = balance.weights**2
            score = fftconvolve(np.bincount(cell, weights * balance.left, len(grid)), under, "same")
            known = fftconvolve(np.bincount(cell, weights, len(grid)), under**2, "same")
            total += _evidence(balance.run.way * score / np.sqrt(known.clip(0) + 1e6))
        total = np.abs(total)
        for a, b in refused:
            if (b - a) / 3 < length < 3 * (b - a):
                total[(grid > a - length / 4) & (grid < b + length / 4)] = 0.0
        if total.max() > most:
            middle, most = float(grid[total.argmax()]), total.max()
            best = middle - length / 2, middle + length / 2
    return best


def _refined(
    estimators: Sequence[SlopeEstimator], stretch: Stretch, first: float, last: float
) -> Stretch:
    """Moves its ends, by ever smaller steps, while that explains more."""
    tried: dict[Stretch, float] = {}

    def evidence(ends: Stretch) -> float:
        if ends not in tried:
            slopes, sds = np.array([estimate(*ends) for estimate in estimators]).T
            tried[ends] = abs(float(_evidence(slopes / sds).sum()))
        return tried[ends]

    def within(a: float, b: float) -> Stretch:
        return max(float(round(a)), first), min(float(round(b)), last)

    stretch = within(*stretch)
    step = (stretch[1] - stretch[0]) / 4
    while step >= 2:
        moves = product((0, -step, step), repeat=2)
        near = [within(stretch[0] + a, stretch[1] + b) for a, b in moves]
        best = max((s for s in near if s[1] - s[0] >= _SHORTEST), key=evidence, default=stretch)
        stretch, step = best, step / 2 if best == stretch else step
    return stretch


def _findings(balances: Sequence[Balance], stretches: list[Stretch]) -> list[Finding]:
    """Stretches that overlap are cut into pieces, each with its own slope."""
    ends: list[float] = []
    for end in sorted(end for stretch in stretches for end in stretch):
        ends += [end] * (not ends or end - ends[-1] >= _SAME_END)
    pieces = [(a, b) for a, b in pairwise(ends) if any(p < (a + b) / 2 < q for p, q in stretches)]

    def measured(piece: Stretch, ends_free: bool = False) -> Agreement:
        estimators = []
        for balance in balances:
            free = balance.effects([other for other in pieces if other != piece])
            if ends_free:
                moved = _END_SD * slopes[piece].value
                free += [moved * balance.effect(end - 0.5, end + 0.5) for end in piece]
            estimators.append(balance.estimator(free))
        return _agreed(estimators, piece)

    slopes = {piece: measured(piece) for piece in pieces}
    # The search may take one wrong gradient in two parts.
    for piece in pieces[1:]:
        before = pieces[pieces.index(piece) - 1]
        one, other = slopes[before], slopes[piece]
        if (
            before[1] == piece[0]
            and _matters(one, before)
            and _matters(other, piece)
            and abs(one.value - other.value) < 2 * hypot(one.sd, other.sd)
        ):
            pieces[pieces.index(before) : pieces.index(piece) + 1] = [(before[0], piece[1])]
            slopes = {each: measured(each) for each in pieces}
    found, all_free = [], [balance.estimator(balance.effects(pieces)) for balance in balances]
    for piece, slope in slopes.items():
        if _matters(slope, piece):
            # A long train cannot well tell a short, steep stretch from a longer and gentler one.
            sd = min(max(measured(piece, ends_free=True).sd, slope.sd), abs(slope.value))
            finding = Finding(Kind.GRADIENT, *piece, slope.value, sd, *slope[2:])
            # An end that is out by d leaves a height of d times the slope unexplained there.
            about = (_agreed(all_free, (x - _GRID, x + _GRID)).sd * 2 * _GRID for x in piece)
            end_sd = min(max(about) / abs(slope.value), piece[1] - piece[0])
            found.append(finding._replace(end_sd=end_sd))
    return found
