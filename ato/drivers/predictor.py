"""Keeps the predictor's tables in step with the estimator."""

from math import inf, nan
from operator import itemgetter
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from ato.drivers import ceiling as c
from ato.drivers import outcomes as o
from ato.drivers import prediction as p
from ato.drivers.base import Coasting, Outcomes
from ato.estimation.estimator import Estimator
from ato.model.braking_curve import net_deceleration
from ato.model.dynamics import effort_of
from ato.model.response import time_scale
from ato.model.state import Notch
from ato.profile import Profile
from ato.train import Train

# The share of what the rail will take that a stop is planned for.
_USABLE_ADHESION = 0.85
# m/s². However poor the rail, power may exceed the track's drag by this and an average notch.
_AGAINST_STALLING = 0.1
# A train that follows another drops this many band units under its curve as it coasts.
_FOLLOWING_BAND = 8.0
# A jerk limit allows for a brake that is this many standard deviations stronger than estimated.
_JERK_SIGMAS = 1.4
# m/s². The most to plan for, near rest, with a brake that has shown itself to be unusual.
_WARY = 0.75
# m/s². Coasting looks ahead to a stop at no less than this.
_LEAST_STOP_RATE = 0.1
# It fills a record's row of numbers several times quicker than assigning to a slice.
_SECOND = Struct(f"{p.STEPS_A_SECOND}d")


class AuthorityLimit(NamedTuple):
    """What the movement authority leaves the driver."""

    curve_end: float = inf
    smoothed_end: float = inf
    """What a following train keeps its distance from. It moves evenly where the end steps."""
    end_speed: float = 0.0
    """How fast the end is moving on, or 0 if it cannot be counted on to."""


class Predictor:
    def __init__(
        self, train: Train, profile: Profile, estimator: Estimator, curve_delay: float
    ) -> None:
        self.estimator, self.profile, self._brake = estimator, profile, train.brake
        self.coast_row, self.notches = train.brake_notches, estimator.notches
        self._normal, self._fade = -train.normal_brake, train.tolerances.brake_fade
        self._normal_rate = self.planned_rate = train.normal_rate
        self.stop_brake = self._normal
        """The notch for the next stop. The timekeeper may choose another than the normal one."""
        self.authority_speed, self._authority = 0.0, AuthorityLimit()
        self.belief = b = p.Belief(sheet=estimator.sheet, curve_delay=curve_delay, corner=1)
        self.time_scale = b.time_scale = time_scale(train)
        self.tracing_time = o.TRACING_TIME * self.time_scale
        """How far ahead an outcome's near speed lies."""
        self._step, self._horizon = p.STEP * self.time_scale, p.HORIZON * self.time_scale
        b.normal = self.notches[self._normal + self.coast_row]
        b.authority, b.smoothed_end, b.authority_speed = self._authority
        self.state, self._trial, self._commands = b.state, b.trial, estimator.commands
        self._demands = Notch.table(notch.slots for notch in self.notches)
        corners = zip(profile.corners, profile.drags, profile.changes, profile.work, strict=True)
        self._track = p.Corner.table(corners)
        self.read_restrictions()
        self._outcomes = np.zeros(len(self.notches), o.Outcome.dtype())
        self._columns = [self._outcomes[name] for name in o.Outcome.__annotations__]
        self._found: dict[tuple[int, int], Outcomes] = {}
        """By the rows within reach. They all share `_columns`, so each is made only once."""
        self._past: Any = b.past_accelerations
        cycles = [
            round(min(i * self._step, 1.0) / estimator.period) for i in range(p.STEPS_A_SECOND)
        ]
        self._last_second = itemgetter(*(-1 - back for back in reversed(cycles)))
        self._notch = 0
        self.lowest, self.highest = -train.brake_notches, train.power_notches
        """The notches that adhesion allows."""
        self._usable_braking = inf

    def read_restrictions(self) -> None:
        profile = self.profile
        self.belief.reach = profile.reach
        self._limits = c.Limit.table(profile.restrictions)

    def refresh(
        self, notch: int, authority: AuthorityLimit, downhill_acceleration: float, covers_stop: bool
    ) -> None:
        estimator, b = self.estimator, self.belief
        odometry = estimator.odometry
        self._normal_rate = rate = p.believe(
            b,
            estimator.state,
            self._track,
            estimator.now,
            odometry.position,
            odometry.behind,
            odometry.ahead,
            odometry.scale,
            odometry.scale_uncertainty,
        )
        self._notch, gain = notch, 1.0
        if self._brake.by_speed:
            # The curves take the brake at its weakest, between rest and the speed to come.
            speed = self.state.speed + 2 * max(self.state.acceleration, 0.0) * self._horizon
            self._normal_rate = rate = (
                rate * self._brake.weakest_rate(speed) / self._brake.rates[-1]
            )
            gain = self.profile.brake_gain(speed)
        b.weakest_brake = gain * self.profile.weakest_brake
        if estimator.adhesion.poor or self._usable_braking < inf:
            self._limit_to_adhesion()
            rate = min(rate, self._usable_braking)
        b.normal_rate = self.planned_rate = rate
        if 0.0 < estimator.brake_known < 1.0:
            planned = self.notches[self.planned_brake() + self.coast_row]
            self.planned_rate = min(rate, self._effort(planned, self.state.speed))
        if authority is not self._authority:
            b.authority, b.smoothed_end, b.authority_speed = self._authority = authority
            self.authority_speed = authority.end_speed
        if authority.curve_end < inf:
            # An end beyond the station will not be braked for, so only protection's curve counts.
            assured = net_deceleration(b.weakest_brake, downhill_acceleration)
            rate = c.curve_rate(inf if covers_stop else rate, downhill_acceleration, assured)
            if self.profile.low_adhesion:
                # With so little left over the gradient, the brake's fade counts for much more.
                rate = max(min(rate, assured - self._fade * self.profile.weakest_brake), rate / 2)
        b.authority_rate = rate

    def _effort(self, notch: Notch, speed: float) -> float:
        return abs(effort_of(self.state, self.estimator.sheet, notch, speed))

    def _limit_to_adhesion(self) -> None:
        adhesion, coast, speed = self.estimator.adhesion, self.coast_row, self.state.speed
        braking, pulling = adhesion.braking(speed), adhesion.pulling(speed)
        pulls = [self._effort(notch, speed) for notch in self.notches[coast + 1 :]]
        # Stalling on a hill is no safer than slipping.
        pulling = max(pulling, self.estimator.drag + pulls[-1] / len(pulls) + _AGAINST_STALLING)
        self.lowest = -coast
        # Once adhesion returns, the brake may try for more: the slippery stretch may be behind.
        if adhesion.easing_brake:
            self.lowest = -max(
                sum(self._effort(n, speed) <= braking for n in self.notches[:coast]), 1
            )
        self.highest = max(sum(pull <= pulling for pull in pulls), 1)
        self._usable_braking = _USABLE_ADHESION * braking

    def planned_brake(self) -> int:
        """The stop's notch, or less where the rail leaves no margin or the brake may surprise."""
        notch, usable, speed = self.stop_brake, self._usable_braking, self.state.speed
        if usable < inf:
            while notch < -1 and self._effort(self.notches[notch + self.coast_row], speed) > usable:
                notch += 1
        if 0 < self.estimator.brake_known < 1:
            while notch < -1 and self._effort(self.notches[notch + self.coast_row], 0.0) > _WARY:
                notch += 1
        return notch

    def stopping_place(
        self, notch: int, target: float, weaker: float = 0.0, wait: float = 0.0
    ) -> float:
        """Where the notch, taken `wait` from now and weaker by that share, stops the train."""
        demand = self.notches[notch + self.coast_row]
        if weaker:
            demand = demand.copy()
            demand.rate *= 1 - weaker
        return p.predict_stop(self.belief, self._commands, self._track, demand, wait, target)

    def outcomes(self, target: float | None, max_jerk: float, may_step: bool) -> Outcomes:
        estimator, coast = self.estimator, self.coast_row
        _SECOND.pack_into(self._past, 0, *self._last_second(estimator.recent_accelerations))
        rows = o.predict_outcomes(
            self.belief,
            self._commands,
            self._track,
            self._limits,
            self._demands,
            self._notch + coast,
            max_jerk / (1.0 + _JERK_SIGMAS * estimator.brake_uncertainty),
            max_jerk / (1.0 + estimator.traction_uncertainty),
            may_step,
            nan if target is None else target,
            self._outcomes,
        )
        if rows not in self._found:
            low, high = rows
            self._found[rows] = Outcomes(low - coast, high - coast, *self._columns)
        return self._found[rows]

    def coast(self, mark: float, margin: float, band: float, max_time_lost: float) -> Coasting:
        rate = max(self._normal_rate + self.profile.drag(mark)[0], _LEAST_STOP_RATE)
        b, track, limits = self.belief, self._track, self._limits
        return Coasting._make(
            o.coast_ahead(b, track, limits, margin, mark, rate, band, max_time_lost)
        )

    def ahead(self, notch: int, seconds: float) -> tuple[float, float]:
        """Position and speed after that long under the notch."""
        b, demand = self.belief, self.notches[notch + self.coast_row]
        p.predict(b, self._commands, self._track, demand, 0.0, seconds, inf)
        step = max(round(seconds / self._step), 1) - 1
        if step < p.NEAR_STEPS:
            return b.places[step], b.speeds[step]
        return self._trial.travel, self._trial.speed

    def ceiling(self, position: float) -> float:
        return c.ceiling_at(self.belief, self._track, self._limits, position)[0]

    def line_ceiling(self, position: float) -> float:
        """The ceiling whatever the authority."""
        return c.line_ceiling_at(self.belief, self._track, self._limits, position)[0]

    def meets_authority(self, already: bool, stopping: bool) -> bool:
        """Whether the train is running into the speed band under the authority's curve.

        One that is `stopping` at a station will have slowed before the horizon.
        """
        state, ahead = self.state, self._horizon / 2 if stopping else self._horizon
        near = state.travel + state.speed * ahead
        allowed, speed = self.ceiling(near), state.speed + state.acceleration * ahead
        band = 0.0 if stopping else _FOLLOWING_BAND if already else c.AUTHORITY_BAND
        if allowed > speed + band * c.band_unit(allowed):
            return False
        return allowed < self.line_ceiling(near)

    def steady_acceleration(self, notch: int, position: float, speed: float) -> float:
        """The acceleration that the notch settles to at that place and speed."""
        demand = self.notches[notch + self.coast_row]
        return p.steady_acceleration(self.belief, self._track, demand, position, speed)
