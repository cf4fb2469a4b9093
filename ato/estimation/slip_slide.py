"""Carries the motion filter through slip and slide, when the wheel does not show the train's speed.

The model runs on by itself. It asks more of the rail than the rail gives, so it drifts to the
wheel's side of the truth. Each time that slide protection lets the wheel catch up, the wheel
crosses the model, and that sets the model right again.
"""

from collections import deque
from math import inf, sqrt
from typing import NamedTuple

from ato.estimation import motion as m
from ato.estimation.adhesion import AdhesionMonitor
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
_HEALTHY_TRACTION, _PROTECTED_SHARE = 0.8, 0.7


class _Snapshot(NamedTuple):
    t: float
    travel_correction: float
    speed_correction: float
    effort: float
    state: list[float]


class SlipSlideCompensator:
    def __init__(
        self, x: m.Array, cov: m.Array, adhesion: AdhesionMonitor, pitch: float, period: float
    ) -> None:
        self._x, self._cov, self._adhesion, self._pitch = x, cov, adhesion, pitch
        # What the measurements have added to the model's own travel and speed, all told.
        self._travel_correction = self._speed_correction = 0.0
        self._past = deque(
            [_Snapshot(0.0, 0.0, 0.0, 0.0, x.tolist())], round(_UNDO_TIME / period) + 1
        )
        self._edge: tuple[int, float] | None = None
        self._anchor = self.recovered_at = 0.0
        """When the model last had the train's speed."""
        self.fixed_at = -inf
        """When a marker last gave the position."""

    def restart(self) -> None:
        self._edge = None

    def record_correction(
        self, now: float, travel: float, speed: float, effort: float, state: list[float]
    ) -> None:
        """A cycle's measurement has added that much travel and speed."""
        self._travel_correction += travel + self._speed_correction * (now - self._past[-1].t)
        self._speed_correction += speed
        self._past.append(
            _Snapshot(now, self._travel_correction, self._speed_correction, effort, state)
        )

    def update(
        self, now: float, count: int, age: float, timed: bool, effort: float, blur: float
    ) -> bool:
        """Take in a count that is `age` old, and up to `blur` m out. True as adhesion returns."""
        x, adhesion, last, then = self._x, self._adhesion, self._edge, now - age
        if last is not None and then - last[1] < (_TIMED_SPAN if timed else _UNTIMED_SPAN):
            return False
        self._edge = count, then
        if last is None or then - last[1] > 1:
            return False
        span, was_lost = then - last[1], adhesion.lost
        wheel = (count - last[0]) * self._pitch / span
        noise = (wheel * _EDGE_TIME_ERROR if timed else self._pitch + blur) / span
        speed = x.item(m.SPEED) - x.item(m.ACCELERATION) * (age + span / 2)
        if was_lost is None:
            past = self._past[0]
            strength = m.TRACTION if effort > 0 else m.BRAKE
            uncertainty = 2 * sqrt(self._cov.item(strength, strength)) * _UNDO_TIME * abs(effort)
            uncertainty += _TIMING_UNCERTAINTY * (abs(effort - past.effort) + span * abs(effort))
            uncorrected = speed - (self._speed_correction - past.speed_correction)
            if effort > 0 and x.item(m.TRACTION) < m.LEAST_TRACTION:
                # It may have slipped unseen since the start, so this is what protection leaves.
                effort /= _PROTECTED_SHARE
            if adhesion.detect_loss(then, wheel, noise, uncorrected, uncertainty, effort):
                self._undo(now, past)
            return False
        recovered = adhesion.detect_recovery(then, wheel, noise, speed, effort)
        if recovered or (wheel > speed) == (was_lost is Fault.WHEEL_SLIDE):
            self._correct_drift(now, wheel - speed)
        if recovered:
            m.reset_covariance(self._cov, m.TRAVEL, 0.1 * self._pitch * self._pitch)
            m.reset_covariance(self._cov, m.SPEED, 0.001 + noise * noise)
        return recovered

    def _undo(self, now: float, past: _Snapshot) -> None:
        x, speed = self._x, self._speed_correction - past.speed_correction
        travel = (
            self._travel_correction
            - past.travel_correction
            - past.speed_correction * (now - past.t)
        )
        x[m.TRAVEL] -= travel
        x[m.SPEED] = max(x.item(m.SPEED) - speed, 0.0)
        x[m.BRAKE : m.STATES] = past.state[m.BRAKE : m.STATES]
        if self._adhesion.lost is Fault.WHEEL_SLIP and x.item(m.TRACTION) < _HEALTHY_TRACTION:
            # Motors that make the wheel slip are not weak.
            x[m.TRACTION] = _HEALTHY_TRACTION
            m.reset_covariance(self._cov, m.TRACTION, 0.1 * 0.1)
        self._anchor = self.recovered_at = past.t

    def _correct_drift(self, now: float, error: float) -> None:
        """The model's error in speed has grown evenly since the wheel last caught up."""
        if now - self.recovered_at > _NEXT_RECOVERY:
            self._anchor = self.recovered_at
        self.recovered_at = now
        since = now - self._anchor
        fixed = min(max(self.fixed_at - self._anchor, 0.0), since)
        self._x[m.TRAVEL] += error * (since - fixed * fixed / since) / 2
        self._x[m.SPEED] = max(self._x.item(m.SPEED) + error, 0.0)
