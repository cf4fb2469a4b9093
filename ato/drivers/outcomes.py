"""What each notch, or coasting, would come to: the outcomes that the fuzzy rules grade."""

from math import sqrt

import numpy as np

from ato.drivers import prediction as p
from ato.drivers.ceiling import ceiling, line_ceiling, stopping_speed
from ato.drivers.prediction import Array, pull, run, stopping_place
from ato.jit import kernel


@kernel("f8(f8[::1], f8)")
def _run_on(belief: Array, acceleration: float) -> float:
    """The speed still gained while power ramps off, which can outlast the horizon."""
    if belief[p.TRACTION_RAMP] == 0 or acceleration <= 0:
        return 0.0
    ramp_rate: float = belief[p.FORCE] / (2 * belief[p.TRACTION_LAG])
    return acceleration * acceleration / (2 * ramp_rate)


@kernel("f8(f8[::1], f8[:, ::1], f8[:, ::1], b1)")
def _time_left(belief: Array, restrictions: Array, trace: Array, faster: bool) -> float:
    """Time until the ceiling is broken, counted from when a new notch could first prevent it.

    Only a notch that is `faster` than the present one can cause an excess before then.
    """
    before = 0.0
    for i in range(2 if faster else p.RESPONSE_STEPS - 1, p.NEAR_STEPS, 3):
        x = trace[0, i]
        allowed = min(
            line_ceiling(belief, restrictions, x)[0],
            stopping_speed(belief, belief[p.AUTHORITY] - x),
        )
        excess: float = trace[1, i] + _run_on(belief, trace[2, i]) - allowed
        if excess > 0 and trace[1, i] > 0:
            if i < p.RESPONSE_STEPS:
                return 0.0
            return (i + 1 - p.RESPONSE_STEPS - 3 * excess / (excess - before)) * p.STEP
        before = min(excess, 0.0)
    return 10.0


@kernel("f8(f8[::1], f8[:, ::1])")
def _jerk(past: Array, trace: Array) -> float:
    """The largest change of acceleration over a second, before the train comes to rest."""
    worst = 0.0
    for i in range(2, p.NEAR_STEPS):
        if trace[1, i - 2] == 0 and trace[2, i] < 0:
            break
        earlier = past[i] if i < p.STEPS_A_SECOND else trace[2, i - p.STEPS_A_SECOND]
        worst = max(worst, abs(trace[2, i] - earlier))
    return worst


# The outcome of each notch. An excess is a speed less the ceiling where it is reached.
SAFETY, NEAR_SPEED, NEAR_EXCESS, FAR_SPEED, FAR_EXCESS, STOP, JERK = range(7)
OUTCOMES = 7
TRACING_TIME = 2.0
_TRACING_STEP = round(TRACING_TIME / p.STEP) - 1
_TREND_TIME = 14.0
_CURVE_TREND_TIME = 6.0


@kernel(
    f"UniTuple(i8, 2)({p.TABLES}, f8[:, ::1], f8[:, ::1], f8[::1], i8, f8, f8, b1, f8, f8[:, ::1])"
)
def predict_outcomes(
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
    trace = np.empty((3, p.NEAR_STEPS))
    x, v = belief[p.X], belief[p.V]
    near = x + v * p.HORIZON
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
                allowed = brake_jerk if brake != belief[p.BRAKE_NOW] else power_jerk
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
    max_time_lost: float,
) -> tuple[float, float, float]:
    """Coast beside a flat-out run, to where the train must brake or gravity restores its speed.

    Returns the lowest ratio of the two speeds, the time lost, and the time for which the ratio
    stays within `band` of 1 (infinite if it does all the way). It gives up, with a ratio of 0,
    once it is outside the band and has lost more time than `max_time_lost`.
    """
    x, coasting, driven = belief[p.X], speed, speed
    corner = max(np.searchsorted(track[0], x), 1)
    lowest, lost, in_band, inside = 1.0, 0.0, 0.0, band > 0
    for _ in range(600):
        step = max(5.0, 1.5 * coasting)
        mid = x + step / 2
        while corner < track.shape[1] - 1 and track[0, corner] < mid:
            corner += 1
        drag = track[1, corner] + track[2, corner] * (mid - track[0, corner]) + belief[p.R0]
        x += step
        top, curve_end = line_ceiling(belief, restrictions, x)
        top = max(top - margin, 0.1)
        stopping = sqrt(max(2 * stop_rate * (target - x - coasting * belief[p.CURVE_DELAY]), 0.01))
        a = -drag - coasting * (belief[p.R1] + coasting * belief[p.R2])
        square = coasting * coasting + 2 * a * step
        if square < 1:
            break
        slower = sqrt(square)
        if slower >= stopping or (slower >= top and (a > 0 or curve_end > x)):
            return lowest, lost, np.inf if inside else in_band
        a = pull(belief, 1.0, driven)
        a -= drag + driven * (belief[p.R1] + driven * belief[p.R2])
        faster = max(min(sqrt(max(driven * driven + 2 * a * step, 0.0)), top, stopping), slower)
        time = 2 * step / (coasting + slower)
        lost += time - 2 * step / (driven + faster)
        coasting, driven = slower, faster
        lowest = min(lowest, coasting / driven)
        inside = inside and lowest >= 1 - band
        if inside:
            in_band += time
        elif lost > max_time_lost:
            break
    return 0.0, np.inf, in_band
