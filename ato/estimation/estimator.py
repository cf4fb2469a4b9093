"""Feeds the motion filter and the odometry from the sensors, and gives their estimate."""

from collections import deque
from math import sqrt

import numpy as np

from ato.estimation import motion as m
from ato.estimation import priors
from ato.estimation.adhesion import AdhesionMonitor
from ato.estimation.load_and_brake import LoadAndBrake
from ato.estimation.odometry import Odometry
from ato.estimation.quantised_speed import QuantisedSpeed
from ato.estimation.slip_slide import SlipSlideCompensator
from ato.profile import Profile
from ato.response import adhesion_demand
from ato.route import Route
from ato.signals import Estimate, Fault, Marker, Sensors
from ato.train import Train

_HISTORY = 256
_LONGEST_STEP = 0.11
# No train slows faster than this, so a wheel that seems to has lost its tachometer.
_HARDEST_STOP = 3.0
_LEAST_TRAVEL_SHARE = 0.7
_EDGE_TIME_SD = 0.0004
_TOOTH_SD = 0.001
_AT_REST = 0.02
_SETTLE_TIME = 0.5
# How far back a marker's time can be matched to the wheel's travel.
_RECENT_TIME = 2.0
# On a poor rail, the most that a rolling wheel creeps: a share of its travel for each m/s².
_CREEP = 0.025
# How far the acceleration may be out while the wheel slips or slides.
_UNSEEN_ACCELERATION = 1.0


class Estimator:
    def __init__(self, train: Train, route: Route, profile: Profile, period: float) -> None:
        self._train, self._profile, self._period = train, profile, period
        self._pitch = train.metres_per_pulse
        self.odometry = Odometry(route)
        self.sheet = priors.data_sheet(train)
        self._x, self._cov, self._bounds = priors.at_rest(train, self.odometry.braking_creep[1])
        self.longest_dead_time = max(self._bounds.item(1, m.DEAD_TIME), train.traction.dead_time)
        self.history = np.zeros((_HISTORY, 3))
        self.history[:, 0] = -1e9
        self.history[:, 1] = self._x[m.BRAKING]
        self.newest = 0
        self.state: list[float] = self._x.tolist()
        self.now = 0.0
        self.drag = profile.drag(self.odometry.position)[0]
        self.standstill = True
        self.counted = 0.0
        """Tachometer metres so far, whichever way the train went."""
        self.silent_for = 0.0
        """Time since the tachometer last showed movement."""
        self.tachometer_dead = False
        self.has_edges = False
        self.recent_motion: deque[tuple[float, float, float, float]] = deque(
            [(0.0, 0.0, 0.0, 0.0)], maxlen=int(_RECENT_TIME / period) + 2
        )
        """Recent (time, travel, speed, acceleration), in tachometer metres."""
        self._first_pulse: int | None = None
        self._pulses = 0
        self._moved_at = self._measured_at = self._rolling_at = -1e9
        self._speed_then = 0.0
        self._departing = False
        self._speed_signal = QuantisedSpeed()
        self._last_marker: Marker | None = None
        self.adhesion = AdhesionMonitor()
        self._creeps = False
        self._slip_slide = SlipSlideCompensator(
            self._x, self._cov, self.adhesion, self._pitch, period
        )
        self._load_and_brake = LoadAndBrake(train, self._x, self._cov)
        self._rebase = self._adhesion_demand = self._unexplained = 0.0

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
            self._departing = False
        elif self.state[m.SPEED] < _AT_REST:
            self._departing = True

    def update(self, now: float, sensors: Sensors | None, origin: float) -> list[Fault]:
        """Advance to `now`, and take in the sensors if there are any.

        `origin` is the sender's clock reading at which `now` was 0.
        """
        odometry, x = self.odometry, self._x
        before = self.state[m.TRAVEL]
        self._advance(now)
        effort, expected_travel, expected_speed = self._effort(), x.item(m.TRAVEL), x.item(m.SPEED)
        self._adhesion_demand = adhesion_demand(effort, expected_speed)
        self._rebase -= odometry.creep(self._adhesion_demand) * (expected_travel - before)
        trusted = self.adhesion.lost is None
        if sensors is not None:
            age = now - (sensors.t - origin)
            self.adhesion.commanded_low = sensors.low_adhesion
            if sensors.load is not None and self.standstill:
                self._load_and_brake.apply_load(sensors.load)
            if sensors.pulses is not None:
                edge = None if sensors.pulse_t is None else now - (sensors.pulse_t - origin)
                self._count(sensors.pulses, age, edge)
            elif sensors.speed is not None:
                self._observe_speed(abs(sensors.speed), age)
        self.state = state = x.tolist()
        travel, speed = state[m.TRAVEL], state[m.SPEED]
        if self._moved_at == now:
            self._speed_then = speed
        self.recent_motion.append((now, travel, speed, state[m.ACCELERATION]))
        if not trusted or self.adhesion.lost:
            expected_travel, expected_speed = travel, speed
        self._slip_slide.record_correction(
            now, travel - expected_travel, speed - expected_speed, effort, state
        )
        found = [
            odometry.advance(travel - before, self._adhesion_demand),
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
        if sensors is not None:
            for marker in dict.fromkeys(sensors.markers):
                if marker.t is None or marker != self._last_marker:
                    found.append(self._observe_marker(marker, sensors.t - origin, origin))
                self._last_marker = marker
            self._measured_at = sensors.t - origin
        self._creeps = self._creeps or Fault.POSITION_JUMP in found
        self._detect_standstill(speed)
        if self._departing and state[m.BRAKING] < 0.005:
            self._departing = False
        return [fault for fault in found if fault is not None]

    def resynchronise(self) -> None:
        """The sender began afresh, so its next count says nothing of the travel since its last."""
        self._first_pulse = None
        self.odometry.widen(self.state[m.SPEED] * self._period)

    @property
    def fastest_speed(self) -> float:
        """The most that the wheel can be doing, for judging what the tachometer says next."""
        return self._speed_then if self.tachometer_dead else self.state[m.SPEED]

    def estimate(self) -> Estimate:
        state, odometry = self.state, self.odometry
        scale = odometry.scale
        return Estimate(
            odometry.position,
            odometry.uncertainty + odometry.unseen_slide,
            state[m.SPEED] * scale,
            state[m.ACCELERATION] * scale,
            state[m.BRAKE] * scale,
            state[m.TRACTION] * scale,
            state[m.DISTURBANCE] * scale + (state[m.RESISTANCE] * scale - 1) * self._resistance(),
            state[m.DEAD_TIME] + state[m.LAG],
            scale,
        )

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
            drag_sd = abs(change) * (odometry.uncertainty / 2 + 2)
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
                self._departing,
            )
        self.now = now

    def _count(self, pulses: int, age: float, edge_age: float | None) -> None:
        pitch, speed = self._pitch, self._x.item(m.SPEED)
        if self._first_pulse is None or (
            self.tachometer_dead and pulses - self._first_pulse != self._pulses
        ):
            # The count starts afresh from the dead-reckoned travel.
            self._pulses, self._rebase = round(self._x.item(m.TRAVEL) / pitch), 0.0
            self._slip_slide.restart()
            self._first_pulse = pulses - self._pulses
            if self.tachometer_dead or speed > 0:
                self.tachometer_dead, self._moved_at = False, self.now
            return
        count = pulses - self._first_pulse
        # The train starts halfway between two edges, for all that is known.
        edge = (count - 0.5) * pitch + self._rebase
        if count == self._pulses:
            self._no_pulse(edge + pitch, age)
            return
        gained, interval = (count - self._pulses) * pitch, self.now - age - self._measured_at
        self.counted += abs(gained)
        self._pulses = count
        if gained + 2 * pitch < _LEAST_TRAVEL_SHARE * speed * interval and not self.adhesion.lost:
            # It has failed within the cycle, or is losing pulses. That is not the train slowing.
            self.tachometer_dead = True
            return
        self._moved_at = self.now
        self._break_away(speed, gained)
        self.has_edges = edge_age is not None and age - 0.002 <= edge_age <= age + interval + 0.002
        since = edge_age if edge_age is not None and self.has_edges else age
        if self._slip_slide.update(self.now, count, since, self.has_edges, self._effort()):
            # The count goes on from the travel that the model has made.
            self._rebase += self._x.item(m.TRAVEL) - since * self._x.item(m.SPEED) - edge
            return
        if self.adhesion.lost:
            return
        if edge_age is not None and self.has_edges:
            late = speed * _EDGE_TIME_SD
            self._observe_travel(edge, edge_age, late * late + _TOOTH_SD * _TOOTH_SD)
        else:
            beyond = min(pitch, speed * interval + 0.1 * pitch)
            self._observe_travel(edge + beyond / 2, age, beyond * beyond / 12)

    def _break_away(self, speed: float, gained: float) -> None:
        """A train that moves while the model still holds it has a brake that released sooner."""
        x = self._x
        self._unexplained = self._unexplained + gained if speed == 0 and self._departing else 0.0
        if self._unexplained:
            self.odometry.widen(gained)
        free = x.item(m.FREE_ACCELERATION)
        if self._unexplained > 2.5 * self._pitch and free > 0.05:
            x[m.BRAKING] = min(x.item(m.BRAKING), free / (3 * x.item(m.BRAKE)))

    def _effort(self) -> float:
        state = self.state
        return state[m.FREE_ACCELERATION] + self.drag - state[m.BRAKE] * state[m.BRAKING]

    def _no_pulse(self, next_edge: float, age: float) -> None:
        silence = self.now - age - self._moved_at
        silence = min(silence, self._speed_then / _HARDEST_STOP)
        least = silence * (self._speed_then - _HARDEST_STOP * silence / 2)
        if least > 2 * self._pitch:
            self.tachometer_dead = True
        certain = self._speed_then * self._speed_then / (2 * _HARDEST_STOP) > 2 * self._pitch
        overdue = self._x.item(m.TRAVEL) - self._x.item(m.SPEED) * age - next_edge
        # At speed, silence is about to be called a fault, and must not be read as slowing down.
        if overdue > 0 and not certain and not self.adhesion.lost:
            self._observe_travel(next_edge, age, 0.01 * self._pitch * self._pitch)

    def _observe_travel(self, travel: float, age: float, variance: float) -> None:
        x = self._x
        then = x.item(m.TRAVEL) - age * (x.item(m.SPEED) - age * x.item(m.ACCELERATION) / 2)
        m.observe(x, self._cov, self._bounds, 1.0, -age, travel - then, variance)

    def _observe_speed(self, speed: float, age: float) -> None:
        silence = self.now - self._moved_at
        if speed < _AT_REST:
            if self._speed_then - _HARDEST_STOP * silence > 0.5 + self._speed_signal.step:
                self.tachometer_dead = True
            if self.tachometer_dead:
                return
        else:
            self.tachometer_dead = False
            self.counted += speed * min(self.now - age - self._measured_at, 1.0)
            self._moved_at = self.now
        x = self._x
        acceleration, interval = x.item(m.ACCELERATION), self.now - age - self._measured_at
        expected = x.item(m.SPEED) - age * acceleration
        found = self._speed_signal.read(speed, expected, acceleration * min(interval, 1.0))
        if found is not None:
            error = found[0] * (1 - self.odometry.creep(self._adhesion_demand)) - expected
            m.observe(x, self._cov, self._bounds, 0.0, 1.0, error, found[1])
        if self._speed_signal.coarse and speed > 0:
            self.odometry.widen(self._speed_signal.step / 2 * min(interval, 1.0))

    def _observe_marker(self, marker: Marker, sampled: float, origin: float) -> Fault | None:
        speed = self.state[m.SPEED]
        if marker.t is None:
            window = min(sampled - self._measured_at, _RECENT_TIME)
            passed, timing_sd, stretch = sampled - window / 2, 0.0, speed * window
        else:
            stretch = 0.0
            passed, timing_sd = marker.t - origin, speed * _EDGE_TIME_SD
        if not self.has_edges:
            timing_sd = sqrt(timing_sd * timing_sd + 0.03 * self._pitch * self._pitch)
        then = self.recent_motion[-1]
        for entry in reversed(self.recent_motion):
            if entry[0] < passed:
                break
            then = entry
        time, travel, speed, acceleration = then
        age = time - passed
        since = self.state[m.TRAVEL] - travel + age * (speed - age * acceleration / 2)
        scale, creep = self.odometry.scale, self.odometry.creep(self._adhesion_demand)
        before = self.odometry.braking_creep[0]
        fault = self.odometry.fix(marker.position, since, timing_sd, stretch)
        if fault is not Fault.MARKER_UNEXPECTED:
            self._slip_slide.fixed_at = passed
        after, variance = self.odometry.braking_creep
        m.revise_creep(self._x, self._cov, self._bounds, after - before, variance)
        self._x[m.SPEED] *= 1 + creep - self.odometry.creep(self._adhesion_demand)
        self.state[m.SPEED :] = self._x[m.SPEED :].tolist()
        # What was learnt as a share of gravity holds for the old scale only.
        shift = self.drag * (1 / scale - 1 / self.odometry.scale)
        self._cov[m.DISTURBANCE, m.DISTURBANCE] += shift * shift
        return fault

    def _detect_standstill(self, speed: float) -> None:
        self.silent_for = self.now - self._moved_at
        if speed == 0 and self.silent_for > _SETTLE_TIME:
            self.adhesion.lost = None
        if speed >= _AT_REST:
            self._rolling_at = self.now
        settle = _SETTLE_TIME
        if self.tachometer_dead:
            # Only the model is left, so wait as long as the weakest brake would need.
            slowest = self._profile.assured_deceleration(max(0.0, -self.drag))
            settle += self._speed_then / slowest + self._profile.slowest_response
        still = self.silent_for > settle and self.now - self._rolling_at > _SETTLE_TIME
        if still and not self.standstill:
            self.odometry.stopped(2 * self._pitch if self.drag > 0 else 0.0)
            self.adhesion.stopped()
        self.standstill = still
