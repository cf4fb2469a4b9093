"""Finds the speeds that take a given time on the least energy.

Dynamic programming gives the run with the least energy + multiplier · time, and a search finds that
Lagrange multiplier. That leaves gaps in the time, which a blend of the two nearest runs closes.
Interpolating between coarse nodes blurs coasting, so the search is repeated in narrower corridors
around its answer. Only the last search uses every cross-section.
"""

from math import sqrt

import numpy as np

from ato.planning import kernels as k
from ato.planning.grid import Grid
from ato.planning.kernels import Array

_NODES = 17
# The half-widths of the second and the last corridor, as shares of the speed.
_WIDE, _NARROW = 0.12, 0.03
_MOST_TRIALS = 24
_CLOSE_ENOUGH = 0.002


def duration(grid: Grid, speeds: Array) -> float:
    return _duration(grid.steps, speeds)


def _duration(steps: Array, speeds: Array) -> float:
    return k.blended_time(steps, speeds, speeds, 0.0)


def least_energy(grid: Grid, time: float) -> Array:
    """The speed at each cross-section: flat out if the time is too short, crawling if too long."""
    fastest = duration(grid, grid.high)
    if time <= fastest + 1e-6:
        return np.copy(grid.high)
    if time >= duration(grid, grid.low):
        return np.copy(grid.low)
    mean_speed = (grid.places[-1] - grid.places[0]) / time
    multiplier = 0.3 * mean_speed * mean_speed / (time - fastest + 0.05 * time)

    def around(
        steps: Array, bottom: Array, top: Array, speeds: Array, share: float, aim: float
    ) -> tuple[Array, Array]:
        """A corridor, widened if no run in it takes the time."""
        while share < 2:
            width = share * np.maximum(speeds, 0.5 * mean_speed)
            low, high = np.maximum(speeds - width, bottom), np.minimum(speeds + width, top)
            k.tighten(grid.forces, grid.model, steps, low, high)
            if _duration(steps, high) <= aim <= _duration(steps, low):
                return low, high
            share *= 3
        return bottom, top

    kept, steps = grid.coarse
    bounds = grid.low[kept], grid.high[kept]
    aim = time - fastest + _duration(steps, bounds[1])
    speeds, multiplier = _search(grid, steps, *bounds, aim, multiplier, 3.0, 10 * _CLOSE_ENOUGH)
    corridor = around(steps, *bounds, speeds, _WIDE, aim)
    speeds, multiplier = _search(grid, steps, *corridor, aim, multiplier, 1.15, _CLOSE_ENOUGH)
    speeds = np.sqrt(np.interp(grid.places, grid.places[kept], speeds * speeds))
    speeds = np.minimum(np.maximum(speeds, grid.low), grid.high)
    corridor = around(grid.steps, grid.low, grid.high, speeds, _NARROW, time)
    return _search(grid, grid.steps, *corridor, time, multiplier, 1.15, _CLOSE_ENOUGH)[0]


def _search(
    grid: Grid,
    steps: Array,
    low: Array,
    high: Array,
    time: float,
    multiplier: float,
    factor: float,
    tolerance: float,
) -> tuple[Array, float]:
    train = grid.forces, grid.model
    moves = np.empty(
        (len(low) - 1, _NODES, 3, k.MOVES + k.part_powers(grid.model)), dtype=np.float32
    )
    k.list_moves(*train, steps, low, high, moves)
    costs = np.empty((len(low), _NODES))
    # The corridor's edges are the runs for a negative multiplier, and for an infinite one.
    slow, fast = low, high
    late, early = _duration(steps, low) - time, time - _duration(steps, high)
    low_multiplier = high_multiplier = 0.0
    for _ in range(_MOST_TRIALS):
        speeds = np.empty(len(low))
        k.cost_to_go(moves, multiplier, costs)
        k.follow(*train, steps, low, high, costs, multiplier, speeds)
        error = _duration(steps, speeds) - time
        if error > 0:
            slow, late, low_multiplier = speeds, error, multiplier
        else:
            fast, early, high_multiplier = speeds, -error, multiplier
        if not (low_multiplier and high_multiplier):
            multiplier = multiplier * factor if low_multiplier else multiplier / factor
            factor = min(factor * factor, 10.0)
        elif min(late, early) < tolerance * time or high_multiplier < 1.02 * low_multiplier:
            break
        else:
            share = min(max(late / (late + early), 0.2), 0.8)
            root = sqrt(sqrt(low_multiplier)) * (1 - share) + sqrt(sqrt(high_multiplier)) * share
            multiplier = root * root * root * root
    return k.blend(steps, slow, fast, time, late, early), min(max(multiplier, 1e-6), 1e6)
