"""Least squares over the model, with the noise levels learnt from the recording itself."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime, least_squares, minimize
from scipy.special import huber

from hil.studies.identify.kernels import Array, Flags, whiten
from hil.studies.identify.model import Model

# Beyond this many standard deviations a reading is a slip or a glitch, and counts for less.
_OUTLIER = 3.0
# The least process noise: a random walk of the speed by 2 mm/s in a second.
_MIN_PROCESS_NOISE = 2e-3
_MIN_NOTCH_SD = 0.025
_ROUNDS = 3
# Beyond this many standard deviations, the filter restarts after the reading.
_RESTART = 6.0
_BOUND = 3.0
# Keeps a sum of products positive definite.
_ROUNDING = 1e-12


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
        self.model, self._timing_variances = model, model.timing_variances()
        self._starts = model.motion.starts
        # A reading's error, the speed's random walk, and a factor on the notch timing's error.
        self._noise = np.array([model.motion.noise, 0.05, 1.0])

    def solve(self) -> Solution:
        layout = self.model.layout
        x, prior, free = np.zeros(layout.size), layout.prior(), np.ones(layout.size, dtype=bool)
        solution = self._fit(x, prior, free)
        for _ in range(_ROUNDS - 1):
            errors = self.model.errors(solution.x)
            self._estimate_noise(errors)
            for _ in range(3):
                if not self._restart_at_slips(errors):
                    break
                self._estimate_noise(errors)
            prior = self._estimate_prior(solution)
            solution = self._fit(solution.x, prior, free)
        return solution

    def refit(self, solution: Solution, fixed: Flags) -> Array:
        """Hold some parameters at the data sheet, so that the rest agree with what is written."""
        return self._fit(np.where(fixed, 0.0, solution.x), solution.prior, ~fixed).x

    def innovations(self, errors: Array) -> Array:
        """In standard deviations. Nothing is taken for a slip, so that two models compare."""
        return self._whiten(errors, self._noise, self.model.motion.starts)[0]

    def misfit(self, x: Array) -> float:
        """Less the log-likelihood of every reading."""
        starts = self.model.motion.starts
        return self._likeliest_noise(self.model.errors(x), starts)[1]

    def _whiten(self, errors: Array, noise: Array, starts: Flags) -> tuple[Array, float]:
        motion = self.model.motion
        reading, process, timing = noise**2
        return whiten(
            errors,
            motion.t,
            starts,
            motion.is_distance,
            reading,
            process,
            self._timing_variances * timing,
        )

    def _fit(self, x: Array, prior: Array, free: Flags) -> Solution:
        x = x.copy()

        def residuals(parameters: Array) -> Array:
            x[free] = parameters
            innovations, _ = self._whiten(self.model.errors(x), self._noise, self._starts)
            return _huber_residuals(np.concatenate((innovations, parameters / prior[free])))

        count = int(free.sum())
        information = np.zeros((count, count))

        # The same problem, turned so that the residuals lie along one axis. It then has a row for
        # each parameter, not for each reading, whose decomposition took most of the time.
        def turned(parameters: Array) -> Array:
            return np.append(np.linalg.norm(residuals(parameters)), np.zeros(count))

        def turned_slopes(parameters: Array) -> Array:
            slopes = approx_fprime(parameters, residuals, 1e-5)
            both = np.column_stack((residuals(parameters), slopes))
            of_readings = np.einsum("ki,kj", both[:-count], both[:-count])
            information[:] = of_readings[1:, 1:]
            products = of_readings + both[-count:].T @ both[-count:]
            products += np.diag(_ROUNDING * (1 + np.diag(products)))
            return np.asarray(np.linalg.cholesky(products).T[:, 1:], dtype=np.float64)

        found = least_squares(
            turned,
            x[free],
            jac=turned_slopes,
            bounds=(-_BOUND, _BOUND),
            x_scale=prior[free],
            ftol=1e-4,
            max_nfev=25,
        )
        x[free] = found.x
        return Solution(x, information, prior)

    def _restart_at_slips(self, errors: Array) -> bool:
        """A slip or a slide must not be explained by the brake. Says whether there was one."""
        outliers = np.abs(self._whiten(errors, self._noise, self._starts)[0]) > _RESTART
        starts = self._starts | (np.convolve(outliers, np.ones(3), "same") > 0)
        # More than this is the model's failure, not the wheel's, and must show as such.
        if not outliers.any() or np.mean(starts & ~self.model.motion.starts) > 0.1:
            return False
        self._starts = starts
        return True

    @property
    def left_out(self) -> int:
        """How many readings were taken for slips or glitches."""
        return int(np.sum(self._starts & ~self.model.motion.starts))

    def _estimate_noise(self, errors: Array) -> None:
        self._noise = self._likeliest_noise(errors, self._starts)[0]

    def _likeliest_noise(self, errors: Array, starts: Flags) -> tuple[Array, float]:
        def cost(logs: Array) -> float:
            innovations, log_sum = self._whiten(errors, np.exp(logs), starts)
            return float(huber(_OUTLIER, innovations).sum()) + log_sum

        bounds = np.log([(1e-3, 100.0), (_MIN_PROCESS_NOISE, 2.0), (0.5, 3.0)])
        start = np.clip(np.log(self._noise), bounds[:, 0], bounds[:, 1])
        coarse = {"xtol": 0.03, "ftol": 1e-4}
        found = minimize(cost, start, method="Powell", bounds=bounds, options=coarse)
        return np.exp(found.x), float(found.fun)

    def _estimate_prior(self, solution: Solution) -> Array:
        """How unevenly the notches differ from the sheet, judged by those that are well known."""
        layout = self.model.layout
        prior = layout.prior()
        for group in (layout.brakes, layout.powers):
            own = solution.x[group]
            variance = np.diag(solution.covariance(solution.prior))[group]
            known = np.maximum(1 - variance / solution.prior[group] ** 2, 0.0).sum()
            if known > 2:
                prior[group] = np.hypot(np.sqrt(np.sum(own**2) / known), _MIN_NOTCH_SD)
        return prior


def _huber_residuals(residuals: Array) -> Array:
    """Their squares add up to twice Huber's loss.

    With scipy's own `loss="huber"`, outliers would drop out of the information matrix.
    """
    return np.asarray(np.copysign(np.sqrt(2 * huber(_OUTLIER, residuals)), residuals))
