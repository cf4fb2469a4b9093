"""Speed and distance from places that are noisy, coarse or now and then wrong."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

from ato.record import Array

_FASTEST = 170.0
"""In m/s: no train has gone faster."""
_NEIGHBOURS, _NEIGHBOURHOOD = 5, 6.0
"""A step is judged against the median of up to so many on each side, within so many s."""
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
_LEAST_MOVE, _MOVE_SDS, _MOST_WANDER = 3.0, 30.0, 30.0
"""A move between standstills is wander if it gains less than so many m, and so many times the
noise, up to so many m."""
_NOISY_SHARE = 85
"""The percentile of the steps' errors that is taken as twice the noise. The median would miss
that of coarse steps."""
_SPIKE, _HARDEST_CHANGE = 5.0, 3.0
"""A speed is a spike if it is so many m/s further from its neighbours than so many m/s² explain."""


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
    new, interval = _renewed(times, places), max(interval, _LONGEST_REPEAT)
    at, places = times[new], places[new]
    steps, spans = np.diff(places, axis=0), np.diff(at)
    jumps, noise = _mend_jumps(steps, spans, interval)
    places = np.vstack((np.zeros(places.shape[1]), np.cumsum(steps, axis=0)))
    # White noise of that size leaves _SPEED_NOISE after this much smoothing.
    seconds = (0.14 * noise**2 * float(np.median(spans)) / _SPEED_NOISE**2) ** (1 / 3)
    seconds = min(max(seconds, _LEAST_SMOOTHING), _MOST_SMOOTHING)
    speed = np.zeros(len(at))
    for part in stretches(at, interval):
        rates = [smoothed(at[part], axis, seconds)[1] for axis in places[part].T]
        speed[part] = np.linalg.norm(rates, axis=0)
    speed[speed < min(_STANDING + noise / 2, _WANDER)] = 0.0
    gaps, chords = spans > interval, np.linalg.norm(steps, axis=1)
    # Many apps write nothing while they stand still.
    paused = np.flatnonzero(gaps & (chords < np.minimum(_WANDER * spans, _MOST_WANDER)))
    speed[paused] = speed[paused + 1] = 0.0
    _still_wander(speed, places, min(_LEAST_MOVE + _MOVE_SDS * noise, _MOST_WANDER))
    gains = np.where(gaps, chords, (speed[1:] + speed[:-1]) / 2 * spans)
    travel = np.concatenate(([0.0], np.cumsum(gains)))
    return Motion(np.interp(times, at, travel), np.interp(times, at, speed), jumps)


def spikes(times: Array, speeds: Array) -> NDArray[np.intp]:
    """Which speeds no train could have had, such as a recorder's code for none."""
    if len(times) < 5:
        return np.array([], np.intp)
    padded = np.pad(times, 2, mode="edge")
    allowed = _SPIKE + _HARDEST_CHANGE * (padded[4:] - padded[:-4]) / 2
    return np.flatnonzero(abs(speeds - median_filter(speeds, 5, mode="mirror")) > allowed)


def _still_wander(speed: Array, places: Array, least_move: float) -> None:
    edges = np.flatnonzero(np.diff(np.pad(speed > 0, 1).astype(int)))
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        reach = np.linalg.norm(places[start:end] - places[start], axis=1).max()
        if reach < least_move and end - start < len(speed):
            speed[start:end] = 0.0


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
    side = min(max(int(_NEIGHBOURHOOD / np.median(spans)), 1), _NEIGHBOURS)
    usual = median_filter(velocity, size=(min(2 * side + 1, len(spans)), 1), mode="mirror")
    expected = usual * spans[:, None]
    error = np.linalg.norm(steps - expected, axis=1)
    moving = (np.linalg.norm(velocity, axis=1) > 0) & (spans <= interval)
    noise = float(np.percentile(error[moving], _NOISY_SHARE)) / 2 if moving.any() else 0.0
    allowed = _LEAST_JUMP + _JUMP_SDS * noise + _HARDEST_TURN * spans**2
    too_fast = np.linalg.norm(velocity, axis=1) > _FASTEST
    jumped = too_fast | ((error > allowed) & (spans <= interval))
    steps[jumped] = expected[jumped]
    return int(jumped.sum()), noise
