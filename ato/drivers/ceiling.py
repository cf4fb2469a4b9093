"""The speed that a driver stays under: the limits, the authority, and the curves down to them.

`restrictions` holds rows of (start, end, speed, downhill acceleration, assured deceleration).
"""

from math import sqrt

from ato.drivers import prediction as p
from ato.drivers.prediction import Array
from ato.jit import kernel
from ato.units import KMH

# The driver's braking curves use at most this share of the deceleration that protection assumes.
_CURVE_SHARE = 0.92
# Predictions are checked every third step, so a limit's end must not fall between two checks.
_END_DELAY = 3 * p.STEP
# A train that is too close behind another drops back at this share of that one's speed, and is in
# step with it when that speed is this share of its own.
_DROP_BACK, _IN_STEP = 0.95, 0.85
AUTHORITY_BAND = 2.2
"""A train is taken to run this many band units under the curve of its authority."""


def band_unit(speed: float) -> float:
    """What one km/h of the speed band comes to. Under a low limit a full one costs much time."""
    return KMH * max(0.5, min(speed / (80 * KMH), 1.0))


@kernel("f8(f8, f8, f8)")
def curve_rate(normal: float, downhill_acceleration: float, assured: float) -> float:
    """Brake for a limit as for a stop, unless that would cut protection's curve."""
    return min(_CURVE_SHARE * assured, max(normal - downhill_acceleration, 0.5 * assured))


@kernel("UniTuple(f8, 2)(f8[::1], f8[:, ::1], f8)")
def line_ceiling(belief: Array, restrictions: Array, x: float) -> tuple[float, float]:
    """The ceiling of the speed limits alone."""
    margin, delay = belief[p.UNCERTAINTY], belief[p.CURVE_DELAY]
    low, high = 0, restrictions.shape[0] - 1
    while low < high:
        middle = (low + high) // 2
        if restrictions[middle, 1] + margin + _END_DELAY * belief[p.V] < x:
            low = middle + 1
        else:
            high = middle
    lowest, curve_end = 1e3, x
    for i in range(low, restrictions.shape[0]):
        start, speed = restrictions[i, 0], restrictions[i, 2]
        if start - margin - x > belief[p.REACH]:
            break
        end = start - margin - speed * delay
        if end <= x:
            if speed < lowest:
                lowest, curve_end = speed, x
        elif speed < lowest and end - x < belief[p.REACH]:
            rate = curve_rate(belief[p.NORMAL_RATE], restrictions[i, 3], restrictions[i, 4])
            lead = rate * delay
            allowed = sqrt((lead + speed) * (lead + speed) + 2 * rate * (end - x)) - lead
            if allowed < lowest:
                lowest, curve_end = allowed, end
    return lowest * belief[p.SPEED_FACTOR], curve_end


@kernel("f8(f8[::1], f8)")
def stopping_speed(belief: Array, room: float) -> float:
    """The speed on the curve to an end of authority that is `room` away."""
    room -= belief[p.UNCERTAINTY]
    if room > 2 * belief[p.REACH]:
        return 1e3
    rate = belief[p.AUTHORITY_RATE]
    lead = rate * belief[p.CURVE_DELAY]
    speed: float = (sqrt(lead * lead + 2 * rate * max(room, 0.0)) - lead) * belief[p.SPEED_FACTOR]
    return speed


@kernel("UniTuple(f8, 2)(f8[::1], f8[:, ::1], f8)")
def ceiling(belief: Array, restrictions: Array, x: float) -> tuple[float, float]:
    """The speed that the driver stays under at x, and where its braking curve ends, or x."""
    lowest, curve_end = line_ceiling(belief, restrictions, x)
    end, end_speed = belief[p.AUTHORITY], belief[p.AUTHORITY_SPEED]
    if end_speed == 0:
        allowed = stopping_speed(belief, end - x)
        return (allowed, max(end, x)) if allowed < lowest else (lowest, curve_end)
    # An end that is moving on is counted on to do so only beyond the horizon of safety.
    near = belief[p.X] + p.HORIZON * belief[p.V]
    share = min(end_speed / max(belief[p.V], 0.1), 1.0)
    following = stopping_speed(belief, belief[p.SMOOTHED_END] + share * (x - near) - x)
    allowed = min(
        max(following, _DROP_BACK * end_speed), stopping_speed(belief, end - min(x, near))
    )
    if allowed >= lowest:
        return lowest, curve_end
    return allowed, x if share > _IN_STEP else x + belief[p.REACH]
