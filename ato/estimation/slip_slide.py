"""Carries the motion filter through slip and slide, when the wheel does not show the train's speed.

The model runs on by itself. It asks more of the rail than the rail gives, so it drifts to the
wheel's side of the truth. Each time that slide protection lets the wheel catch up, the wheel
crosses the model, and that sets the model right again.
"""

from collections import deque
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from ato.estimation.adhesion import LEAST_MARGIN, AdhesionMonitor
from ato.estimation.motion import ESTIMATED, LEAST_TRACTION
from ato.estimation.motion_filter import MotionFilter
from ato.estimation.priors import BRAKE_SD
from ato.model.state import State
from ato.signals import Fault

# A slip or slide has been corrupting the filter for about this long when it is detected.
_UNDO_TIME = 0.6
# The wheel's speed is taken over at least this long, with and without edge times.
_TIMED_SPAN, _UNTIMED_SPAN = 0.05, 0.45
_EDGE_TIME_ERROR = 0.0015
# How far the timing of a change of effort may be out.
_TIMING_UNCERTAINTY = 0.25
# Crossings this far apart belong to two recoveries of the wheel.
_NEXT_RECOVERY = 0.35
# Motors that slip have at least this strength, this surely. Protection leaves this share of it.
_HEALTHY_TRACTION, _SLIPPED_TRACTION_SD, _PROTECTED_SHARE = 0.8, 0.1, 0.7
# The standard deviations of the travel, in pulses, and of the speed, in m/s, as adhesion returns.
_RECOVERED_PULSES, _RECOVERED_SPEED = 0.32, 0.032
# s. How long the brake is in doubt after a cut-out, or after its wait for the power to go.
_IN_DOUBT = 2.0
# s. The front of a hauled train may take up the play of its couplers this quickly.
_SURGE_TIME = 1.0
_LEARNT = slice(State.slot("surprise"), ESTIMATED)


@dataclass(slots=True)
class _Snapshot:
    learnt: bytes
    t: float = 0.0
    travel_correction: float = 0.0
    speed_correction: float = 0.0
    effort: float = 0.0


class SlipSlideCompensator:
    def __init__(
        self, motion: MotionFilter, adhesion: AdhesionMonitor, pitch: float, period: float
    ) -> None:
        self._motion, self._x, self._adhesion, self._pitch = motion, motion.state, adhesion, pitch
        # What the measurements have added to the model's own travel and speed, all told.
        self._travel_correction = self._speed_correction = 0.0
        self._learnt = motion.state.slots[_LEARNT]
        cycles = round(_UNDO_TIME / period) + 1
        self._past = deque(_Snapshot(self._learnt.tobytes()) for _ in range(cycles))
        self._edge: tuple[int, float] | None = None
        self._anchor = self.recovered_at = 0.0
        """When the model last had the train's speed."""
        self.fixed_at = -inf
        """When a marker last gave the position."""

    def restart(self) -> None:
        self._edge = None

    def record_correction(self, now: float, travel: float, speed: float, effort: float) -> None:
        """A cycle's measurement has added that much travel and speed."""
        self._travel_correction += travel + self._speed_correction * (now - self._past[-1].t)
        self._speed_correction += speed
        # Writing over the oldest is much quicker than making another.
        newest = self._past.popleft()
        newest.t, newest.effort, newest.learnt = now, effort, self._learnt.tobytes()
        newest.travel_correction = self._travel_correction
        newest.speed_correction = self._speed_correction
        self._past.append(newest)

    def update(
        self, now: float, count: int, age: float, timed: bool, effort: float, blur: float
    ) -> bool:
        """Take in a count that is `age` old, and up to `blur` m out. True as adhesion returns."""
        x, adhesion, last, then = self._x, self._adhesion, self._edge, now - age
        if last is not None and then - last[1] < (_TIMED_SPAN if timed else _UNTIMED_SPAN):
            return False
        self._edge = count, then
        if last is None or then - last[1] > 1.0:
            return False
        span, was_lost = then - last[1], adhesion.lost
        wheel = (count - last[0]) * self._pitch / span
        noise = (wheel * _EDGE_TIME_ERROR if timed else self._pitch + blur) / span
        speed = x.speed - x.acceleration * (age + span / 2)
        if was_lost is None:
            past = self._past[0]
            uncorrected = speed - (self._speed_correction - past.speed_correction)
            # A wheel within the margin is sound, however sure the model is.
            apart = abs(wheel - uncorrected) > LEAST_MARGIN
            uncertainty = self._uncertainty(now, past, span, effort) if apart else 0.0
            if effort > 0.0 and x.traction < LEAST_TRACTION:
                # It may have slipped unseen since the start, so this is what protection leaves.
                effort /= _PROTECTED_SHARE
            if adhesion.detect_loss(then, wheel, noise, uncorrected, uncertainty, effort):
                self._undo(now, past)
            return False
        recovered = adhesion.detect_recovery(then, wheel, noise, speed, effort)
        if recovered or (wheel > speed) == (was_lost is Fault.WHEEL_SLIDE):
            self._correct_drift(now, wheel - speed)
        if recovered:
            self._motion.forget("travel", _RECOVERED_PULSES * self._pitch)
            self._motion.forget("speed", sqrt(_RECOVERED_SPEED * _RECOVERED_SPEED + noise * noise))
        return recovered

    def _uncertainty(self, now: float, past: _Snapshot, span: float, effort: float) -> float:
        """Of the speed that the model alone has reached since `past`."""
        x, motion = self._x, self._motion
        sd = motion.std_dev("traction") if effort > 0 else motion.brake_sd()
        uncertainty = 2 * min(sd, BRAKE_SD) * _UNDO_TIME * abs(effort)
        uncertainty += _TIMING_UNCERTAINTY * (abs(effort - past.effort) + span * abs(effort))
        uncertainty += motion.play / _SURGE_TIME
        if now - motion.handover.cut_out_at < _IN_DOUBT:
            # The brake may not have cut out after all.
            uncertainty += _UNDO_TIME * x.brake * x.friction_effort
        if effort < 0 and now - motion.commands.powered_until < x.brake_wait + _IN_DOUBT:
            # Nor may it have waited after power.
            uncertainty += x.brake_wait * x.brake * motion.sheet.full_service
        return uncertainty

    def _undo(self, now: float, past: _Snapshot) -> None:
        x, speed = self._x, self._speed_correction - past.speed_correction
        travel = (
            self._travel_correction
            - past.travel_correction
            - past.speed_correction * (now - past.t)
        )
        x.travel -= travel
        x.speed = max(x.speed - speed, 0.0)
        self._learnt[:] = np.frombuffer(past.learnt)
        if self._adhesion.lost is Fault.WHEEL_SLIP and x.traction < _HEALTHY_TRACTION:
            # Motors that make the wheel slip are not weak.
            x.traction = _HEALTHY_TRACTION
            self._motion.forget("traction", _SLIPPED_TRACTION_SD)
        self._anchor = self.recovered_at = past.t

    def _correct_drift(self, now: float, error: float) -> None:
        """The model's error in speed has grown evenly since the wheel last caught up."""
        if now - self.recovered_at > _NEXT_RECOVERY:
            self._anchor = self.recovered_at
        self.recovered_at = now
        since = now - self._anchor
        fixed = min(max(self.fixed_at - self._anchor, 0.0), since)
        self._x.travel += error * (since - fixed * fixed / since) / 2
        self._x.speed = max(self._x.speed + error, 0.0)
