"""Carries the motion filter through slip and slide, when the wheel does not show the train's speed.

The model runs on by itself. It asks more of the rail than the rail gives, so it drifts to the
wheel's side of the truth. Each time that slide protection lets the wheel catch up, the wheel
crosses the model, and that sets the model right again.
"""

from collections import deque
from math import inf, sqrt
from typing import NamedTuple

from ato.estimation import motion as m
from ato.estimation.grip import Grip
from ato.signals import Fault

# A wheel that is letting go has been leading the filter astray for about this long.
_UNDO_TIME = 0.6
# The wheel's speed is taken over at least this long, with and without edge times.
_TIMED_SPAN, _UNTIMED_SPAN = 0.05, 0.45
_EDGE_TIME_ERROR = 0.0015
# How far the timing of a change of effort may be out.
_TIMING_DOUBT = 0.25
# Crossings this far apart belong to two catches of the wheel.
_NEXT_CATCH = 0.35
_SOUND_TRACTION, _PROTECTED_SHARE = 0.8, 0.7


class _Past(NamedTuple):
    t: float
    led_travel: float
    led_speed: float
    effort: float
    state: list[float]


class LooseWheel:
    def __init__(self, x: m.Array, cov: m.Array, grip: Grip, pitch: float, period: float) -> None:
        self._x, self._cov, self._grip, self._pitch = x, cov, grip, pitch
        # What the measurements have added to the model's own travel and speed, all told.
        self._led_travel = self._led_speed = 0.0
        self._past = deque([_Past(0.0, 0.0, 0.0, 0.0, x.tolist())], round(_UNDO_TIME / period) + 1)
        self._edge: tuple[int, float] | None = None
        self._anchor = self.caught_at = 0.0
        """When the model last had the train's speed."""
        self.fixed_at = -inf
        """When a marker last gave the position."""

    def restart(self) -> None:
        self._edge = None

    def note(
        self, now: float, travel: float, speed: float, effort: float, state: list[float]
    ) -> None:
        """A cycle's measurement has added that much travel and speed."""
        self._led_travel += travel + self._led_speed * (now - self._past[-1].t)
        self._led_speed += speed
        self._past.append(_Past(now, self._led_travel, self._led_speed, effort, state))

    def watch(self, now: float, count: int, age: float, timed: bool, effort: float) -> bool:
        """Take in a count that is `age` old. Returns True as the wheel grips again."""
        x, grip, last, then = self._x, self._grip, self._edge, now - age
        if last is not None and then - last[1] < (_TIMED_SPAN if timed else _UNTIMED_SPAN):
            return False
        self._edge = count, then
        if last is None or then - last[1] > 1:
            return False
        span, was_lost = then - last[1], grip.lost
        wheel = (count - last[0]) * self._pitch / span
        noise = (wheel * _EDGE_TIME_ERROR if timed else self._pitch) / span
        speed = x.item(m.SPEED) - x.item(m.ACCELERATION) * (age + span / 2)
        if was_lost is None:
            past = self._past[0]
            strength = m.TRACTION if effort > 0 else m.BRAKE
            doubt = 2 * sqrt(self._cov.item(strength, strength)) * _UNDO_TIME * abs(effort)
            doubt += _TIMING_DOUBT * (abs(effort - past.effort) + span * abs(effort))
            unled = speed - (self._led_speed - past.led_speed)
            if effort > 0 and x.item(m.TRACTION) < m.LEAST_TRACTION:
                # It may have slipped unseen since the start, so this is what protection leaves.
                effort /= _PROTECTED_SHARE
            if grip.lets_go(then, wheel, noise, unled, doubt, effort):
                self._undo(now, past)
            return False
        gripped = grip.grips_again(then, wheel, noise, speed, effort)
        if gripped or (wheel > speed) == (was_lost is Fault.WHEEL_SLIDE):
            self._catch(now, wheel - speed)
        if gripped:
            m.forget(self._cov, m.TRAVEL, 0.1 * self._pitch * self._pitch)
            m.forget(self._cov, m.SPEED, 0.001 + noise * noise)
        return gripped

    def _undo(self, now: float, past: _Past) -> None:
        x, speed = self._x, self._led_speed - past.led_speed
        travel = self._led_travel - past.led_travel - past.led_speed * (now - past.t)
        x[m.TRAVEL] -= travel
        x[m.SPEED] = max(x.item(m.SPEED) - speed, 0.0)
        x[m.BRAKE : m.STATES] = past.state[m.BRAKE : m.STATES]
        if self._grip.lost is Fault.WHEEL_SLIP and x.item(m.TRACTION) < _SOUND_TRACTION:
            # Motors that make the wheel slip are not weak.
            x[m.TRACTION] = _SOUND_TRACTION
            m.forget(self._cov, m.TRACTION, 0.1 * 0.1)
        self._anchor = self.caught_at = past.t

    def _catch(self, now: float, error: float) -> None:
        """The model's error in speed has grown evenly since the wheel last caught up."""
        if now - self.caught_at > _NEXT_CATCH:
            self._anchor = self.caught_at
        self.caught_at = now
        since = now - self._anchor
        fixed = min(max(self.fixed_at - self._anchor, 0.0), since)
        self._x[m.TRAVEL] += error * (since - fixed * fixed / since) / 2
        self._x[m.SPEED] = max(self._x.item(m.SPEED) + error, 0.0)
