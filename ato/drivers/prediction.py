"""The compiled predictor: what the train would do under a notch, as far as the controller knows.

Every function takes the same tables. `belief` holds the fields named below; `pipeline` the brake
and power still in their dead time; `track` the corners and drags of the profile.
"""

import numpy as np
from numpy.typing import NDArray

from ato.jit import kernel
from ato.response import decay, electric_limit, ramp, tractive

Array = NDArray[np.float64]

STEP = 0.1
NEAR_STEPS = 24
HORIZON = NEAR_STEPS * STEP
RESPONSE_STEPS = 12
STEPS_A_SECOND = 10

# The belief. Efforts are accelerations, with the estimated strengths in them.
X, V, BRAKING, PULLING, BRAKE, FRICTION, FRICTION_BOW, FRICTION_SPEED = range(8)
FORCE, POWER, R0, R1, R2, DEAD_TIME, LAG, RELEASE_LAG = range(8, 16)
TRACTION_DEAD_TIME, TRACTION_LAG, BRAKE_NOW, POWER_NOW = range(16, 20)
UNCERTAINTY, SPEED_FACTOR, NORMAL_RATE, CURVE_DELAY, REACH = range(20, 25)
AUTHORITY, SMOOTHED_END, AUTHORITY_SPEED, AUTHORITY_RATE = range(25, 29)
# From here on, what the train does not have is 0.
ACCELERATION, TRACTION_RAMP, BASE_SPEED, STALL_SHARE, BRAKE_RAMP = range(29, 34)
ELECTRIC, ELECTRIC_FORCE, ELECTRIC_POWER, FULL_SPEED, GONE_SPEED, ELECTRIC_LAG = range(34, 40)
FIELDS = 40

_LONGEST_STOP = 300.0
TABLES = "f8[::1], f8[:, ::1], f8[:, ::1]"


@kernel("f8(f8[::1], f8)")
def _electric_most(b: Array, speed: float) -> float:
    return electric_limit(speed, b[ELECTRIC_FORCE], b[ELECTRIC_POWER], b[FULL_SPEED], b[GONE_SPEED])


@kernel("f8(f8[::1], f8, f8)")
def pull(b: Array, share: float, speed: float) -> float:
    return tractive(share, speed, b[FORCE], b[POWER], b[BASE_SPEED], b[STALL_SHARE])


@kernel("UniTuple(f8, 2)(f8, f8, f8, f8, f8, f8)")
def _follow(
    value: float, wanted: float, h: float, lag: float, left: float, span: float
) -> tuple[float, float]:
    """An effort's end value and mean. It lags, or ramps over `span` in twice the lag."""
    if span > 0:
        return ramp(value, wanted, span * h / (2 * lag))
    return wanted + (value - wanted) * left, wanted + (value - wanted) * (1 - left) * lag / h


@kernel(f"UniTuple(f8, 2)({TABLES}, f8, f8, f8, f8, f8, f8[:, ::1])")
def run(
    belief: Array,
    pipeline: Array,
    track: Array,
    brake: float,
    power: float,
    wait: float,
    until_time: float,
    until_place: float,
    trace: Array,
) -> tuple[float, float]:
    """Position and speed under a demand made `wait` seconds from now, at a limit or at rest.

    The first steps' position, speed and acceleration go into `trace`.
    """
    x, v, pulling, electric = belief[X], belief[V], belief[PULLING], belief[ELECTRIC]
    braking, blends = belief[BRAKING] - electric, belief[ELECTRIC_FORCE] > 0
    corner = max(np.searchsorted(track[0], x), 1)
    fine = max(NEAR_STEPS, pipeline.shape[1] + int(wait / STEP) + 1)
    t = h = applying = releasing = pull_left = electric_left = 0.0
    a = belief[ACCELERATION]
    moved = v > 0
    i = 0
    while i < NEAR_STEPS or (t < until_time and x < until_place and (v > 0 or i < fine)):
        step, wanted, share = STEP, brake, power
        if i < fine:
            old = min(max((t + STEP - belief[DEAD_TIME]) / STEP, 0.0), 1.0)
            new = min(max((t + STEP - belief[DEAD_TIME] - wait) / STEP, 0.0), 1.0)
            wanted = brake * new + belief[BRAKE_NOW] * (old - new)
            old = min(max((t + STEP - belief[TRACTION_DEAD_TIME]) / STEP, 0.0), 1.0)
            new = min(max((t + STEP - belief[TRACTION_DEAD_TIME] - wait) / STEP, 0.0), 1.0)
            share = power * new + belief[POWER_NOW] * (old - new)
            if i < pipeline.shape[1]:
                wanted += pipeline[0, i]
                share += pipeline[1, i]
        else:
            step = 1.0 if v + 6 * a > 0 else 0.25
            if blends and wanted > 0 and v + a < belief[FULL_SPEED]:
                step = STEP
            step = min(step, max(until_time - t, 0.01), max((until_place - x) / v, 0.01))
        if step != h:
            h = step
            applying = decay(h / belief[LAG])
            releasing = decay(h / belief[RELEASE_LAG])
            pull_left = decay(h / belief[TRACTION_LAG])
            electric_left = decay(h / belief[ELECTRIC_LAG]) if blends else 0.0
        mid_x, mid_v = x + v * h / 2, max(v + a * h / 2, 0.0)
        motors = 0.0
        if blends:
            asked = min(wanted, _electric_most(belief, mid_v - a * belief[DEAD_TIME]))
            electric, motors = _follow(electric, asked, h, belief[ELECTRIC_LAG], electric_left, 0.0)
            motors = min(motors, _electric_most(belief, mid_v))
            wanted -= asked
        left, lag = (
            (releasing, belief[RELEASE_LAG]) if wanted < braking else (applying, belief[LAG])
        )
        braking, mean_braking = _follow(braking, wanted, h, lag, left, belief[BRAKE_RAMP])
        pulling, mean_pulling = _follow(
            pulling, share, h, belief[TRACTION_LAG], pull_left, belief[TRACTION_RAMP]
        )

        while corner < track.shape[1] - 1 and track[0, corner] < mid_x:
            corner += 1
        drag = track[1, corner] + track[2, corner] * (mid_x - track[0, corner])
        slow = max(0.0, 1 - mid_v / belief[FRICTION_SPEED])
        friction = 1 + slow * (belief[FRICTION] + belief[FRICTION_BOW] * 4 * (1 - slow))
        a = -belief[BRAKE] * (friction * mean_braking + motors) - drag
        a -= belief[R0] + mid_v * (belief[R1] + mid_v * belief[R2])
        if mean_pulling > 1e-9:
            a += pull(belief, mean_pulling, mid_v)
        if v + a * h > 0:
            x += (v + a * h / 2) * h
            v += a * h
            moved = True
        elif v > 0:
            x -= v * v / (2 * a)
            v = 0.0
        elif not moved:
            a = 0.0
        if i < NEAR_STEPS:
            trace[0, i], trace[1, i], trace[2, i] = x, v, a
        t += h
        i += 1
    return x, v


@kernel(f"f8({TABLES}, f8, f8, f8, f8, f8[:, ::1])")
def stopping_place(
    belief: Array,
    pipeline: Array,
    track: Array,
    brake: float,
    power: float,
    wait: float,
    target: float,
    trace: Array,
) -> float:
    """Where a demand stops the train. One that never would still ranks by its speed."""
    far = target + 50 + abs(target - belief[X])
    x, v = run(belief, pipeline, track, brake, power, wait, _LONGEST_STOP, far, trace)
    return x + 5 * v * v
