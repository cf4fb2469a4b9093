"""The brake's strength and delay in one stop: the model of `ato identify`, fitted to its speeds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ato.errors import InputError
from ato.profile import Profile
from ato.signals import Fault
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
# A loss on the way is looked for only if one strength fits worse than this, in m/s. It must be of
# this share, with this many seconds of braking on each side, and divide the misfit by this much.
_SUSPECT_RMS_ERROR = 0.03
_MIN_LOSS = 0.3
_MIN_SIDE = 1.5
_MIN_GAIN = 4.0
_PROBE = 0.05  # A small change in the logarithm of the brake's strength.


class BrakeLoss(NamedTuple):
    share: float
    position: float
    speed: float


class BrakeFit(NamedTuple):
    strength: float
    """1 is the data sheet."""
    delay: float | None
    """Dead time plus lag; None if the notch changed too little to show it."""
    loss: BrakeLoss | None = None
    """Where the brake weakened during the stop. `strength` is then what it had before."""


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
    rms = np.sqrt(np.mean(found.fun**2))
    if rms > _SUSPECT_RMS_ERROR and not any(Fault.WHEEL_SLIDE in c.command.faults for c in used):
        onsets = t[(t > began + estimate.brake_delay + _MIN_SIDE) & (t < t[-1] - _MIN_SIDE)]
        if len(onsets) and (lost := _fit_loss(residuals, found.x, t, onsets, rms / _MIN_GAIN)):
            strength, share, onset = lost
            at = (float(np.interp(onset, t, values)) for values in (position, v))
            return BrakeFit(strength, None, BrakeLoss(share, *at))
    x[free] = found.x
    if not rms < _MAX_RMS_ERROR:
        return "the speed does not follow the notches, as when a wheel slides"
    values = model.layout.values(x)
    delay = float(values.brake_dead_time + values.brake_lag)
    # The range of delays that fit within a fifth as well, from the curvature at the minimum.
    covariance = np.linalg.inv(found.jac.T @ found.jac / len(t) + 1e-12 * np.eye(len(free)))
    delay_range = 2 * delay * np.sqrt(covariance[1, 1] * ((1.2 * rms + 0.001) ** 2 - rms**2))
    return BrakeFit(float(np.exp(x[BRAKE])), delay if delay_range < _MAX_DELAY_RANGE else None)


def _fit_loss(
    residuals: Callable[[Array], Array], guess: Array, t: Array, onsets: Array, most_rms: float
) -> tuple[float, float, float] | None:
    """The strength before, the share lost and its time, if a sudden loss explains the speeds.

    The first parameter is the brake's strength.
    """
    probe = np.eye(len(guess))[0] * _PROBE

    def parts(parameters: Array) -> tuple[Array, Array]:
        """The misfit with no loss, and the speed that the brake has taken off so far."""
        errors = residuals(parameters)
        return errors, (residuals(parameters + probe) - errors) / np.expm1(_PROBE)

    def since(taken: Array, onset: float) -> Array:
        step: Array = (taken - np.interp(onset, t, taken)) * (t > onset)
        return step - float(step.mean())

    def with_loss(all_: Array) -> Array:
        errors, taken = parts(all_[:-2])
        return errors - float(all_[-2]) * since(taken, all_[-1])

    # The misfit has many minima in time, so a linear fit at each second finds where to begin.
    errors, taken = parts(guess * (probe > 0))
    starts = []
    for onset in onsets[:: round(1 / STEP)]:
        columns = np.column_stack([taken, since(taken, onset)])
        factors = np.linalg.lstsq(columns, errors)[0]
        starts.append((float(np.std(errors - columns @ factors)), onset))
    first = np.array([*(guess * (probe > 0)), 0.5, min(starts)[1]])
    low = [*[-_BOUND] * len(guess), 0.0, onsets[0] - STEP]
    high = [*[_BOUND] * len(guess), 1.0, onsets[-1] + STEP]
    found = least_squares(with_loss, first, bounds=(low, high), xtol=1e-4, max_nfev=30)
    share, onset = found.x[-2:]
    if share < _MIN_LOSS or np.sqrt(np.mean(found.fun**2)) > min(most_rms, _MAX_RMS_ERROR):
        return None
    return float(np.exp(found.x[0])), float(share), float(onset)
