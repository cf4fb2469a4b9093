"""A run's balance of forces: the acceleration that a train fitted to that run does not explain.

The train is that of `ato identify`. Its wheel, load, resistance and brake are all free, so what is
left over, at the same place in every run, belongs to the track.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solve_triangular
from scipy.optimize import approx_fprime, nnls

from ato.model.forces import adhesion_demand
from ato.model.track import track_drag
from ato.profile import Profile
from ato.record import Array
from hil.studies.identify.model import Model
from hil.studies.survey.runs import Run

CREEP = 0.006
"""The share by which a wheel may turn faster or slower on dry rail, for each m/s² asked of it."""
# In m/s. Below this, brakes change over and friction rises, and little track goes by.
_SLOWEST = 3.0
# In s: the least time between the readings that give an acceleration, from pulses and from speeds.
_SPAN, _SPEED_SPAN = 1.5, 2.5
# In m/s²: the least error of an acceleration, and what the span is lengthened to reach.
_LEAST_SD, _WANTED_SD = 0.004, 0.02
# The shares by which a force may differ from the model's: at one speed, and in one leg.
_BY_SPEED, _BY_LEG = 0.1, 0.08
_OUTLIER = 2.5
_STEEPEST = 0.05


class Balance:
    """A row for each window of a few seconds. A stretch of track is a start and end on the line."""

    def __init__(self, run: Run) -> None:
        self.run, motion, train = run, run.motion, run.recording.header.train
        self.model = Model(train, Profile(train, run.route), run.trace, motion)
        self.x = np.zeros(self.model.layout.size)
        self.length = max(train.length, 1.0)
        self.gravity = run.way * track_drag(1.0, train.mass, train.inertia)
        self._picks = self._windows()
        before, middle, after = motion.position[self._picks]
        # Three places stand for the triangle by which a second difference weighs its window.
        self.fronts = run.on_line(np.array([(before + middle) / 2, middle, (middle + after) / 2]))
        self.used = motion.speed[self._picks].min(axis=0, initial=inf) > _SLOWEST
        for start, end in run.route.neutral_sections:
            self.used &= (after < start) | (before > end + 2 * motion.speed[self._picks[1]])
        self.weights = self.used / 0.05
        self.left = self._errors = np.zeros(len(middle))
        self._design = np.zeros((len(middle), 0))

    def _windows(self) -> np.ndarray:
        """The three readings of each."""
        motion = self.run.motion
        span = max(_SPAN, (2.5 * motion.noise / _WANTED_SD) ** 0.5)
        span = min(span, 5.0) if motion.is_distance else _SPEED_SPAN
        rows: list[tuple[int, ...]] = []
        for a, b in pairwise([*np.flatnonzero(motion.starts), len(motion.t)]):
            times = motion.t[a:b]
            picks = a + np.unique(np.searchsorted(times, np.arange(times[0], times[-1], span)))
            rows += zip(picks, picks[1:], picks[2:], strict=False)
        return np.array(rows, dtype=np.int64).reshape(-1, 3).T

    def _acceleration(self, distances: Array) -> Array:
        t, s = self.run.motion.t[self._picks], distances[self._picks]
        speeds = np.diff(s, axis=0) / np.diff(t, axis=0)
        found: Array = (speeds[1] - speeds[0]) / ((t[2] - t[0]) / 2)
        return found

    def _unexplained(self, x: Array) -> Array:
        errors, motion = self.model.errors(x), self.run.motion
        if not motion.is_distance:
            errors = cumulative_trapezoid(errors, motion.t, initial=0)
        return self._acceleration(errors)

    def demands(self) -> tuple[Array, Array]:
        """What the motors and the brakes ask of the rail at each reading, as if at rest."""
        (pull, brake), speed = self.model.efforts(self.x), self.run.motion.speed
        return adhesion_demand(pull, speed), adhesion_demand(brake, speed)

    def leave_out(self, start: float, end: float) -> None:
        """The windows between those times."""
        t = self.run.motion.t[self._picks]
        self.used &= (t[2] < start) | (t[0] > end)
        self.weights = self.weights * self.used

    def effect(self, start: float, end: float) -> Array:
        """The acceleration in each window from a slope of 1 on that stretch."""
        rears = self.fronts - self.run.way * self.length
        under = np.abs(self.fronts.clip(start, end) - rears.clip(start, end)).mean(axis=0)
        effect: Array = -self.gravity * under / self.length
        return effect

    def fit(self, stretches: Sequence[tuple[float, float]] = (), rounds: int = 1) -> None:
        """By Gauss and Newton, with the slope of each of these stretches free as well."""
        prior = self.model.layout.prior()
        for _ in range(rounds if self.used.any() else 0):
            slopes = -approx_fprime(self.x, self._unexplained, 1e-5).reshape(-1, len(prior))
            self._errors = self._unexplained(self.x) + slopes @ self.x
            self._design = np.column_stack((slopes * prior, *self._departures()))
            design = self._with(self.effects(stretches))
            for _ in range(3):
                weighted = design * self.weights[:, None]
                normal = weighted.T @ weighted + np.eye(design.shape[1])
                found = np.linalg.solve(normal, weighted.T @ (self._errors * self.weights))
                self.left = self._errors - design @ found
                self._weigh()
            self.x = self.x + np.clip(found[: len(prior)] * prior - self.x, -0.5, 0.5)

    def _with(self, columns: Sequence[Array]) -> Array:
        return np.column_stack((self._design, *columns))

    def _departures(self) -> list[Array]:
        """What the model has no term for. Each column is one standard deviation."""
        motion, columns = self.run.motion, []
        speed, leg = motion.speed[self._picks[1]], np.cumsum(motion.starts)[self._picks[1]]
        knots = np.linspace(_SLOWEST, speed.max() + 1, 6)
        for effort, demand in zip(self.model.efforts(self.x), self.demands(), strict=True):
            mean = np.array([0.25, 0.5, 0.25]) @ effort[self._picks]
            columns += [_BY_SPEED * mean * np.interp(speed, knots, one) for one in np.eye(6)]
            columns += [_BY_LEG * mean * (leg == each) for each in np.unique(leg)]
            creep = cumulative_trapezoid(demand * motion.speed, motion.t, initial=0)
            columns.append(CREEP * self._acceleration(creep))
        return columns

    def _weigh(self) -> None:
        """The error grows with the effort, and with its change. Outliers count for less."""
        pull, brake = (effort[self._picks] for effort in self.model.efforts(self.x))
        causes = np.column_stack(
            (np.ones(len(self.left)), pull[1], brake[1], np.ptp(pull, 0), np.ptp(brake, 0))
        )
        size, weights = np.abs(self.left)[self.used], self.weights[self.used]
        sizes = nnls(causes[self.used] * weights[:, None], np.minimum(size * weights, 3.0))[0]
        sd = np.hypot(1.3 * causes @ sizes, _LEAST_SD)
        self.weights = self.used / np.maximum(sd, np.abs(self.left) / _OUTLIER)

    def estimator(self, free: Sequence[Array] = ()) -> "SlopeEstimator":
        """With the train free, and these accelerations too: each is one standard deviation."""
        return SlopeEstimator(self, self._with(free), self._errors)

    def effects(self, stretches: Sequence[tuple[float, float]]) -> list[Array]:
        """For `estimator`, to leave their slopes free."""
        return [_STEEPEST * self.effect(*each) for each in stretches]


class SlopeEstimator:
    """By how much any one stretch rises more than the route says, by one run."""

    def __init__(self, balance: Balance, design: Array, errors: Array) -> None:
        weighted = design * balance.weights[:, None]
        root = np.linalg.cholesky(weighted.T @ weighted + np.eye(design.shape[1]))
        self._balance, self._basis = balance, solve_triangular(root, weighted.T, lower=True)
        errors = errors * balance.weights
        self._left = errors - self._basis.T @ (self._basis @ errors)

    def __call__(self, start: float, end: float) -> tuple[float, float]:
        """The slope and its standard deviation."""
        effect = self._balance.effect(start, end) * self._balance.weights
        rows = np.flatnonzero(effect)
        effect = effect[rows]
        information = float(effect @ effect - np.sum((self._basis[:, rows] @ effect) ** 2))
        if information < _STEEPEST**-2:
            return 0.0, inf
        return float(effect @ self._left[rows]) / information, information**-0.5
