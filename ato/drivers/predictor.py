"""Keeps the predictor's tables in step with the estimator."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from ato.drivers import ceiling as c
from ato.drivers import outcomes as o
from ato.drivers import prediction as p
from ato.drivers.base import Coasting, Outcomes
from ato.estimation import motion as m
from ato.estimation.estimator import Estimator
from ato.profile import Profile
from ato.train import Train

# Speed estimates are never perfect, and a limit is broken by any excess at all.
_SPEED_ALLOWANCE = 0.003
_USABLE_ADHESION = 0.85
# A train that follows another drops this many band units under its curve as it coasts.
_FOLLOWING_BAND = 8.0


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
        self.estimator, self.profile = estimator, profile
        self._normal = -train.normal_brake
        self._fade = train.tolerances.brake_fade
        self.planned_rate, self.authority_speed = train.normal_rate, 0.0
        self._outcomes = np.zeros((train.brake_notches + 1 + train.power_notches, o.OUTCOMES))
        self._columns = tuple(self._outcomes.T)
        self._past = np.zeros(p.STEPS_A_SECOND)
        steps = range(p.STEPS_A_SECOND)
        self._past_cycles = [round(i * p.STEP / estimator.period) for i in steps][::-1]
        self.coast_row = train.brake_notches
        self.demands = np.array(
            [(rate, 0.0) for rate in reversed(train.brake.rates)]
            + [(0.0, 0.0)]
            + [(0.0, share) for share in train.traction.shares]
        )
        self._demands: list[list[float]] = self.demands.tolist()
        self._normal_rate = train.normal_rate
        self._curve_delay = curve_delay
        self._sheet: list[float] = estimator.sheet.tolist()
        self.belief = np.zeros(p.FIELDS)
        self.belief[p.TRACTION_RAMP : p.ELECTRIC] = self._sheet[m.TRACTION_RAMP : m.FULL_SERVICE]
        self.pipeline = np.zeros((2, int(estimator.longest_dead_time / p.STEP) + 1))
        corners, drags = np.array(profile.corners), np.array(profile.drags)
        self.track = np.array([corners, drags, [0.0, *(np.diff(drags) / np.diff(corners))]])
        self.read_restrictions()
        self.trace = np.zeros((3, p.NEAR_STEPS))
        self.power_delay = train.traction.dead_time + train.traction.lag
        self.brake_strength = 1.0
        self._notch = 0
        self.lowest, self.highest = -train.brake_notches, train.power_notches
        """The notches that adhesion allows."""
        self._usable_braking = inf

    def read_restrictions(self) -> None:
        profile = self.profile
        self.restrictions = np.array(
            [
                (*r, profile.assured_deceleration(r.downhill_acceleration))
                for r in profile.restrictions
            ]
        )

    def refresh(
        self, notch: int, authority: AuthorityLimit, downhill_acceleration: float, covers_stop: bool
    ) -> None:
        estimator, sheet = self.estimator, self._sheet
        state, odometry = estimator.state, estimator.odometry
        scale = odometry.scale
        traction, resistance = state[m.TRACTION] * scale, state[m.RESISTANCE] * scale
        brake_now, power_now = self._demands[notch + self.coast_row]
        brake, friction, bow = state[m.BRAKE] * scale, state[m.FRICTION], state[m.FRICTION_BOW]
        error = state[m.NOTCH_ERROR] if abs(state[m.ACTING_BRAKE] - brake_now) < 1e-6 else 0.0
        self.brake_strength = brake
        if estimator.adhesion.poor or self._usable_braking < inf:
            self._limit_to_adhesion(brake, traction, state[m.SPEED])
        # What has been learnt about the acting notch says nothing of the others.
        old = self._notch + self.coast_row
        self.demands[old, 0] = self._demands[old][0]
        self.demands[notch + self.coast_row, 0] = brake_now = brake_now * (1 + error)
        self._notch = notch
        normal = rate = min(self._normal_rate * brake, self._usable_braking)
        self.planned_rate, self.authority_speed = normal, authority.end_speed
        if authority.curve_end < inf:
            # An end beyond the station will not be braked for, so only protection's curve counts.
            assured = self.profile.assured_deceleration(downhill_acceleration)
            rate = c.curve_rate(inf if covers_stop else normal, downhill_acceleration, assured)
            if self.profile.low_adhesion:
                # With so little left over the gradient, the brake's fade counts for much more.
                rate = max(
                    min(
                        rate,
                        assured - self._fade * self.profile.weakest_brake,
                    ),
                    rate / 2,
                )
        self.belief[: p.TRACTION_RAMP] = (
            odometry.position,
            state[m.SPEED] * scale,
            state[m.BRAKING],
            state[m.PULLING],
            brake,
            friction,
            bow,
            m.FRICTION_SPEED,
            sheet[m.FORCE] * traction,
            sheet[m.POWER] * traction,
            sheet[m.R0] * resistance + state[m.DISTURBANCE] * scale,
            sheet[m.R1] * resistance,
            sheet[m.R2] * resistance,
            state[m.DEAD_TIME],
            state[m.LAG],
            state[m.LAG] * state[m.RELEASE],
            sheet[m.TRACTION_DEAD_TIME],
            sheet[m.TRACTION_LAG],
            brake_now,
            power_now,
            odometry.uncertainty,
            1 / (1 + odometry.scale_uncertainty + _SPEED_ALLOWANCE),
            normal,
            self._curve_delay,
            self.profile.reach,
            *authority,
            rate,
            state[m.ACCELERATION] * scale,
        )
        if sheet[m.ELECTRIC_FORCE]:
            self.belief[p.ELECTRIC :] = (
                state[m.ELECTRIC],
                sheet[m.ELECTRIC_FORCE] * traction / brake,
                sheet[m.ELECTRIC_POWER] * traction / brake,
                sheet[m.FULL_SPEED],
                sheet[m.GONE_SPEED],
                sheet[m.ELECTRIC_LAG] * state[m.LAG],
            )
        m.fill_pipeline(
            self.pipeline,
            estimator.history,
            estimator.newest,
            estimator.now,
            p.STEP,
            state[m.DEAD_TIME],
            sheet[m.TRACTION_DEAD_TIME],
        )
        if error:
            self.pipeline[0] *= 1 + error

    def _limit_to_adhesion(self, brake: float, traction: float, speed: float) -> None:
        adhesion, coast = self.estimator.adhesion, self.coast_row
        braking, pulling = adhesion.braking(speed), adhesion.pulling(speed)
        sheet, shares = self.estimator.sheet, self._demands[coast + 1 :]
        pulls = [traction * m.rated_pull(sheet, share, speed) for _, share in shares]
        # Stalling on a hill is no safer than slipping.
        pulling = max(pulling, self.estimator.drag + pulls[-1] / len(pulls) + 0.1)
        # Once adhesion returns, the brake may try for more: the slippery stretch may be behind.
        most = braking if adhesion.easing_brake else inf
        self.lowest = -max(sum(rate * brake <= most for rate, _ in self._demands[:coast]), 1)
        self.highest = max(sum(pull <= pulling for pull in pulls), 1)
        self._usable_braking = _USABLE_ADHESION * braking

    def planned_brake(self) -> int:
        """The notch to plan a stop for: the normal one, or less where the rail leaves no margin."""
        normal, usable = self._normal, self._usable_braking / self.brake_strength
        while normal < -1 and self._demands[normal + self.coast_row][0] > usable:
            normal += 1
        return normal

    def stopping_place(
        self, notch: int, target: float, brake_uncertainty: float = 0.0, wait: float = 0.0
    ) -> float:
        """Where the notch, taken `wait` from now and weaker by that share, stops the train."""
        row = notch + self.coast_row
        return p.stopping_place(
            self.belief,
            self.pipeline,
            self.track,
            self.demands.item(row, 0) * (1 - float(brake_uncertainty)),
            self.demands.item(row, 1),
            float(wait),
            target,
            self.trace,
        )

    def outcomes(self, target: float | None, max_jerk: float, may_step: bool) -> Outcomes:
        estimator = self.estimator
        recent, scale = estimator.recent_motion, estimator.odometry.scale
        newest = len(recent) - 1
        self._past[:] = [recent[max(newest - back, 0)][3] * scale for back in self._past_cycles]
        low, high = o.predict_outcomes(
            self.belief,
            self.pipeline,
            self.track,
            self.restrictions,
            self.demands,
            self._past,
            self._notch + self.coast_row,
            max_jerk / (1 + 1.4 * estimator.brake_uncertainty),
            max_jerk / (1 + estimator.traction_uncertainty),
            may_step,
            nan if target is None else target,
            self._outcomes,
        )
        return Outcomes(low - self.coast_row, high - self.coast_row, *self._columns)

    def coast(self, mark: float, margin: float, band: float, max_time_lost: float) -> Coasting:
        b = self.belief.item
        speed = max(b(p.V) + b(p.ACCELERATION) * self.power_delay, 0.0)
        rate = max(self._normal_rate * self.brake_strength + self.profile.drag(mark)[0], 0.1)
        tables = self.belief, self.track, self.restrictions
        return Coasting(*o.coast_ahead(*tables, speed, margin, mark, rate, band, max_time_lost))

    def ahead(self, notch: int, seconds: float) -> tuple[float, float]:
        """Position and speed after that long under the notch."""
        row = notch + self.coast_row
        brake, power = self.demands.item(row, 0), self.demands.item(row, 1)
        far = p.run(
            self.belief, self.pipeline, self.track, brake, power, 0.0, seconds, inf, self.trace
        )
        step = max(round(seconds / p.STEP), 1) - 1
        if step < p.NEAR_STEPS:
            return self.trace.item(0, step), self.trace.item(1, step)
        return far

    def ceiling(self, position: float) -> float:
        return c.ceiling(self.belief, self.restrictions, position)[0]

    def meets_authority(self, already: bool, stopping: bool) -> bool:
        """Whether the train is running into the speed band under the authority's curve.

        One that is `stopping` at a station will have slowed before the horizon.
        """
        b = self.belief.item
        speed, ahead = b(p.V), p.HORIZON / 2 if stopping else p.HORIZON
        near = b(p.X) + speed * ahead
        allowed = self.ceiling(near)
        speed += b(p.ACCELERATION) * ahead
        band = 0.0 if stopping else _FOLLOWING_BAND if already else c.AUTHORITY_BAND
        if allowed > speed + band * c.band_unit(allowed):
            return False
        return allowed < c.line_ceiling(self.belief, self.restrictions, near)[0]

    def steady_acceleration(self, notch: int, position: float, speed: float) -> float:
        """The acceleration that the notch settles to at that place and speed."""
        b = self.belief.item
        brake, power = self._demands[notch + self.coast_row]
        slow = max(0.0, 1 - speed / m.FRICTION_SPEED)
        friction = 1 + slow * (b(p.FRICTION) + b(p.FRICTION_BOW) * 4 * (1 - slow))
        pull = p.pull(self.belief, power, speed) if power else 0.0
        resistance = b(p.R0) + speed * (b(p.R1) + speed * b(p.R2))
        return pull - brake * b(p.BRAKE) * friction - resistance - self.profile.drag(position)[0]
