"""The speed that a driver stays under: the limits, the authority, and the curves down to them."""

from ato.drivers.prediction import HORIZON, STEP, Belief, work_to
from ato.jit import entry, kernel
from ato.model import braking_curve
from ato.record import Record, Table, record
from ato.units import KMH

# The driver's braking curves use at most this share of the deceleration that protection assumes.
_CURVE_SHARE = 0.92
# Predictions are checked every third step, so a limit's end must not fall between two checks.
_END_DELAY = 3 * STEP
# A train that is too close behind another drops back at this share of that one's speed, and is in
# step with it when that speed is this share of its own.
_DROP_BACK, _IN_STEP = 0.95, 0.85
AUTHORITY_BAND = 2.2
"""A train is taken to run this many band units under the curve of its authority."""
# m/s. The ceiling where nothing limits the speed.
_UNLIMITED = 1e3

permitted_speed = kernel("f8(f8, f8, f8, f8)")(braking_curve.permitted_speed)
net_deceleration = kernel("f8(f8, f8)")(braking_curve.net_deceleration)


@record
class Limit(Record):
    """A `profile.Restriction`."""

    start: float
    end: float
    speed: float


def band_unit(speed: float) -> float:
    """What one km/h of the speed band comes to. Under a low limit a full one costs much time."""
    return KMH * max(0.5, min(speed / (80 * KMH), 1.0))


compiled_band_unit = kernel("f8(f8)")(band_unit)


@kernel("f8(f8, f8, f8)")
def curve_rate(normal: float, downhill_acceleration: float, assured: float) -> float:
    """Brake for a limit as for a stop, unless that would cut protection's curve."""
    return min(_CURVE_SHARE * assured, max(normal - downhill_acceleration, 0.5 * assured))


@kernel("f8(Belief, Corner[::1], f8, f8, f8)")
def _mean_downhill(b: Belief, track: Table, end: float, front: float, final_speed: float) -> float:
    """As `Profile.mean_downhill` gives it to protection."""
    corner, delay = int(b.corner), b.curve_delay
    end = max(end, front + 1)
    work = work_to(track, corner, end)
    whole = (work_to(track, corner, front) - work) / (end - front)
    rate = net_deceleration(b.weakest_brake, whole)
    later = min(front + permitted_speed(end - front, final_speed, rate, delay) * delay, end - 1)
    return max(whole, (work_to(track, corner, later) - work) / (end - later))


@kernel("UniTuple(f8, 2)(Belief, Corner[::1], Limit[::1], f8)", makes_arrays=False, inline=True)
def line_ceiling(b: Belief, track: Table, limits: Table, x: float) -> tuple[float, float]:
    """The ceiling of the speed limits alone."""
    margin, delay = b.ahead, b.curve_delay
    low, high = 0, len(limits) - 1
    while low < high:
        middle = (low + high) // 2
        if limits[middle].end + b.behind + _END_DELAY * b.time_scale * b.state.speed < x:
            low = middle + 1
        else:
            high = middle
    lowest, curve_end = _UNLIMITED, x
    for i in range(low, len(limits)):
        start, speed = limits[i].start, limits[i].speed
        if start - margin - x > b.reach:
            break
        end = start - margin - speed * delay
        if end <= x:
            if speed < lowest:
                lowest, curve_end = speed, x
        elif speed < lowest and end - x < b.reach:
            downhill = _mean_downhill(b, track, start, x + margin, speed)
            rate = curve_rate(b.normal_rate, downhill, net_deceleration(b.weakest_brake, downhill))
            allowed = permitted_speed(start - margin - x, speed, rate, delay)
            if allowed < lowest:
                lowest, curve_end = allowed, end
    return lowest * b.speed_factor, curve_end


@kernel("f8(Belief, f8)")
def stopping_speed(b: Belief, room: float) -> float:
    """The speed on the curve to an end of authority that is `room` away."""
    room -= b.ahead
    if room > 2 * b.reach:
        return _UNLIMITED
    return permitted_speed(room, 0.0, b.authority_rate, b.curve_delay) * b.speed_factor


@kernel("UniTuple(f8, 2)(Belief, Corner[::1], Limit[::1], f8)")
def ceiling(b: Belief, track: Table, limits: Table, x: float) -> tuple[float, float]:
    """The speed that the driver stays under at x, and where its braking curve ends, or x."""
    lowest, curve_end = line_ceiling(b, track, limits, x)
    end, end_speed = b.authority, b.authority_speed
    if end_speed == 0:
        allowed = stopping_speed(b, end - x)
        return (allowed, max(end, x)) if allowed < lowest else (lowest, curve_end)
    # An end that is moving on is counted on to do so only beyond the horizon of safety.
    near = b.state.travel + HORIZON * b.time_scale * b.state.speed
    share = min(end_speed / max(b.state.speed, 0.1), 1.0)
    following = stopping_speed(b, b.smoothed_end + share * (x - near) - x)
    allowed = min(max(following, _DROP_BACK * end_speed), stopping_speed(b, end - min(x, near)))
    if allowed >= lowest:
        return lowest, curve_end
    return allowed, x if share > _IN_STEP else x + b.reach


ceiling_at, line_ceiling_at = entry(ceiling), entry(line_ceiling)
