"""The compiled equations of motion, for one rigid train. Forces are per unit of inertia."""

import math

from ato.jit import entry, kernel
from ato.record import Record, record
from plant.track import Array


@record
class PlantParameters(Record):
    """Delays, waits and the jerk's window are counted in sub-steps."""

    step: float
    sub_steps: float
    jerk_window: float
    max_pull: float
    max_power: float
    inertia: float
    power_delay: float
    power_lag: float
    load_step: float
    """The most by which the share of full power rises in a sub-step."""
    slope_held: float
    """See `HillHold`."""
    changeover_wait: float
    brake_delay: float
    first_lag: float
    second_lag: float
    release: float
    fill_rate: float
    brake_gain: float
    friction: float
    fade_speed: float
    fade: float
    cut_out_speed: float
    air_delay: float
    air_lag: float
    air_release_lag: float
    drag_0: float
    drag_1: float
    drag_2: float
    gravity: float
    curve_drag: float
    drawn_per_work: float
    regen_pull: float
    regen_power: float
    returned_per_work: float
    pulse_length: float
    pulse_zero: float
    tachometer_dies: float


@record
class PlantState(Record):
    time: float
    position: float
    speed: float
    acceleration: float
    jerk: float
    energy: float
    halts: float
    halt_time: float
    halt_position: float
    pulses: float
    edge_time: float
    markers_passed: float
    count: float
    moving_for: float
    track_row: float
    power: float
    valve: float
    brake: float
    """`valve` and `brake` are the two stages of the brake's lag."""
    air: float
    cylinder: float
    """Friction's part, after its rate limit."""
    electric_share: float
    cut_out: float
    below_for: float
    """Sub-steps since the air brake was called on."""
    power_from: float
    brake_from: float
    """The counts from which each is obeyed."""
    last_brake: float


# Rows of the history, a ring with one column per sub-step.
POWER_DEMANDS, BRAKE_DEMANDS, ACCELERATIONS = range(HISTORIES := 3)

# Rows of `by_speed`: the tractive effort in N, and factors on the two brakes.
SPEEDS, PULLS, SERVICE_FACTORS, EMERGENCY_FACTORS = range(4)

LINEAR, SMOOTH, EXPONENTIAL = range(3)
CUT_OUT_LAG = 0.08
"""In s: the motors' braking is gone within about 0.2 s."""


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


@kernel("f8(f8, f8, f8, f8)")
def _rate_limited(value: float, demand: float, rise: float, release: float) -> float:
    return min(max(demand, value - rise / release), value + rise)


@kernel("UniTuple(f8, 3)(f8[:, ::1], f8)")
def rated(by_speed: Array, speed: float) -> tuple[float, float, float]:
    """The tractive effort and the two brakes' factors at that speed."""
    last = by_speed.shape[1] - 1
    if last < 0:
        return math.inf, 1.0, 1.0
    i = 0
    while i < last and by_speed[SPEEDS, i + 1] <= speed:
        i += 1
    j = min(i + 1, last)
    span = by_speed[SPEEDS, j] - by_speed[SPEEDS, i]
    upper = max(speed - by_speed[SPEEDS, i], 0.0) / span if span else 0.0
    lower = 1.0 - upper
    return (
        lower * by_speed[PULLS, i] + upper * by_speed[PULLS, j],
        lower * by_speed[SERVICE_FACTORS, i] + upper * by_speed[SERVICE_FACTORS, j],
        lower * by_speed[EMERGENCY_FACTORS, i] + upper * by_speed[EMERGENCY_FACTORS, j],
    )


rated_at = entry(rated)


@kernel(
    "void(PlantState, PlantParameters, f8[:, ::1], f8, f8, f8, f8, f8)",
    makes_arrays=False,
    inline=True,
)
def _count_edges(
    s: PlantState,
    p: PlantParameters,
    markers: Array,
    now: float,
    x: float,
    way: float,
    speed: float,
    gain: float,
) -> None:
    """The markers and pulse edges since `x` at `now`. Speed and gain are in the direction `way`."""
    if way > 0.0:
        passed = int(s.markers_passed)
        while passed < len(markers) and markers[passed, 0] <= s.position:
            markers[passed, 1] = now + _time_to_cover(markers[passed, 0] - x, speed, gain)
            passed += 1
        s.markers_passed = passed

    tooth = math.floor((s.position - p.pulse_zero) / p.pulse_length)
    edges = abs(tooth - math.floor((x - p.pulse_zero) / p.pulse_length))
    if edges > 0 and now < p.tachometer_dies:
        edge = p.pulse_zero + (tooth if way > 0.0 else tooth + 1) * p.pulse_length
        s.pulses += edges
        s.edge_time = now + _time_to_cover(abs(edge - x), speed, gain)


count_edges = entry(_count_edges)


@entry(
    "void(PlantState, PlantParameters, f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], "
    "f8, f8, b1, i8)"
)
def advance(
    s: PlantState,
    p: PlantParameters,
    history: Array,
    by_speed: Array,
    track: Array,
    markers: Array,
    power_demand: float,
    brake_demand: float,
    emergency: bool,
    periods: int,
) -> None:
    """Advance the state by whole periods. `markers` has rows of true place and time passed."""
    step = p.step
    size = history.shape[1]
    row = int(s.track_row)
    halted = False
    s.jerk = 0.0
    for _ in range(periods * int(p.sub_steps)):
        count = int(s.count)
        now = count * step
        x, v = s.position, s.speed
        # Forces are taken at the middle of the sub-step.
        mid_speed = abs(v + s.acceleration * step / 2.0)
        effort, service_factor, emergency_factor = rated(by_speed, mid_speed)

        power, brake = power_demand, brake_demand
        if emergency:
            brake *= emergency_factor / service_factor
        if power > 0.0 and count < s.power_from:
            # At rest the brake holds through the wait, or no driver could start uphill.
            power, brake = 0.0, s.last_brake if v == 0.0 else 0.0
        elif power > 0.0:
            s.brake_from = count + 1 + p.changeover_wait
        elif brake > 0.0 and count < s.brake_from and not emergency:
            brake = 0.0
        elif brake > 0.0:
            s.power_from = count + 1 + p.changeover_wait
        s.last_brake = brake

        history[POWER_DEMANDS, count % size] = power
        history[BRAKE_DEMANDS, count % size] = brake
        demand = _delayed(history, POWER_DEMANDS, count, p.power_delay)
        loaded = s.power + p.load_step
        s.power, power = _lagged(s.power, demand, p.power_lag, step)
        if s.power > loaded:
            s.power, power = loaded, loaded - p.load_step / 2.0
        demand = _delayed(history, BRAKE_DEMANDS, count, p.brake_delay)
        slower = p.release if demand < s.valve else 1.0
        s.valve, demand = _lagged(s.valve, demand, p.first_lag * slower, step)
        slower = p.release if demand < s.brake else 1.0
        s.brake, brake = _lagged(s.brake, demand, p.second_lag * slower, step)

        electric = 0.0
        if p.cut_out_speed > 0.0:
            # It stays out while the brake is on, or downhill the two would take turns for ever.
            below = abs(v) < p.cut_out_speed or (s.cut_out > 0.0 and s.last_brake > 0.0)
            s.cut_out = 1.0 if below else 0.0
            s.below_for = s.below_for + 1.0 if below or emergency else 0.0
            s.electric_share, share = _lagged(s.electric_share, 1.0 - below, CUT_OUT_LAG, step)
            demand = _delayed(history, BRAKE_DEMANDS, count, p.brake_delay)
            demand = demand if s.below_for > p.air_delay else 0.0
            lag = p.air_release_lag if demand < s.air else p.air_lag
            s.air, air = _lagged(s.air, demand, lag, step)
            s.cylinder = _rate_limited(s.cylinder, air, p.fill_rate * step, p.release)
            electric = max(0.0, min(share * brake, brake - s.cylinder))
        else:
            s.cylinder = _rate_limited(s.cylinder, brake, p.fill_rate * step, p.release)

        middle = x + v * step / 2.0
        while row < len(track) - 2 and middle >= track[row + 1, 0]:
            row += 1
        while row > 0 and middle < track[row, 0]:
            row -= 1
        along = (middle - track[row, 0]) / (track[row + 1, 0] - track[row, 0])
        slope = track[row, 1] + along * (track[row + 1, 1] - track[row, 1])
        curvature = track[row, 2] + along * (track[row + 1, 2] - track[row, 2])
        pull = power * min(p.max_pull, p.max_power / max(mid_speed, 1e-9), effort / p.inertia)
        grip = 1.0 + p.friction * _fade(mid_speed / p.fade_speed, p.fade)
        brake = (electric + s.cylinder * grip) * p.brake_gain * service_factor
        drive = pull - p.gravity * slope
        hold = (
            brake
            + p.drag_0
            + mid_speed * (p.drag_1 + mid_speed * p.drag_2)
            + p.curve_drag * curvature
        )

        s.count += 1.0
        if v == 0.0 and (abs(drive) <= hold or (p.slope_held > 0.0 and drive < 0.0)):
            continue

        # From here on, speeds and distances are measured in the direction of movement.
        way = math.copysign(1.0, v if v != 0.0 else drive)
        speed = abs(v)
        gain = way * drive - hold
        stops = speed + gain * step <= 0.0
        lasts = -speed / gain if stops else step
        moved = lasts * (speed + gain * lasts / 2.0)
        s.position = x + way * moved
        if stops:
            s.speed = s.acceleration = s.moving_for = 0.0
            if way > 0.0 and not halted:
                halted = True
                s.halts += 1.0
                s.halt_time = now + lasts
                s.halt_position = s.position
        else:
            s.speed = way * (speed + gain * step)
            s.acceleration = history[ACCELERATIONS, count % size] = way * gain
            s.moving_for += 1.0
            if s.moving_for > p.jerk_window:
                before = history[ACCELERATIONS, (count - int(p.jerk_window)) % size]
                s.jerk = max(s.jerk, abs(way * gain - before))

        if way > 0.0:
            regen = min(brake, p.regen_pull, p.regen_power / max(mid_speed, 1e-9))
            s.energy += moved * (pull * p.drawn_per_work - regen * p.returned_per_work)
        _count_edges(s, p, markers, now, x, way, speed, gain)
    s.track_row = row
    s.time = s.count * step


@entry("Tuple((f8, f8, f8, f8, f8, f8, i8, f8, f8))(PlantState)")
def truth(s: PlantState) -> tuple[float, ...]:
    """The fields of `Truth` that every train has."""
    motion = s.time, s.position, s.speed, s.acceleration, s.jerk, s.energy
    return (*motion, int(s.halts), s.halt_time, s.halt_position)
