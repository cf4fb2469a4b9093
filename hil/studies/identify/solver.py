"""Least squares over the model, with the noise levels learnt from the recording itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize

from hil.studies.identify.kernels import Array, Flags, whiten
from hil.studies.identify.model import Model

# Beyond this many standard deviations a reading is a slip or a glitch, and counts for less.
_OUTLIER = 3.0
# The least doubt in the model: the speed wanders by 2 mm/s in a second.
_LEAST_WALK = 2e-3
_LEAST_NOTCH_SPREAD = 0.025
_ROUNDS = 3
# Beyond this many, the motion is taken up afresh after the reading.
_BREAK = 6.0
_BOUND = 3.0


@dataclass(frozen=True, slots=True)
class Solution:
    x: Array
    information: Array
    """The inverse covariance that the readings alone give."""
    prior: Array

    def covariance(self, prior: Array) -> Array:
        return np.linalg.inv(self.information + np.diag(prior**-2)).astype(np.float64)


class Solver:
    def __init__(self, model: Model) -> None:
        self._model, self._kicks = model, model.kicks()
        self._starts = model.motion.starts
        # A reading's error, the speed's random walk, and a factor on the notch timing's doubt.
        self._noise = np.array([model.motion.noise, 0.05, 1.0])

    def solve(self) -> Solution:
        layout = self._model.layout
        x, prior, free = np.zeros(layout.size), layout.prior(), np.ones(layout.size, dtype=bool)
        solution = self._fit(x, prior, free)
        for _ in range(_ROUNDS - 1):
            errors = self._model.errors(solution.x)
            self._learn_noise(errors)
            for _ in range(3):
                if not self._break_at_slips(errors):
                    break
                self._learn_noise(errors)
            prior = self._learn_spread(solution)
            solution = self._fit(solution.x, prior, free)
        return solution

    def refit(self, solution: Solution, pinned: Flags) -> Array:
        """Hold some entries at the data sheet, so that the rest agree with what is written."""
        return self._fit(np.where(pinned, 0.0, solution.x), solution.prior, ~pinned).x

    def _whiten(self, errors: Array, noise: Array) -> tuple[Array, float]:
        motion = self._model.motion
        reading, walk, timing = noise**2
        return whiten(
            errors, motion.t, self._starts, motion.is_distance, reading, walk, self._kicks * timing
        )

    def _fit(self, x: Array, prior: Array, free: Flags) -> Solution:
        x = x.copy()

        def residuals(entries: Array) -> Array:
            x[free] = entries
            surprises, _ = self._whiten(self._model.errors(x), self._noise)
            return _softened(np.concatenate((surprises, entries / prior[free])))

        def normal_equations(entries: Array) -> tuple[Array, Array]:
            rows = np.vstack((residuals(entries), slopes(residuals, entries, 1e-5).T))
            products: Array = np.einsum("ik,jk->ij", rows, rows)
            return products[0], products[1:, 1:]

        # Scipy gets the same problem, rotated so that the whole residual lies along the first
        # axis. It then factorises some 40 rows, not one for each reading.
        def rotated(entries: Array) -> Array:
            return np.append(np.sqrt(np.sum(residuals(entries) ** 2)), np.zeros(len(entries)))

        def rotated_slopes(entries: Array) -> Array:
            first, curvature = normal_equations(entries)
            along = first[1:] / np.sqrt(first[0] + 1e-30)
            sizes, axes = np.linalg.eigh(curvature - np.outer(along, along))
            return np.vstack((along, (axes * np.sqrt(np.maximum(sizes, 0.0))).T))

        found = least_squares(
            rotated,
            x[free],
            jac=rotated_slopes,
            bounds=(-_BOUND, _BOUND),
            x_scale=prior[free],
            ftol=1e-4,
            max_nfev=25,
        )
        x[free] = found.x
        of_prior = slopes(lambda entries: _softened(entries / prior[free]), found.x, 1e-5)
        return Solution(x, found.jac.T @ found.jac - of_prior**2, prior)

    def _break_at_slips(self, errors: Array) -> bool:
        """A slip or a slide must not be explained by the brake. Says whether there was one."""
        wild = np.abs(self._whiten(errors, self._noise)[0]) > _BREAK
        starts = self._starts | (np.convolve(wild, np.ones(3), "same") > 0)
        # More than this is the model's failure, not the wheel's, and must show as such.
        if not wild.any() or np.mean(starts & ~self._model.motion.starts) > 0.1:
            return False
        self._starts = starts
        return True

    @property
    def left_out(self) -> int:
        """How many readings were taken for slips or glitches."""
        return int(np.sum(self._starts & ~self._model.motion.starts))

    def _learn_noise(self, errors: Array) -> None:
        """By maximum likelihood."""

        def cost(logs: Array) -> float:
            surprises, log_sum = self._whiten(errors, np.exp(logs))
            return float(np.sum(_softened(surprises) ** 2)) / 2 + log_sum

        bounds = np.log([(1e-3, 100.0), (_LEAST_WALK, 2.0), (0.5, 3.0)])
        start = np.clip(np.log(self._noise), bounds[:, 0], bounds[:, 1])
        coarse = {"xtol": 0.03, "ftol": 1e-4}
        self._noise = np.exp(
            minimize(cost, start, method="Powell", bounds=bounds, options=coarse).x
        )

    def _learn_spread(self, solution: Solution) -> Array:
        """How unevenly the notches stray from the sheet, judged by those that are well known."""
        layout = self._model.layout
        prior = layout.prior()
        for group in (layout.brakes, layout.powers):
            own = solution.x[group]
            variance = np.diag(solution.covariance(solution.prior))[group]
            known = np.maximum(1 - variance / solution.prior[group] ** 2, 0.0).sum()
            if known > 2:
                prior[group] = np.hypot(np.sqrt(np.sum(own**2) / known), _LEAST_NOTCH_SPREAD)
        return prior


def _softened(residuals: Array) -> Array:
    """Their squares add up to Huber's loss."""
    size = np.abs(residuals)
    inside = np.minimum(size, _OUTLIER)
    softened: Array = np.copysign(np.sqrt(inside * (2 * size - inside)), residuals)
    return softened


def slopes(function: Callable[[Array], Array], x: Array, step: float) -> Array:
    """The Jacobian, by forward differences."""
    at = function(x)
    return np.array([(function(x + nudge) - at) / step for nudge in np.eye(len(x)) * step]).T
