"""Speed and distance from places that are noisy, coarse or now and then wrong."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

from ato.record import Array

_FASTEST = 170.0
"""In m/s: no train has gone faster."""
_NEIGHBOURS = 11
"""A step is judged against the median velocity of so many."""
_LEAST_JUMP, _JUMP_SDS, _HARDEST_TURN = 2.0, 6.0, 1.5
"""A jump is out by so many m, so many times the noise, and what so many m/s² could explain."""
_LONGEST_REPEAT = 2.5
"""In s. A receiver's last fix is written again for up to this long, until it has a new one."""
_SPEED_NOISE = 0.08
"""In m/s. Places are smoothed until about this much is left."""
_LEAST_SMOOTHING, _MOST_SMOOTHING = 0.6, 3.0
"""In s."""
_STANDING, _WANDER = 0.15, 0.6
"""In m/s. A train stands below the first, and noise may raise that as far as the second."""
_MAD_TO_SD = 1.48


class Motion(NamedTuple):
    travel: Array
    speed: Array
    jumps: int


def stretches(times: Array, interval: float) -> list[slice]:
    """The runs of samples between gaps."""
    ends = [0, *(np.flatnonzero(np.diff(times) > interval + 1e-6) + 1).tolist(), len(times)]
    return [slice(*pair) for pair in pairwise(ends)]


def smoothed(times: Array, values: Array, seconds: float) -> tuple[Array, Array]:
    """The values, and their rate of change, over about that long. A steady rate is kept whole."""
    if len(times) < 2 or times[-1] <= times[0]:
        return values, np.zeros_like(values)
    count = min(4 * len(times), int(4 * (times[-1] - times[0]) / seconds)) + 2
    grid, step = np.linspace(times[0], times[-1], max(count, len(times)), retstep=True)
    even = np.interp(grid, times, values)
    rate = gaussian_filter1d(np.gradient(even, step), seconds / step, mode="reflect")
    level = gaussian_filter1d(even, seconds / step, mode="nearest")
    return np.interp(times, grid, level), np.interp(times, grid, rate)


def from_places(times: Array, places: Array, interval: float) -> Motion:
    """`places` has a row of coordinates in metres for each of the rising `times`."""
    new = _renewed(times, places)
    at, places = times[new], places[new]
    steps, spans = np.diff(places, axis=0), np.diff(at)
    jumps, noise = _mend_jumps(steps, spans, max(interval, _LONGEST_REPEAT))
    places = np.vstack((np.zeros(places.shape[1]), np.cumsum(steps, axis=0)))
    # White noise of that size leaves _SPEED_NOISE after this much smoothing.
    usual = float(np.median(spans))
    seconds = (0.14 * noise**2 * usual / _SPEED_NOISE**2) ** (1 / 3)
    standing = min(_STANDING + noise / 2, _WANDER)
    seconds = min(max(seconds, _LEAST_SMOOTHING), _MOST_SMOOTHING)
    speed = np.zeros(len(at))
    for part in stretches(at, max(interval, _LONGEST_REPEAT)):
        rates = [smoothed(at[part], axis, seconds)[1] for axis in places[part].T]
        speed[part] = np.linalg.norm(rates, axis=0)
    speed[speed < standing] = 0.0
    gains = (speed[1:] + speed[:-1]) / 2 * spans
    gaps = spans > max(interval, _LONGEST_REPEAT)
    gains[gaps] = np.linalg.norm(steps[gaps], axis=1)
    travel = np.concatenate(([0.0], np.cumsum(gains)))
    return Motion(np.interp(times, at, travel), np.interp(times, at, speed), jumps)


def _renewed(times: Array, places: Array) -> NDArray[np.bool_]:
    """Which rows are not a brief repeat of the place before."""
    changed = np.concatenate(([True], np.any(np.diff(places, axis=0) != 0, axis=1)))
    starts = times[changed]
    lengths = np.diff(starts, append=times[-1])
    kept: NDArray[np.bool_] = changed | (lengths[np.cumsum(changed) - 1] > _LONGEST_REPEAT)
    if kept.sum() < 2:
        kept[-1] = True
    return kept


def _mend_jumps(steps: Array, spans: Array, interval: float) -> tuple[int, float]:
    """Gives each step that jumps its neighbours' velocity. Returns how many, and the noise in m.

    That serves for a fix that is far out, and for a receiver that stays out.
    """
    velocity = steps / spans[:, None]
    usual = median_filter(velocity, size=(min(_NEIGHBOURS, len(spans)), 1), mode="mirror")
    expected = usual * spans[:, None]
    error = np.linalg.norm(steps - expected, axis=1)
    moving = np.linalg.norm(velocity, axis=1) > 0
    noise = _MAD_TO_SD * float(np.median(error[moving])) / 2 if moving.any() else 0.0
    allowed = _LEAST_JUMP + _JUMP_SDS * noise + _HARDEST_TURN * spans**2
    too_fast = np.linalg.norm(velocity, axis=1) > _FASTEST
    jumped = too_fast | ((error > allowed) & (spans <= interval))
    steps[jumped] = expected[jumped]
    return int(jumped.sum()), noise
