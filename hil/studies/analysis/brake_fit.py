"""Measures the brake's strength and delay from the speeds of one stop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ato.profile import Profile
from ato.train import Train
from hil.recording.model import Cycle
from hil.studies.analysis.halts import place, speed

Array = NDArray[np.float64]

_STEP = 0.05
_RUN_UP = 4.0
_SHORTEST = 3.0
_LONGEST_GAP = 1.5
_SLOWEST = 0.3
# Friction changes below about this speed, which must not be taken for the brake's strength.
_FRICTION_SPEED = 7.0
_DELAYS = np.arange(0.1, 4.0, 0.03)
_WORST_MISFIT = 0.15


class BrakeFit(NamedTuple):
    strength: float
    """1 is the data sheet."""
    delay: float | None
    """Dead time plus lag; None if the notch changed too little to show it."""


def fit_brake(cycles: Sequence[Cycle], start: int, train: Train, line: Profile) -> BrakeFit | str:
    """`start` is the braking point. Where there is no fit, the answer says why."""
    began, belief = cycles[start].t, cycles[start].command.estimate
    used = [c for c in cycles if c.t >= began - _RUN_UP and speed(c) > _SLOWEST]
    if not used or used[-1].t - began < _SHORTEST:
        return "the braking was too brief"
    times = np.array([c.t for c in used])
    if np.diff(times).max() > _LONGEST_GAP or any(c.notch is None for c in used):
        return "part of the braking is missing"
    t = np.arange(times[0], times[-1], _STEP)
    v = np.interp(t, times, [speed(c) for c in used])
    held = np.searchsorted(times, t + 1e-6, side="right") - 1
    brake, power = np.array([_demand(c, train) for c in used])[held].T

    traction = train.traction
    effort = np.minimum(traction.max_force, traction.max_power / v) * belief.traction_strength
    pull = _respond(power, traction.dead_time, traction.lag) * effort
    resistance = np.polyval(train.resistance[::-1], v)
    drag = np.interp(t, times, [line.drag(place(c))[0] for c in used]) + belief.extra_resistance
    braked = v - _integral((pull - resistance) / train.inertia - drag)

    slow = np.maximum(0.0, 1 - v / _FRICTION_SPEED) * (v[0] > 1.3 * _FRICTION_SPEED)
    dead_share = train.brake.dead_time / max(train.brake.dead_time + train.brake.lag, 1e-3)
    fits = []
    for delay in _DELAYS:
        acting = _respond(brake, delay * dead_share, delay * (1 - dead_share))
        terms = np.array([np.ones(len(t)), -_integral(acting), -_integral(acting * slow)]).T
        solution = np.linalg.lstsq(terms, braked)[0]
        misfit = np.sqrt(np.mean((terms @ solution - braked) ** 2))
        fits.append((float(misfit), float(solution[1]), float(delay)))
    least, strength, best = min(fits)
    if not least < _WORST_MISFIT:
        return "the speed does not follow the notches, as when a wheel slides"
    as_good = [delay for misfit, _, delay in fits if misfit < 1.2 * least + 0.001]
    return BrakeFit(strength, best if max(as_good) - min(as_good) < 0.5 else None)


def _demand(cycle: Cycle, train: Train) -> tuple[float, float]:
    if cycle.emergency:
        return train.brake.emergency_rate, 0.0
    notch = max(-train.brake_notches, min(cycle.notch or 0, train.power_notches))
    if notch > 0:
        return 0.0, train.traction.shares[notch - 1]
    return train.brake.rates[-notch - 1] if notch else 0.0, 0.0


def _respond(demand: Array, dead_time: float, lag: float) -> Array:
    """Each step's mean output of a dead time and a lag, from a steady start."""
    ends = np.arange(len(demand) + 1) * _STEP
    share = np.diff(np.exp(-np.maximum(ends - dead_time, 0.0) / max(lag, 1e-3)))
    change = np.convolve(demand - demand[0], -share)[: len(demand)]
    before = np.concatenate(([0.0], change[:-1]))
    return np.asarray(demand[0] + (change + before) / 2)


def _integral(values: Array) -> Array:
    return np.asarray((np.cumsum(values) - values) * _STEP)
