"""Turns the tachometer's count or speed into measurements, and notices when it fails."""

from ato.estimation.adhesion import AdhesionMonitor
from ato.estimation.edge_timer import EdgeTimer
from ato.estimation.frame_jitter import OLDEST_FRAME, FrameJitter
from ato.estimation.motion_filter import MotionFilter
from ato.estimation.odometry import Odometry
from ato.estimation.quantised_speed import QuantisedSpeed
from ato.estimation.slip_slide import SlipSlideCompensator
from ato.signals import Sensors

# No train slows faster than this, so a wheel that seems to has lost its tachometer.
_HARDEST_STOP = 3.0
_LEAST_TRAVEL_SHARE = 0.7
EDGE_TIME_SD = 0.0004
_TOOTH_SD = 0.001
AT_REST = 0.02
FASTEST_REVERSAL = 1.5
"""In m/s. A train that runs forwards faster than this cannot be rolling back."""
_JITTER_WEIGHT = 0.5
"""A count's variance, over the square of what a frame's age may add. One age lasts many cycles."""
_SIGNAL_GATE, _SIGNAL_NOISE = 0.3, 0.02
"""In m/s. Beside a count, a speed is taken in only this near to the estimate."""
_CALIBRATION = 15.0
"""In m: that speed is scaled to the count once both have run this far together."""
_SURELY_DRIVEN = 1.0
"""In m. Under power, a train that rolled back would have been stopped by then."""
_STOOD = 3.0
"""In s. After so long a silence the train has stood, and the next pulse is that of a start."""


class Tachometer:
    def __init__(
        self,
        pitch: float,
        motion: MotionFilter,
        odometry: Odometry,
        adhesion: AdhesionMonitor,
        slip_slide: SlipSlideCompensator,
    ) -> None:
        self._pitch, self._motion, self._odometry = pitch, motion, odometry
        self._state, self._adhesion, self._slip_slide = motion.state, adhesion, slip_slide
        self.counted = 0.0
        """Tachometer metres so far, whichever way the train went."""
        self.dead = False
        self.has_edges = False
        self.moved_at = self.measured_at = -1e9
        """When it last showed movement, and when it was last sampled."""
        self.edge_at = 0.0
        """When `counted` was reached."""
        self.speed_then = 0.0
        """The speed when it last showed movement."""
        self.has_both = False
        """Whether a speed has ever come beside the count."""
        self.speed_signal: float | None = None
        """That speed, in the latest frame."""
        self.direction: int | None = None
        self.rolled_back = self.backwards = 0.0
        """Tachometer metres behind the furthest place reached, and backwards in all."""
        self.frame_age = 0.0
        """How much older than usual the latest frame seems to be, from a sender with no clock."""
        self.timer = EdgeTimer()
        self._jitter = FrameJitter(pitch)
        self._raw_count: int | None = None
        self._forwards = 0
        self._by_count = self._by_signal = self._counted_before = 0.0
        self._shortfall = self._speed_before = 0.0
        self._first_pulse: int | None = None
        self._pulses = 0
        self._speed_signal = QuantisedSpeed()
        self._now = self._rebase = self._unexplained = 0.0

    def allow_for_creep(self, metres: float) -> None:
        """The wheel has outrun the train by this much."""
        self._rebase -= metres

    def read(self, now: float, sensors: Sensors, origin: float) -> None:
        """`origin` is the sender's clock reading at which `now` was 0."""
        self._now, age = now, now - (sensors.t - origin)
        self.direction, self.frame_age = sensors.direction, 0.0
        back = sensors.direction == -1 and self._state.speed <= FASTEST_REVERSAL
        if sensors.pulses is not None:
            edge = None
            if sensors.pulse_t is not None:
                self.timer.note(sensors.pulse_t)
                edge = None if self.timer.tick else now - (sensors.pulse_t - origin)
            self._count(self._forward_count(sensors.pulses, back), age, edge)
            if sensors.speed is not None or self.has_both:
                self._take_both(sensors.speed, age)
        elif sensors.speed is not None:
            speed, interval = abs(sensors.speed), min(now - age - self.measured_at, 1.0)
            if speed >= AT_REST and (back or self.rolled_back):
                self._turn(speed * interval, back)
            self._observe_speed(0.0 if back else speed, age)
        if self.moved_at == now:
            self.speed_then = self._state.speed
        self.measured_at = sensors.t - origin

    def resynchronise(self) -> None:
        """The sender began afresh, so its next count says nothing of the travel since its last."""
        self._first_pulse = self._raw_count = None

    def travel_at(self, pulses: float) -> float | None:
        """The filter's travel at a recent count, or None if the count is no measure of it."""
        if self._first_pulse is None or self._raw_count is None:
            return None
        if self.dead or self.rolled_back or self._adhesion.lost:
            return None
        count = self._forwards - self._first_pulse + (pulses - self._raw_count)
        return count * self._pitch + self._rebase

    def _forward_count(self, pulses: int, back: bool) -> int:
        """The filter knows only forward motion, so pulses backwards are kept from it."""
        new = 0 if self._raw_count is None else abs(pulses - self._raw_count)
        self._raw_count = pulses
        if new and (back or self.rolled_back):
            self._turn(new * self._pitch, back)
        if not back:
            self._forwards += new
        return self._forwards

    def _turn(self, metres: float, back: bool) -> None:
        self.rolled_back = max(self.rolled_back + (metres if back else -metres), 0.0)
        if back:
            self.backwards += metres
            self.counted += metres
            self.moved_at = self._now

    def _take_both(self, signal: float | None, age: float) -> None:
        """Where the count has no edge times, a speed that agrees with it fills in between."""
        self.has_both, last = True, self.speed_signal
        self.speed_signal = signal = None if signal is None else abs(signal)
        gained, self._counted_before = self.counted - self._counted_before, self.counted
        if self.has_edges or not signal or not last or self.dead or self._adhesion.lost:
            return
        state = self._state
        expected = state.speed - age * state.acceleration
        calibrated = self._by_signal > _CALIBRATION
        scale = self._by_count / self._by_signal if calibrated else 1.0
        if (
            abs(signal * scale - expected)
            > _SIGNAL_GATE + (0.01 if calibrated else 0.05) * expected
        ):
            return
        fresh = self._speed_signal.live(signal, self._now)
        if fresh:
            self._by_count += gained
            self._by_signal += (signal + last) / 2 * (self._now - age - self.measured_at)
        if calibrated and fresh and signal != last:
            unscaled = signal * (self._pitch + signal * self._jitter.span) / self._by_signal
            late, step = state.acceleration * self._jitter.span, self._speed_signal.step
            noise = _SIGNAL_NOISE * _SIGNAL_NOISE + step * step + unscaled * unscaled + late * late
            self._motion.observe_speed(signal * scale - expected, noise)

    def _count(self, pulses: int, age: float, edge_age: float | None) -> None:
        now, pitch, speed = self._now, self._pitch, self._state.speed
        if self._first_pulse is None or (self.dead and pulses - self._first_pulse != self._pulses):
            # The count starts afresh from the dead-reckoned travel.
            self._pulses, self._rebase = round(self._state.travel / pitch), 0.0
            self._slip_slide.restart()
            self._shortfall = 0.0
            self._first_pulse = pulses - self._pulses
            if self.dead or speed > 0:
                self.dead, self.moved_at = False, now
            return
        count = pulses - self._first_pulse
        # The train starts halfway between two edges, for all that is known.
        edge = (count - 0.5) * pitch + self._rebase
        if count == self._pulses:
            self._no_pulse(edge + pitch, age)
            return
        gained, interval = (count - self._pulses) * pitch, now - age - self.measured_at
        self.counted += gained
        self._pulses = count
        if self._loses_pulses(gained, speed, interval, edge_age is None):
            # It has failed within the cycle, or is losing pulses. That is not the train slowing.
            self.dead = True
            return
        self.moved_at = now
        if not speed or self._unexplained:
            self._break_away(speed, gained)
        timed = edge_age is not None and age - 0.002 <= edge_age <= age + interval + 0.002
        since = edge_age if timed and edge_age is not None else age
        if timed != self.has_edges:
            self._slip_slide.restart()
        self.has_edges, self.edge_at, blur = timed, now - since, 0.0
        if edge_age is None:
            if not self._adhesion.lost:
                self._jitter.note(edge + pitch / 2 - self._travel(age), speed)
            blur = self._jitter.unseen(speed)
        if self._slip_slide.update(now, count, since, timed, self._motion.effort, blur):
            # The count goes on from the travel that the model has made.
            self._rebase += self._state.travel - since * self._state.speed - edge
            return
        if self._adhesion.lost:
            return
        if timed:
            late = speed * EDGE_TIME_SD
            self._motion.observe_travel(edge, since, late * late + _TOOTH_SD * _TOOTH_SD)
        else:
            beyond = min(pitch, speed * interval + 0.1 * pitch)
            blur, rounding = speed * self._jitter.span, beyond * beyond / 12
            self._motion.observe_travel(
                edge + beyond / 2, age, rounding + _JITTER_WEIGHT * blur * blur
            )
            error = edge + pitch / 2 - self._travel(age)
            self._jitter.settle(error)
            spread = blur * blur / 12
            self.frame_age = -error / speed * spread / (spread + rounding) if blur else 0.0

    def _travel(self, age: float) -> float:
        return self._state.travel - age * self._state.speed

    def _loses_pulses(self, gained: float, speed: float, interval: float, untimed: bool) -> bool:
        if self._adhesion.lost and not self._shortfall:
            return False
        if not untimed:
            return gained + 2.0 * self._pitch < _LEAST_TRAVEL_SHARE * speed * interval
        # An old frame falls short once, and the next makes up for it.
        if not self._shortfall:
            self._speed_before = speed
        self._speed_before -= _HARDEST_STOP / 2 * interval
        least = _LEAST_TRAVEL_SHARE * max(self._speed_before, 0.0)
        self._shortfall = max(self._shortfall + least * interval - gained, 0.0)
        return self._shortfall > 2.0 * self._pitch + least * OLDEST_FRAME

    def _no_pulse(self, next_edge: float, age: float) -> None:
        silence = self._now - age - self.moved_at
        if not self.has_edges:
            silence = max(silence - OLDEST_FRAME, 0.0)
        silence = min(silence, self.speed_then / _HARDEST_STOP)
        least = silence * (self.speed_then - _HARDEST_STOP * silence / 2)
        if least > 2.0 * self._pitch:
            self.dead = True
        certain = self.speed_then * self.speed_then / (2 * _HARDEST_STOP) > 2.0 * self._pitch
        overdue = self._travel(age + self._jitter.span / 2) - next_edge
        # At speed, silence is about to be called a fault, and must not be read as slowing down.
        if overdue > 0.0 and not self.dead and self._now - self.moved_at > _STOOD:
            self._motion.held_back(next_edge - self._pitch / 4, self._pitch * self._pitch / 12)
        elif overdue > 0.0 and not certain and not self._adhesion.lost:
            self._motion.observe_travel(next_edge, age, 0.01 * self._pitch * self._pitch)

    def _observe_speed(self, speed: float, age: float) -> None:
        silence = self._now - self.moved_at
        if speed < AT_REST:
            if self.speed_then - _HARDEST_STOP * silence > 0.5 + self._speed_signal.step:
                self.dead = True
            if self.dead:
                return
        else:
            self.dead = False
            self.counted += speed * min(self._now - age - self.measured_at, 1.0)
            self.moved_at, self.edge_at = self._now, self._now - age
        acceleration, interval = self._state.acceleration, self._now - age - self.measured_at
        expected = self._state.speed - age * acceleration
        found = self._speed_signal.read(speed, expected, acceleration * min(interval, 1.0))
        if found is not None:
            error = found[0] * (1 - self._odometry.creep(self._motion.adhesion_demand)) - expected
            self._motion.observe_speed(error, found[1])
        if self._speed_signal.coarse and speed > 0:
            self._odometry.widen(self._speed_signal.step / 2 * min(interval, 1.0))

    def _break_away(self, speed: float, gained: float) -> None:
        powered = self._motion.commands.share[1] > 0
        held = speed == 0 and (self._motion.departing or powered)
        self._unexplained = self._unexplained + gained if held else 0.0
        if self._unexplained:
            self._odometry.widen(gained)
        if self._unexplained > 2.5 * self._pitch:
            self._motion.broke_away()
            if powered and self._unexplained > _SURELY_DRIVEN:
                self._motion.was_driven()
