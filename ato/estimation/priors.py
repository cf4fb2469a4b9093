"""What the motion filter knows before the train moves: the data sheet, and its uncertainty."""

from math import sqrt

import numpy as np

from ato.estimation import motion as m
from ato.train import DEFAULT_TOLERANCES, Train

_SHORTEST_LAG = 0.02


def data_sheet(train: Train) -> m.Array:
    """In the order of `motion`'s names for it."""
    traction, brake, inertia = train.traction, train.brake, train.inertia
    motor, blend = traction.series, brake.blending
    motors = [0.0] * 5
    if blend:
        quicker = blend.lag / max(brake.lag, _SHORTEST_LAG)
        limits = brake.regen_force / inertia, brake.regen_power / inertia
        motors = [*limits, blend.full_speed, blend.gone_speed, quicker]
    return np.array(
        [
            traction.max_force / inertia,
            traction.max_power / inertia,
            *(r / inertia for r in train.resistance),
            traction.dead_time,
            max(traction.lag, _SHORTEST_LAG),
            traction.ramps,
            *((motor.base_speed, motor.stall_share) if motor else (0.0, 0.0)),
            brake.emergency_rate * brake.ramps,
            brake.rates[-1],
            *motors,
        ]
    )


def _wider(stated: tuple[float, float], usual: tuple[float, float]) -> float:
    """A stated tolerance's reach from the data sheet, over the default's. Never below a third."""
    return max(max(1 - stated[0], stated[1] - 1) / max(1 - usual[0], usual[1] - 1), 1 / 3)


def at_rest(train: Train, creep_variance: float) -> tuple[m.Array, m.Array, m.Array]:
    """The state, its covariance and its bounds, for a train held by the normal brake."""
    dead, lag = train.brake.dead_time, max(train.brake.lag, _SHORTEST_LAG)
    slower = max(train.brake.release_lag / lag, 1.0)
    stated, usual = train.tolerances, DEFAULT_TOLERANCES
    priors = {  # start, standard deviation, least, most
        m.TRAVEL: (0.0, train.metres_per_pulse / sqrt(12), -1e12, 1e12),
        m.SPEED: (0.0, 1e-3, 0.0, 1e3),
        m.BRAKING: (train.normal_rate, 1e-3, 0.0, 1e2),
        m.ELECTRIC: (0.0, 0.0, 0.0, 1e2),
        m.BRAKE: (1.0, 0.18 * _wider(stated.brake, usual.brake), 0.2, 2.5),
        m.NOTCH_ERROR: (0.0, m.NOTCH_ERROR_SD, -0.3, 0.3),
        m.FRICTION: (0.02, 0.08, -0.5, 1.0),
        m.FRICTION_BOW: (0.0, 0.02, -0.3, 0.3),
        m.TRACTION: (0.95, 0.1 * _wider(stated.load, usual.load), 0.1, 2.5),
        m.RESISTANCE: (1.05, 0.15 * _wider(stated.resistance, usual.resistance), 0.3, 3.0),
        m.DISTURBANCE: (0.0, 0.003, -1.0, 1.0),
        m.DEAD_TIME: (
            1.15 * dead,
            0.03 + 0.25 * dead * _wider(stated.dead_time, usual.dead_time),
            0.0,
            1.5 * stated.slowest_dead_time * dead + 0.4,
        ),
        m.LAG: (
            0.9 * lag,
            0.2 * lag * _wider(stated.lag, usual.lag),
            0.3 * lag,
            2 * stated.slowest_lag * lag,
        ),
        m.RELEASE: (1.15 * slower, 0.12 * slower, 0.7, 2.5 * slower),
        m.CREEP: (0.0, sqrt(creep_variance), -0.02, 0.02),
    }
    table = np.array([priors[i] for i in range(m.STATES)]).T
    x = np.zeros(m.SLOTS)
    x[: m.STATES] = table[0]
    x[m.ACTING_BRAKE] = train.normal_rate
    return x, np.diag(table[1] * table[1]), np.ascontiguousarray(table[2:])
