"""Position along the route, from the wheel's travel and the markers.

Position is linear in the wheel's scale (true metres per tachometer metre), so a plain two-state
Kalman filter is exact. Estimating the inverse instead would bias every stop.
"""

from bisect import bisect_left, bisect_right
from math import sqrt

from ato.route import Route
from ato.signals import Fault
from ato.train import WHEEL_TOLERANCE

_MARKER_SD = 0.02
_START_SD = 0.3
_STOP_SD = 0.02
# Per metre run: creep and wear that no calibration catches.
_DRIFT = 5e-7
_SCALE_DRIFT = 1e-13
_SIGMAS = 5.0
_WHEEL_BOUND = 1.05 * WHEEL_TOLERANCE
# A marker this much beyond the stated uncertainty is not where the route says it is.
_GATE = 2.0
_SAME_MARKER = 0.5
_SLICES = 16


def _within_stretch(error: float, variance: float, stretch: float) -> tuple[float, float]:
    """Mean and variance of a normal error that is known to lie in a stretch around `error`.

    The stretch's sharp ends say more than a normal curve of the same spread would.
    """
    far = 6 * sqrt(variance)
    low, high = max(error - stretch / 2, -far), min(error + stretch / 2, far)
    if low >= high:
        return error, 0.0
    total = first = second = 0.0
    for i in range(_SLICES):
        x = low + (high - low) * (i + 0.5) / _SLICES
        # exp(−x² / 2σ²) by repeated squaring, which every processor rounds alike.
        weight = 1 - x * x / (128 * variance)
        for _ in range(6):
            weight *= weight
        total, first, second = total + weight, first + weight * x, second + weight * x * x
    mean = first / total
    return mean, max(second / total - mean * mean, 0.0)


class Odometry:
    def __init__(self, route: Route) -> None:
        self._markers = sorted(route.markers)
        self.position = route.stops[0].position
        self.scale = 1.0
        self._next = bisect_right(self._markers, self.position)
        self._xx, self._xk, self._kk = _START_SD * _START_SD, 0.0, _WHEEL_BOUND * _WHEEL_BOUND / 3
        self._worst = self.uncertainty = _SIGMAS * _START_SD
        self.scale_uncertainty = _WHEEL_BOUND
        self._missed = 0

    def advance(self, travel: float) -> Fault | None:
        """Move on by the wheel's travel, and notice a marker that should have come by now."""
        run = abs(travel)
        self.position += self.scale * travel
        self._xx += travel * (2 * self._xk + travel * self._kk) + _DRIFT * run
        self._xk += travel * self._kk
        self._kk += _SCALE_DRIFT * run
        # A wheel's error is bounded, not normal, so five sigma overstate it until calibration.
        self._worst += _WHEEL_BOUND * run
        self.uncertainty = min(_SIGMAS * sqrt(self._xx), self._worst)
        # The allowance covers a marker whose report is a few cycles late.
        passed = self.position - self.uncertainty - _GATE - 5 * run
        if self._next < len(self._markers) and passed > self._markers[self._next]:
            self._next += 1
            self._missed += 1
            return Fault.MARKER_MISSED
        return None

    def widen(self, metres: float) -> None:
        """The train may be this much further from the estimate than was thought."""
        bound = self.uncertainty + metres
        self._xx = max(self._xx, bound * bound / 9)
        self._worst = self.uncertainty = bound

    def stopped(self) -> None:
        # One channel counts a rock backwards as travel forwards.
        self._xx += _STOP_SD * _STOP_SD

    def fix(
        self, named: float | None, since: float, timing_sd: float, stretch: float
    ) -> Fault | None:
        """Take in a marker that was passed `since` tachometer metres ago.

        One with no time may have been passed anywhere in a `stretch` centred there.
        """
        here = self.position - self.scale * since
        gate = self.uncertainty + _GATE + 2 * timing_sd + stretch
        index = self._nameless(here, gate) if named is None else self._named(named)
        if index is None:
            return Fault.MARKER_UNEXPECTED
        error = self._markers[index] - here
        if abs(error) > gate:
            if index >= self._next - self._missed:
                # The wheel or the marker is wrong. Cover both until the next marker decides.
                self.widen(abs(error))
            return Fault.MARKER_UNEXPECTED
        if index < self._next - self._missed:
            return None
        skipped = index > self._next
        self._next, self._missed = index + 1, 0
        noise = _MARKER_SD * _MARKER_SD + timing_sd * timing_sd
        jumped = self._correct(error, since, noise, stretch)
        return Fault.MARKER_MISSED if skipped else Fault.POSITION_JUMP if jumped else None

    def cautious_position(self, stop: float) -> float:
        """The position to brake by for a stop: ahead of the estimate while that is rough.

        It is held back at the next marker but one. The train cannot be past that with a single
        marker missing, so it keeps rolling until it finds one.
        """
        second = self._next + 1
        if self.uncertainty < 1 or second >= len(self._markers) or self._markers[second] > stop:
            return self.position
        floor = self.position if self._missed else self.position - self.uncertainty
        return min(self.position + 0.7 * (self.uncertainty - 1), max(self._markers[second], floor))

    def _named(self, position: float) -> int | None:
        i = bisect_left(self._markers, position)
        near = [j for j in (i - 1, i) if 0 <= j < len(self._markers)]
        best = min(near, key=lambda j: abs(self._markers[j] - position), default=None)
        if best is None or abs(self._markers[best] - position) > _SAME_MARKER:
            return None
        return best

    def _nameless(self, here: float, gate: float) -> int | None:
        """The first marker not yet seen that fits, since a missing one is the rarer case."""
        i = max(bisect_left(self._markers, here - gate), self._next - self._missed)
        if i < len(self._markers) and self._markers[i] <= here + gate:
            return i
        return None

    def _correct(self, error: float, since: float, noise: float, stretch: float) -> bool:
        """Returns whether the marker lay outside the stated uncertainty."""
        with_position = self._xx - since * self._xk
        with_scale = self._xk - since * self._kk
        total = with_position - since * with_scale + noise
        outside = max(abs(error) - stretch / 2, 0.0)
        jumped = outside * outside > _SIGMAS * _SIGMAS * total
        if jumped:
            # The wheel has slipped. Move to the marker, and keep the calibration out of it.
            self._xx += error * error
            with_position += error * error
            total += error * error
        error, spread = _within_stretch(error, total, stretch)
        learnt = (1 - min(spread / total, 1.0)) / total
        self.position += with_position * error / total
        self.scale += with_scale * error / total
        self._xx = max(self._xx - with_position * with_position * learnt, 1e-8)
        self._xk -= with_position * with_scale * learnt
        self._kk = max(self._kk - with_scale * with_scale * learnt, 1e-14)
        self._worst = self.uncertainty = _SIGMAS * sqrt(self._xx)
        self.scale_uncertainty = min(_SIGMAS * sqrt(self._kk), _WHEEL_BOUND)
        return jumped
