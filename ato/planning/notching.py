"""Turns continuous effort into notches, without ever going faster than the plan it came from.

Effort between two notches becomes the lower and then the higher, switched at the place where
the speed comes out the same.
"""

from bisect import bisect_left, bisect_right

import numpy as np

from ato.planning import kernels as k
from ato.planning.grid import Grid
from ato.planning.kernels import Array
from ato.units import KMH

_MOST_SPEED_LOSS = 1.5 * KMH
_EXACT = 1e-6
_SHORTEST_STEP = 0.2


def notch_efforts(grid: Grid) -> list[float]:
    """Every notch's effort, from the full brake to full power."""
    vehicle = grid.vehicle
    return [*(-share for share in reversed(vehicle.brake_shares)), 0.0, *vehicle.power_shares]


def to_notches(grid: Grid, speeds: Array, efforts: Array) -> tuple[Array, Array, Array]:
    """Steps, speeds and efforts as given, but with some steps cut in two."""
    levels = notch_efforts(grid)
    pairs = [
        (levels[bisect_right(levels, u + _EXACT) - 1], levels[bisect_left(levels, u - _EXACT)])
        for u in efforts.tolist()
    ]
    steps, planned = grid.steps[: k.SUPPLIED].T.tolist(), speeds.tolist()
    rows: list[tuple[float, float, float, float]] = []
    first = 0
    while first < len(steps):
        (lower, higher), end = pairs[first], first + 1
        if lower >= higher:
            length, drag = steps[first]
            rows.append((length, drag, planned[end], lower))
        else:
            v = _drive(grid, steps[first:end], planned[first], lower, lower, 0.0)[-1][2]
            while end < len(steps) and pairs[end] == pairs[first] and planned[end] > 0:
                v = _drive(grid, steps[end : end + 1], v, lower, lower, 0.0)[-1][2]
                if planned[end + 1] - v > min(2 * _MOST_SPEED_LOSS, 0.2 * planned[end + 1]):
                    break
                end += 1
            ends, pair = (planned[first], planned[end]), pairs[first]
            if end - first == 1:
                rows += _one_step(grid, steps[first], *ends, float(efforts[first]), pair)
            else:
                rows += _switch(grid, steps[first:end], *ends, *pair)
        first = end
    table = np.array(rows).T
    middles = grid.places[0] + np.cumsum(table[0]) - table[0] / 2
    cut = np.array([*table[:2], grid.supplied(middles)])
    return cut, np.insert(table[2], 0, planned[0]), table[3].copy()


Rows = list[tuple[float, float, float, float]]


def _one_step(
    grid: Grid,
    step: list[float],
    start: float,
    end: float,
    effort: float,
    pair: tuple[float, float],
) -> Rows:
    """At a crawl, one step on the lower notch may all but stop the train, so it is halved."""
    rows, (length, drag) = _switch(grid, [step], start, end, *pair), step
    if length < _SHORTEST_STEP or min(row[2] for row in rows) >= 0.85 * min(start, end):
        return rows
    half = [length / 2, drag]
    middle = k.speed_after(grid.forces, grid.model, effort, drag, start, length / 2)
    return [
        *_one_step(grid, half, start, middle, effort, pair),
        *_one_step(grid, half, middle, end, effort, pair),
    ]


def _switch(
    grid: Grid, steps: list[list[float]], start: float, end: float, lower: float, higher: float
) -> Rows:
    if start == 0:
        # The lower notch may not move the train at all.
        lower, higher = higher, lower
    soon, late = 0.0, sum(length for length, _ in steps)
    for _ in range(26):
        at = (soon + late) / 2
        rows = _drive(grid, steps, start, lower, higher, at)
        too_fast = rows[-1][2] > end and all(row[2] > 0 for row in rows)
        soon, late = (at, late) if too_fast == (lower < higher) else (soon, at)
    return [*rows[:-1], (*rows[-1][:2], end, rows[-1][3])]


def _drive(
    grid: Grid, steps: list[list[float]], v: float, before: float, after: float, at: float
) -> Rows:
    """Rows of (length, drag, speed at the end, effort), with the effort changed after `at`."""
    rows = []
    for length, drag in steps:
        first = min(max(at, 0.0), length)
        for part, effort in ((first, before), (length - first, after)):
            if part > 0:
                v = k.speed_after(grid.forces, grid.model, effort, drag, v, part)
                rows.append((part, drag, v, effort))
        at -= length
    return rows
