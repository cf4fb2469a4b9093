"""The rules that won in a run, and the membership functions of its rule base."""

from typing import NamedTuple

import numpy as np

from ato.drivers.fuzzy.rule_file import Clause, RuleBase
from ato.drivers.fuzzy.sets import SHAPES, grades
from ato.drivers.fuzzy.vocabulary import SETS_OF
from hil.display.pages.run.pointing import meanings
from hil.display.words import names, rules
from hil.studies.analysis.digest import Digest

WIDTH = 240
"""Of a drawing's axis, in its own units."""
_TICK_ROOM = 30
_UNEVEN = 15.0
"""An axis that is this many times as long as the set nearest to zero is stretched there."""


class Drawing(NamedTuple):
    """The sets of one index, on one axis."""

    title: str
    ticks: list[tuple[float, str]]
    stretched: bool
    curves: dict[str, list[tuple[float, float]]]
    """For each set, places on the axis with their grades."""


def winners(run: Digest) -> list[tuple[str, str]]:
    """Each rule's name and meaning, in the order in which they first won."""
    return list(dict.fromkeys((run.reasons[key].rule, text) for key, text in meanings(run).items()))


def drawings(base: RuleBase) -> list[Drawing]:
    """Of the sets that some rule uses."""
    sets: dict[str, dict[str, Clause]] = {}
    for clause in (clause for zone in base.zones for rule in zone for clause in rule.clauses):
        sets.setdefault(SETS_OF.get(clause.index, clause.index), {})[clause.name] = clause
    return [_drawing(index, list(clauses.values())) for index, clauses in sets.items()]


def _corners(clause: Clause) -> list[float]:
    """The values between which the grade changes."""
    if SHAPES[clause.shape][1]:
        return list(clause.parameters)
    low, high = rules.half_points(clause)
    if low is not None and high is not None:
        return [1.5 * low - high / 2, (low + high) / 2, 1.5 * high - low / 2]
    middle, slope = clause.parameters
    return [middle + side / (abs(slope) or 1.0) for side in (-4, 0, 4)]


def _drawing(index: str, clauses: list[Clause]) -> Drawing:
    corners = np.unique([corner for clause in clauses for corner in _corners(clause)])
    at_zero = min(float(np.abs(_corners(clause)).max()) for clause in clauses) or 1.0
    stretched = bool(np.ptp(corners) > _UNEVEN * at_zero)
    # The inverse sine is straight well within its scale, and logarithmic beyond.
    scale = at_zero if stretched else 1e3 * (float(np.abs(corners).max()) or 1.0)
    warped = np.arcsinh(corners / scale)
    margin = 0.08 * float(np.ptp(warped)) or 1e-3
    low, high = warped[0] - margin, warped[-1] + margin
    # With the corners, so that no peak falls between two samples.
    samples = np.union1d(scale * np.sinh(np.linspace(low, high, WIDTH // 2)), corners)
    places = np.round(WIDTH * (np.arcsinh(samples / scale) - low) / (high - low), 1)
    ticks: list[tuple[float, str]] = []
    for corner in sorted(corners, key=lambda c: (c not in (0, corners[0], corners[-1]), abs(c))):
        place = float(places[np.searchsorted(samples, corner)])
        if all(abs(place - other) >= _TICK_ROOM for other, _ in ticks):
            ticks.append((place, rules.figure(corner)))
    curves = {}
    for clause in sorted(clauses, key=lambda clause: float(np.mean(_corners(clause)))):
        grade = np.round(grades(clause.shape, clause.parameters, samples), 2)
        bends = np.r_[True, (grade[1:-1] != grade[:-2]) | (grade[1:-1] != grade[2:]), True]
        curves[clause.name] = list(zip(places[bends].tolist(), grade[bends].tolist(), strict=True))
    what, unit = rules.INDICES[index]
    return Drawing(names.capital(what) + f" ({unit})" * bool(unit), ticks, stretched, curves)
