"""Detects wheel slip and slide, and keeps the limits that adhesion sets on the effort."""

from math import inf

from ato.model.forces import adhesion_demand
from ato.signals import Fault

# Adhesion is lost when its speed is this far from the train's: a share of it, and a margin.
_SHARE = 0.012
# The margin, and the least speed for it: just after a start, the model is unsure of the speed.
_SLIP, _SLIDE = (0.2, 2.5), (0.1, 1.0)
LEAST_MARGIN = min(_SLIP[0], _SLIDE[0])
_LEAST_EFFORT, _LEAST_SPEED, _LEAST_REBOUND = 0.2, 0.8, 0.02
# It is back when the wheel has changed speed no faster than a train can, for this long.
_SETTLED_TIME = 1.2
_PLAUSIBLE, _REBOUND = 1.6, 0.5
_LONGEST_SLIDE = 12.0
_LONGEST_EASING = 0.7
_REDUCTION = 0.8
_RECOVERY = 1.04
# More axles brake than drive, so a rail that slips takes at least this much more braking.
_BRAKED_AXLES = 1.3
# What leaves on the rail allow at rest, in m/s²: for all axles braking, and half of them driving.
_POOR_BRAKING, _POOR_PULLING = 0.85, 0.45


class AdhesionMonitor:
    def __init__(self) -> None:
        self.lost: Fault | None = None
        """Slip or slide, for as long as the wheel is not to be trusted."""
        self._lost_at = 0.0
        self.commanded_low = False
        self.poor = False
        """Whether the rail is said to be slippery, or has been found to be."""
        self.slid_for = 0.0
        """Seconds of sliding since the last standstill."""
        self._braking = self._pulling = inf
        self._wheel = self._wheel_at = self._steady_since = 0.0

    def command_low(self, low: bool) -> None:
        self.commanded_low = low
        self._review()

    def _review(self) -> None:
        self.poor = self.commanded_low or self._braking < inf or self._pulling < inf

    @property
    def easing_brake(self) -> bool:
        """A noisy tachometer looks like a slide too, so the brake is eased only so long."""
        return self.lost is Fault.WHEEL_SLIDE and self.slid_for < _LONGEST_EASING

    def braking(self, speed: float) -> float:
        """The most deceleration to ask of the brake at this speed."""
        return min(self._braking, _POOR_BRAKING if self.commanded_low else inf) / adhesion_demand(
            1, speed
        )

    def pulling(self, speed: float) -> float:
        return min(self._pulling, _POOR_PULLING if self.commanded_low else inf) / adhesion_demand(
            1, speed
        )

    def stopped(self) -> None:
        """The rail may be better on the next leg, so try a little more."""
        self.slid_for = 0.0
        self._braking, self._pulling = (
            rate * _RECOVERY if rate < 2.5 else inf for rate in (self._braking, self._pulling)
        )
        self._review()

    def detect_loss(
        self,
        now: float,
        wheel: float,
        noise: float,
        speed: float,
        uncertainty: float,
        effort: float,
    ) -> bool:
        """Whether the wheel has just left the train's `speed`, which has that `uncertainty`.

        `effort` is the acceleration that traction or, if negative, the brake should be giving.
        """
        change, elapsed = wheel - self._wheel, now - self._wheel_at
        self._wheel, self._wheel_at = wheel, now
        if abs(effort) < _LEAST_EFFORT or speed < _LEAST_SPEED:
            return False
        way = 1.0 if effort > 0.0 else -1.0
        margin, slowest = _SLIP if effort > 0.0 else _SLIDE
        ahead = (
            speed > slowest
            and way * (wheel - speed) > margin + _SHARE * speed + noise + uncertainty
        )
        # A slip or slide too shallow to see still shows as the wheel springs back.
        rebounded = (
            elapsed < 1.0 and -way * change > _REBOUND * elapsed + 2.0 * noise + _LEAST_REBOUND
        )
        if not (ahead or rebounded):
            return False
        self.lost = Fault.WHEEL_SLIP if effort > 0 else Fault.WHEEL_SLIDE
        self._lost_at = self._steady_since = now
        self._lower_limit(speed, effort)
        return True

    def detect_recovery(
        self, now: float, wheel: float, noise: float, speed: float, effort: float
    ) -> bool:
        change, elapsed = wheel - self._wheel, now - self._wheel_at
        self._wheel, self._wheel_at = wheel, now
        self.slid_for += elapsed * (self.lost is Fault.WHEEL_SLIDE)
        # A rolling wheel gains no speed under the brake, and loses none under power.
        rebound = -change if self.lost is Fault.WHEEL_SLIP else change
        if abs(change) > _PLAUSIBLE * elapsed + 2 * noise or rebound > _REBOUND * elapsed + noise:
            if now - self._steady_since > _SETTLED_TIME / 2 and now - self._lost_at > 2:
                self._lower_limit(speed, effort)
            self._steady_since = now
        if now - self._steady_since < _SETTLED_TIME and now - self._lost_at < _LONGEST_SLIDE:
            return False
        self.lost = None
        return True

    def _lower_limit(self, speed: float, effort: float) -> None:
        rate = max(_REDUCTION * adhesion_demand(abs(effort), speed), 0.3)
        if effort > 0:
            self._pulling = min(self._pulling, rate)
            self._braking = min(self._braking, _BRAKED_AXLES * rate)
        elif effort < 0:
            self._braking = min(self._braking, rate)
        self._review()
