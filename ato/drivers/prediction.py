"""The compiled predictor: what the train would do under a notch, as far as the controller knows."""

from typing import Annotated

from ato.jit import entry, kernel
from ato.model.dynamics import copy_state, propose, resistance, steady_effort, step
from ato.model.state import NEVER, Commands, Notch, Sheet, State
from ato.record import Numbers, Record, Table, record

STEP = 0.1
"""s. A prediction begins with `NEAR_STEPS` of these, times the time scale, which are kept."""
NEAR_STEPS = 24
HORIZON = NEAR_STEPS * STEP
STEPS_A_SECOND = 10
# s. Later steps are long, but shorter in the last seconds of a stop, or while an effort changes.
_LONG_STEP, _SHORT_STEP, _LAST_SECONDS, _LEAST_STEP = 1.0, 0.25, 6.0, 0.01
# Above this speed, in m/s, centimetres do not matter yet: the near steps are taken this many at a
# time and filled in, and the long ones last this many seconds.
_ROUGH_ABOVE, _STRIDE, _LONGEST_STEP = 7.0, 3, 2.0
# m/s². Efforts further than this from their demands are still changing.
_CHANGING = 0.05
# s. A stop is followed no longer than this, nor further past the target than its distance and this
# many metres. One that has not ended by then ranks as if it went on at this deceleration, in m/s².
_LONGEST_STOP, _FAR_PAST, _RUN_OUT = 300.0, 50.0, 0.1
# m/s. A train that slows to this is not counted on to roll any further.
_CRAWL = 0.04
# Speed estimates are never perfect, and a limit is broken by any excess at all.
_SPEED_ALLOWANCE = 0.003


@record
class Corner(Record):
    """The track's drag is linear up to each of these."""

    position: float
    drag: float
    change: float
    work: float
    """Of the drag, from the start of the line."""


@record
class Belief(Record):
    """All that a prediction starts from, in the route's metres."""

    state: State
    sheet: Sheet
    normal: Notch
    """The brake notch that stops are planned for."""
    time_scale: float
    """How many times slower than a metro the train answers."""
    now: float
    scale: float
    """How many of the route's metres one of the filter's is."""
    corner: float
    """The first corner ahead."""
    # For the ceiling.
    behind: float
    ahead: float
    speed_factor: float
    normal_rate: float
    weakest_brake: float
    curve_delay: float
    reach: float
    authority: float
    smoothed_end: float
    authority_speed: float
    authority_rate: float
    # The prediction last made: its end, and its first steps.
    trial: State
    elapsed: float
    places: Annotated[Numbers, NEAR_STEPS]
    speeds: Annotated[Numbers, NEAR_STEPS]
    accelerations: Annotated[Numbers, NEAR_STEPS]
    past_accelerations: Annotated[Numbers, STEPS_A_SECOND]
    """A near step apart, for at least a second, the oldest first, in the filter's metres."""


@kernel("Tuple((f8, i8))(Corner[::1], i8, f8)")
def drag_at(track: Table, corner: int, x: float) -> tuple[float, int]:
    """The drag at x, and the corner ahead of it. The search begins at `corner`."""
    while corner < len(track) - 1 and track[corner].position < x:
        corner += 1
    while corner > 1 and track[corner - 1].position >= x:
        corner -= 1
    return track[corner].drag + track[corner].change * (x - track[corner].position), corner


@kernel("f8(Corner[::1], i8, f8)")
def work_to(track: Table, corner: int, x: float) -> float:
    """The work of the drag up to x. The search begins at `corner`."""
    drag, corner = drag_at(track, corner, x)
    near = track[max(corner - 1, 1)]
    return float(near.work + (x - near.position) * (near.drag + drag) / 2)


@entry("f8(Belief, State, Corner[::1], f8, f8, f8, f8, f8, f8)")
def believe(
    b: Belief,
    estimate: State,
    track: Table,
    now: float,
    position: float,
    behind: float,
    ahead: float,
    scale: float,
    scale_uncertainty: float,
) -> float:
    """Take the filter's and the odometry's estimates. Returns the normal brake's rate."""
    s = b.state
    copy_state(estimate, s)
    b.now, b.scale, s.travel, b.behind, b.ahead = now, scale, position, behind, ahead
    b.speed_factor = 1 / (1 + scale_uncertainty + _SPEED_ALLOWANCE)
    b.corner = drag_at(track, max(int(b.corner), 1), position)[1]
    s.speed *= scale
    s.acceleration *= scale
    s.cut_out_speed *= scale
    s.traction *= scale
    s.brake *= scale
    s.resistance *= scale
    s.disturbance *= scale
    return b.normal.rate * s.brake * (1 + s.notch_errors[int(b.normal.group)])


@kernel("f8(State, Sheet, f8)")
def _step_length(s: State, sheet: Sheet, waiting: float) -> float:
    """`waiting` is the time until the last notch has begun to act."""
    soon = s.speed + s.acceleration * _LONG_STEP
    if s.braking > 0 and soon < sheet.full_speed:
        return STEP
    if soon < s.cut_out_speed and s.handover_clock < s.backup_wait + _LONG_STEP:
        return STEP
    ending = s.speed + _LAST_SECONDS * s.acceleration <= 0
    changing = -_SHORT_STEP < waiting < _LONG_STEP or s.brake_gap > _CHANGING
    if s.speed + _LONGEST_STEP * s.acceleration > _ROUGH_ABOVE:
        return _STRIDE * _SHORT_STEP if changing else _LONGEST_STEP
    return _SHORT_STEP if ending or changing else _LONG_STEP


@kernel("void(Belief, Commands, Corner[::1], Notch, f8)")
def begin(b: Belief, commands: Commands, track: Table, notch: Notch, wait: float) -> None:
    """Take the notch `wait` seconds from now, and run `b.trial` through the near steps."""
    s, corner = b.trial, int(b.corner)
    copy_state(b.state, s)
    propose(commands, notch, b.now + wait)
    t, stride = 0.0, _STRIDE if s.speed > _ROUGH_ABOVE else 1
    dt = stride * STEP * b.time_scale
    for first in range(0, NEAR_STEPS, stride):
        place, speed, acceleration = s.travel, s.speed, s.acceleration
        drag, corner = drag_at(track, corner, s.travel + s.speed * dt / 2)
        step(s, b.sheet, commands, b.now + t, dt, drag, 1.0)
        t += dt
        for k in range(stride):
            along = (k + 1) / stride
            b.speeds[first + k] = speed + along * (s.speed - speed)
            bow = along * (1 - along) * (s.speed - speed) * dt / 2
            b.places[first + k] = place + along * (s.travel - place) - bow
            b.accelerations[first + k] = acceleration + along * (s.acceleration - acceleration)
    b.elapsed, commands.time[0] = t, NEVER


@kernel("f8(f8, f8)")
def _run_out(speed: float, acceleration: float) -> float:
    return speed * speed / (2 * max(-acceleration, _RUN_OUT))


@kernel("void(Belief, Commands, Corner[::1], Notch, f8, f8, f8)")
def run_on(
    b: Belief,
    commands: Commands,
    track: Table,
    notch: Notch,
    wait: float,
    until_time: float,
    until_place: float,
) -> None:
    """Go on with the prediction that was begun, to a limit or to rest."""
    s, corner, t = b.trial, int(b.corner), b.elapsed
    propose(commands, notch, b.now + wait)
    acts = wait + max(s.dead_time, s.traction_dead_time)
    acts += s.power_wait if notch.share > 0 else s.brake_wait
    near_step = (_STRIDE if b.state.speed > _ROUGH_ABOVE else 1) * STEP
    while t < until_time and s.travel < until_place:
        dt = near_step
        if t > acts and s.speed < _CRAWL and s.acceleration <= 0:
            s.travel, s.speed = s.travel + _run_out(s.speed, s.acceleration), 0.0
            break
        if s.speed > 0:
            limit = min(until_time - t, (until_place - s.travel) / s.speed)
            dt = min(_step_length(s, b.sheet, acts - t), max(limit, _LEAST_STEP))
        elif t > acts:
            break
        drag, corner = drag_at(track, corner, s.travel + s.speed * dt / 2)
        step(s, b.sheet, commands, b.now + t, dt, drag, 1.0)
        t += dt
    b.elapsed, commands.time[0] = t, NEVER


@kernel("f8(Belief, Commands, Corner[::1], Notch, f8, f8)")
def run_to_rest(
    b: Belief, commands: Commands, track: Table, notch: Notch, wait: float, target: float
) -> float:
    """Where the prediction that was begun stops. One that never would still ranks by its speed."""
    # A train that stalls is held, even if its power would then have taken it on.
    for i in range(NEAR_STEPS):
        if b.speeds[i] < _CRAWL <= b.state.speed and b.speeds[NEAR_STEPS - 1] > 0:
            return b.places[i] + _run_out(b.speeds[i], b.accelerations[i])
    far = target + _FAR_PAST + abs(target - b.state.travel)
    run_on(b, commands, track, notch, wait, _LONGEST_STOP * b.time_scale, far)
    return b.trial.travel + _run_out(b.trial.speed, 0.0)


@entry("void(Belief, Commands, Corner[::1], Notch, f8, f8, f8)")
def predict(
    b: Belief,
    commands: Commands,
    track: Table,
    notch: Notch,
    wait: float,
    until_time: float,
    until_place: float,
) -> None:
    begin(b, commands, track, notch, wait)
    run_on(b, commands, track, notch, wait, until_time, until_place)


@entry("f8(Belief, Commands, Corner[::1], Notch, f8, f8)")
def predict_stop(
    b: Belief, commands: Commands, track: Table, notch: Notch, wait: float, target: float
) -> float:
    begin(b, commands, track, notch, wait)
    return run_to_rest(b, commands, track, notch, wait, target)


@entry("f8(Belief, Corner[::1], Notch, f8, f8)")
def steady_acceleration(b: Belief, track: Table, notch: Notch, x: float, speed: float) -> float:
    against = resistance(b.state, b.sheet, speed) + drag_at(track, int(b.corner), x)[0]
    return steady_effort(b.state, b.sheet, notch, speed) - against
