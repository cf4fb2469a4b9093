"""Position along the route, from the wheel's travel and the markers.

Position is linear in the wheel's scale (true metres per tachometer metre), and in how much it
creeps under power and under the brake, so a plain Kalman filter is exact. Estimating the scale's
inverse instead would bias every stop.
"""

from bisect import bisect_left, bisect_right
from math import sqrt

from ato.route import Route
from ato.signals import Fault
from ato.train import DEFAULT_TOLERANCES

_MARKER_SD = 0.02
_START_SD = 0.3
_STOP_SD = 0.02
# Per metre run: creep and wear that no calibration catches.
_DRIFT = 5e-7
_SCALE_DRIFT = 1e-13
_SIGMAS = 5.0
_WHEEL_MARGIN = 1.05
# A marker this much beyond the stated uncertainty is not where the route says it is.
_GATE = 2.0
_SAME_MARKER = 0.5
_SLICES = 16
# Creep is a share of the travel for each m/s² of adhesion demand. Dry rail gives about one of these
# standard deviations and a wet one three, under power and under the brake alike.
_PULLING_SD, _BRAKING_SD, _ALIKE = 0.005, 0.0035, 0.7
# It changes with the rail, for good and in patches. These are variances, in shares of itself.
_CREEP_DRIFT, _CREEP_NOISE = 1.2e-3, 3.0
# More is allowed for once the creep is sure: four standard deviations, and this squared, from none.
_CONFIRMED_CREEP_NOISE, _LEAST_CREEP = 8.0, 1e-6
# A wheel that creeps more than this is slipping.
_MOST_CREEP = 0.025
_UNSEEN_SLIDE, _MOST_UNSEEN = 0.015, 0.2
_KNOWN = 1e-12
_SCALE, _PULLING, _BRAKING = range(3)


def _within_stretch(error: float, variance: float, stretch: float) -> tuple[float, float]:
    """Mean and variance of a normal error that is known to lie in a stretch around `error`.

    The stretch's sharp ends say more than a normal curve of the same variance would.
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
    def __init__(self, route: Route, wheel_tolerance: float = DEFAULT_TOLERANCES.wheel) -> None:
        self._wheel_bound = _WHEEL_MARGIN * wheel_tolerance
        self._markers = sorted(route.markers)
        self.position = route.stops[0].position
        self.scale = 1.0
        self._next = bisect_right(self._markers, self.position)
        self._creep = [0.0, 0.0, 0.0]
        # The covariance: of the position, of that with the wheel's three figures, and of those.
        self._xx, self._xw = _START_SD * _START_SD, [0.0, 0.0, 0.0]
        self._ww = [[self._wheel_bound * self._wheel_bound / 3, 0.0, 0.0], [0.0] * 3, [0.0] * 3]
        self.widen_creep()
        self._worst = self.uncertainty = _SIGMAS * _START_SD
        self.scale_uncertainty = self._wheel_bound
        self._missed = 0
        self.unseen_slide = 0.0
        """What a slide too shallow to notice may have added since the last marker."""

    def creep(self, adhesion_demand: float) -> float:
        """The share by which the wheel outruns the train. The demand is negative in braking."""
        return adhesion_demand * self._creep[_PULLING if adhesion_demand > 0 else _BRAKING]

    @property
    def braking_creep(self) -> tuple[float, float]:
        """Its estimate and variance."""
        return self._creep[_BRAKING], self._ww[_BRAKING][_BRAKING]

    def widen_creep(self) -> None:
        """The rail may have changed."""
        _, pulling, braking = self._ww
        pulling[_PULLING] += _PULLING_SD * _PULLING_SD
        braking[_BRAKING] += _BRAKING_SD * _BRAKING_SD
        pulling[_BRAKING] = braking[_PULLING] = (
            braking[_PULLING] + _ALIKE * _PULLING_SD * _BRAKING_SD
        )

    def advance(self, travel: float, adhesion_demand: float) -> Fault | None:
        """Move on by the wheel's travel less its creep, and notice a marker that is overdue."""
        run, creep_distance = abs(travel), -adhesion_demand * travel
        self.position += self.scale * travel
        kind = _PULLING if adhesion_demand > 0 else _BRAKING
        xw, scale, creep = self._xw, self._ww[_SCALE], self._ww[kind]
        before = travel * xw[_SCALE] + creep_distance * xw[kind]
        xw[0] += travel * scale[0] + creep_distance * creep[0]
        xw[1] += travel * scale[1] + creep_distance * creep[1]
        xw[2] += travel * scale[2] + creep_distance * creep[2]
        self._xx += before + travel * xw[_SCALE] + creep_distance * xw[kind] + _DRIFT * run
        scale[_SCALE] += _SCALE_DRIFT * run
        if creep_distance > 0 and self.unseen_slide < _MOST_UNSEEN:
            self.unseen_slide += _UNSEEN_SLIDE * creep_distance
        crept = self._creep[kind] * self._creep[kind] * abs(creep_distance)
        creep[kind] += _CREEP_DRIFT * crept
        confirmed = self._creep[kind] * self._creep[kind] > 16 * creep[kind] + _LEAST_CREEP
        self._xx += (_CONFIRMED_CREEP_NOISE if confirmed else _CREEP_NOISE) * crept
        # A wheel's error is bounded, not normal, so five sigma overstate it until calibration.
        self._worst += self._wheel_bound * run + min(
            _MOST_CREEP * run, 3 * _PULLING_SD * abs(creep_distance)
        )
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

    def stopped(self, rollback: float) -> None:
        """One channel counts a rollback, and the way back, as travel forwards."""
        self._xx += _STOP_SD * _STOP_SD + rollback * rollback / 16
        self._worst += rollback

    def fix(
        self, named: float | None, since: float, timing_sd: float, stretch: float
    ) -> Fault | None:
        """Take in a marker that was passed `since` tachometer metres ago.

        One with no time may have been passed anywhere in a `stretch` centred there.
        """
        here = self.position - self.scale * since
        gate = self.uncertainty + _GATE + 2 * timing_sd + stretch
        index = self._anonymous(here, gate) if named is None else self._named(named)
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
        self.unseen_slide = 0.0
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

    def _anonymous(self, here: float, gate: float) -> int | None:
        """The first marker not yet seen that fits, since a missing one is the rarer case."""
        i = max(bisect_left(self._markers, here - gate), self._next - self._missed)
        if i < len(self._markers) and self._markers[i] <= here + gate:
            return i
        return None

    def _correct(self, error: float, since: float, noise: float, stretch: float) -> bool:
        """Returns whether the marker lay outside the stated uncertainty."""
        with_position = self._xx - since * self._xw[_SCALE]
        with_wheel = [xw - since * ww for xw, ww in zip(self._xw, self._ww[_SCALE], strict=True)]
        total = with_position - since * with_wheel[_SCALE] + noise
        outside = max(abs(error) - stretch / 2, 0.0)
        jumped = outside * outside > _SIGMAS * _SIGMAS * total
        if jumped:
            # The wheel has slipped. Move to the marker, and keep the calibration out of it.
            self._xx += error * error
            with_position += error * error
            total += error * error
        error, posterior_variance = _within_stretch(error, total, stretch)
        learnt = (1 - min(posterior_variance / total, 1.0)) / total
        self._learn(with_position, with_wheel, error / total, learnt)
        if jumped:
            self.widen_creep()
        for kind, usual in ((_BRAKING, _BRAKING_SD), (_PULLING, _PULLING_SD)):
            variance, creep = self._ww[kind][kind], self._creep[kind]
            if variance > _KNOWN and creep + 3 * sqrt(variance) < usual / 2:
                # Less than any rail gives: the tachometer is on an axle that runs free.
                self._learn(self._xw[kind], self._ww[kind][:], -creep / variance, 1 / variance)
        self._worst = self.uncertainty = _SIGMAS * sqrt(self._xx)
        self.scale_uncertainty = min(_SIGMAS * sqrt(self._ww[_SCALE][_SCALE]), self._wheel_bound)
        return jumped

    def _learn(self, position: float, wheel: list[float], error: float, weight: float) -> None:
        """A Kalman update, from a measurement's covariances and its weighted error."""
        self.position += position * error
        self.scale += wheel[_SCALE] * error
        self._xx = max(self._xx - position * position * weight, 1e-8)
        for i, row in enumerate(self._ww):
            self._creep[i] += wheel[i] * error
            self._xw[i] -= position * wheel[i] * weight
            row[:] = [ww - wheel[i] * w * weight for ww, w in zip(row, wheel, strict=True)]
            row[i] = max(row[i], 1e-14)
