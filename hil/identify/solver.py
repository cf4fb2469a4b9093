"""Least squares over the model, with the noise levels learnt from the recording itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize

from hil.identify.kernels import Array, Flags, whiten
from hil.identify.model import Model

# Beyond this many standard deviations a reading is a slip or a glitch, and counts for less.
_OUTLIER = 3.0
# The least doubt in the model: the speed wanders by 2 mm/s in a second.
_LEAST_WALK = 2e-3
_LEAST_NOTCH_SPREAD = 0.025
_ROUNDS = 3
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
        # A reading's error, the speed's random walk, and a factor on the notch timing's doubt.
        self._noise = np.array([model.motion.noise, 0.05, 1.0])

    def solve(self) -> Solution:
        layout = self._model.layout
        x, prior, free = np.zeros(layout.size), layout.prior(), np.ones(layout.size, dtype=bool)
        solution = self._fit(x, prior, free)
        for _ in range(_ROUNDS - 1):
            self._learn_noise(solution.x)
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
            errors, motion.t, motion.starts, motion.is_distance, reading, walk, self._kicks * timing
        )

    def _fit(self, x: Array, prior: Array, free: Flags) -> Solution:
        x = x.copy()

        def residuals(entries: Array) -> Array:
            x[free] = entries
            surprises, _ = self._whiten(self._model.errors(x), self._noise)
            return np.concatenate((surprises, entries / prior[free]))

        found = least_squares(
            residuals,
            x[free],
            bounds=(-_BOUND, _BOUND),
            loss="huber",
            f_scale=_OUTLIER,
            x_scale=prior[free],
            # Scipy's own steps are so small that rounding in long sums would swamp them.
            jac=lambda entries: slopes(residuals, entries, 1e-5),
            ftol=1e-4,
            max_nfev=25,
        )
        x[free] = found.x
        jacobian = found.jac[: len(self._model.motion.t)]
        return Solution(x, jacobian.T @ jacobian, prior)

    def _learn_noise(self, x: Array) -> None:
        """By maximum likelihood."""
        errors = self._model.errors(x)

        def cost(logs: Array) -> float:
            surprises, log_sum = self._whiten(errors, np.exp(logs))
            size = np.abs(surprises)
            inside = np.minimum(size, _OUTLIER)
            return float(np.sum(inside * (size - inside / 2))) + log_sum

        bounds = np.log([(1e-3, 100.0), (_LEAST_WALK, 2.0), (0.5, 3.0)])
        start = np.clip(np.log(self._noise), *bounds.T)
        self._noise = np.exp(minimize(cost, start, method="L-BFGS-B", bounds=bounds).x)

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


def slopes(function: Callable[[Array], Array], x: Array, step: float) -> Array:
    """The Jacobian, by forward differences."""
    at = function(x)
    return np.array([(function(x + nudge) - at) / step for nudge in np.eye(len(x)) * step]).T
