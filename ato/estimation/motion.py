"""An extended Kalman filter for the wheel's motion and the train's real strengths.

It works in the tachometer's own metres, so a worn wheel leaves it linear in what it measures.
`odometry` turns those into metres along the route. Only + − × ÷ and √ are used, so that a
replay is exact on any processor.
"""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from ato.jit import kernel
from ato.response import adhesion_demand, decay, electric_limit, ramp, tractive

Array = NDArray[np.float64]

# The state. ELECTRIC is the motors' part of BRAKING.
TRAVEL, SPEED, BRAKING, ELECTRIC = range(_MOVING := 4)
BRAKE, NOTCH_ERROR, FRICTION, FRICTION_BOW = 4, 5, 6, 7
TRACTION, RESISTANCE, DISTURBANCE = 8, 9, 10
DEAD_TIME, LAG, RELEASE = 11, 12, 13
# The braking creep that the odometry has yet to learn. At speed it looks just like a quick brake.
CREEP = 14
STATES = 15
# Kept behind the state, but not estimated.
PULLING, ACCELERATION, ACTING_BRAKE, ACTING_ELECTRIC = 15, 16, 17, 18
LEAST_ACCELERATION, FREE_ACCELERATION, BIAS, ADHESION_DEMAND = 19, 20, 21, 22
SLOTS = 23

# The data sheet, per unit of inertia. What the train does not have is 0.
FORCE, POWER, R0, R1, R2, TRACTION_DEAD_TIME, TRACTION_LAG = range(7)
TRACTION_RAMP, BASE_SPEED, STALL_SHARE, BRAKE_RAMP, FULL_SERVICE = range(7, 12)
ELECTRIC_FORCE, ELECTRIC_POWER, FULL_SPEED, GONE_SPEED, ELECTRIC_LAG = range(12, 17)

# Friction is taken to differ from its high-speed value only below this speed.
FRICTION_SPEED = 7.0
NOTCH_ERROR_SD = 0.025
_INNOVATION_GATE = 5.0
_BRAKE_RELEASED = 0.04
_LARGE_DISTURBANCE = 0.03
# The running mean of the errors, in standard deviations, beyond which the train has changed.
_BIASED = 1.5
# No load explains a traction outside these bounds. Motors that slip, unseen, do.
LEAST_TRACTION, _MOST_TRACTION = 0.72, 1.25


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


@kernel("UniTuple(f8, 5)(f8, f8, f8, f8, f8, f8)")
def _respond(
    value: float, wanted: float, step: float, dt: float, lag: float, span: float
) -> tuple[float, float, float, float, float]:
    """An effort that lags, or that ramps over `span` in twice the lag. Its demand rose by `step`.

    Returns its end value and mean, and the end value's slopes by the start, a delay and the lag.
    """
    gap = value - wanted
    if span == 0:
        left = decay(dt / lag)
        by_delay, by_lag = -step / dt * (1 - left), gap * left * dt / (lag * lag)
        return wanted + gap * left, wanted + gap * (1 + left) / 2, left, by_delay, by_lag
    end, mean = ramp(value, wanted, span * dt / (2 * lag))
    if end == wanted:
        return end, mean, 0.0, 0.0, 0.0
    begins = abs(step) > abs(gap) / 2
    return end, mean, 1.0, (value - end) / dt if begins else 0.0, (value - end) / lag


@kernel("f8(f8[::1], f8[::1], f8)")
def _electric_most(x: Array, sheet: Array, speed: float) -> float:
    """What the motors can give of a demand. The load weakens them as it does traction."""
    most = electric_limit(
        speed, sheet[ELECTRIC_FORCE], sheet[ELECTRIC_POWER], sheet[FULL_SPEED], sheet[GONE_SPEED]
    )
    strength: float = x[TRACTION] / x[BRAKE]
    return most * strength


@kernel("f8(f8[::1], f8, f8)")
def rated_pull(sheet: Array, share: float, speed: float) -> float:
    return tractive(share, speed, sheet[FORCE], sheet[POWER], sheet[BASE_SPEED], sheet[STALL_SHARE])


@kernel("void(f8[:, ::1], i8, f8)")
def reset_covariance(cov: Array, i: int, variance: float) -> None:
    cov[i, :] = 0.0
    cov[:, i] = 0.0
    cov[i, i] = variance


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _propagate_covariance(cov: Array, rows: Array, product: Array) -> None:
    """cov ← F·cov·Fᵀ, where F is the identity but for its first `rows`."""
    for i in range(_MOVING):
        for j in range(STATES):
            total = 0.0
            for k in range(STATES):
                total += rows[i, k] * cov[k, j]
            product[i, j] = total
    for i in range(_MOVING):
        for j in range(_MOVING, STATES):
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
        reset_covariance(cov, NOTCH_ERROR, NOTCH_ERROR_SD * NOTCH_ERROR_SD)
    wanted = demand * (1 + x[NOTCH_ERROR])
    v = max((x[SPEED] + x[ACCELERATION] * dt / 2) * scale, 0.0)

    # The motors take what they could when the demand was made, and friction is asked for the rest.
    asked = electric_step = faded = 0.0
    motors = (0.0, 0.0, 0.0, 0.0, 0.0)
    if sheet[ELECTRIC_FORCE] > 0:
        most = _electric_most(x, sheet, v - x[ACCELERATION] * x[DEAD_TIME])
        most = most if acting <= sheet[FULL_SERVICE] * 1.001 else 0.0
        asked = min(wanted, most)
        electric_step = min(acting, most) - x[ACTING_ELECTRIC]
        x[ACTING_ELECTRIC] += electric_step
        motors = _respond(x[ELECTRIC], asked, electric_step, dt, x[LAG] * sheet[ELECTRIC_LAG], 0.0)
        faded = max(motors[1] - _electric_most(x, sheet, v), 0.0)
    electric = motors[1] - faded
    gap = x[BRAKING] - x[ELECTRIC] - (wanted - asked)
    releasing = gap > 0
    lag = x[LAG] * x[RELEASE] if releasing else x[LAG]
    friction_effort, braking, left, by_delay, by_lag = _respond(
        x[BRAKING] - x[ELECTRIC], wanted - asked, step - electric_step, dt, lag, sheet[BRAKE_RAMP]
    )

    end = now - sheet[TRACTION_DEAD_TIME]
    share = demanded(history, newest, 2, end - dt, end) / dt
    pull_gap = x[PULLING] - share
    x[PULLING], pulling, _, _, _ = _respond(
        x[PULLING], share, 0.0, dt, sheet[TRACTION_LAG], sheet[TRACTION_RAMP]
    )
    pull = rated_pull(sheet, pulling, v)
    slow = max(0.0, 1 - v / FRICTION_SPEED)
    bow = 4 * slow * (1 - slow)
    friction = 1 + x[FRICTION] * slow + x[FRICTION_BOW] * bow
    brake_gain = x[BRAKE] * friction
    resistance = sheet[R0] + v * (sheet[R1] + v * sheet[R2])
    others = x[RESISTANCE] * resistance + x[DISTURBANCE] + drag / scale
    a = x[TRACTION] * pull - brake_gain * braking - x[BRAKE] * electric - others

    x[BRAKING], x[ELECTRIC] = friction_effort + motors[0], motors[0]
    demand_change = (
        adhesion_demand(brake_gain * friction_effort + x[BRAKE] * electric, v) - x[ADHESION_DEMAND]
    )
    x[ADHESION_DEMAND] += demand_change
    x[FREE_ACCELERATION] = x[TRACTION] * pull - drag / scale
    x[LEAST_ACCELERATION] = 0.7 * pull - 1.6 * (braking + electric) - 1.5 * resistance - drag
    if x[SPEED] + a * dt <= 0:
        if x[SPEED] > 0:
            x[TRAVEL] -= x[SPEED] * x[SPEED] / (2 * a)
        x[SPEED] = x[ACCELERATION] = 0.0
        # When the train will break away is not known to better than a few tenths of a second.
        reset_covariance(cov, SPEED, 0.05 * 0.05 if departing else 1e-6)
        reset_covariance(cov, BRAKING, 1e-6)
        reset_covariance(cov, ELECTRIC, 0.0)
        cov[TRAVEL, TRAVEL] += 1e-4 * dt if departing else 0.0
        return
    x[TRAVEL] += (x[SPEED] + a * dt / 2) * dt
    x[SPEED] += a * dt - x[CREEP] * demand_change * v
    x[ACCELERATION] = (
        x[TRACTION] * rated_pull(sheet, x[PULLING], v) - brake_gain * friction_effort - others
    )
    x[ACCELERATION] -= x[BRAKE] * (motors[0] if faded == 0 else electric)

    # The row of BRAKING holds friction's part alone until the motors' is added to it.
    work = np.zeros((2 * _MOVING, STATES))
    f = work[:_MOVING]
    f[BRAKING, BRAKING], f[BRAKING, ELECTRIC], f[ELECTRIC, ELECTRIC] = left, -left, motors[2]
    if not departing:
        if 0 < asked == wanted:
            f[ELECTRIC, NOTCH_ERROR] = demand * (1 - motors[2])
        else:
            f[BRAKING, NOTCH_ERROR] = demand * (1 - left)
        f[ELECTRIC, DEAD_TIME], f[ELECTRIC, LAG] = motors[3], motors[4] * sheet[ELECTRIC_LAG]
        f[BRAKING, DEAD_TIME] = by_delay
        f[BRAKING, LAG] = by_lag * (x[RELEASE] if releasing else 1.0)
        f[BRAKING, RELEASE] = by_lag * x[LAG] if releasing else 0.0
        unfaded = x[BRAKE] if faded == 0 else 0.0
        for i in range(STATES):
            f[SPEED, i] = -(brake_gain * f[BRAKING, i] + unfaded * f[ELECTRIC, i]) / 2 * dt
        f[SPEED, BRAKING] -= brake_gain / 2 * dt
        f[SPEED, ELECTRIC] -= (unfaded - brake_gain) / 2 * dt
        f[SPEED, BRAKE] = -(friction * braking + electric) * dt
        f[SPEED, FRICTION] = -x[BRAKE] * braking * slow * dt
        f[SPEED, FRICTION_BOW] = -x[BRAKE] * braking * bow * dt
    # A brake that releases late would pass for weak traction.
    f[SPEED, TRACTION] = 0.0 if departing and braking > _BRAKE_RELEASED else pull * dt
    f[SPEED, RESISTANCE] = -resistance * dt
    f[SPEED, DISTURBANCE] = -dt
    f[SPEED, CREEP] = -demand_change * v
    for i in range(STATES):
        f[TRAVEL, i] = f[SPEED, i] * dt / 2
        f[BRAKING, i] += f[ELECTRIC, i]
    f[TRAVEL, TRAVEL] = f[SPEED, SPEED] = 1.0
    f[TRAVEL, SPEED] = dt
    _propagate_covariance(cov, f, work[_MOVING:])

    # While an effort builds or fades, its true shape is not the one assumed here.
    erratic = not LEAST_TRACTION < x[TRACTION] < _MOST_TRACTION
    acceleration_sd = (0.6 if erratic else 0.15) * abs(pull_gap) * rated_pull(
        sheet, 1.0, v
    ) + drag_sd
    acceleration_sd += 0.04 * (abs(gap) + abs(motors[1] - asked) + faded)
    if departing:
        acceleration_sd += 0.5 * braking
    cov[SPEED, SPEED] += (acceleration_sd * acceleration_sd + 2e-6) * dt
    cov[BRAKING, BRAKING] += 4e-3 * gap * gap * dt
    cov[DISTURBANCE, DISTURBANCE] += (1e-6 + 0.05 * drag_sd * drag_sd) * dt
    # So large a force is more likely left over from a slip or a slide than there to stay.
    if abs(x[DISTURBANCE]) > _LARGE_DISTURBANCE:
        cov[DISTURBANCE, DISTURBANCE] += 0.02 * x[DISTURBANCE] * x[DISTURBANCE] * dt
    if demand > 0:
        cov[BRAKE, BRAKE] += 1e-6 * dt
        cov[NOTCH_ERROR, NOTCH_ERROR] += (2e-6 + 3e-5 * slow) * dt
    if share > 0:
        cov[TRACTION, TRACTION] += (2e-5 + 1e-3 * pull_gap * pull_gap) * dt
        if erratic:
            cov[TRACTION, TRACTION] += 0.01 * dt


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
    normalised_innovation = 0.0
    total = variance
    for attempt in range(2):
        for i in range(STATES):
            gain[i] = cov[i, TRAVEL] * by_travel + cov[i, SPEED] * by_speed
        total = gain[TRAVEL] * by_travel + gain[SPEED] * by_speed + variance
        if attempt == 1:
            break
        normalised_innovation = error * error / total
        if normalised_innovation < _INNOVATION_GATE * _INNOVATION_GATE:
            break
        # The model has missed something. Follow the wheel.
        excess = error * error - _INNOVATION_GATE * _INNOVATION_GATE * total
        cov[TRAVEL, TRAVEL] += excess * by_travel
        cov[SPEED, SPEED] += excess * (4.0 if by_travel > 0 else 1.0)
        widened = TRACTION if x[PULLING] > 0.1 else DISTURBANCE
        cov[widened, widened] += min(excess * 4, 0.01)
    x[BIAS] += 0.15 * (min(max(error / sqrt(total), -3.0), 3.0) - x[BIAS])
    if abs(x[BIAS]) > _BIASED and x[PULLING] > 0.1:
        cov[TRACTION, TRACTION] += 0.03 * 0.03
    for i in range(STATES):
        x[i] = min(max(x[i] + gain[i] * error / total, bounds[0, i]), bounds[1, i])
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] - gain[i] * gain[j] / total
    return normalised_innovation


@kernel("void(f8[::1], f8[:, ::1], f8[:, ::1], f8, f8)")
def revise_creep(x: Array, cov: Array, bounds: Array, change: float, variance: float) -> None:
    """The odometry has changed its braking creep by this much, and now has this variance."""
    own = cov[CREEP, CREEP]
    if variance < own:
        gain = cov[CREEP].copy()
        weight = (1 - variance / own) / own
        error = (change - x[CREEP]) * weight
        for i in range(STATES):
            x[i] = min(max(x[i] + gain[i] * error, bounds[0, i]), bounds[1, i])
            for j in range(i + 1):
                cov[i, j] = cov[j, i] = cov[i, j] - gain[i] * gain[j] * weight
    cov[CREEP, CREEP] = variance
    x[CREEP] -= change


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
