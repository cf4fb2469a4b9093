"""From a recording's cycles to a train, with each value's uncertainty and the fit's error."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, isotonic_regression

from ato.errors import InputError
from ato.files.checks import BRAKE_LAG
from ato.profile import Profile
from ato.train import Train
from ato.units import KMH
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from hil.studies.identify import model as parameters
from hil.studies.identify.handover import look_for_handover
from hil.studies.identify.kernels import Array, Flags
from hil.studies.identify.model import Model, Values
from hil.studies.identify.motion import measure_motion
from hil.studies.identify.quantities import SHEET, TIGHT, Quantity, quantities
from hil.studies.identify.solver import Solution, Solver
from hil.studies.identify.tolerances import remaining_tolerances
from hil.studies.identify.trace import read_trace

_POOR_FIT = 3 * KMH
# In less time than this a notch's strength cannot be told from the shape of the lag.
_MIN_NOTCH_TIME = 1.0
# What the model's shape misses does not average out, however many readings there are.
_MIN_RELATIVE_SD = 0.002
_MIN_TIME_SD = 0.005
# Nor does the shape of the lag, which is worth about so many seconds of a notch.
_LAG_SHAPE_TIME = 0.03
_FRICTION_TIMES = ("brake_delay_s", "brake_dead_time_s", "brake_lag_s")


class Finding(NamedTuple):
    """In railway units."""

    key: str
    label: str
    unit: str
    sheet: float | None
    """None for a part that the data sheet does not have."""
    value: float
    uncertainty: float | None
    """Two standard deviations; None if the recording could not determine the value."""
    kept: str | None
    """What stands in for a value that was not determined."""
    seconds: float | None = None
    """For a notch, the time spent moving in it."""


class SpeedError(NamedTuple):
    rms: float
    worst: float


@dataclass(frozen=True, slots=True)
class Fit:
    train: Train
    sheet: Train
    findings: dict[str, Finding]
    error: SpeedError
    sheet_error: SpeedError
    readings: int
    stretches: int
    moving_time: float
    fastest: float
    handovers: int
    """How many stops showed a cut-out that the data sheet does not tell of."""
    is_distance: bool
    poor: bool
    warnings: list[str]


def identify(source: str, header: Header, cycles: Iterable[Cycle]) -> Fit:
    """Raises InputError if the run shows no notch, or too little movement."""
    if header.route.turn:
        raise InputError(
            f"{source}: the train turns back. Identify it from a run in one direction."
        )
    if header.log and header.log.handles_inferred:
        raise InputError(
            f"{source}: its notches were inferred from the motion, so a fit would only give back "
            "the data sheet. Identifying a train takes a log of both the power and the brake."
        )
    sheet = header.train
    trace = read_trace(source, header, cycles)
    motion = measure_motion(trace, header.route)
    plain = Model(sheet, Profile(sheet, header.route), trace, motion)
    solver = Solver(plain)
    solution, handovers = solver.solve(), 0
    if handover := look_for_handover(solver, solution):
        solver, solution, handovers = handover
    model = solver.model

    wanted = quantities(model.layout)
    sds, fixed = _uncertainties(model, wanted, solution)
    x = solver.refit(solution, fixed)
    found = model.layout.values(x)
    values = _monotonic(found, [sds[q.key] for q in wanted if q.notch])
    error, zero = _speed_error(model, x), np.zeros(len(x))

    as_stated = plain.layout.values(zero)
    stated = {q.key: float(q.read(as_stated)) for q in quantities(plain.layout)}
    wheel, seconds, findings = motion.wheel, model.seconds_in_notch(), {}
    for q in wanted:
        value, kept = float(q.read(values)), None
        if q.unseen:
            kept = q.follows
        elif fixed[q.parameter]:
            kept = SHEET if q.parent is None or fixed[q.parent] else q.follows
        if kept and handovers and (q.key not in stated or q.key in _FRICTION_TIMES):
            kept = "a usual value"
        used = seconds.get(q.notch, 0.0) if q.notch else None
        share = max(_MIN_RELATIVE_SD, _LAG_SHAPE_TIME / used if used else 0.0)
        least = _MIN_TIME_SD if q.unit == "s" else share * abs(value)
        # Every force is in proportion to the wheel's scale, known or not.
        of_wheel = 0.0 if q.unit == "s" else abs(value) * (wheel.sd or 0.012)
        uncertainty = None if kept else 2 * float(np.linalg.norm([sds[q.key], least, of_wheel]))
        on_sheet = stated.get(q.key)
        findings[q.key] = Finding(q.key, q.label, q.unit, on_sheet, value, uncertainty, kept, used)
    two_sd, kept = (2 * wheel.sd, None) if wheel.sd else (None, SHEET)
    key = "wheel_scale"
    findings[key] = Finding(key, "Wheel scale", "", 1, wheel.scale, two_sd, kept)

    warnings = _unmodelled_keys(sheet)
    poor = error.rms > _POOR_FIT
    if poor:
        warnings.append(
            "The fit is poor, so do not trust these values. Check the log's units and notches, "
            "and that the route is the one that was run."
        )
    if header.log and "gradient" in header.log.assumed:
        warnings.append("The track is taken as level. Any gradient is in these values.")
    if not motion.located and (header.route.gradients or header.route.curves):
        warnings.append(
            "No marker or stop confirms where the train ran. The gradients are taken from the "
            "route's first stop onwards."
        )
    if not (np.allclose(found.rates, values.rates) and np.allclose(found.shares, values.shares)):
        warnings.append(
            "Some notches came out no stronger than the one before. A train file needs them "
            "rising, so they were evened out."
        )
    if solver.left_out:
        warnings.append(
            f"{solver.left_out:,} readings fit no steady motion, as in a wheel slip, and were "
            "left out of the fit. The speed error counts them."
        )
    if trace.cut_at is not None:
        warnings.append(f"Only the first {trace.cut_at:,.0f} s were used, which is ample.")
    if handovers and not sheet.brake.regen_force:
        warnings.append(
            "A train file has an electric brake only under [regeneration], and motion cannot show "
            "what that returns. Its efficiency is set to the traction's, which lowers every energy."
        )
    train = _train(model.layout.train, values, wheel.scale if motion.is_distance else 1.0)
    return Fit(
        train=replace(train, tolerances=remaining_tolerances(sheet, train, model.layout.fastest)),
        sheet=sheet,
        findings=findings,
        error=error,
        sheet_error=_speed_error(plain, zero),
        readings=len(motion.t),
        stretches=int(motion.starts.sum()),
        moving_time=sum(seconds.values()),
        fastest=model.layout.fastest,
        handovers=handovers,
        is_distance=motion.is_distance,
        poor=poor,
        warnings=warnings,
    )


def _unmodelled_keys(sheet: Train) -> list[str]:
    """What becomes of the data sheet's keys that the model has no term for."""
    warnings = []
    if sheet.traction.series:
        warnings.append(
            "The train file leaves out [traction.series_motor]. The fit has only a fixed share of "
            "the force for each notch, and its values go with that. It is a rougher picture of "
            "such a train than a good data sheet."
        )
    return warnings


def _uncertainties(
    model: Model, wanted: list[Quantity], solution: Solution
) -> tuple[dict[str, float], Flags]:
    """Each value's standard deviation, and the parameters that the recording does not determine."""
    layout, x = model.layout, solution.x

    def read(x: Array) -> Array:
        values = layout.values(x)
        return np.array([q.read(values) for q in wanted])

    covariance, seconds = solution.covariance(solution.prior), model.seconds_in_notch()
    sds, fixed = {}, np.zeros(len(x), dtype=bool)
    for q, value, gradient in zip(wanted, read(x), approx_fprime(x, read, 1e-6), strict=True):
        sds[q.key] = float(np.sqrt(gradient @ covariance @ gradient))
        if q.unseen:
            continue
        # Without this, a narrow prior would pass for knowledge.
        wide_prior = solution.prior.copy()
        wide_prior[q.parameter] = 10.0
        alone = np.sqrt(gradient @ solution.covariance(wide_prior) @ gradient)
        fixed[q.parameter] |= alone >= q.tolerance * (q.size or value)
        if q.notch and seconds.get(q.notch, 0.0) < _MIN_NOTCH_TIME:
            fixed[q.parameter] = True
    fixed[parameters.TERMS] |= layout.slow
    for common, own in ((parameters.BRAKE, layout.brakes), (parameters.FORCE, layout.powers)):
        fixed[common] = fixed[own].all() and covariance[common, common] > (2 * TIGHT) ** 2
    for q in wanted:
        if q.parent is not None and fixed[q.parent]:
            fixed[q.parameter] = True
    return sds, fixed


def _monotonic(values: Values, sds: list[float]) -> Values:
    """Each notch must be stronger than the last. The least certain are moved most."""

    def rising(steps: Array, std_devs: list[float]) -> Array:
        margin = 1e-3 * steps.max() * np.arange(len(steps))
        level: Array = isotonic_regression(steps - margin, weights=np.array(std_devs) ** -2.0).x
        level += margin
        return level

    count = len(values.rates)
    shares = rising(values.shares, sds[count:])
    return replace(
        values,
        rates=rising(values.rates, sds[:count]),
        shares=shares / shares[-1],
        force=values.force * shares[-1],
    )


def _speed_error(model: Model, x: Array) -> SpeedError:
    """Over whole stretches with no correction on the way; only the mean speed is matched."""
    motion, parts = model.motion, []
    cuts = np.flatnonzero(motion.starts)[1:]
    for t, error in zip(np.split(motion.t, cuts), np.split(model.errors(x), cuts), strict=True):
        if motion.is_distance:
            # Over a second or more, so that the readings' quantisation does not pass for error.
            spans = max(int((t[-1] - t[0]) / max(1.0, 10 * motion.noise)), 1)
            picks = np.unique(np.linspace(0, len(t) - 1, spans + 1).round().astype(int))
            error = np.diff(error[picks]) / np.diff(t[picks])
        parts.append(error - error.mean())
    errors = np.concatenate(parts)
    return SpeedError(float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).max()))


def _train(sheet: Train, values: Values, wheel: float) -> Train:
    r0, r1, r2 = values.resistance.tolist()
    brake = sheet.brake
    release = min(values.brake_lag * values.release, BRAKE_LAG.high) if brake.release_lag else 0.0
    return replace(
        sheet,
        resistance=(r0, r1, r2),
        traction=replace(
            sheet.traction,
            shares=tuple(values.shares.tolist()),
            max_force=float(values.force),
            max_power=float(values.power),
            dead_time=float(values.power_dead_time),
            lag=float(values.power_lag),
            series=None,
            by_speed=values.effort,
        ),
        brake=replace(
            brake,
            rates=tuple(values.rates[:-1].tolist()),
            emergency_rate=float(values.rates[-1]),
            dead_time=float(values.brake_dead_time),
            lag=float(values.brake_lag),
            release_lag=float(release),
            blending=values.blending,
        ),
        metres_per_pulse=sheet.metres_per_pulse * wheel,
    )
