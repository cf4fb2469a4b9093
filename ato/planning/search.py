"""Finds the speeds that take a given time on the least energy.

Dynamic programming gives the run with the least energy + price · time, and a search finds the
price. That leaves gaps in the time, which a blend of the two nearest runs closes. Interpolating
between coarse nodes blurs coasting, so the search is repeated in narrower corridors around its
answer.
"""

from math import sqrt

import numpy as np

from ato.planning import kernels as k
from ato.planning.grid import Grid
from ato.planning.kernels import Array

_NODES = 33
# Each later corridor's half-width, as a share of the speed.
_CORRIDORS = (0.12, 0.03)
_MOST_TRIALS = 24
_CLOSE_ENOUGH = 0.002


def duration(grid: Grid, speeds: Array) -> float:
    return k.blended_time(grid.steps, speeds, speeds, 0.0)


def least_energy(grid: Grid, time: float) -> Array:
    """The speed at each cross-section: flat out if the time is too short, crawling if too long."""
    fastest = duration(grid, grid.high)
    if time <= fastest + 1e-6:
        return grid.high.copy()
    if time >= duration(grid, grid.low):
        return grid.low.copy()
    mean_speed = (grid.places[-1] - grid.places[0]) / time
    price = 0.3 * mean_speed * mean_speed / (time - fastest + 0.05 * time)
    moves = np.empty((len(grid.places) - 1, _NODES, 3, 6), dtype=np.float32)
    speeds, price = _search(grid, grid.low, grid.high, moves, time, price, 3.0, 10 * _CLOSE_ENOUGH)
    for share in _CORRIDORS:
        width = share * np.maximum(speeds, 0.5 * mean_speed)
        low, high = np.maximum(speeds - width, grid.low), np.minimum(speeds + width, grid.high)
        k.tighten(grid.forces, grid.model, grid.steps, low, high)
        speeds, price = _search(grid, low, high, moves, time, price, 1.15, _CLOSE_ENOUGH)
    return speeds


def _search(
    grid: Grid,
    low: Array,
    high: Array,
    moves: np.typing.NDArray[np.float32],
    time: float,
    price: float,
    stride: float,
    tolerance: float,
) -> tuple[Array, float]:
    train = grid.forces, grid.model
    k.list_moves(*train, grid.steps, low, high, moves)
    costs = np.empty((len(low), _NODES))
    # The corridor's edges are the runs for a price below nothing, and for an endless one.
    slow, fast = low, high
    late, early = duration(grid, low) - time, time - duration(grid, high)
    cheap = dear = 0.0
    for _ in range(_MOST_TRIALS):
        speeds = np.empty(len(low))
        k.cost_to_go(moves, price, costs)
        k.follow(*train, grid.steps, low, high, costs, price, speeds)
        error = duration(grid, speeds) - time
        if error > 0:
            slow, late, cheap = speeds, error, price
        else:
            fast, early, dear = speeds, -error, price
        if not (cheap and dear):
            price = price * stride if cheap else price / stride
            stride = min(stride * stride, 10.0)
        elif min(late, early) < tolerance * time or dear < 1.02 * cheap:
            break
        else:
            share = min(max(late / (late + early), 0.2), 0.8)
            root = sqrt(sqrt(cheap)) * (1 - share) + sqrt(sqrt(dear)) * share
            price = root * root * root * root
    least, most = 0.0, 1.0
    for _ in range(24):
        share = (least + most) / 2
        if k.blended_time(grid.steps, slow, fast, share) > time:
            least = share
        else:
            most = share
    blend = np.sqrt(slow * slow * (1 - share) + fast * fast * share)
    return np.where(slow == fast, slow, blend), min(max(price, 1e-6), 1e6)
