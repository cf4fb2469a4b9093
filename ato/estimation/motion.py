"""A Kalman filter for the wheel's motion and the train's real strengths and delays.

It works in the tachometer's own metres, so a worn wheel leaves it linear in what it measures.
`odometry` turns those into metres along the route. Its transition is `dynamics.step`, linearised
by differences over a standard deviation, which also copes with delays and other sharp corners.
docs/estimation.md gives the equations.
"""

from math import sqrt
from typing import Annotated

from ato.jit import entry, kernel
from ato.model.dynamics import (
    SURPRISE_TIME,
    adhesion_demand,
    copy_state,
    friction_knot,
    rated_pull,
    running_resistance,
    step,
)
from ato.model.state import Commands, Sheet, State
from ato.record import Array, Numbers, Record, record

# The covariance has a row for each of a state's first slots. A step changes only the moving ones.
ESTIMATED, _MOVING = State.slot("acceleration"), State.slot("traction")
_TRAVEL, _SPEED, _PULLING = map(State.slot, ("travel", "speed", "pulling"))
_FRICTION_EFFORT, _BACKUP_EFFORT = map(State.slot, ("friction_effort", "backup_effort"))
_SURPRISE, _TRACTION, _DISTURBANCE = map(State.slot, ("surprise", "traction", "disturbance"))
_RESISTANCE, _BRAKE, _KEPT_POWER = map(State.slot, ("resistance", "brake", "kept_power"))
_FRICTION, _NOTCH_ERRORS, _CREEP = map(State.slot, ("friction", "notch_errors", "creep"))

# Process noise. Each is the variance that a second adds, in its quantity's unit squared.
_SPEED_NOISE = 2e-6  # gusts and rough track
_DISTURBANCE_NOISE = 1e-6  # wind and tunnels
_BRAKE_NOISE = 1e-6  # heat
_TRACTION_NOISE = 2e-5  # line voltage
_WAITING_NOISE = 1e-4  # travel, for a train that may be breaking away
# The same, for each unit squared of what is named.
_EFFORT_NOISE_BY_GAP = 4e-3
_TRACTION_NOISE_BY_GAP = 1e-3  # each power notch has its own strength
_DISTURBANCE_NOISE_BY_DRAG = 0.05
# While an effort builds or fades, its true shape is not the model's. These shares of the gap to
# its demand count as noise in the acceleration. At a start, so does a share of the brake.
_BRAKE_SHAPE, _PULL_SHAPE, _ERRATIC_PULL_SHAPE, _RELEASE_SHAPE = 0.04, 0.15, 0.6, 0.5
# The standard deviation of `surprise`, as long as the measurements bear the model out.
_USUAL_SURPRISE = 0.008
# m/s². So large a force is more likely left over from a slip or a slide than there to stay, and
# its variance grows by this share of its square in a second.
_LARGE_DISTURBANCE, _LARGE_DISTURBANCE_NOISE = 0.03, 0.02
# No load explains a traction outside these bounds. Motors that slip, unseen, do.
LEAST_TRACTION, _MOST_TRACTION, _ERRATIC_TRACTION_NOISE = 0.72, 1.25, 0.01
# m/s. How sure the speed is at rest, and when the train may break away at any moment.
_RESTING_SD, _BREAKAWAY_SD = 1e-3, 0.05
# m/s², and a share of full power. Less than these is no effort to learn from.
_NO_BRAKING, _BRAKE_RELEASED, _NO_POWER = 1e-3, 0.04, 0.1
# s. No notch that was given up longer ago than this is still being demanded of the brake.
_LONGEST_DEAD_TIME = 3.0
# A quantity with a smaller variance than this is taken as known.
_KNOWN = 1e-14
# Factors on the sheet's traction, brake and resistance that make the most sluggish train.
_WEAKEST_PULL, _STRONGEST_BRAKE, _HIGHEST_RESISTANCE = 0.7, 1.6, 1.5

# In standard deviations. An error beyond the gate is something that the model has missed. So is a
# running mean of errors, each clipped and given this weight, beyond the limit.
_GATE, _BIAS_CLIP, _BIAS_WEIGHT, _BIAS_LIMIT = 5.0, 3.0, 0.2, 1.3
# The standard deviations that such a bias adds to the traction or to `surprise`, at each reading.
_BIASED_TRACTION, _BIASED_BRAKE = 0.03, 0.03
# And the share of the square of `surprise` that it adds to the variance of the brake.
_LASTING = 0.5
# 1/s². What the variance of a missed travel says of the speed's, and of a force's up to a limit.
_MISSED_SPEED, _MISSED_FORCE, _MOST_MISSED_FORCE = 4.0, 4.0, 0.01
# Likelihoods are those of Student's t with this many degrees of freedom, which needs no exp.
_FREEDOM = 15.0


@record
class Workspace(Record):
    """The bounds of the estimate, and room for the kernels to work in."""

    least: State
    most: State
    before: State
    above: State
    below: State
    slopes: Annotated[Numbers, _MOVING * ESTIMATED]
    product: Annotated[Numbers, _MOVING * ESTIMATED]
    totals: Annotated[Numbers, _MOVING]
    gain: Annotated[Numbers, ESTIMATED]


@kernel("void(f8[:, ::1], i8, f8)")
def reset_covariance(cov: Array, i: int, variance: float) -> None:
    for j in range(ESTIMATED):
        cov[i, j] = cov[j, i] = 0.0
    cov[i, i] = variance


@kernel("b1(i8, State, State, Commands, f8, i8, b1)")
def _bears_on_step(
    slot: int, before: State, after: State, commands: Commands, t: float, knot: int, departing: bool
) -> bool:
    """Whether to learn of that slot from this step. Leaving out the rest saves most of the work."""
    if slot == _PULLING or _TRACTION <= slot < _RESISTANCE:
        if slot == _TRACTION and departing and after.braking > _BRAKE_RELEASED:
            return False  # A brake that releases late would pass for weak traction.
        return after.pulling > 0 or commands.share[1] > 0
    if slot in (_SPEED, _SURPRISE) or _RESISTANCE <= slot < _BRAKE:
        return True
    if departing or max(before.braking, after.braking, commands.rate[1]) < _NO_BRAKING:
        return slot < _MOVING and not departing
    if slot < _FRICTION:
        return slot != _KEPT_POWER or after.refused_for > 0
    if slot < _NOTCH_ERRORS:
        return 0 <= slot - _FRICTION - knot <= 1
    for row in range(1, len(commands.time)):
        if commands.rate[row] > 0 and commands.group[row] == slot - _NOTCH_ERRORS:
            return True
        if commands.time[row] < t - _LONGEST_DEAD_TIME:
            break
    return False


@kernel("void(f8[:, ::1], Workspace)")
def _propagate_covariance(cov: Array, w: Workspace) -> None:
    """cov ← F·cov·Fᵀ, where F is the identity but for its moving rows, which are the slopes."""
    for i in range(_MOVING):
        row = i * ESTIMATED
        for j in range(ESTIMATED):
            w.product[row + j] = 0.0
        for k in range(ESTIMATED):
            slope = w.slopes[row + k]
            if slope != 0:
                for j in range(ESTIMATED):
                    w.product[row + j] += slope * cov[k, j]
    for i in range(_MOVING):
        for j in range(_MOVING, ESTIMATED):
            cov[i, j] = cov[j, i] = w.product[i * ESTIMATED + j]
    for j in range(_MOVING):
        for i in range(_MOVING):
            w.totals[i] = 0.0
        for k in range(ESTIMATED):
            slope = w.slopes[j * ESTIMATED + k]
            if slope != 0:
                for i in range(_MOVING):
                    w.totals[i] += w.product[i * ESTIMATED + k] * slope
        for i in range(j, _MOVING):
            cov[i, j] = cov[j, i] = w.totals[i]


@kernel("void(State, f8[:, ::1], Sheet, f8, f8, f8, b1)")
def _add_process_noise(
    s: State, cov: Array, sheet: Sheet, dt: float, speed: float, drag_sd: float, departing: bool
) -> None:
    erratic = not LEAST_TRACTION < s.traction < _MOST_TRACTION
    shape = _ERRATIC_PULL_SHAPE if erratic else _PULL_SHAPE
    sd = shape * s.pull_gap * rated_pull(sheet, 1.0, speed) + _BRAKE_SHAPE * s.brake_gap + drag_sd
    if departing:
        sd += _RELEASE_SHAPE * s.braking
    cov[_SPEED, _SPEED] += (sd * sd + _SPEED_NOISE) * dt
    effort = _BACKUP_EFFORT if s.handed_over else _FRICTION_EFFORT
    cov[effort, effort] += _EFFORT_NOISE_BY_GAP * s.brake_gap * s.brake_gap * dt
    cov[_SURPRISE, _SURPRISE] += 2 * _USUAL_SURPRISE * _USUAL_SURPRISE / SURPRISE_TIME * dt
    noise = _DISTURBANCE_NOISE + _DISTURBANCE_NOISE_BY_DRAG * drag_sd * drag_sd
    if abs(s.disturbance) > _LARGE_DISTURBANCE:
        noise += _LARGE_DISTURBANCE_NOISE * s.disturbance * s.disturbance
    cov[_DISTURBANCE, _DISTURBANCE] += noise * dt
    if s.braking > _NO_BRAKING:
        cov[_BRAKE, _BRAKE] += _BRAKE_NOISE * dt
    if s.pulling > _NO_POWER:
        noise = _TRACTION_NOISE + _TRACTION_NOISE_BY_GAP * s.pull_gap * s.pull_gap
        cov[_TRACTION, _TRACTION] += (noise + _ERRATIC_TRACTION_NOISE * erratic) * dt


@entry("void(State, f8[:, ::1], Workspace, Sheet, Commands, f8, f8, f8, f8, f8, b1)")
def advance(
    s: State,
    cov: Array,
    w: Workspace,
    sheet: Sheet,
    commands: Commands,
    t: float,
    dt: float,
    scale: float,
    drag: float,
    drag_sd: float,
    departing: bool,
) -> None:
    """Carry the state and its covariance from `t` to `t + dt`."""
    copy_state(s, w.before)
    speed = max((s.speed + s.acceleration * dt / 2) * scale, 0.0)
    step(s, sheet, commands, t, dt, drag, scale)
    demand_change = adhesion_demand(s.deceleration, speed) - s.adhesion_demand
    s.adhesion_demand += demand_change
    s.free_acceleration = s.pull - drag / scale
    s.least_acceleration = (
        _WEAKEST_PULL * s.pull / s.traction
        - _STRONGEST_BRAKE * s.braking
        - _HIGHEST_RESISTANCE * running_resistance(speed, sheet.r0, sheet.r1, sheet.r2)
        - drag
    )

    if s.speed > 0 or departing:
        for i in range(_MOVING * ESTIMATED):
            w.slopes[i] = 0.0
        knot = friction_knot(speed)
        for j in range(_SPEED, _CREEP):
            if cov[j, j] < _KNOWN or not _bears_on_step(
                j, w.before, s, commands, t, knot, departing
            ):
                continue
            copy_state(w.before, w.above)
            copy_state(w.before, w.below)
            sd = sqrt(cov[j, j])
            high = w.above.slots[j] = min(w.before.slots[j] + sd, w.most.slots[j])
            low = w.below.slots[j] = max(w.before.slots[j] - sd, w.least.slots[j])
            if high <= low:
                continue
            step(w.above, sheet, commands, t, dt, drag, scale)
            step(w.below, sheet, commands, t, dt, drag, scale)
            per_unit = 1 / (high - low)
            for i in range(_MOVING):
                w.slopes[i * ESTIMATED + j] = (w.above.slots[i] - w.below.slots[i]) * per_unit
        w.slopes[_TRAVEL * ESTIMATED + _TRAVEL] = 1.0
        w.slopes[_SPEED * ESTIMATED + _CREEP] = -demand_change * speed
        w.slopes[_TRAVEL * ESTIMATED + _CREEP] = -demand_change * speed * dt / 2
        _propagate_covariance(cov, w)
    if s.speed > 0:
        s.speed = max(s.speed - s.creep * demand_change * speed, 0.0)
        _add_process_noise(s, cov, sheet, dt, speed, drag_sd, departing)
    elif departing:
        reset_covariance(cov, _SPEED, _BREAKAWAY_SD * _BREAKAWAY_SD)
        cov[_TRAVEL, _TRAVEL] += _WAITING_NOISE * dt
    else:
        for i in range(_SPEED, _MOVING):
            reset_covariance(cov, i, _RESTING_SD * _RESTING_SD if i == _SPEED else 0.0)


@kernel("void(State, f8[:, ::1], Workspace, f8, f8)")
def _correct(s: State, cov: Array, w: Workspace, error: float, weight: float) -> None:
    """A Kalman update. `w.gain` is the state's covariance with what was measured."""
    for i in range(ESTIMATED):
        gain = w.gain[i]
        if gain != 0:
            moved = s.slots[i] + gain * error * weight
            s.slots[i] = min(max(moved, w.least.slots[i]), w.most.slots[i])
            for j in range(ESTIMATED):
                cov[i, j] -= gain * w.gain[j] * weight


@entry("void(State, f8[:, ::1], Workspace, b1, f8, f8, f8)")
def observe(
    s: State, cov: Array, w: Workspace, of_travel: bool, value: float, age: float, variance: float
) -> None:
    """Take in the travel as it was `age` seconds ago, or else the speed."""
    by_travel, by_speed, error = 0.0, 1.0, value - s.speed
    if of_travel:
        by_travel, by_speed = 1.0, -age
        error = value - s.travel + age * (s.speed - age * s.acceleration / 2)
    total = variance + by_travel * (cov[_TRAVEL, _TRAVEL] + 2 * by_speed * cov[_TRAVEL, _SPEED])
    total += by_speed * by_speed * cov[_SPEED, _SPEED]
    s.innovation = error / sqrt(total)
    density = 1 / (1 + s.innovation * s.innovation / _FREEDOM)
    for _ in range(3):
        density *= density
    s.likelihood *= density / sqrt(total)

    pulling, braking = s.pulling > _NO_POWER, s.braking > _BRAKE_RELEASED
    if abs(s.innovation) > _GATE:
        # The model has missed something. Follow the wheel.
        excess = error * error - _GATE * _GATE * total
        cov[_TRAVEL, _TRAVEL] += excess * by_travel
        cov[_SPEED, _SPEED] += excess * (_MISSED_SPEED if of_travel else 1.0)
        blamed = _TRACTION if pulling else _SURPRISE if braking else _DISTURBANCE
        cov[blamed, blamed] += min(excess * _MISSED_FORCE, _MOST_MISSED_FORCE)
    for i in range(ESTIMATED):
        w.gain[i] = cov[_TRAVEL, i] * by_travel + cov[_SPEED, i] * by_speed
    total = w.gain[_TRAVEL] * by_travel + w.gain[_SPEED] * by_speed + variance
    _correct(s, cov, w, error, 1 / total)

    s.bias += _BIAS_WEIGHT * (min(max(s.innovation, -_BIAS_CLIP), _BIAS_CLIP) - s.bias)
    if abs(s.bias) > _BIAS_LIMIT and pulling:
        cov[_TRACTION, _TRACTION] += _BIASED_TRACTION * _BIASED_TRACTION
    elif abs(s.bias) > _BIAS_LIMIT and braking:
        cov[_SURPRISE, _SURPRISE] += _BIASED_BRAKE * _BIASED_BRAKE
        # A surprise that grows has come to stay.
        cov[_BRAKE, _BRAKE] += _LASTING * s.surprise * s.surprise


@entry("void(State, f8[:, ::1], Workspace, f8, f8)")
def revise_creep(s: State, cov: Array, w: Workspace, change: float, variance: float) -> None:
    """The odometry has changed its braking creep by this much, and now has this variance."""
    own = cov[_CREEP, _CREEP]
    if variance < own:
        for i in range(ESTIMATED):
            w.gain[i] = cov[_CREEP, i]
        _correct(s, cov, w, change - s.creep, (1 - variance / own) / own)
    cov[_CREEP, _CREEP] = variance
    s.creep -= change


@entry("f8(f8[:, ::1], State, i8, f8)")
def strength_variance(cov: Array, s: State, group: int, speed: float) -> float:
    """Of one notch's strength near that speed, as a factor on the data sheet's."""
    parts = (_BRAKE, _NOTCH_ERRORS + group, _FRICTION + friction_knot(speed))
    notch, friction = 1 + s.slots[parts[1]], 1 + s.slots[parts[2]]
    slopes = (notch * friction, s.brake * friction, s.brake * notch)
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += slopes[i] * slopes[j] * cov[parts[i], parts[j]]
    return max(total, 0.0)


forget = entry(reset_covariance)
"""Give a slot this variance, and no covariance with any other."""
