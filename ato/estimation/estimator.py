"""Feeds the motion filter and the odometry from the sensors, and says what they believe."""

from collections import deque
from math import sqrt

import numpy as np

from ato.estimation import motion as m
from ato.estimation.gauge import Gauge
from ato.estimation.grip import Grip, strain
from ato.estimation.odometry import Odometry
from ato.profile import Profile
from ato.route import Route
from ato.signals import Estimate, Fault, Marker, Sensors
from ato.train import Train

_HISTORY = 256
_LONGEST_STEP = 0.11
_SHORTEST_LAG = 0.02
# No train slows faster than this, so a wheel that seems to has lost its tachometer.
_HARDEST_STOP = 3.0
_LEAST_GRIP = 0.7
_EDGE_TIME_SD = 0.0004
_TOOTH_SD = 0.001
_AT_REST = 0.02
_SETTLE_TIME = 0.5
_UNIFORM = 1 / sqrt(12)
# How far back a marker's time can be matched to the wheel's travel.
_TRAIL_TIME = 2.0
# On a poor rail, the most that a gripping wheel creeps: a share of its travel for each m/s².
_CREEP = 0.025
# A notch this far from the brake's strength means that the brake itself has changed.
_CHANGED_BRAKE = 0.12
_WEAK_BRAKE = 0.63
_UNDO_TIME = 0.8


class Estimator:
    def __init__(self, train: Train, route: Route, profile: Profile, period: float) -> None:
        self._train, self._profile, self._period = train, profile, period
        self._pitch = train.metres_per_pulse
        self._undo = round(_UNDO_TIME / period)
        self.odometry = Odometry(route)
        brake, motor, blend = train.brake, train.traction.series, train.brake.blending
        self.sheet = np.array(
            [
                train.traction.max_force / train.inertia,
                train.traction.max_power / train.inertia,
                *(r / train.inertia for r in train.resistance),
                train.traction.dead_time,
                max(train.traction.lag, _SHORTEST_LAG),
                train.traction.ramps,
                *((motor.base_speed, motor.stall_share) if motor else (0.0, 0.0)),
                brake.emergency_rate * brake.ramps,
                brake.rates[-1],
                brake.regen_force / train.inertia if blend else 0.0,
                brake.regen_power / train.inertia if blend else 0.0,
                *((blend.full_speed, blend.gone_speed) if blend else (0.0, 0.0)),
                blend.lag / max(brake.lag, _SHORTEST_LAG) if blend else 0.0,
            ]
        )
        self._start_filter(train)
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
        self.trail: deque[tuple[float, float, float, float]] = deque(
            [(0.0, 0.0, 0.0, 0.0)], maxlen=int(_TRAIL_TIME / period) + 2
        )
        """Recent (time, travel, speed, acceleration), in tachometer metres."""
        self._trusted = deque([self.state], maxlen=self._undo)
        self._first_pulse: int | None = None
        self._pulses = 0
        self._moved_at = self._measured_at = self._rolling_at = -1e9
        self._speed_then = 0.0
        self._departing = False
        self._dial = Gauge()
        self._last_marker: Marker | None = None
        self.grip = Grip()
        self._creeps = False
        self._edge: tuple[int, float] | None = None
        self._rebase = self._strain = 0.0
        self._load: float | None = None

    def _start_filter(self, train: Train) -> None:
        dead, lag = train.brake.dead_time, max(train.brake.lag, _SHORTEST_LAG)
        slower = max(train.brake.release_lag / lag, 1.0)
        holding = train.brake.rates[train.normal_brake - 1]
        priors = {  # start, standard deviation, least, most
            m.TRAVEL: (0.0, self._pitch * _UNIFORM, -1e12, 1e12),
            m.SPEED: (0.0, 1e-3, 0.0, 1e3),
            m.BRAKING: (holding, 1e-3, 0.0, 1e2),
            m.ELECTRIC: (0.0, 0.0, 0.0, 1e2),
            m.BRAKE: (1.0, 0.18, 0.2, 2.5),
            m.NOTCH_ERROR: (0.0, m.NOTCH_ERROR_SD, -0.3, 0.3),
            m.FRICTION: (0.02, 0.08, -0.5, 1.0),
            m.FRICTION_BOW: (0.0, 0.02, -0.3, 0.3),
            m.TRACTION: (0.95, 0.1, 0.1, 2.5),
            m.RESISTANCE: (1.05, 0.15, 0.3, 3.0),
            m.DISTURBANCE: (0.0, 0.003, -1.0, 1.0),
            m.DEAD_TIME: (1.15 * dead, 0.03 + 0.25 * dead, 0.0, 2 * dead + 0.4),
            m.LAG: (0.9 * lag, 0.2 * lag, 0.3 * lag, 2.5 * lag),
            m.RELEASE: (1.15 * slower, 0.12 * slower, 0.7, 2.5 * slower),
        }
        table = np.array([priors[i] for i in range(m.STATES)]).T
        self._x = np.zeros(m.SLOTS)
        self._x[: m.STATES] = table[0]
        self._x[m.ACTING_BRAKE] = holding
        self._cov = np.diag(table[1] * table[1])
        self._bounds = np.ascontiguousarray(table[2:])
        self.longest_dead_time = max(priors[m.DEAD_TIME][3], train.traction.dead_time)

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
        self._strain = strain(self._effort(), self.state[m.SPEED])
        self._rebase -= odometry.creep(self._strain) * (x.item(m.TRAVEL) - before)
        if sensors is not None:
            age = now - (sensors.t - origin)
            self.grip.commanded_low = sensors.low_adhesion
            if sensors.load is not None and self.standstill:
                self._weigh(sensors.load)
            if sensors.pulses is not None:
                edge = None if sensors.pulse_t is None else now - (sensors.pulse_t - origin)
                self._count(sensors.pulses, age, edge)
            elif sensors.speed is not None:
                self._gauge(abs(sensors.speed), age)
        self.state = state = x.tolist()
        travel, speed = state[m.TRAVEL], state[m.SPEED]
        if self._moved_at == now:
            self._speed_then = speed
        self.trail.append((now, travel, speed, state[m.ACCELERATION]))
        self._trusted.append(state)
        found = [
            odometry.advance(travel - before, self._strain),
            self.grip.lost,
            self._judge_brake(speed),
        ]
        if self.grip.lost:
            odometry.widen((self.grip.widest + 0.5 * (now - self.grip.lost_at)) * self._period)
        elif self._creeps or self.grip.poor:
            odometry.widen(_CREEP * abs(self._effort() * (travel - before)))
        if self.tachometer_dead:
            odometry.widen(0.5 * abs(travel - before))
        if sensors is not None:
            for marker in dict.fromkeys(sensors.markers):
                if marker.t is None or marker != self._last_marker:
                    found.append(self._fix(marker, sensors.t - origin, origin))
                self._last_marker = marker
            self._measured_at = sensors.t - origin
        self._creeps = self._creeps or Fault.POSITION_JUMP in found
        self._judge_standstill(speed)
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
            odometry.uncertainty,
            state[m.SPEED] * scale,
            state[m.ACCELERATION] * scale,
            state[m.BRAKE] * scale,
            state[m.TRACTION] * scale,
            state[m.DISTURBANCE] * scale + (state[m.RESISTANCE] * scale - 1) * self._resistance(),
            state[m.DEAD_TIME] + state[m.LAG],
            scale,
        )

    def spread(self, index: int) -> float:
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
            # An unsure position on a changing gradient is an unsure force.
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
            self._edge = None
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
        if gained + 2 * pitch < _LEAST_GRIP * speed * interval and not self.grip.lost:
            # It has died within the cycle, or is losing pulses. That is not the train slowing.
            self.tachometer_dead = True
            return
        self._moved_at = self.now
        self.has_edges = edge_age is not None and age - 0.002 <= edge_age <= age + interval + 0.002
        if self._wheel_is_loose(count, edge, edge_age if self.has_edges else None, age):
            return
        if edge_age is not None and self.has_edges:
            late = speed * _EDGE_TIME_SD
            self._observe_travel(edge, edge_age, late * late + _TOOTH_SD * _TOOTH_SD)
        else:
            beyond = min(pitch, speed * interval + 0.1 * pitch)
            self._observe_travel(edge + beyond / 2, age, beyond * beyond / 12)

    def _wheel_is_loose(self, count: int, edge: float, edge_age: float | None, age: float) -> bool:
        """While it slips or slides, the model alone carries the train along."""
        x, grip = self._x, self.grip
        timed = edge_age is not None
        age = age if edge_age is None else edge_age
        last, now = self._edge, self.now - age
        if last is not None and now - last[1] < (0.05 if timed else 0.45):
            return grip.lost is not None
        self._edge = count, now
        if last is None or now - last[1] > 1:
            return grip.lost is not None
        span, was_lost = now - last[1], grip.lost
        wheel = (count - last[0]) * self._pitch / span
        noise = (wheel * 0.0015 if timed else self._pitch) / span
        speed = x.item(m.SPEED) - x.item(m.ACCELERATION) * (age + span / 2)
        if grip.watch(now, wheel, noise, speed, self._effort()):
            # The model's error in speed has grown evenly since the wheel let go.
            x[m.TRAVEL] += (wheel - speed) * (now - grip.lost_at) / 2
            x[m.SPEED] = max(x.item(m.SPEED) + wheel - speed, 0.0)
            self._rebase += x.item(m.TRAVEL) - age * x.item(m.SPEED) - edge
            m.forget(self._cov, m.TRAVEL, 0.1 * self._pitch * self._pitch)
            m.forget(self._cov, m.SPEED, 0.01 + noise * noise)
            return True
        if grip.lost and not was_lost:
            # The wheel has been leading the filter astray for a moment, so undo that.
            then, travel, speed, acceleration = self.trail[max(len(self.trail) - self._undo, 0)]
            since = self.now - then
            x[m.TRAVEL] = travel + since * (speed + since * acceleration / 2)
            x[m.SPEED] = max(speed + since * acceleration, 0.0)
            x[m.BRAKE : m.STATES] = self._trusted[0][m.BRAKE : m.STATES]
        return grip.lost is not None

    def _effort(self) -> float:
        state = self.state
        return state[m.FREE_ACCELERATION] + self.drag - state[m.BRAKE] * state[m.BRAKING]

    def _weigh(self, load: float) -> None:
        """The brake is taken to allow for the load itself. Traction does not."""
        if self._load is not None and abs(load - self._load) < 0.01:
            return
        train, x = self._train, self._x
        inertia = train.mass * load + train.rotating_mass
        if self._load is None:
            x[m.TRACTION] = train.inertia / inertia
        else:
            x[m.TRACTION] *= (train.mass * self._load + train.rotating_mass) / inertia
        m.forget(self._cov, m.TRACTION, 0.03 * 0.03)
        self._load = load

    def _judge_brake(self, speed: float) -> Fault | None:
        state = self.state
        if state[m.BRAKING] < 0.1 or speed < 4:
            return None
        if state[m.NOTCH_ERROR] < -_CHANGED_BRAKE and self.spread(m.BRAKE) < 0.05:
            m.forget(self._cov, m.BRAKE, 0.15 * 0.15)
            self._x[m.BRAKE] *= 1 + state[m.NOTCH_ERROR]
            self._x[m.NOTCH_ERROR] = 0.0
            return Fault.BRAKE_WEAK
        weak = state[m.BRAKE] < _WEAK_BRAKE and self.spread(m.BRAKE) < 0.04
        return Fault.BRAKE_WEAK if weak else None

    def _no_pulse(self, next_edge: float, age: float) -> None:
        silence = self.now - age - self._moved_at
        silence = min(silence, self._speed_then / _HARDEST_STOP)
        least = silence * (self._speed_then - _HARDEST_STOP * silence / 2)
        if least > 2 * self._pitch:
            self.tachometer_dead = True
        certain = self._speed_then * self._speed_then / (2 * _HARDEST_STOP) > 2 * self._pitch
        overdue = self._x.item(m.TRAVEL) - self._x.item(m.SPEED) * age - next_edge
        # At speed, silence is about to be called a fault, and must not be read as slowing down.
        if overdue > 0 and not certain and not self.grip.lost:
            self._observe_travel(next_edge, age, 0.01 * self._pitch * self._pitch)

    def _observe_travel(self, travel: float, age: float, variance: float) -> None:
        x = self._x
        then = x.item(m.TRAVEL) - age * (x.item(m.SPEED) - age * x.item(m.ACCELERATION) / 2)
        m.observe(x, self._cov, self._bounds, 1.0, -age, travel - then, variance)

    def _gauge(self, speed: float, age: float) -> None:
        silence = self.now - self._moved_at
        if speed < _AT_REST:
            if self._speed_then - _HARDEST_STOP * silence > 0.5 + self._dial.step:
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
        found = self._dial.read(speed, expected, acceleration * min(interval, 1.0))
        if found is not None:
            error = found[0] * (1 - self.odometry.creep(self._strain)) - expected
            m.observe(x, self._cov, self._bounds, 0.0, 1.0, error, found[1])
        if self._dial.coarse and speed > 0:
            self.odometry.widen(self._dial.step / 2 * min(interval, 1.0))

    def _fix(self, marker: Marker, sampled: float, origin: float) -> Fault | None:
        speed = self.state[m.SPEED]
        if marker.t is None:
            window = min(sampled - self._measured_at, _TRAIL_TIME)
            passed, timing_sd, stretch = sampled - window / 2, 0.0, speed * window
        else:
            stretch = 0.0
            passed, timing_sd = marker.t - origin, speed * _EDGE_TIME_SD
        if not self.has_edges:
            timing_sd = sqrt(timing_sd * timing_sd + 0.03 * self._pitch * self._pitch)
        then = self.trail[-1]
        for entry in reversed(self.trail):
            if entry[0] < passed:
                break
            then = entry
        time, travel, speed, acceleration = then
        age = time - passed
        since = self.state[m.TRAVEL] - travel + age * (speed - age * acceleration / 2)
        scale, creep = self.odometry.scale, self.odometry.creep(self._strain)
        fault = self.odometry.fix(marker.position, since, timing_sd, stretch)
        self._x[m.SPEED] *= 1 + creep - self.odometry.creep(self._strain)
        self.state[m.SPEED] = self._x.item(m.SPEED)
        # What was learnt as a share of gravity holds for the old scale only.
        shift = self.drag * (1 / scale - 1 / self.odometry.scale)
        self._cov[m.DISTURBANCE, m.DISTURBANCE] += shift * shift
        return fault

    def _judge_standstill(self, speed: float) -> None:
        self.silent_for = self.now - self._moved_at
        if speed == 0 and self.silent_for > _SETTLE_TIME:
            self.grip.lost = None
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
            self.grip.stopped()
        self.standstill = still
