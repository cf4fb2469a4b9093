"""How the train answers its notches. The motion filter and every prediction take this one step.

Only + − × ÷ and √ are used, so that a replay is exact on any processor.
"""

from math import sqrt

from ato.jit import entry, kernel
from ato.model import forces
from ato.model.state import (
    FRICTION_SPEEDS,
    NEVER,
    RAMP_LAG,
    Commands,
    Notch,
    Sheet,
    SpeedTable,
    State,
)

# s. How long a surprise in the braking is expected to last.
SURPRISE_TIME = 2.5
# m/s². An effort this near to its demand has reached it.
_SETTLED = 1e-6
# m/s. The brake that has cut out is back this far above its cut-out, or above it once released.
_CUT_IN = 0.4
# m/s². The time to a cut-out is worked out for no less a deceleration than this.
_LEAST_SLOWING = 0.1
# s. A measurement that moves the speed through the cut-out dates it no further back than this.
_LATEST_NOTICE = 0.3
# A demand more than this times the full service brake's is the emergency brake, which is friction.
_EMERGENCY = 1.001
_SLOTS = len(State().slots)

running_resistance = kernel("f8(f8, f8, f8, f8)")(forces.running_resistance)
motor_limit = kernel("f8(f8, f8, f8)")(forces.motor_limit)
series_pull = kernel("f8(f8, f8, f8, f8, f8)")(forces.series_pull)
adhesion_demand = kernel("f8(f8, f8)")(forces.adhesion_demand)


@kernel("void(State, State)")
def copy_state(source: State, target: State) -> None:
    for i in range(_SLOTS):
        target.slots[i] = source.slots[i]


@kernel("f8(f8)")
def decay(x: float) -> float:
    """exp(−x), closely enough for a step shorter than the lag, and stable for any."""
    return 1 / (1 + x * (1 + x * (0.5 + x * (1 / 6 + x * (1 / 24)))))


@kernel("UniTuple(f8, 2)(f8, f8, f8, f8, f8)", inline=True)
def follow(
    effort: float, demand: float, dt: float, lag: float, slowness: float
) -> tuple[float, float]:
    """An effort's end value and mean. It lags near its demand, and ramps when far from it."""
    gap = effort - demand
    if abs(gap) < _SETTLED:
        return demand, demand
    if slowness > 0:
        ramp = slowness * gap
        start = sqrt(lag * lag + ramp * ramp)
        ramp *= start / (start + dt / 2)
        lag = sqrt(lag * lag + ramp * ramp)
    left = decay(dt / lag)
    return demand + gap * left, demand + gap * (1 - left) * (lag / dt)


@kernel("f8(SpeedTable, f8)")
def _look_up(table: SpeedTable, speed: float) -> float:
    low, high = 0, int(table.rows) - 1
    if speed <= table.speeds[low]:
        return table.values[low]
    if speed >= table.speeds[high]:
        return table.values[high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table.speeds[middle] <= speed else (low, middle)
    along = (speed - table.speeds[low]) / (table.speeds[high] - table.speeds[low])
    return table.values[low] + along * (table.values[high] - table.values[low])


@kernel("f8(Sheet, f8)", inline=True)
def rated_brake(sheet: Sheet, speed: float) -> float:
    """The data sheet's service brake at that speed, as a factor on its rates at rest."""
    return _look_up(sheet.brake_by_speed, speed) if sheet.brake_by_speed.rows else 1.0


@kernel("f8(Sheet, f8)", inline=True)
def _emergency_gain(sheet: Sheet, speed: float) -> float:
    """How much more of its rate at rest the emergency brake has than the service brake."""
    if sheet.emergency_by_speed.rows:
        return _look_up(sheet.emergency_by_speed, speed) / rated_brake(sheet, speed)
    return 1.0


@kernel("f8(Sheet, f8, f8)", inline=True)
def rated_pull(sheet: Sheet, share: float, speed: float) -> float:
    if sheet.base_speed > 0:
        return series_pull(share, speed, sheet.force, sheet.base_speed, sheet.stall_share)
    most = motor_limit(speed, sheet.force, sheet.power)
    if sheet.pull_by_speed.rows:
        most = min(most, _look_up(sheet.pull_by_speed, speed))
    return share * most


@kernel("f8(State, Sheet, f8)")
def resistance(s: State, sheet: Sheet, speed: float) -> float:
    return s.resistance * running_resistance(speed, sheet.r0, sheet.r1, sheet.r2) + s.disturbance


@kernel("i8(f8)")
def friction_knot(speed: float) -> int:
    """Which of `FRICTION_SPEEDS` begins the stretch that the speed lies in."""
    knot = 0
    for upper in FRICTION_SPEEDS[1:-1]:
        knot += speed > upper
    return knot


@kernel("f8(State, f8)", inline=True)
def grip(s: State, speed: float) -> float:
    """The friction brake's strength at that speed, as a factor on `brake`."""
    i = friction_knot(speed)
    along = min((speed - FRICTION_SPEEDS[i]) / (FRICTION_SPEEDS[i + 1] - FRICTION_SPEEDS[i]), 1.0)
    return 1 + s.friction[i] + along * (s.friction[i + 1] - s.friction[i])


@kernel("f8(State, f8)")
def _backup_grip(s: State, speed: float) -> float:
    return s.backup + s.backup_rise * max(1 - speed / s.cut_out_speed, 0.0)


@kernel("f8(State, Sheet, f8, f8)")
def _electric_most(s: State, sheet: Sheet, speed: float, ago: float) -> float:
    """What the motors could give, `ago` seconds back. Load weakens them as it does traction."""
    left = min(max((speed - sheet.gone_speed) / (sheet.full_speed - sheet.gone_speed), 0.0), 1.0)
    most = left * motor_limit(speed, sheet.electric_force, sheet.electric_power)
    if s.refused_for > ago and most * speed > s.kept_power:
        most = s.kept_power / speed
    return most * s.traction / (s.brake * rated_brake(sheet, speed))


@kernel("f8(State, Sheet, Notch, f8)")
def steady_effort(s: State, sheet: Sheet, notch: Notch, speed: float) -> float:
    """The acceleration that a notch's traction or brake settles to at that speed."""
    if notch.rate == 0:
        return s.traction * rated_pull(sheet, notch.share, speed)
    wanted = notch.rate * (1 + s.notch_errors[int(notch.group)])
    if notch.rate > _EMERGENCY * sheet.full_service:
        wanted *= _emergency_gain(sheet, speed)
    motors = min(wanted, _electric_most(s, sheet, speed, 0.0)) if sheet.electric_force > 0 else 0.0
    effort = motors + (wanted - motors) * grip(s, speed)
    if speed < s.cut_out_speed:
        effort += s.cut_out_share * (wanted * _backup_grip(s, speed) - effort)
    return -s.brake * effort * rated_brake(sheet, speed)


@kernel("UniTuple(f8, 2)(State, Commands, f8, f8)", inline=True)
def _demands(s: State, commands: Commands, start: float, dt: float) -> tuple[float, float]:
    """The mean brake and power demanded over `dt` from `start`."""
    rate = share = 0.0
    end = start + dt
    for row in range(len(commands.time)):
        since = commands.time[row]
        if commands.share[row] > 0:
            since = max(since, commands.opposed_until[row] + s.power_wait)
        if since < end:
            share += commands.share[row] * (end - max(since, start))
            braked = end - max(since, start, commands.opposed_until[row] + s.brake_wait)
            if braked > 0:
                error = s.notch_errors[int(commands.group[row])]
                rate += commands.rate[row] * (1 + error) * braked
            if since <= start:
                break
            end = since
    return rate * (1 / dt), share * (1 / dt)


@kernel("f8(f8, f8, f8)")
def _share_past(clock: float, dt: float, span: float) -> float:
    """The mean, over `dt` from `clock`, of a ramp that rises from 0 to 1 between 0 and `span`."""
    first, last = min(max(clock, 0.0), span), min(max(clock + dt, 0.0), span)
    return ((last * last - first * first) / (2 * span) + min(max(clock + dt - span, 0.0), dt)) / dt


@kernel("UniTuple(f8, 3)(State, Commands, f8, f8)")
def _hand_over(s: State, commands: Commands, t: float, dt: float) -> tuple[float, float, float]:
    """The share of the brake that has cut out, as its mean and at the end; the backup's mean."""
    if not s.handed_over or s.speed > s.cut_out_speed + _CUT_IN * (commands.rate[1] > 0):
        slowing = max(-s.acceleration, _LEAST_SLOWING)
        s.handover_clock = min((s.cut_out_speed - s.speed) / slowing, _LATEST_NOTICE)
        s.handed_over = 1.0 if s.handover_clock + dt > 0 else 0.0
    clock = s.handover_clock
    s.handover_clock += dt
    begun = min(max((clock + dt - s.backup_wait) / dt, 0.0), 1.0)
    wanted = begun * _demands(s, commands, t - s.backup_dead_time, dt)[0] if begun > 0 else 0.0
    slower = s.backup_release if wanted < s.backup_effort else 1.0
    s.brake_gap += abs(s.backup_effort - wanted)
    s.backup_effort, backup = follow(
        s.backup_effort, wanted, dt, slower * s.backup_lag, slower * s.backup_slowness
    )
    gone = min(max(s.handover_clock / s.cut_out_time, 0.0), 1.0)
    return _share_past(clock, dt, s.cut_out_time), gone, backup


@kernel("void(State, Sheet, Commands, f8, f8, f8, f8)", inline=True)
def step(
    s: State, sheet: Sheet, commands: Commands, t: float, dt: float, drag: float, scale: float
) -> None:
    """Carry the train from `t` to `t + dt`, against the track's `drag`. It does not run backwards.

    One of the state's metres is `scale` true ones.
    """
    v = max((s.speed + s.acceleration * dt / 2) * scale, 0.0)

    share = _demands(s, commands, t - s.traction_dead_time, dt)[1]
    s.pull_gap = abs(s.pulling - share)
    mean_pull = s.pull = 0.0
    if share > 0 or s.pulling > 0:
        lag, slowness = s.traction_lag, 0.0
        if sheet.traction_ramps:
            lag, slowness = RAMP_LAG, 2 * lag
        if share > s.pulling:
            slowness = max(slowness, sheet.loading * s.traction_lag)
        s.pulling, pulling = follow(s.pulling, share, dt, lag, slowness)
        mean_pull = s.traction * rated_pull(sheet, pulling, v)
        s.pull = s.traction * rated_pull(sheet, s.pulling, v)

    wanted = _demands(s, commands, t - s.dead_time, dt)[0]
    gain = _emergency_gain(sheet, v)
    emergency = commands.rate[1] > _EMERGENCY * sheet.full_service
    if emergency:
        wanted *= gain
    mean_deceleration = s.deceleration = s.braking = s.brake_gap = mean_motors = motors = 0.0
    if sheet.electric_force > 0:
        # The motors take what they could when the demand was made, and friction is asked the rest.
        then, ago = v - s.acceleration * s.dead_time, max(s.dead_time - dt / 2, 0.0)
        asked = min(wanted, _electric_most(s, sheet, then, ago))
        if emergency:
            asked = 0.0
        lag, most = s.lag * sheet.electric_lag, _electric_most(s, sheet, v, 0.0)
        s.electric_effort, mean_motors = follow(s.electric_effort, asked, dt, lag, 0.0)
        s.brake_gap = abs(mean_motors - asked) + max(mean_motors - most, 0.0)
        mean_motors, motors = min(mean_motors, most), min(s.electric_effort, most)
        wanted -= asked
        s.refused_for += dt * (s.refused_for > 0)
    mean_gone = gone = backup = 0.0
    if s.cut_out_speed > 0:
        mean_gone, gone, backup = _hand_over(s, commands, t, dt)
    if wanted + s.friction_effort + mean_motors + backup > 0:
        slower = s.release if wanted < s.friction_effort else 1.0
        s.brake_gap += abs(s.friction_effort - wanted) * (1 - gone * s.cut_out_share)
        # A ramp takes its time to reach the emergency rate, whatever that is at this speed.
        s.friction_effort, friction = follow(
            s.friction_effort, wanted, dt, slower * s.lag, slower * s.slowness / gain
        )
        factor = grip(s, v)
        mean_deceleration = factor * friction + mean_motors
        s.deceleration = factor * s.friction_effort + motors
        s.braking = s.friction_effort + motors
        if mean_gone + backup > 0:
            factor, cut = _backup_grip(s, v), s.cut_out_share
            mean_deceleration += cut * (factor * backup - mean_gone * mean_deceleration)
            s.deceleration += cut * (factor * s.backup_effort - gone * s.deceleration)
            s.braking += cut * (s.backup_effort - gone * s.braking)
        rated = rated_brake(sheet, v)
        s.braking *= rated
        s.brake_gap *= rated
        strength = s.brake * (1 + s.surprise) * rated
        mean_deceleration *= strength
        s.deceleration *= strength
    s.surprise *= decay(dt * (1 / SURPRISE_TIME))

    against = resistance(s, sheet, v) + drag / scale
    a = mean_pull - mean_deceleration - against
    s.acceleration = s.pull - s.deceleration - against
    if s.speed + a * dt > 0:
        s.travel += (s.speed + (a / 2 - (s.acceleration - a) * (1 / 6)) * dt) * dt
        s.speed += a * dt
    else:
        if s.speed > 0:
            s.travel -= s.speed * s.speed / (2 * a)
        s.speed = s.acceleration = 0.0


@kernel("void(Commands, Notch, f8)")
def propose(commands: Commands, notch: Notch, time: float) -> None:
    """Try a notch from that time on. A time of `NEVER` withdraws it."""
    commands.time[0], commands.rate[0] = time, notch.rate
    commands.group[0], commands.share[0] = notch.group, notch.share
    opposed = commands.powered_until if notch.rate > 0 else commands.braked_until
    commands.opposed_until[0] = min(opposed, time)


@entry("void(Commands, Notch, f8)")
def command(commands: Commands, notch: Notch, time: float) -> None:
    """The notch acts from that time on."""
    propose(commands, notch, time)
    for row in range(len(commands.time) - 1, 0, -1):
        commands.time[row], commands.rate[row] = commands.time[row - 1], commands.rate[row - 1]
        commands.group[row], commands.share[row] = commands.group[row - 1], commands.share[row - 1]
        commands.opposed_until[row] = commands.opposed_until[row - 1]
    commands.time[0] = NEVER
    commands.braked_until = NEVER if notch.rate > 0 else min(commands.braked_until, time)
    commands.powered_until = NEVER if notch.share > 0 else min(commands.powered_until, time)


# For calling from Python.
effort_of, grip_at = entry(steady_effort), entry(grip)
