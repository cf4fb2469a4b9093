"""Feeds the motion filter and the odometry from the sensors, and gives their estimate."""

from collections import deque
from math import sqrt

import numpy as np

from ato.estimation import motion as m
from ato.estimation import priors
from ato.estimation.adhesion import AdhesionMonitor
from ato.estimation.load_and_brake import LoadAndBrake
from ato.estimation.markers import RECENT_TIME, MarkerReader
from ato.estimation.motion_filter import MotionFilter
from ato.estimation.odometry import Odometry
from ato.estimation.slip_slide import SlipSlideCompensator
from ato.estimation.tachometer import AT_REST, Tachometer
from ato.profile import Profile
from ato.response import adhesion_demand
from ato.route import Route
from ato.signals import Estimate, Fault, Sensors
from ato.train import Train

_HISTORY = 256
_LONGEST_STEP = 0.11
_SETTLE_TIME = 0.5
# On a poor rail, the most that a rolling wheel creeps: a share of its travel for each m/s².
_CREEP = 0.025
# How far the acceleration may be out while the wheel slips or slides.
_UNSEEN_ACCELERATION = 1.0


class Estimator:
    def __init__(self, train: Train, route: Route, profile: Profile, period: float) -> None:
        self._train, self._profile, self._period = train, profile, period
        self._pitch, self.period = train.metres_per_pulse, period
        self.brake_known = 0.0
        self.odometry = Odometry(route, train.tolerances.wheel)
        self.sheet = priors.data_sheet(train)
        self._motion = motion = MotionFilter(train, self.odometry.braking_creep[1])
        self._x, self._cov, self._bounds = motion.x, motion.cov, motion.bounds
        self.longest_dead_time = max(self._bounds.item(1, m.DEAD_TIME), train.traction.dead_time)
        self.history = np.zeros((_HISTORY, 3))
        self.history[:, 0] = -1e9
        self.history[:, 1] = self._x[m.BRAKING]
        self.newest = 0
        self.state: list[float] = self._x.tolist()
        self.now = 0.0
        self.drag = profile.drag(self.odometry.position)[0]
        self.standstill = True
        self.silent_for = 0.0
        """Time since the tachometer last showed movement."""
        self.recent_motion: deque[tuple[float, float, float, float]] = deque(
            [(0.0, 0.0, 0.0, 0.0)], maxlen=int(RECENT_TIME / period) + 2
        )
        """Recent (time, travel, speed, acceleration), in tachometer metres."""
        self._rolling_at = -1e9
        self.adhesion = AdhesionMonitor()
        self._creeps = False
        self._slip_slide = SlipSlideCompensator(
            self._x, self._cov, self.adhesion, self._pitch, period
        )
        self._load_and_brake = LoadAndBrake(train, self._x, self._cov)
        self.tachometer = Tachometer(
            self._pitch, motion, self.odometry, self.adhesion, self._slip_slide
        )
        self._markers = MarkerReader(
            self._pitch,
            motion,
            self.odometry,
            self.tachometer,
            self._slip_slide,
            self.recent_motion,
        )

    @property
    def counted(self) -> float:
        return self.tachometer.counted

    @property
    def tachometer_dead(self) -> bool:
        return self.tachometer.dead

    @property
    def has_edges(self) -> bool:
        return self.tachometer.has_edges

    def applied(self, notch: int, emergency: bool) -> None:
        """Note the notch that acts on the train from now on."""
        train = self._train
        brake = train.brake.rates[-notch - 1] if notch < 0 else 0.0
        power = train.traction.shares[notch - 1] if notch > 0 else 0.0
        if emergency:
            brake, power = train.brake.emergency_rate, 0.0
        self.newest = (self.newest + 1) % _HISTORY
        self.history[self.newest] = (self.now, brake, power)
        if brake > 0:
            self._motion.departing = False
        elif self.state[m.SPEED] < AT_REST:
            self._motion.departing = True

    def update(self, now: float, sensors: Sensors | None, origin: float) -> list[Fault]:
        """Advance to `now`, and take in the sensors if there are any.

        `origin` is the sender's clock reading at which `now` was 0.
        """
        odometry, x = self.odometry, self._x
        before = self.state[m.TRAVEL]
        self._advance(now)
        motion, tachometer, state = self._motion, self.tachometer, self.state
        expected_travel, expected_speed = x.item(m.TRAVEL), x.item(m.SPEED)
        effort = state[m.FREE_ACCELERATION] + self.drag - state[m.BRAKE] * state[m.BRAKING]
        motion.effort, motion.adhesion_demand = effort, adhesion_demand(effort, expected_speed)
        tachometer.allow_for_creep(
            odometry.creep(motion.adhesion_demand) * (expected_travel - before)
        )
        sampled_before, backwards = tachometer.measured_at, tachometer.backwards
        trusted = self.adhesion.lost is None
        if sensors is not None:
            self.adhesion.commanded_low = sensors.low_adhesion
            if sensors.load is not None and self.standstill:
                self._load_and_brake.apply_load(sensors.load)
            tachometer.read(now, sensors, origin)
        self.state = state = x.tolist()
        travel, speed = state[m.TRAVEL], state[m.SPEED]
        self.recent_motion.append((now, travel, speed, state[m.ACCELERATION]))
        if not trusted or self.adhesion.lost:
            expected_travel, expected_speed = travel, speed
        self._slip_slide.record_correction(
            now, travel - expected_travel, speed - expected_speed, effort, state
        )
        found = [
            odometry.advance(
                travel - before + backwards - tachometer.backwards, motion.adhesion_demand
            ),
            self.adhesion.lost,
            self._load_and_brake.check_brake(state),
        ]
        maybe_slipping = effort > 0 and state[m.TRACTION] < m.LEAST_TRACTION
        if self.adhesion.lost:
            unseen = _UNSEEN_ACCELERATION * (now - self._slip_slide.recovered_at)
            odometry.widen((unseen + 2 * _CREEP * speed + 0.1) * self._period)
        elif self._creeps or self.adhesion.poor or maybe_slipping:
            odometry.widen(_CREEP * abs(effort * (travel - before)))
        if self.tachometer_dead:
            odometry.widen(0.5 * abs(travel - before))
        if sensors is not None and sensors.markers:
            found += self._markers.read(
                sensors, origin + tachometer.frame_age, sampled_before, self.drag
            )
            state[m.SPEED :] = x[m.SPEED :].tolist()
        self._creeps = self._creeps or Fault.POSITION_JUMP in found
        self._detect_standstill(speed)
        if self._motion.departing and state[m.BRAKING] < 0.005:
            self._motion.departing = False
        return [fault for fault in found if fault is not None]

    def resynchronise(self) -> None:
        """The sender began afresh, so its next count says nothing of the travel since its last."""
        self.tachometer.resynchronise()
        self.odometry.widen(self.state[m.SPEED] * self._period)

    @property
    def fastest_speed(self) -> float:
        """The most that the wheel can be doing, for judging what the tachometer says next."""
        return self.tachometer.speed_then if self.tachometer_dead else self.state[m.SPEED]

    def estimate(self) -> Estimate:
        state, odometry = self.state, self.odometry
        scale = odometry.scale
        return Estimate(
            odometry.position,
            odometry.uncertainty,
            state[m.SPEED] * scale,
            state[m.ACCELERATION] * scale,
            state[m.BRAKE] * scale,
            state[m.TRACTION] * scale,
            state[m.DISTURBANCE] * scale + (state[m.RESISTANCE] * scale - 1) * self._resistance(),
            state[m.DEAD_TIME] + state[m.LAG],
            scale,
            odometry.behind,
            odometry.ahead,
        )

    @property
    def brake_uncertainty(self) -> float:
        return self.std_dev(m.BRAKE)

    @property
    def traction_uncertainty(self) -> float:
        return self.std_dev(m.TRACTION)

    def std_dev(self, index: int) -> float:
        """The standard deviation of one part of the state."""
        return sqrt(max(self._cov.item(index, index), 0.0))

    def _resistance(self) -> float:
        r0, r1, r2 = self._train.resistance
        speed = self.state[m.SPEED] * self.odometry.scale
        return (r0 + speed * (r1 + speed * r2)) / self._train.inertia

    def _advance(self, now: float) -> None:
        odometry = self.odometry
        span = now - self.now
        if span <= 0:
            return
        steps = int(span / _LONGEST_STEP) + 1
        dt = span / steps
        for i in range(steps):
            ahead = self.state[m.SPEED] * dt * (i + 0.5)
            self.drag, change = self._profile.drag(odometry.position + ahead)
            # An uncertain position on a changing gradient is an uncertain force.
            drag_sd = abs(change) * (odometry.likely_error / 2 + 2)
            m.advance(
                self._x,
                self._cov,
                self.sheet,
                self.history,
                self.newest,
                now - dt * (steps - 1 - i),
                dt,
                odometry.scale,
                self.drag,
                drag_sd,
                self._motion.departing,
            )
        self.now = now

    def _detect_standstill(self, speed: float) -> None:
        self.silent_for = self.now - self.tachometer.moved_at
        if speed == 0 and self.silent_for > _SETTLE_TIME:
            self.adhesion.lost = None
        if speed >= AT_REST:
            self._rolling_at = self.now
        settle = _SETTLE_TIME
        if self.tachometer_dead:
            # Only the model is left, so wait as long as the weakest brake would need.
            slowest = self._profile.assured_deceleration(max(0.0, -self.drag))
            settle += self.tachometer.speed_then / slowest + self._profile.slowest_response
        still = self.silent_for > settle and self.now - self._rolling_at > _SETTLE_TIME
        if still and not self.standstill:
            self.odometry.stopped(2 * self._pitch if self.drag > 0 else 0.0)
            self.adhesion.stopped()
            if self.brake_uncertainty < 0.04 and self.std_dev(m.FRICTION) < 0.04:
                self.brake_known = 1.0
        self.standstill = still
