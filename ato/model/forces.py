"""The steady forces on a train. Each takes one speed or an array, in any one unit of force.

This file does not load numba. `dynamics` compiles these same functions.
"""

from typing import TypeVar

import numpy as np

from ato.record import Array
from ato.train import ADHESION_DECAY, Train

Speed = TypeVar("Speed", float, Array)

# m/s. Power is divided by no lower speed than this.
_CRAWL = 0.001


def running_resistance(speed: Speed, r0: float, r1: float, r2: float) -> Speed:
    return r0 + speed * (r1 + speed * r2)


def motor_limit(speed: Speed, force: float, power: float) -> Speed:
    """The most that the motors pull or brake with: their force, and then their power."""
    most: Speed = np.minimum(force, power / np.maximum(speed, _CRAWL))
    return most


def series_pull(share: float, speed: float, force: float, base: float, stall: float) -> float:
    """The pull of a series motor at that share of the voltage."""
    current = min(share / (stall + (1 - stall) * speed / base), 1.0)
    return force * current * current


def starting_pulls(train: Train) -> list[float]:
    """The acceleration that each power notch gives at rest."""
    motor, force = train.traction.series, train.traction.force_at(0.0) / train.inertia
    return [
        series_pull(share, 0.0, force, motor.base_speed, motor.stall_share)
        if motor
        else share * force
        for share in train.traction.shares
    ]


def adhesion_demand(effort: Speed, speed: Speed) -> Speed:
    """The effort at rest that would use as much of the rail's adhesion."""
    return effort * (1.0 + ADHESION_DECAY * speed)


def stopping_resistance(train: Train, speed: float) -> float:
    """The deceleration from running resistance, as its mean over the way from `speed` to rest."""
    r0, r1, r2 = train.resistance
    return running_resistance(speed, r0, r1 * 2 / 3, r2 / 2) / train.inertia
