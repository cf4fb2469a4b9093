"""Learns how uncertain the moment is at which a count with no edge times was sampled.

A sender with no clock is stamped by the receiver, so each count is up to one frame old. That age
drifts and then jumps, and the count with it, as no train could.
"""

OLDEST_FRAME = 0.12
"""In s: the most that such a count may be older than its stamp."""
_JUMP_PULSES, _JUMP = 1.25, 0.03
"""A jump is a step in the count's error of more than so many pulses, plus so many m."""
_SLOWEST = 1.0
"""In m/s. Below this, a step is more likely the model's error."""


class FrameJitter:
    def __init__(self, pitch: float) -> None:
        self._least_jump = _JUMP_PULSES * pitch + _JUMP
        self.span = 0.0
        """In s: the greatest jump in the count's age so far. It stays 0 for a sound clock."""
        self._left = self._step = 0.0

    def note(self, error: float, speed: float) -> None:
        """`error` is the count less the model's travel, before the model has taken it in."""
        step, before = error - self._left, self._step
        self._step = step
        # A slide builds up over several cycles.
        if speed > _SLOWEST and min(abs(step), abs(step - before)) > self._least_jump:
            self.span = min(max(self.span, abs(step) / speed), OLDEST_FRAME)

    def settle(self, error: float) -> None:
        """The error that is left once the model has taken the count in."""
        self._left = error

    def unseen(self, speed: float) -> float:
        """In m: how far a count may be from its place, counting a jump too small to notice."""
        # The age may take two jumps to cover its range.
        widest = min(2 * self.span, OLDEST_FRAME)
        return max(speed * widest, min(speed * OLDEST_FRAME / 6, self._least_jump))
