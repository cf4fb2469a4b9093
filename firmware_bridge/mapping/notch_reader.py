"""Follows a notch that is read from a device: its read-back, or a handle."""

from collections import deque
from math import inf

from firmware_bridge.mapping.notches import NotchCode, Percentage, Position
from firmware_bridge.mapping.signal import Values

# Seconds, beyond the settling time, for which contacts may chatter or a handle sweep.
_CHATTER_TIME = 1.0
# A percentage is ramping for so many seconds each time that it has covered this share of its way
# to the command, and at least so many percent.
_RAMP_TIME, _RAMP_SHARE, _LEAST_RAMP = 0.3, 0.1, 1.0
# For so many seconds after a command, it may still be moving towards the one before.
_TURNING_TIME = 0.4


class NotchReader:
    """Contacts pass through wrong codes as they switch, and a percentage is seldom exact."""

    def __init__(self, name: str, code: NotchCode, settling: float) -> None:
        self.name, self.code, self._settling = name, code, settling - 1e-6
        self.names = {signal.name for signal in code.all_signals}
        self.position: Position | None = None
        self.fault: str | None = None
        self._expected: deque[Position] = deque(maxlen=3)
        """The latest commands, newest first. A code among them needs no time to settle."""
        self._seen: Position | None = None
        self._since: float | None = None
        self._unsure_since: float | None = None
        self._side = 1
        self._commanded_at: float | None = None
        self._ramp_from = 0.0
        self._ramped_at = -inf

    def expect(self, position: Position) -> None:
        if self._expected and self._expected[0] == position:
            return
        if position in self._expected:
            self._expected.remove(position)
        self._expected.appendleft(position)
        self._commanded_at = None

    def ramping(self, now: float) -> bool:
        """Whether a percentage is on its way to the latest command."""
        return now - self._ramped_at <= _RAMP_TIME + 1e-6

    def take(self, values: Values, t: float) -> None:
        seen = self.code.read(values, self._side)
        level = self.code.level(values, self._side)
        if seen is not None and level is not None and self.code.percentage:
            seen = self._follow(self.code.percentage, seen, level, t)
        if seen != self._seen or self._since is None:
            self._seen, self._since = seen, t
        steady = t - self._since >= self._settling
        if seen is not None and (steady or self.ramping(t) or seen in self._expected):
            self.position, self.fault, self._unsure_since = seen, None, None
            return
        if self._unsure_since is None:
            self._unsure_since = t
        if steady:
            shown = ", ".join(f"{s.name} = {values[s.name]:g}" for s in self.code.signals)
            self.position, self.fault = None, f"the {self.name} shows an unlisted code: {shown}"
        elif t - self._unsure_since > self._settling + _CHATTER_TIME:
            self.position, self.fault = None, f"the {self.name} keeps changing"

    def _follow(self, percentage: Percentage, seen: Position, level: float, t: float) -> Position:
        """The notch that a percentage stands for, given what has been commanded."""
        if level:
            self._side = 1 if level > 0 else -1
        if not self._expected:
            return seen._replace(notch=0) if abs(level) <= percentage.tolerance else seen
        latest = self._expected[0]
        wanted = percentage.of(latest.notch)
        way, left = abs(self._ramp_from - wanted), abs(level - wanted)
        if self._commanded_at is None:
            self._commanded_at = t
        if left > way and t - self._commanded_at < _TURNING_TIME:
            self._ramp_from, way = level, left
        if left <= percentage.tolerance:
            self._ramp_from, self._ramped_at = level, -inf
        elif way - left >= max(_RAMP_SHARE * way, _LEAST_RAMP):
            self._ramp_from, self._ramped_at = level, t
        if self.code.has_emergency and seen.emergency != latest.emergency:
            self._ramped_at = -inf
        for notch, _ in self._expected:
            # However small, power is never taken for the brake, nor the brake for power.
            if abs(level - percentage.of(notch)) <= percentage.tolerance and notch * level >= 0:
                return seen._replace(notch=notch)
        return seen
