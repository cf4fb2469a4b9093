"""The brake's strength and delay in one stop: the model of `ato identify`, fitted to its speeds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ato.errors import InputError
from ato.profile import Profile
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from hil.studies.analysis.halts import place, speed
from hil.studies.identify.kernels import STEP, Array
from hil.studies.identify.model import BRAKE, BRAKE_DELAY, FORCE, FRICTION, POWER, Model
from hil.studies.identify.motion import Motion
from hil.studies.identify.trace import read_trace

_BEFORE_BRAKING = 4.0  # s
_MIN_BRAKING = 3.0  # s
_MAX_GAP = 1.5  # s
_MIN_SPEED = 0.3  # m/s
# From a lower speed, in m/s, friction near standstill cannot be told from the brake's strength.
_FRICTION_SPEED = 9.0
_MAX_RMS_ERROR = 0.15  # m/s
_MAX_DELAY_RANGE = 0.5  # s
_BOUND = 5.0  # on the logarithm of each factor


class BrakeFit(NamedTuple):
    strength: float
    """1 is the data sheet."""
    delay: float | None
    """Dead time plus lag; None if the notch changed too little to show it."""


def fit_brake(cycles: Sequence[Cycle], start: int, header: Header, line: Profile) -> BrakeFit | str:
    """`start` is the braking point. Where there is no fit, the answer says why."""
    if header.log and header.log.handles_inferred:
        return "the notches were inferred from the motion"
    began, estimate = cycles[start].t, cycles[start].command.estimate
    used = [c for c in cycles if c.t >= began - _BEFORE_BRAKING and speed(c) > _MIN_SPEED]
    if not used or used[-1].t - began < _MIN_BRAKING:
        return "the braking was too brief"
    times, speeds, places = np.array([(c.t, speed(c), place(c)) for c in used]).T
    if np.diff(times).max() > _MAX_GAP or any(c.notch is None for c in used):
        return "part of the braking is missing"
    try:
        trace = read_trace(header.source, header, used)
    except InputError:
        return "a notch was recorded that the train does not have"

    # A log's rows may be unevenly spaced, and every second should count alike.
    t = np.arange(times[0], times[-1], STEP)
    v, position = np.interp(t, times, speeds), np.interp(t, times, places)
    # One stop says little of traction and resistance, so those are the controller's estimates.
    readings = v + estimate.extra_resistance * (t - t[0])
    model = Model(header.train, line, trace, Motion(t, readings, False, t == t[0], v, position))
    x = np.zeros(model.layout.size)
    x[[FORCE, POWER]] = np.log(estimate.traction_strength)
    free = [BRAKE, BRAKE_DELAY, FRICTION] if v[0] > _FRICTION_SPEED else [BRAKE, BRAKE_DELAY]

    def residuals(parameters: Array) -> Array:
        x[free] = parameters
        errors = model.errors(x)
        return errors - float(errors.mean())  # The first speed is as uncertain as the others.

    if not np.isfinite(residuals(x[free])).all():
        return "the speeds or the estimates are not all finite"
    found = least_squares(residuals, x[free], bounds=(-_BOUND, _BOUND), xtol=1e-4)
    x[free] = found.x
    rms = np.sqrt(np.mean(found.fun**2))
    if not rms < _MAX_RMS_ERROR:
        return "the speed does not follow the notches, as when a wheel slides"
    values = model.layout.values(x)
    delay = float(values.brake_dead_time + values.brake_lag)
    # The range of delays that fit within a fifth as well, from the curvature at the minimum.
    covariance = np.linalg.inv(found.jac.T @ found.jac / len(t) + 1e-12 * np.eye(len(free)))
    delay_range = 2 * delay * np.sqrt(covariance[1, 1] * ((1.2 * rms + 0.001) ** 2 - rms**2))
    return BrakeFit(float(np.exp(x[BRAKE])), delay if delay_range < _MAX_DELAY_RANGE else None)
