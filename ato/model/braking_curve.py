"""The braking curve: a delay at the present speed, and then an even deceleration.

This file does not load numba. The driver's ceiling compiles these same functions.
"""

from math import sqrt

LEAST_DECELERATION = 0.02
"""m/s². No braking curve is flatter than this, even on a hill that the brake barely holds."""


def net_deceleration(rate: float, downhill_acceleration: float) -> float:
    return max(rate - downhill_acceleration, LEAST_DECELERATION)


def braking_distance(speed: float, final_speed: float, rate: float, delay: float) -> float:
    """The way from `speed` down to `final_speed`, if braking at `rate` begins after `delay`."""
    return speed * delay + (speed * speed - final_speed * final_speed) / (2 * rate)


def permitted_speed(distance: float, final_speed: float, rate: float, delay: float) -> float:
    """The speed whose braking distance is `distance`, and never less than `final_speed`."""
    lead = rate * delay
    square = lead * lead + final_speed * final_speed + 2 * rate * max(distance, 0.0)
    return max(sqrt(square) - lead, final_speed)
