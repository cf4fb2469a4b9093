"""What the motion filter takes a train to be before it has seen it move, and how unsure that is."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ato.estimation.motion import ESTIMATED, Workspace
from ato.model.state import FRICTION_SPEEDS, NEVER, NOTCH_GROUPS, State, nominal_state
from ato.record import Array
from ato.train import DEFAULT_TOLERANCES, Train

NOTCH_SD = 0.06
"""Of each brake notch's own error, until the notches that have been tried say otherwise."""
BRAKE_SD = 0.18
"""Of an untried brake's strength, with the default tolerances."""
# The filter starts wider than that, so that a first notch's strength is taken for every notch's.
_DIFFUSE = 1.6
# Friction that grows or fades towards rest follows (1 − v / reach)ⁿ, for one or a mixture of these
# (reach in m/s, n, standard deviation at rest). Discs hardly change; iron blocks gain over half.
_FRICTION_SHAPES = (
    (7.0, 1, 0.07),
    (7.0, 3, 0.07),
    (4.0, 3, 0.02),
    (12.0, 2, 0.06),
    (30.0, 4, 0.06),
)
_FRICTION_MEAN, _FRICTION_ROUGHNESS = 0.02, 0.003
# m/s. The brake's strength is stated for this speed.
_RATED_SPEED = 11.0
# A train with an air brake is taken to be hauled. Beyond this length, in m, its vehicles run in and
# out on their couplers by this share of it. Read as the whole train's motion, that hides the brake.
_STIFF_LENGTH, _PLAY = 150.0, 4e-4
# Down a long brake pipe, an application under this share of a full one may do little or nothing.
_LIGHT_SHARE, _LIGHT_NOTCH_SD = 0.15, 0.4
# W/kg. A typical unit's heating, cooling and compressors.
_AUXILIARY_LOAD, _AUXILIARY_LOAD_SD = 0.5, 0.3


class Prior(NamedTuple):
    mean: float
    sd: float
    least: float
    most: float


HANDOVER = {
    "cut_out_time": Prior(0.2, 0.08, 0.05, 2.0),
    "cut_out_share": Prior(0.97, 0.08, 0.5, 1.0),
    "backup_wait": Prior(0.2, 0.2, 0.0, 2.5),
    "backup_dead_time": Prior(0.05, 0.12, 0.0, 2.0),
    "backup_lag": Prior(0.45, 0.3, 0.3, 4.0),
    "backup_slowness": Prior(0.9, 1.0, 0.0, 8.0),
    "backup_release": Prior(1.0, 0.2, 0.4, 3.0),
    "backup": Prior(1.08, 0.17, 0.4, 2.2),
    "backup_rise": Prior(0.04, 0.1, -0.4, 0.8),
}
"""Once a handover is suspected. The dead time and the lag are on top of the first brake's."""
BACKUP_GRIP_CORRELATION = 0.7
"""Blocks that grip harder at the cut-out go on gaining down to rest."""


def _wider(stated: tuple[float, float], usual: tuple[float, float]) -> float:
    """A stated tolerance's reach from the data sheet, over the default's. Never below a third."""
    return max(max(1 - stated[0], stated[1] - 1) / max(1 - usual[0], usual[1] - 1), 1 / 3)


def brake_sd(train: Train) -> float:
    return BRAKE_SD * _wider(train.tolerances.brake, DEFAULT_TOLERANCES.brake)


def coupler_play(train: Train) -> float:
    """How far the tachometer's vehicle may have moved against the rest, as a standard deviation."""
    hauled = train.brake.ramps or train.brake.release_lag > train.brake.lag
    return _PLAY * max(train.length - _STIFF_LENGTH, 0.0) * hauled


def _priors(train: Train, creep_variance: float) -> dict[str, Prior]:
    sheet, stated, usual = nominal_state(train), train.tolerances, DEFAULT_TOLERANCES
    dead, lag, slower, slowness = sheet.dead_time, sheet.lag, sheet.release, sheet.slowness
    pull_dead, pull_lag = sheet.traction_dead_time, sheet.traction_lag
    dead_sd = 0.04 + 0.35 * dead * _wider(stated.dead_time, usual.dead_time)
    lag_sd = 0.02 + 0.3 * lag * _wider(stated.lag, usual.lag)
    return {
        "travel": Prior(0.0, train.metres_per_pulse / sqrt(12), -1e12, 1e12),
        "speed": Prior(0.0, 1e-3, 0.0, 1e3),
        "pulling": Prior(0.0, 0.0, 0.0, 2.0),
        "friction_effort": Prior(train.normal_rate, 1e-3, 0.0, 1e2),
        "electric_effort": Prior(0.0, 0.0, 0.0, 1e2),
        "backup_effort": Prior(0.0, 0.0, 0.0, 1e2),
        "handover_clock": Prior(0.0, 0.0, -NEVER, NEVER),
        "surprise": Prior(0.0, 0.0, -1.0, 1.5),
        "traction": Prior(0.95, 0.1 * _wider(stated.load, usual.load), 0.1, 2.5),
        "traction_dead_time": Prior(pull_dead, 0.02 + 0.3 * pull_dead, 0.0, 2.5 * pull_dead + 0.5),
        "traction_lag": Prior(pull_lag, 0.2 * pull_lag, 0.3 * pull_lag, 2.5 * pull_lag + 0.3),
        "power_wait": Prior(0.0, 0.4, 0.0, 4.0),
        "resistance": Prior(1.05, 0.15 * _wider(stated.resistance, usual.resistance), 0.3, 3.0),
        "disturbance": Prior(0.0, 0.003, -1.0, 1.0),
        "brake": Prior(1.0, _DIFFUSE * brake_sd(train), 0.2, 2.5),
        "dead_time": Prior(1.15 * dead, dead_sd, 0.0, 2 * stated.slowest_dead_time * dead + 0.6),
        "lag": Prior(0.9 * lag, lag_sd, 0.3 * lag, 2.5 * stated.slowest_lag * lag + 0.5),
        "slowness": Prior(slowness or 0.3, 0.2 * slowness or 0.8, 0.0, 2.5 * slowness + 5),
        "release": Prior(1.15 * slower, 0.15 * slower, 0.5, 2.5 * slower),
        "brake_wait": Prior(0.0, 0.5, 0.0, 4.0),
        "cut_out_speed": Prior(0.0, 0.0, 0.0, 1e2),
        **{name: prior._replace(sd=0.0) for name, prior in HANDOVER.items()},
        "kept_power": Prior(_AUXILIARY_LOAD, _AUXILIARY_LOAD_SD, 0.0, 1e2),
        "creep": Prior(0.0, sqrt(creep_variance), -0.02, 0.02),
    }


def _shape(reach: float, order: int) -> Array:
    left = np.maximum(1 - np.array([*FRICTION_SPEEDS, _RATED_SPEED]) / reach, 0.0)
    shape = np.ones_like(left)
    for _ in range(order):
        shape *= left
    pinned: Array = (shape[:-1] - shape[-1]) / (shape[0] - shape[-1])
    return pinned


def widen_friction(cov: Array, times: float) -> None:
    """Add the prior's doubt of how the brake changes with speed, that many times as wide."""
    knots = slice(State.slot("friction"), State.slot("friction") + len(FRICTION_SPEEDS))
    roughness = times * _FRICTION_ROUGHNESS
    cov[knots, knots] += roughness * roughness * np.eye(len(FRICTION_SPEEDS))
    for reach, order, spread in _FRICTION_SHAPES:
        shape = times * spread * _shape(reach, order)
        cov[knots, knots] += np.outer(shape, shape)


def at_rest(train: Train, creep_variance: float) -> tuple[State, Array, Workspace]:
    """The state, its covariance and its bounds, for a train held by the normal brake."""
    state, cov, work = nominal_state(train), np.zeros((ESTIMATED, ESTIMATED)), Workspace()
    slots = {State.slot(name): prior for name, prior in _priors(train, creep_variance).items()}
    for i in range(NOTCH_GROUPS):
        slots[State.slot("notch_errors") + i] = Prior(0.0, NOTCH_SD, -0.6, 0.8)
    if coupler_play(train) and train.brake.rates[0] < _LIGHT_SHARE * train.brake.emergency_rate:
        slots[State.slot("notch_errors")] = Prior(0.0, _LIGHT_NOTCH_SD, -1.0, 0.8)
    first = State.slot("friction")
    for i, mean in enumerate(_FRICTION_MEAN * _shape(*_FRICTION_SHAPES[0][:2])):
        slots[first + i] = Prior(mean, 0.0, -0.7, 2.0)
    table = np.array([slots[i] for i in range(ESTIMATED)]).T
    state.slots[:ESTIMATED], sd, work.least.slots[:ESTIMATED], work.most.slots[:ESTIMATED] = table
    np.fill_diagonal(cov, sd * sd)
    widen_friction(cov, 1.0)
    state.braking = state.deceleration = train.normal_rate
    return state, cov, work
