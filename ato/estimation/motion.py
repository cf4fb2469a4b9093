"""An extended Kalman filter for the wheel's motion and the train's real strengths.

It works in the tachometer's own metres, so a worn wheel leaves it linear in what it measures.
`odometry` turns those into metres along the route. Only + − × ÷ are used, so that a replay is
exact on any processor.
"""

import numpy as np
from numpy.typing import NDArray

from ato.jit import kernel

Array = NDArray[np.float64]

# The state.
TRAVEL, SPEED, BRAKING = 0, 1, 2
BRAKE, NOTCH_ERROR, FRICTION, FRICTION_BOW = 3, 4, 5, 6
TRACTION, RESISTANCE, DISTURBANCE = 7, 8, 9
DEAD_TIME, LAG, RELEASE = 10, 11, 12
STATES = 13
# Kept behind the state, but not estimated.
PULLING, ACCELERATION, ACTING_BRAKE, LEAST_ACCELERATION, FREE_ACCELERATION = 13, 14, 15, 16, 17
SLOTS = 18

# The data sheet, per unit of inertia.
FORCE, POWER, R0, R1, R2, TRACTION_DEAD_TIME, TRACTION_LAG = range(7)

# Friction is taken to stray from its high-speed value only below this speed.
FRICTION_SPEED = 7.0
NOTCH_ERROR_SD = 0.025
_SURPRISE = 5.0


@kernel("f8(f8[:, ::1], i8, i8, f8, f8)")
def demanded(history: Array, newest: int, column: int, start: float, end: float) -> float:
    """The integral of a demand over time. `history` is a ring of (time, brake, power) rows."""
    rows = history.shape[0]
    total = 0.0
    for back in range(rows):
        row = (newest - back) % rows
        since = history[row, 0] if back < rows - 1 else start
        if since < end:
            total += history[row, column] * (end - max(since, start))
            end = since
        if since <= start:
            break
    return total


@kernel("f8(f8)")
def _decay(x: float) -> float:
    """exp(−x), closely enough for a step shorter than the lag, and stable for any."""
    return 1 / (1 + x * (1 + x * (0.5 + x * (1 / 6 + x / 24))))


@kernel("void(f8[:, ::1], i8, f8)")
def forget(cov: Array, i: int, variance: float) -> None:
    cov[i, :] = 0.0
    cov[:, i] = 0.0
    cov[i, i] = variance


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _spread(cov: Array, rows: Array, product: Array) -> None:
    """cov ← F·cov·Fᵀ, where F is the identity but for its first three `rows`."""
    for i in range(3):
        for j in range(STATES):
            total = 0.0
            for k in range(STATES):
                total += rows[i, k] * cov[k, j]
            product[i, j] = total
    for i in range(3):
        for j in range(3, STATES):
            cov[i, j] = cov[j, i] = product[i, j]
        for j in range(i + 1):
            total = 0.0
            for k in range(STATES):
                total += product[i, k] * rows[j, k]
            cov[i, j] = cov[j, i] = total


@kernel("void(f8[::1], f8[:, ::1], f8[::1], f8[:, ::1], i8, f8, f8, f8, f8, f8, b1)")
def advance(
    x: Array,
    cov: Array,
    sheet: Array,
    history: Array,
    newest: int,
    now: float,
    dt: float,
    scale: float,
    drag: float,
    drag_sd: float,
    departing: bool,
) -> None:
    """Carry the state from `now − dt` to `now`."""
    end = now - x[DEAD_TIME]
    demand = demanded(history, newest, 1, end - dt, end) / dt
    acting = demanded(history, newest, 1, end - 1e-3, end) / 1e-3
    step = acting - x[ACTING_BRAKE]
    x[ACTING_BRAKE] = acting
    if abs(step) > 1e-3:
        x[NOTCH_ERROR] = 0.0
        forget(cov, NOTCH_ERROR, NOTCH_ERROR_SD * NOTCH_ERROR_SD)
    wanted = demand * (1 + x[NOTCH_ERROR])
    releasing = wanted < x[BRAKING]
    lag = x[LAG] * x[RELEASE] if releasing else x[LAG]
    left = _decay(dt / lag)
    gap = x[BRAKING] - wanted
    braking = wanted + gap * (1 + left) / 2

    end = now - sheet[TRACTION_DEAD_TIME]
    share = demanded(history, newest, 2, end - dt, end) / dt
    pull_gap = x[PULLING] - share
    pull_left = _decay(dt / sheet[TRACTION_LAG])
    x[PULLING] = share + pull_gap * pull_left

    v = max((x[SPEED] + x[ACCELERATION] * dt / 2) * scale, 0.0)
    effort = min(sheet[FORCE], sheet[POWER] / max(v, 0.01))
    pull = effort * (share + pull_gap * (1 + pull_left) / 2)
    slow = max(0.0, 1 - v / FRICTION_SPEED)
    bow = 4 * slow * (1 - slow)
    friction = 1 + x[FRICTION] * slow + x[FRICTION_BOW] * bow
    grip = x[BRAKE] * friction
    resistance = sheet[R0] + v * (sheet[R1] + v * sheet[R2])
    others = x[RESISTANCE] * resistance + x[DISTURBANCE] + drag / scale
    a = x[TRACTION] * pull - grip * braking - others

    x[BRAKING] = wanted + gap * left
    x[FREE_ACCELERATION] = x[TRACTION] * pull - drag / scale
    x[LEAST_ACCELERATION] = 0.7 * pull - 1.6 * braking - 1.5 * resistance - drag
    if x[SPEED] + a * dt <= 0:
        if x[SPEED] > 0:
            x[TRAVEL] -= x[SPEED] * x[SPEED] / (2 * a)
        x[SPEED] = x[ACCELERATION] = 0.0
        # When the train will break away is not known to better than a few tenths of a second.
        forget(cov, SPEED, 0.05 * 0.05 if departing else 1e-6)
        forget(cov, BRAKING, 1e-6)
        cov[TRAVEL, TRAVEL] += 1e-4 * dt if departing else 0.0
        return
    x[TRAVEL] += (x[SPEED] + a * dt / 2) * dt
    x[SPEED] += a * dt
    x[ACCELERATION] = x[TRACTION] * effort * x[PULLING] - grip * x[BRAKING] - others

    work = np.zeros((6, STATES))
    f = work[:3]
    f[BRAKING, BRAKING] = left
    if not departing:
        by_lag = gap * left * dt / (lag * lag)
        f[BRAKING, NOTCH_ERROR] = demand * (1 - left)
        f[BRAKING, DEAD_TIME] = -step / dt * (1 - left)
        f[BRAKING, LAG] = by_lag * (x[RELEASE] if releasing else 1.0)
        f[BRAKING, RELEASE] = by_lag * x[LAG] if releasing else 0.0
        for i in range(STATES):
            f[SPEED, i] = -grip * f[BRAKING, i] / 2 * dt
        f[SPEED, BRAKING] -= grip / 2 * dt
        f[SPEED, BRAKE] = -friction * braking * dt
        f[SPEED, FRICTION] = -x[BRAKE] * braking * slow * dt
        f[SPEED, FRICTION_BOW] = -x[BRAKE] * braking * bow * dt
    f[SPEED, TRACTION] = pull * dt
    f[SPEED, RESISTANCE] = -resistance * dt
    f[SPEED, DISTURBANCE] = -dt
    for i in range(STATES):
        f[TRAVEL, i] = f[SPEED, i] * dt / 2
    f[TRAVEL, TRAVEL] = f[SPEED, SPEED] = 1.0
    f[TRAVEL, SPEED] = dt
    _spread(cov, f, work[3:])

    # While an effort builds or fades, its true shape is not the first-order lag assumed here.
    unsure = 0.15 * abs(pull_gap) * effort + 0.04 * abs(gap) + drag_sd
    if departing:
        unsure += 0.5 * braking
    cov[SPEED, SPEED] += (unsure * unsure + 2e-6) * dt
    cov[BRAKING, BRAKING] += 4e-3 * gap * gap * dt
    cov[DISTURBANCE, DISTURBANCE] += (1e-6 + 0.05 * drag_sd * drag_sd) * dt
    if demand > 0:
        cov[BRAKE, BRAKE] += 1e-6 * dt
        cov[NOTCH_ERROR, NOTCH_ERROR] += (2e-6 + 3e-5 * slow) * dt
    if share > 0:
        cov[TRACTION, TRACTION] += (2e-5 + 1e-3 * pull_gap * pull_gap) * dt


@kernel("f8(f8[::1], f8[:, ::1], f8[:, ::1], f8, f8, f8, f8)")
def observe(
    x: Array,
    cov: Array,
    bounds: Array,
    by_travel: float,
    by_speed: float,
    error: float,
    variance: float,
) -> float:
    """Take in a measurement of `by_travel`·travel + `by_speed`·speed that is off by `error`.

    Returns the squared error in units of its expected variance.
    """
    gain = np.empty(STATES)
    surprise = 0.0
    total = variance
    for attempt in range(2):
        for i in range(STATES):
            gain[i] = cov[i, TRAVEL] * by_travel + cov[i, SPEED] * by_speed
        total = gain[TRAVEL] * by_travel + gain[SPEED] * by_speed + variance
        if attempt == 1:
            break
        surprise = error * error / total
        if surprise < _SURPRISE * _SURPRISE:
            break
        # The model has missed something. Follow the wheel, and do not blame the strengths.
        excess = error * error - _SURPRISE * _SURPRISE * total
        cov[TRAVEL, TRAVEL] += excess * by_travel
        cov[SPEED, SPEED] += excess * (4.0 if by_travel > 0 else 1.0)
        cov[DISTURBANCE, DISTURBANCE] += min(excess * 4, 0.01)
    for i in range(STATES):
        x[i] = min(max(x[i] + gain[i] * error / total, bounds[0, i]), bounds[1, i])
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] - gain[i] * gain[j] / total
    return surprise


@kernel("void(f8[:, ::1], f8[:, ::1], i8, f8, f8, f8, f8)")
def fill_pipeline(
    pipeline: Array,
    history: Array,
    newest: int,
    now: float,
    step: float,
    brake_dead_time: float,
    traction_dead_time: float,
) -> None:
    """For each coming step, the brake and power already demanded but still in their dead time."""
    for column in range(2):
        start = now - (brake_dead_time if column == 0 else traction_dead_time)
        for i in range(pipeline.shape[1]):
            pipeline[column, i] = 0.0
            if start < now:
                end = min(start + step, now)
                pipeline[column, i] = demanded(history, newest, column + 1, start, end) / step
            start += step
