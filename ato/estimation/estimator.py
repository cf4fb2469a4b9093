"""Feeds the motion filter and the odometry from the sensors, and gives their estimate."""

from collections import deque

from ato.estimation import priors
from ato.estimation.adhesion import AdhesionMonitor
from ato.estimation.load_and_brake import LoadAndBrake
from ato.estimation.markers import RECENT_TIME, MarkerReader
from ato.estimation.motion import LEAST_TRACTION
from ato.estimation.motion_filter import MotionFilter
from ato.estimation.odometry import Odometry
from ato.estimation.reported import reported
from ato.estimation.slip_slide import SlipSlideCompensator
from ato.estimation.tachometer import AT_REST, Tachometer
from ato.model.dynamics import command
from ato.model.forces import adhesion_demand
from ato.model.state import emergency_notch, notches
from ato.profile import Profile
from ato.route import Route
from ato.signals import Estimate, Fault, Sensors
from ato.train import Train

# s. A longer cycle is cut into several of the filter's steps.
_LONGEST_STEP = 0.11
# s. The train stands once the tachometer has been silent for this long.
_SETTLE_TIME = 0.5
# m/s². A start is over once the brake has less effort left than this.
_RELEASED = 0.005
# m. Besides the position's error, how far the train's weight may lie from where it is taken to.
_WEIGHT_PLACE_SD = 2.0
# m/s. The speed at which the brake's strength is reported.
_TYPICAL_SPEED = 9.0
# On a poor rail, the most that a rolling wheel creeps: a share of its travel for each m/s².
_CREEP = 0.025
# How far the acceleration may be out while the wheel slips or slides.
_UNSEEN_ACCELERATION = 1.0


class Estimator:
    def __init__(self, train: Train, route: Route, profile: Profile, period: float) -> None:
        self._profile = profile
        self._pitch, self.period = train.metres_per_pulse, period
        self.odometry = Odometry(route, train.tolerances.wheel)
        self.motion = motion = MotionFilter(train, self.odometry.braking_creep[1])
        self.state, self.sheet, self.commands = motion.state, motion.sheet, motion.commands
        self.notches = notches(train)
        """From full brake to full power."""
        self._coast = train.brake_notches
        self._notch = self.notches[self._coast - train.normal_brake]
        self._emergency = emergency_notch(train)
        self._normal_group = int(self._notch.group)
        self._untried_brake_sd = priors.brake_sd(train)
        # A ramp's delay grows with the step, and the data sheet's lag is that of the largest.
        span = train.brake.emergency_rate if train.brake.ramps else train.normal_rate
        self._half_step = span / 2
        self.now = 0.0
        self.drag = profile.drag(self.odometry.position)[0]
        self.standstill = True
        self.silent_for = 0.0
        """Time since the tachometer last showed movement."""
        cycles = int(RECENT_TIME / period) + 2
        self.recent_motion: deque[tuple[float, float, float, float]] = deque(
            [(0.0, 0.0, 0.0, 0.0)], cycles
        )
        """Recent (time, travel, speed, acceleration), in tachometer metres."""
        self.recent_accelerations = deque([0.0] * cycles, cycles)
        """One for each cycle, from a train that has been at rest before the first."""
        self._rolling_at = -1e9
        self.adhesion = AdhesionMonitor()
        self._creeps = False
        self._slip_slide = SlipSlideCompensator(motion, self.adhesion, self._pitch, period)
        self._load_and_brake = LoadAndBrake(train, motion, period)
        self.brake_known = self._load_and_brake.brake_known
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
        self._notch = self._emergency if emergency else self.notches[notch + self._coast]
        command(self.commands, self._notch, self.now)
        if self._notch.rate > 0:
            self.motion.departing = False
        elif self.state.speed < AT_REST:
            self.motion.departing = True

    def update(self, now: float, sensors: Sensors | None, origin: float) -> list[Fault]:
        """Advance to `now`, and take in the sensors if there are any.

        `origin` is the sender's clock reading at which `now` was 0.
        """
        odometry, motion, state = self.odometry, self.motion, self.state
        tachometer, adhesion, before = self.tachometer, self.adhesion, state.travel
        effort = state.pull - state.deceleration
        self._advance(now)
        expected_travel, expected_speed = state.travel, state.speed
        motion.effort = effort
        motion.adhesion_demand = demand = adhesion_demand(effort, expected_speed)
        tachometer.allow_for_creep(odometry.creep(demand) * (expected_travel - before))
        sampled_before, backwards = tachometer.measured_at, tachometer.backwards
        trusted = adhesion.lost is None
        if sensors is not None:
            if sensors.low_adhesion != adhesion.commanded_low:
                adhesion.command_low(sensors.low_adhesion)
            if sensors.load is not None and self.standstill:
                self._load_and_brake.apply_load(sensors.load)
            tachometer.read(now, sensors, origin)
        motion.handover.update(now, trusted and not adhesion.poor)
        travel, speed, acceleration = state.travel, state.speed, state.acceleration
        self.recent_motion.append((now, travel, speed, acceleration))
        self.recent_accelerations.append(acceleration)
        if not trusted or adhesion.lost:
            expected_travel, expected_speed = travel, speed
        self._slip_slide.record_correction(
            now, travel - expected_travel, speed - expected_speed, effort
        )
        found = []
        if missed := odometry.advance(travel - before + backwards - tachometer.backwards, demand):
            found.append(missed)
        if adhesion.lost:
            found.append(adhesion.lost)
        if weak := self._load_and_brake.check_brake(now, self._notch):
            found.append(weak)
        maybe_slipping = effort > 0.0 and state.traction < LEAST_TRACTION
        if adhesion.lost:
            unseen = _UNSEEN_ACCELERATION * (now - self._slip_slide.recovered_at)
            odometry.widen((unseen + 2 * _CREEP * speed + 0.1) * self.period)
        elif self._creeps or adhesion.poor or maybe_slipping:
            odometry.widen(_CREEP * abs(effort * (travel - before)))
        if tachometer.dead:
            odometry.widen(0.5 * abs(travel - before))
        if sensors is not None and sensors.markers:
            origin += tachometer.frame_age
            found += filter(None, self._markers.read(sensors, origin, sampled_before, self.drag))
            self._creeps = self._creeps or Fault.POSITION_JUMP in found
        self._detect_standstill(speed)
        if motion.departing and state.braking < _RELEASED:
            motion.departing = False
        return found

    def resynchronise(self) -> None:
        """The sender began afresh, so its next count says nothing of the travel since its last."""
        self.tachometer.resynchronise()
        self.odometry.widen(self.state.speed * self.period)

    def pick_up(self, speed: float, speed_sd: float) -> None:
        """The train is found at this speed, having moved unseen. Only a log may say so."""
        state, tachometer = self.state, self.tachometer
        self.motion.handover.stopped()
        state.speed = tachometer.speed_then = speed
        self.motion.forget("speed", speed_sd)
        tachometer.resynchronise()
        tachometer.dead, self.adhesion.lost = False, None
        if speed >= AT_REST:
            tachometer.moved_at, self.motion.departing = self.now, False
            if self._notch.rate <= 0:
                state.friction_effort = state.backup_effort = 0.0

    def fastest_speed(self) -> float:
        """The most that the wheel can be doing, for judging what the tachometer says next."""
        return self.tachometer.speed_then if self.tachometer.dead else self.state.speed

    def estimate(self) -> Estimate:
        odometry = self.odometry
        speed, acceleration, brake, traction, resistance, delay = reported(
            self.state, self.sheet, self._normal_group, self._half_step, odometry.scale
        )
        return Estimate(
            odometry.position,
            odometry.uncertainty,
            speed,
            acceleration,
            brake,
            traction,
            resistance,
            delay,
            odometry.scale,
            odometry.behind,
            odometry.ahead,
        )

    @property
    def brake_uncertainty(self) -> float:
        sd = self.motion.strength_sd(self._normal_group, _TYPICAL_SPEED)
        return self._untried_brake_sd if sd > self._untried_brake_sd else sd

    @property
    def brake_wait(self) -> float:
        return max(min(self.commands.powered_until - self.now, 0.0) + self.longest_wait, 0.0)

    @property
    def longest_wait(self) -> float:
        """Between power and brake. It is seldom seen, and may be that of the other way round."""
        return max(self.state.brake_wait + self.motion.std_dev("brake_wait"), self.state.power_wait)

    @property
    def traction_uncertainty(self) -> float:
        return self.motion.std_dev("traction")

    def _advance(self, now: float) -> None:
        span, speed = now - self.now, self.state.speed
        if span >= _LONGEST_STEP:
            steps = int(span / _LONGEST_STEP) + 1
            dt = span / steps
            for i in range(steps):
                self._step(self.now + dt * i, dt, speed * dt * (i + 0.5))
        elif span > 0.0:
            self._step(self.now, span, speed * span * 0.5)
        else:
            return
        self.now = now

    def _step(self, t: float, dt: float, ahead: float) -> None:
        """The drag is taken `ahead` of the position at which the cycle began."""
        odometry = self.odometry
        self.drag, change = self._profile.drag(odometry.position + ahead)
        # An uncertain position on a changing gradient is an uncertain force.
        drag_sd = change and abs(change) * (odometry.likely_error / 2 + _WEIGHT_PLACE_SD)
        self.motion.advance(t, dt, odometry.scale, self.drag, drag_sd)

    def _detect_standstill(self, speed: float) -> None:
        self.silent_for = self.now - self.tachometer.moved_at
        if speed >= AT_REST:
            self._rolling_at, self.standstill = self.now, False
            return
        if speed == 0 and self.silent_for > _SETTLE_TIME:
            self.adhesion.lost = None
        settle = _SETTLE_TIME
        if self.tachometer.dead:
            # Only the model is left, so wait as long as the weakest brake would need.
            slowest = self._profile.assured_deceleration(max(0.0, -self.drag))
            settle += self.tachometer.speed_then / slowest + self._profile.slowest_response
        still = self.silent_for > settle and self.now - self._rolling_at > _SETTLE_TIME
        if still and not self.standstill:
            self.odometry.stopped(2 * self._pitch if self.drag > 0 else 0.0)
            self.adhesion.stopped()
            self.motion.handover.stopped()
            self._load_and_brake.stopped()
            self.brake_known = self._load_and_brake.brake_known
        self.standstill = still
