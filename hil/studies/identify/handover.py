"""Looks for an electric brake that cuts out before the air brake has built up.

A train file says that with `[regeneration.blending]`. So the run is fitted again to a data sheet
that has it, and that sheet is kept only if it explains the readings far better.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime

from ato.train import Blending, Train
from ato.units import KMH
from hil.studies.identify.model import Values
from hil.studies.identify.solver import Solution, Solver

_CUT_OUTS = np.arange(4.0, 25.0, 0.5) * KMH
# Where the second fit starts: the width of the fade, and the air brake's lag beyond the motors'.
_WIDTH, _AIR_LAG = 0.6 * KMH, 0.6
# One dip may be a slide or a bump in the track.
_FEWEST_STOPS = 2
# Before the second fit, a dip must stand out by so many σ, and be this share of the usual one.
_LEAST_SIGMAS, _LEAST_SIZE = 4.0, 0.2
# After it, the log-likelihood must have gained this much, and the dip must take this share.
_LEAST_GAIN, _LEAST_DIP = 15.0, 0.3
# The most force and power that a train file takes.
_MOST_FORCE, _MOST_POWER = 5e6, 5e7


class Handover(NamedTuple):
    solver: Solver
    solution: Solution
    stops: int


def look_for_handover(plain: Solver, solution: Solution) -> Handover | None:
    model, sheet = plain.model, plain.model.layout.train
    # An automatic air brake is slow at every speed, and blending that is stated is fitted anyway.
    if sheet.brake.blending or sheet.brake.ramps:
        return None
    speed = _likeliest_cut_out(plain, solution)
    if speed is None:
        return None
    rivals = []
    for ramps in (False, True):
        solver = Solver(model.of(_with_cut_out(sheet, speed, ramps)))
        found = solver.solve()
        rivals.append((solver.misfit(found.x), solver, found))
    misfit, solver, found = min(rivals, key=lambda rival: rival[0])
    dip = _dip(solver.model.layout.values(found.x), solver.model.layout.train)
    if plain.misfit(solution.x) - misfit < _LEAST_GAIN or dip < _LEAST_DIP:
        return None
    return Handover(solver, found, model.brakings_through(speed))


def _dip(values: Values, train: Train) -> float:
    """The share of the normal brake that is missing just as the motors' part has gone."""
    assert values.blending
    rate = float(values.rates[train.normal_brake - 1])
    fading = (values.blending.full_speed - values.blending.gone_speed) / rate
    lag = values.brake_lag * (rate / values.rates[-1] if train.brake.ramps else 1.0)
    delay = values.brake_dead_time + lag
    return float(delay / fading * (1 - np.exp(-fading / delay)))


def _likeliest_cut_out(plain: Solver, solution: Solution) -> float | None:
    """Where a dip would explain most of what no change of the other parameters can."""
    model, x = plain.model, solution.x
    sheet, errors = model.layout.train, model.errors(x)
    slopes = approx_fprime(x, lambda at: plain.innovations(model.errors(at)), 1e-5)
    covariance = np.linalg.inv(slopes.T @ slopes + np.diag(solution.prior**-2))
    left = plain.innovations(errors)
    best, most = None, _LEAST_SIGMAS
    without = model.of(_with_cut_out(sheet, -_WIDTH, False)).errors(x)
    for speed in _CUT_OUTS.tolist():
        if model.brakings_through(speed) < _FEWEST_STOPS:
            continue
        dip = plain.innovations(without - model.of(_with_cut_out(sheet, speed, False)).errors(x))
        own = dip - slopes @ (covariance @ (slopes.T @ dip))
        weight = max(float(own @ dip), 1e-12)
        size = float(own @ left) / weight
        if size > _LEAST_SIZE and size * weight**0.5 > most:
            best, most = speed, size * weight**0.5
    return best


def _with_cut_out(sheet: Train, speed: float, ramps: bool) -> Train:
    brake = sheet.brake
    if not brake.regen_force:
        # Nothing is known of the motors' limits, so they do all the service braking.
        force = brake.rates[-1] * sheet.tolerances.strongest_brake * sheet.inertia
        brake = replace(
            brake,
            regen_force=min(force, _MOST_FORCE),
            regen_power=min(force * sheet.max_speed, _MOST_POWER),
            regen_efficiency=sheet.traction.efficiency,
        )
    blending = Blending(full_speed=speed + _WIDTH / 2, gone_speed=speed - _WIDTH / 2, lag=brake.lag)
    brake = replace(brake, blending=blending, lag=brake.lag + _AIR_LAG, ramps=ramps)
    return replace(sheet, brake=brake)
