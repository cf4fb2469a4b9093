"""The compiled parts of the fit: the actuators' response, and a filter for the residuals."""

import math

import numpy as np
from numpy.typing import NDArray

from ato.jit import kernel

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

STEP = 0.05


@kernel("f8[::1](f8[::1], f8[::1], f8[::1], f8, f8, f8, f8)")
def actuator_response(
    grid: Array,
    changes: Array,
    demands: Array,
    dead_time: float,
    first_lag: float,
    second_lag: float,
    release: float,
) -> Array:
    """An actuator's mean output in the step from each time of `grid`.

    Each demand holds from its time in `changes`. Both lags are `release` times longer while the
    output falls. A change counts by its share of the step, so that the fit is smooth in the
    dead time.
    """
    lags = np.array([first_lag, first_lag * release, second_lag, second_lag * release]) + 1e-6
    left = np.exp(-STEP / lags)
    mean_left = (1.0 - left) * lags / STEP
    out = np.empty(len(grid))
    first = second = demands[0]
    row = 0
    for i in range(len(grid)):
        start = grid[i] - dead_time
        while row + 1 < len(changes) and changes[row + 1] <= start:
            row += 1
        demand = demands[row]
        while row + 1 < len(changes) and changes[row + 1] < start + STEP:
            row += 1
            demand += (demands[row] - demands[row - 1]) * (start + STEP - changes[row]) / STEP
        # The tiny offsets keep a released actuator clear of denormal numbers, which are slow.
        gap = first - demand + 1e-30
        k = 1 if gap > 0.0 else 0
        first = demand + gap * left[k]
        demand += gap * mean_left[k]
        gap = second - demand + 1e-30
        k = 3 if gap > 0.0 else 2
        second = demand + gap * left[k]
        out[i] = demand + gap * mean_left[k]
    return out


@kernel("f8[::1](f8[::1], f8[::1], f8)")
def ramped(demands: Array, rises: Array, release: float) -> Array:
    """The mean output in each step, for one that gains at most `rises` a second.

    It falls `release` times more slowly.
    """
    out = np.empty(len(demands))
    value = demands[0]
    for i, demand in enumerate(demands):
        most = STEP * rises[i] / (1.0 if demand > value else release)
        gap = demand - value
        moved = min(max(gap, -most), most)
        out[i] = value + moved * (1.0 - abs(moved) / (2 * most))
        value += moved
    return out


@kernel("f8[::1](f8[::1], i8[::1], f8[::1], b1[::1], b1)")
def integrate(
    acceleration: Array, steps: Indices, into: Array, starts: Flags, twice: bool
) -> Array:
    """Speed, or distance, gained since each stretch began, at `into` seconds into `steps`."""
    out = np.empty(len(steps))
    distance = speed = 0.0
    i = 0
    for k in range(len(steps)):
        if starts[k]:
            distance = speed = 0.0
            i = steps[k]
        while i < steps[k]:
            distance += STEP * (speed + acceleration[i] * STEP / 2)
            speed += acceleration[i] * STEP
            i += 1
        gain = acceleration[i] * into[k]
        out[k] = distance + into[k] * (speed + gain / 2) if twice else speed + gain
    return out


@kernel("Tuple((f8[::1], f8))(f8[::1], f8[::1], b1[::1], b1, f8, f8, f8[::1])")
def whiten(
    error: Array,
    t: Array,
    starts: Flags,
    is_distance: bool,
    noise: float,
    process_noise: float,
    timing_variance: Array,
) -> tuple[Array, float]:
    """Each reading's innovation in standard deviations, and the sum of the log of those.

    An error in acceleration stays in speed and grows in distance, so raw errors are far from
    independent. A Kalman filter on the errors in distance and speed leaves only what is new.
    `noise` is a reading's variance; the speed's grows by `process_noise` a second, and by
    `timing_variance` at each reading.
    """
    out = np.zeros(len(t))
    x = v = xx = xv = vv = log_sum = 0.0
    for k in range(len(t)):
        if starts[k]:
            if is_distance:
                x, v, xx, xv, vv = error[k], 0.0, noise, 0.0, 1e4
            else:
                v, vv = error[k], noise
            continue
        dt = t[k] - t[k - 1]
        added = process_noise * dt + timing_variance[k]
        if is_distance:
            x += v * dt
            xx += dt * (2 * xv + dt * (vv + added / 3))
            xv += dt * (vv + added / 2)
            vv += added
            innovation, total = error[k] - x, xx + noise
            x += xx / total * innovation
            v += xv / total * innovation
            vv = max(vv - xv * xv / total, 0.0)
            xx, xv = xx * noise / total, xv * noise / total
        else:
            vv += added
            innovation, total = error[k] - v, vv + noise
            v += vv / total * innovation
            vv *= noise / total
        sd = math.sqrt(total)
        out[k] = innovation / sd
        log_sum += math.log(sd)
    return out, log_sum
