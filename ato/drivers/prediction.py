"""The compiled predictor: what the train would do under a notch, as far as the controller knows.

Every function takes the same tables. `belief` holds the fields named below; `pipeline` the brake
and power still in their dead time; `track` the corners and drags of the profile; and
`restrictions` rows of (start, end, speed, fall, assured deceleration).
"""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from ato.jit import kernel
from ato.response import decay, electric_limit, ramp, tractive
from ato.units import KMH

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
AUTHORITY, PACED_END, AUTHORITY_PACE, AUTHORITY_RATE = range(25, 29)
# From here on, what the train does not have is 0.
ACCELERATION, TRACTION_RAMP, BASE_SPEED, STALL_SHARE, BRAKE_RAMP = range(29, 34)
ELECTRIC, ELECTRIC_FORCE, ELECTRIC_POWER, FULL_SPEED, GONE_SPEED, ELECTRIC_LAG = range(34, 40)
FIELDS = 40

# The driver's braking curves use at most this share of the deceleration that protection assumes.
_CURVE_SHARE = 0.92
# Predictions are checked every third step, so a limit's end must not fall between two checks.
_END_DELAY = 3 * STEP
# A train that is too close behind another drops back at this share of its pace, and is in step
# with it when that pace is this share of its own speed.
_DROP_BACK, _IN_STEP = 0.95, 0.85
_TABLES = "f8[::1], f8[:, ::1], f8[:, ::1]"


AUTHORITY_BAND = 2.2
"""A train is taken to run this many band units under the curve of its authority."""


def band_unit(speed: float) -> float:
    """What one km/h of the speed band comes to. Under a low limit a full one costs much time."""
    return KMH * max(0.5, min(speed / (80 * KMH), 1.0))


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


@kernel(f"UniTuple(f8, 2)({_TABLES}, f8, f8, f8, f8, f8, f8[:, ::1])")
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


@kernel("f8(f8, f8, f8)")
def curve_rate(normal: float, fall: float, assured: float) -> float:
    """Brake for a limit as for a stop, unless that would cut protection's curve."""
    return min(_CURVE_SHARE * assured, max(normal - fall, 0.5 * assured))


@kernel("UniTuple(f8, 2)(f8[::1], f8[:, ::1], f8)")
def line_ceiling(belief: Array, restrictions: Array, x: float) -> tuple[float, float]:
    """The ceiling of the speed limits alone."""
    margin, delay = belief[UNCERTAINTY], belief[CURVE_DELAY]
    low, high = 0, restrictions.shape[0] - 1
    while low < high:
        middle = (low + high) // 2
        if restrictions[middle, 1] + margin + _END_DELAY * belief[V] < x:
            low = middle + 1
        else:
            high = middle
    lowest, curve_end = 1e3, x
    for i in range(low, restrictions.shape[0]):
        start, speed = restrictions[i, 0], restrictions[i, 2]
        if start - margin - x > belief[REACH]:
            break
        end = start - margin - speed * delay
        if end <= x:
            if speed < lowest:
                lowest, curve_end = speed, x
        elif speed < lowest and end - x < belief[REACH]:
            rate = curve_rate(belief[NORMAL_RATE], restrictions[i, 3], restrictions[i, 4])
            lead = rate * delay
            allowed = sqrt((lead + speed) * (lead + speed) + 2 * rate * (end - x)) - lead
            if allowed < lowest:
                lowest, curve_end = allowed, end
    return lowest * belief[SPEED_FACTOR], curve_end


@kernel("f8(f8[::1], f8)")
def _stopping_speed(belief: Array, room: float) -> float:
    """The speed on the curve to an end of authority that is `room` away."""
    room -= belief[UNCERTAINTY]
    if room > 2 * belief[REACH]:
        return 1e3
    rate = belief[AUTHORITY_RATE]
    lead = rate * belief[CURVE_DELAY]
    speed: float = (sqrt(lead * lead + 2 * rate * max(room, 0.0)) - lead) * belief[SPEED_FACTOR]
    return speed


@kernel("UniTuple(f8, 2)(f8[::1], f8[:, ::1], f8)")
def ceiling(belief: Array, restrictions: Array, x: float) -> tuple[float, float]:
    """The speed that the driver stays under at x, and where its braking curve ends, or x."""
    lowest, curve_end = line_ceiling(belief, restrictions, x)
    end, pace = belief[AUTHORITY], belief[AUTHORITY_PACE]
    if pace == 0:
        allowed = _stopping_speed(belief, end - x)
        return (allowed, max(end, x)) if allowed < lowest else (lowest, curve_end)
    # An end that is moving on is counted on to do so only beyond the horizon of safety.
    near = belief[X] + HORIZON * belief[V]
    share = min(pace / max(belief[V], 0.1), 1.0)
    following = _stopping_speed(belief, belief[PACED_END] + share * (x - near) - x)
    allowed = min(max(following, _DROP_BACK * pace), _stopping_speed(belief, end - min(x, near)))
    if allowed >= lowest:
        return lowest, curve_end
    return allowed, x if share > _IN_STEP else x + belief[REACH]


@kernel("f8(f8[::1], f8)")
def _run_on(belief: Array, acceleration: float) -> float:
    """The speed still gained while power ramps off, which can outlast the horizon."""
    if belief[TRACTION_RAMP] == 0 or acceleration <= 0:
        return 0.0
    shedding: float = belief[FORCE] / (2 * belief[TRACTION_LAG])
    return acceleration * acceleration / (2 * shedding)


@kernel("f8(f8[::1], f8[:, ::1], f8[:, ::1], b1)")
def _time_left(belief: Array, restrictions: Array, trace: Array, faster: bool) -> float:
    """Time until the ceiling is broken, counted from when a new notch could first prevent it.

    Only a notch that is `faster` than the present one can be blamed for an excess before then.
    """
    before = 0.0
    for i in range(2 if faster else RESPONSE_STEPS - 1, NEAR_STEPS, 3):
        x = trace[0, i]
        allowed = min(
            line_ceiling(belief, restrictions, x)[0], _stopping_speed(belief, belief[AUTHORITY] - x)
        )
        excess: float = trace[1, i] + _run_on(belief, trace[2, i]) - allowed
        if excess > 0 and trace[1, i] > 0:
            if i < RESPONSE_STEPS:
                return 0.0
            return (i + 1 - RESPONSE_STEPS - 3 * excess / (excess - before)) * STEP
        before = min(excess, 0.0)
    return 10.0


@kernel("f8(f8[::1], f8[:, ::1])")
def _jerk(past: Array, trace: Array) -> float:
    """The largest change of acceleration over a second, before the train comes to rest."""
    worst = 0.0
    for i in range(2, NEAR_STEPS):
        if trace[1, i - 2] == 0 and trace[2, i] < 0:
            break
        earlier = past[i] if i < STEPS_A_SECOND else trace[2, i - STEPS_A_SECOND]
        worst = max(worst, abs(trace[2, i] - earlier))
    return worst


# The outcome of each notch. An excess is a speed less the ceiling where it is reached.
SAFETY, NEAR_SPEED, NEAR_EXCESS, FAR_SPEED, FAR_EXCESS, STOP, JERK = range(7)
OUTCOMES = 7
TRACING_TIME = 2.0
_TRACING_STEP = round(TRACING_TIME / STEP) - 1
_TREND_TIME = 14.0
_CURVE_TREND_TIME = 6.0
_LONGEST_STOP = 300.0


@kernel(f"f8({_TABLES}, f8, f8, f8, f8, f8[:, ::1])")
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


@kernel(
    f"UniTuple(i8, 2)({_TABLES}, f8[:, ::1], f8[:, ::1], f8[::1], i8, f8, f8, b1, f8, f8[:, ::1])"
)
def survey(
    belief: Array,
    pipeline: Array,
    track: Array,
    restrictions: Array,
    demands: Array,
    past: Array,
    present: int,
    brake_jerk: float,
    power_jerk: float,
    may_step: bool,
    target: float,
    outcomes: Array,
) -> tuple[int, int]:
    """Predict each notch outwards from the present one, as far as the jerk allows.

    Rows of `demands` and `outcomes` run from full brake to full power. With a `target` each
    prediction runs to standstill; with NaN it looks some seconds ahead. Returns the first and
    last row within reach.
    """
    trace = np.empty((3, NEAR_STEPS))
    x, v = belief[X], belief[V]
    near = x + v * HORIZON
    level, curve_end = ceiling(belief, restrictions, near)
    on_curve = curve_end > near
    reach = [present, present]
    for side in range(2):
        row = present + side
        while 0 <= row < demands.shape[0]:
            brake, power = demands[row, 0], demands[row, 1]
            if target == target:
                outcomes[row, STOP] = stopping_place(
                    belief, pipeline, track, brake, power, 0.0, target, trace
                )
            else:
                time, place = (_CURVE_TREND_TIME, curve_end) if on_curve else (_TREND_TIME, 1e18)
                far, speed = run(belief, pipeline, track, brake, power, 0.0, time, place, trace)
                if on_curve:
                    level = ceiling(belief, restrictions, min(far, place))[0]
                # Notches that all end at rest still rank, by how hard they brake.
                outcomes[row, FAR_SPEED] = speed = speed if speed > 0 else -brake
                outcomes[row, FAR_EXCESS] = speed - level
            jerk = outcomes[row, JERK] = _jerk(past, trace)
            if row != present:
                allowed = brake_jerk if brake != belief[BRAKE_NOW] else power_jerk
                # A train with few notches must be able to take a step that is too big.
                forced = may_step and abs(row - present) == 1
                if jerk > max(allowed, outcomes[present, JERK] + 1e-6) and not forced:
                    break
            outcomes[row, SAFETY] = _time_left(belief, restrictions, trace, row > present)
            place, speed = trace[0, _TRACING_STEP], trace[1, _TRACING_STEP]
            speed += _run_on(belief, trace[2, _TRACING_STEP])
            outcomes[row, NEAR_SPEED] = speed
            outcomes[row, NEAR_EXCESS] = speed - ceiling(belief, restrictions, place)[0]
            reach[side] = row
            row += 2 * side - 1
    return reach[0], reach[1]


@kernel("UniTuple(f8, 3)(f8[::1], f8[:, ::1], f8[:, ::1], f8, f8, f8, f8, f8, f8)")
def coast_ahead(
    belief: Array,
    track: Array,
    restrictions: Array,
    speed: float,
    margin: float,
    target: float,
    stop_rate: float,
    band: float,
    patience: float,
) -> tuple[float, float, float]:
    """Coast beside a flat-out run, to where the train must brake or gravity restores its speed.

    Returns the lowest ratio of the two speeds, the time lost, and the time for which the ratio
    stays within `band` of 1 (infinite if it does all the way). It gives up, with a ratio of 0,
    once it is outside the band and has lost more time than `patience`.
    """
    x, coasting, driven = belief[X], speed, speed
    corner = max(np.searchsorted(track[0], x), 1)
    lowest, lost, in_band, inside = 1.0, 0.0, 0.0, band > 0
    for _ in range(600):
        step = max(5.0, 1.5 * coasting)
        mid = x + step / 2
        while corner < track.shape[1] - 1 and track[0, corner] < mid:
            corner += 1
        drag = track[1, corner] + track[2, corner] * (mid - track[0, corner]) + belief[R0]
        x += step
        top, curve_end = line_ceiling(belief, restrictions, x)
        top = max(top - margin, 0.1)
        stopping = sqrt(max(2 * stop_rate * (target - x - coasting * belief[CURVE_DELAY]), 0.01))
        a = -drag - coasting * (belief[R1] + coasting * belief[R2])
        square = coasting * coasting + 2 * a * step
        if square < 1:
            break
        slower = sqrt(square)
        if slower >= stopping or (slower >= top and (a > 0 or curve_end > x)):
            return lowest, lost, np.inf if inside else in_band
        a = pull(belief, 1.0, driven)
        a -= drag + driven * (belief[R1] + driven * belief[R2])
        faster = max(min(sqrt(max(driven * driven + 2 * a * step, 0.0)), top, stopping), slower)
        time = 2 * step / (coasting + slower)
        lost += time - 2 * step / (driven + faster)
        coasting, driven = slower, faster
        lowest = min(lowest, coasting / driven)
        inside = inside and lowest >= 1 - band
        if inside:
            in_band += time
        elif lost > patience:
            break
    return 0.0, np.inf, in_band
