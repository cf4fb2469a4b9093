"""Notices wheel slip and slide, and remembers how much effort the rail will take."""

from math import inf

from ato.signals import Fault

# The wheel has let go when its speed is this far from the train's: a margin and a share.
_MARGIN, _SHARE = 0.2, 0.012
_LEAST_EFFORT, _LEAST_SPEED = 0.2, 2.5
# It has gripped again when it has changed speed no faster than a train can, for this long.
_SETTLED_TIME = 1.2
_PLAUSIBLE = 1.6
_LONGEST_SLIDE = 12.0
_LONGEST_EASING = 2.0
_EASE = 0.8
_RECOVERY = 1.04
# More axles brake than drive, so a rail that slips takes at least this much more braking.
_BRAKED_AXLES = 1.3
# Adhesion falls with speed as 1 / (1 + this · v).
_FALL = 0.04
# What leaves on the rail allow at rest, in m/s²: for all axles braking, and half of them driving.
_POOR_BRAKING, _POOR_PULLING = 0.85, 0.45


def strain(effort: float, speed: float) -> float:
    """The effort at rest that would use as much of the rail's adhesion."""
    return effort * (1 + _FALL * speed)


class Grip:
    def __init__(self) -> None:
        self.lost: Fault | None = None
        """Slip or slide, for as long as the wheel is not to be trusted."""
        self.lost_at = self.speed_before = self.widest = 0.0
        self.commanded_low = False
        self.slid_for = 0.0
        """Seconds of sliding since the last standstill."""
        self._braking = self._pulling = inf
        self._wheel = self._wheel_at = self._steady_since = 0.0

    @property
    def poor(self) -> bool:
        return self.commanded_low or self._braking < inf or self._pulling < inf

    @property
    def easing_brake(self) -> bool:
        """A noisy tachometer looks like a slide too, so the brake is eased only so long."""
        return self.lost is Fault.WHEEL_SLIDE and self.slid_for < _LONGEST_EASING

    def braking(self, speed: float) -> float:
        """The most deceleration to ask of the brake at this speed."""
        return min(self._braking, _POOR_BRAKING if self.commanded_low else inf) / (
            1 + _FALL * speed
        )

    def pulling(self, speed: float) -> float:
        return min(self._pulling, _POOR_PULLING if self.commanded_low else inf) / (
            1 + _FALL * speed
        )

    def stopped(self) -> None:
        """The rail may be better on the next leg, so try a little more."""
        self.slid_for = 0.0
        self._braking, self._pulling = (
            rate * _RECOVERY if rate < 2.5 else inf for rate in (self._braking, self._pulling)
        )

    def watch(self, now: float, wheel: float, noise: float, speed: float, effort: float) -> bool:
        """Compare the wheel's speed with the train's. Returns True as the wheel grips again.

        `effort` is the acceleration that traction or, if negative, the brake should be giving.
        """
        change, elapsed = wheel - self._wheel, now - self._wheel_at
        self._wheel, self._wheel_at = wheel, now
        if self.lost is None:
            ahead = (wheel - speed) if effort > 0 else (speed - wheel)
            # Just after a start the model is too unsure of the speed to judge the wheel by it.
            if abs(effort) < _LEAST_EFFORT or speed < _LEAST_SPEED:
                return False
            if ahead < _MARGIN + _SHARE * speed + noise:
                return False
            self.lost = Fault.WHEEL_SLIP if effort > 0 else Fault.WHEEL_SLIDE
            self.lost_at, self.speed_before, self.widest = now, speed, ahead
            self._steady_since = now
            self._ease(speed, effort)
            return False
        self.slid_for += elapsed * (self.lost is Fault.WHEEL_SLIDE)
        self.widest = max(self.widest, abs(wheel - speed))
        if abs(change) > _PLAUSIBLE * elapsed + 2 * noise:
            if now - self._steady_since > _SETTLED_TIME / 2 and now - self.lost_at > 2:
                self._ease(speed, effort)
            self._steady_since = now
        if now - self._steady_since < _SETTLED_TIME and now - self.lost_at < _LONGEST_SLIDE:
            return False
        self.lost = None
        return True

    def _ease(self, speed: float, effort: float) -> None:
        rate = max(_EASE * strain(abs(effort), speed), 0.3)
        if effort > 0:
            self._pulling = min(self._pulling, rate)
            self._braking = min(self._braking, _BRAKED_AXLES * rate)
        elif effort < 0:
            self._braking = min(self._braking, rate)
