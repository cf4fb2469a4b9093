"""The compiled equations of motion, for one rigid train. Forces are per unit of inertia."""

import math

from ato.jit import kernel
from plant.track import Array

# Columns of the parameter vector.
(
    STEP,
    SUB_STEPS,
    MAX_PULL,
    MAX_POWER,
    POWER_DELAY,
    POWER_LAG,
    BRAKE_DELAY,
    FIRST_LAG,
    SECOND_LAG,
    RELEASE,
    FRICTION,
    FADE_SPEED,
    FADE,
    DRAG_0,
    DRAG_1,
    DRAG_2,
    GRAVITY,
    CURVE_DRAG,
    DRAWN_PER_WORK,
    REGEN_PULL,
    REGEN_POWER,
    RETURNED_PER_WORK,
    PULSE_LENGTH,
    PULSE_ZERO,
    TACHOMETER_DIES,
    JERK_WINDOW,
) = range(PARAMETERS := 26)

# Columns of the state vector. The first nine are those of `Truth`.
(
    TIME,
    POSITION,
    SPEED,
    ACCELERATION,
    JERK,
    ENERGY,
    HALTS,
    HALT_TIME,
    HALT_POSITION,
    PULSES,
    EDGE_TIME,
    MARKERS_PASSED,
    COUNT,
    MOVING_FOR,
    TRACK_ROW,
    POWER,
    VALVE,
    BRAKE,
) = range(STATES := 18)

# Rows of the history, a ring with one column per sub-step.
POWER_DEMANDS, BRAKE_DEMANDS, ACCELERATIONS = range(HISTORIES := 3)

LINEAR, SMOOTH, EXPONENTIAL = range(3)


@kernel("f8(f8[:, ::1], i8, i8, f8)")
def _delayed(history: Array, row: int, count: int, delay: float) -> float:
    """The mean demand over the sub-step that lies `delay` sub-steps back."""
    whole = int(delay)
    part = delay - whole
    size = history.shape[1]
    newer = history[row, (count - whole) % size]
    older = history[row, (count - whole - 1) % size]
    return float(newer + part * (older - newer))


@kernel("UniTuple(f8, 2)(f8, f8, f8, f8)")
def _lagged(value: float, demand: float, lag: float, step: float) -> tuple[float, float]:
    """A first-order lag's value after the sub-step, and its mean during it."""
    gap = value - demand
    if lag <= 0.0 or abs(gap) < 1e-12:
        return demand, demand
    left = math.exp(-step / lag)
    return demand + gap * left, demand + gap * (1.0 - left) * lag / step


@kernel("f8(f8, f8)")
def _fade(ratio: float, shape: float) -> float:
    if shape == EXPONENTIAL:
        return math.exp(-3.0 * ratio)
    left = max(0.0, 1.0 - ratio)
    return left * left * (3.0 - 2.0 * left) if shape == SMOOTH else left


@kernel("f8(f8, f8, f8)")
def _time_to_cover(distance: float, speed: float, acceleration: float) -> float:
    """All three are measured in the direction of movement."""
    mean = (speed + math.sqrt(max(0.0, speed * speed + 2.0 * acceleration * distance))) / 2.0
    return distance / mean if mean > 0.0 and distance > 0.0 else 0.0


@kernel("void(f8[::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8, f8, i8)")
def advance(
    s: Array,
    p: Array,
    history: Array,
    track: Array,
    markers: Array,
    power_demand: float,
    brake_demand: float,
    periods: int,
) -> None:
    """Advance state `s` by whole periods. `markers` has rows of true place and time passed."""
    step = p[STEP]
    size = history.shape[1]
    row = int(s[TRACK_ROW])
    halted = False
    s[JERK] = 0.0
    for _ in range(periods * int(p[SUB_STEPS])):
        count = int(s[COUNT])
        now = count * step
        x, v = s[POSITION], s[SPEED]

        history[POWER_DEMANDS, count % size] = power_demand
        history[BRAKE_DEMANDS, count % size] = brake_demand
        demand = _delayed(history, POWER_DEMANDS, count, p[POWER_DELAY])
        s[POWER], power = _lagged(s[POWER], demand, p[POWER_LAG], step)
        demand = _delayed(history, BRAKE_DEMANDS, count, p[BRAKE_DELAY])
        slower = p[RELEASE] if demand < s[VALVE] else 1.0
        s[VALVE], demand = _lagged(s[VALVE], demand, p[FIRST_LAG] * slower, step)
        slower = p[RELEASE] if demand < s[BRAKE] else 1.0
        s[BRAKE], brake = _lagged(s[BRAKE], demand, p[SECOND_LAG] * slower, step)

        # Forces are taken at the middle of the sub-step.
        middle = x + v * step / 2.0
        mid_speed = abs(v + s[ACCELERATION] * step / 2.0)
        while row < len(track) - 2 and middle >= track[row + 1, 0]:
            row += 1
        while row > 0 and middle < track[row, 0]:
            row -= 1
        along = (middle - track[row, 0]) / (track[row + 1, 0] - track[row, 0])
        slope = track[row, 1] + along * (track[row + 1, 1] - track[row, 1])
        curvature = track[row, 2] + along * (track[row + 1, 2] - track[row, 2])
        pull = power * min(p[MAX_PULL], p[MAX_POWER] / max(mid_speed, 1e-9))
        brake *= 1.0 + p[FRICTION] * _fade(mid_speed / p[FADE_SPEED], p[FADE])
        drive = pull - p[GRAVITY] * slope
        hold = (
            brake
            + p[DRAG_0]
            + mid_speed * (p[DRAG_1] + mid_speed * p[DRAG_2])
            + p[CURVE_DRAG] * curvature
        )

        s[COUNT] += 1.0
        if v == 0.0 and abs(drive) <= hold:
            continue

        # From here on, speeds and distances are measured in the direction of movement.
        way = math.copysign(1.0, v if v != 0.0 else drive)
        speed = abs(v)
        gain = way * drive - hold
        stops = speed + gain * step <= 0.0
        lasts = -speed / gain if stops else step
        moved = lasts * (speed + gain * lasts / 2.0)
        s[POSITION] = x + way * moved
        if stops:
            s[SPEED] = s[ACCELERATION] = s[MOVING_FOR] = 0.0
            if way > 0.0 and not halted:
                halted = True
                s[HALTS] += 1.0
                s[HALT_TIME] = now + lasts
                s[HALT_POSITION] = s[POSITION]
        else:
            s[SPEED] = way * (speed + gain * step)
            s[ACCELERATION] = history[ACCELERATIONS, count % size] = way * gain
            s[MOVING_FOR] += 1.0
            if s[MOVING_FOR] > p[JERK_WINDOW]:
                before = history[ACCELERATIONS, (count - int(p[JERK_WINDOW])) % size]
                s[JERK] = max(s[JERK], abs(way * gain - before))

        if way > 0.0:
            regen = min(brake, p[REGEN_PULL], p[REGEN_POWER] / max(mid_speed, 1e-9))
            s[ENERGY] += moved * (pull * p[DRAWN_PER_WORK] - regen * p[RETURNED_PER_WORK])
            passed = int(s[MARKERS_PASSED])
            while passed < len(markers) and markers[passed, 0] <= s[POSITION]:
                markers[passed, 1] = now + _time_to_cover(markers[passed, 0] - x, speed, gain)
                passed += 1
            s[MARKERS_PASSED] = passed

        tooth = math.floor((s[POSITION] - p[PULSE_ZERO]) / p[PULSE_LENGTH])
        edges = abs(tooth - math.floor((x - p[PULSE_ZERO]) / p[PULSE_LENGTH]))
        if edges > 0 and now < p[TACHOMETER_DIES]:
            edge = p[PULSE_ZERO] + (tooth if way > 0.0 else tooth + 1) * p[PULSE_LENGTH]
            s[PULSES] += edges
            s[EDGE_TIME] = now + _time_to_cover(abs(edge - x), speed, gain)
    s[TRACK_ROW] = row
    s[TIME] = s[COUNT] * step
