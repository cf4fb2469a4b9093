"""What each notch, or coasting, would come to: the outcomes that a driver weighs."""

from math import inf, sqrt

from ato.drivers.ceiling import ceiling, line_ceiling, permitted_speed, stopping_speed
from ato.drivers.prediction import (
    HORIZON,
    NEAR_STEPS,
    STEP,
    STEPS_A_SECOND,
    Belief,
    begin,
    drag_at,
    run_on,
    run_to_rest,
)
from ato.jit import entry, kernel
from ato.model.dynamics import rated_pull, resistance
from ato.model.state import NEVER, Commands
from ato.record import Record, Table, record

TRACING_TIME = 2.0
"""s. How far ahead the near speed lies. The time scale stretches it, as it does the near steps."""
_TRACING_STEP = round(TRACING_TIME / STEP) - 1
# s. How far ahead the far speed lies, on the open line and on a braking curve.
_TREND_TIME, _CURVE_TREND_TIME = 14.0, 6.0
# A new notch is taken to need this many steps to act. The ceiling is checked every so many.
_RESPONSE_STEPS, _CHECK_STEPS = 12, 3
# s. The time to a limit that is not in sight.
_NO_LIMIT = 10.0
# Coasting is followed in steps of this many seconds, or metres if more, and no more than this many.
_COAST_STEP_TIME, _COAST_STEP, _MOST_COAST_STEPS = 1.5, 5.0, 600
# m/s. Coasting that falls under the first speed does not get there. No curve is below the second.
_STALLED, _CRAWL = 1.0, 0.1


@record
class Outcome(Record):
    """One notch's row of `base.Outcomes`."""

    time_to_limit: float
    near_speed: float
    near_excess: float
    far_speed: float
    far_excess: float
    stop: float
    jerk: float


@kernel("f8(Belief, i8)")
def _peak_speed(b: Belief, i: int) -> float:
    """At a step, with what is still gained while power ramps off, which can outlast the horizon."""
    acceleration = b.accelerations[i]
    if not b.sheet.traction_ramps or acceleration <= 0:
        return b.speeds[i]
    jerk = b.state.traction * b.sheet.force / (2 * b.state.traction_lag)
    return b.speeds[i] + acceleration * acceleration / (2 * jerk)


@kernel("f8(Belief, Corner[::1], Limit[::1], b1)")
def _time_left(b: Belief, track: Table, limits: Table, faster: bool) -> float:
    """Time until the ceiling is broken, counted from when a new notch could first prevent it.

    Only a notch that is `faster` than the present one can cause an excess before then.
    """
    before = 0.0
    for i in range((_CHECK_STEPS if faster else _RESPONSE_STEPS) - 1, NEAR_STEPS, _CHECK_STEPS):
        x = b.places[i]
        allowed = min(line_ceiling(b, track, limits, x)[0], stopping_speed(b, b.authority - x))
        excess = _peak_speed(b, i) - allowed
        if excess > 0 and b.speeds[i] > 0:
            if i < _RESPONSE_STEPS:
                return 0.0
            return (i + 1 - _RESPONSE_STEPS - _CHECK_STEPS * excess / (excess - before)) * STEP
        before = min(excess, 0.0)
    return _NO_LIMIT


@kernel("f8(Belief)")
def _jerk(b: Belief) -> float:
    """The largest change of acceleration over a second, before the train comes to rest."""
    worst, apart = 0.0, max(round(STEPS_A_SECOND / b.time_scale), 1)
    for i in range(min(apart - 1, 2), NEAR_STEPS):
        if b.speeds[i] == 0 and b.state.speed > 0:
            break
        back = i - apart
        earlier = b.past_accelerations[back] * b.scale if back < 0 else b.accelerations[back]
        worst = max(worst, abs(b.accelerations[i] - earlier))
    return worst * (STEPS_A_SECOND / (apart * b.time_scale))


@entry(
    "UniTuple(i8, 2)"
    "(Belief, Commands, Corner[::1], Limit[::1], Notch[::1], i8, f8, f8, b1, f8, Outcome[::1])"
)
def predict_outcomes(
    b: Belief,
    commands: Commands,
    track: Table,
    limits: Table,
    notches: Table,
    present: int,
    brake_jerk: float,
    power_jerk: float,
    may_step: bool,
    target: float,
    outcomes: Table,
) -> tuple[int, int]:
    """Predict each notch outwards from the present one, as far as the jerk allows.

    Rows of `notches` and `outcomes` run from full brake to full power. With a `target` each
    prediction runs to standstill; with NaN it looks some seconds ahead. Returns the first and
    last row within reach.
    """
    near = b.state.travel + b.state.speed * HORIZON * b.time_scale
    level, curve_end = ceiling(b, track, limits, near)
    on_curve = curve_end > near
    low = high = present
    for side in range(2):
        row = present + side
        while 0 <= row < len(notches):
            notch, outcome = notches[row], outcomes[row]
            begin(b, commands, track, notch, 0.0)
            outcome.jerk = _jerk(b)
            if row != present:
                allowed = brake_jerk if notch.rate != notches[present].rate else power_jerk
                # A train with few notches must be able to take a step that is too big.
                forced = may_step and abs(row - present) == 1
                if outcome.jerk > max(allowed, outcomes[present].jerk + 1e-6) and not forced:
                    break
            if target == target:
                outcome.stop = run_to_rest(b, commands, track, notch, 0.0, target)
            else:
                time = _CURVE_TREND_TIME * b.time_scale
                time, place = (time, curve_end) if on_curve else (max(time, _TREND_TIME), NEVER)
                run_on(b, commands, track, notch, 0.0, time, place)
                if on_curve:
                    level = ceiling(b, track, limits, min(b.trial.travel, place))[0]
                # Notches that all end at rest still rank, by how hard they brake.
                outcome.far_speed = b.trial.speed if b.trial.speed > 0 else -notch.rate
                outcome.far_excess = outcome.far_speed - level
            outcome.time_to_limit = _time_left(b, track, limits, row > present)
            outcome.near_speed = _peak_speed(b, _TRACING_STEP)
            outcome.near_excess = (
                outcome.near_speed - ceiling(b, track, limits, b.places[_TRACING_STEP])[0]
            )
            low, high = min(low, row), max(high, row)
            row += 2 * side - 1
    return low, high


@entry("UniTuple(f8, 3)(Belief, Corner[::1], Limit[::1], f8, f8, f8, f8, f8)")
def coast_ahead(
    b: Belief,
    track: Table,
    limits: Table,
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
    s, corner, x = b.state, int(b.corner), b.state.travel
    coasting = driven = max(s.speed + s.acceleration * (s.traction_dead_time + s.traction_lag), 0.0)
    lowest, lost, in_band, inside = 1.0, 0.0, 0.0, band > 0
    for _ in range(_MOST_COAST_STEPS):
        step = max(_COAST_STEP, _COAST_STEP_TIME * coasting)
        drag, corner = drag_at(track, corner, x + step / 2)
        x += step
        top, curve_end = line_ceiling(b, track, limits, x)
        top = max(top - margin, _CRAWL)
        stopping = max(permitted_speed(target - x, 0.0, stop_rate, b.curve_delay), _CRAWL)
        a = -drag - resistance(s, b.sheet, coasting)
        square = coasting * coasting + 2 * a * step
        if square < _STALLED * _STALLED:
            break
        slower = sqrt(square)
        if slower >= stopping or (slower >= top and (a > 0 or curve_end > x)):
            return lowest, lost, inf if inside else in_band
        a = s.traction * rated_pull(b.sheet, 1.0, driven) - drag - resistance(s, b.sheet, driven)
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
    return 0.0, inf, in_band
