"""A Kalman filter for the position, the wheel's scale and its creep, from the markers it is given.

Position is linear in the wheel's scale (true metres per tachometer metre), and in how much it
creeps under power and under the brake, so a plain Kalman filter is exact. Estimating the scale's
inverse instead would bias every stop.
"""

from math import sqrt
from typing import NamedTuple

# In m: how well a marker is laid, the train is placed at the start, and a standstill is counted.
_MARKER_SD, _START_SD, _STOP_SD = 0.02, 0.3, 0.02
# Variances per metre run: creep and wear that no calibration catches.
_DRIFT, _SCALE_DRIFT = 5e-7, 1e-13
# A bound is this many standard deviations.
_SIGMAS = 5.0
GATE = 2.0
"""In m. A marker this much beyond the bound is not where the route says it is."""
# A stretch is integrated in this many parts.
_SLICES = 16
# Creep is a share of the travel for each m/s² of adhesion demand. Dry rail gives about one of these
# standard deviations and a wet one three, under power and under the brake alike.
_PULLING_SD, _BRAKING_SD, _ALIKE = 0.005, 0.0035, 0.7
# It changes with the rail, for good and in patches. These are variances, in shares of itself.
_CREEP_DRIFT, _CREEP_NOISE = 1.2e-3, 3.0
# More is allowed for once the creep is sure: four standard deviations, and this squared, from none.
_CONFIRMED_CREEP_NOISE, _LEAST_CREEP = 8.0, 1e-6
# A wheel that creeps by more than this share is slipping. A wet rail gives the second per m/s².
_MOST_CREEP, _WET_CREEP = 0.025, 3 * _PULLING_SD
# A slide too shallow to notice adds this share per m/s², and at most so many metres.
_UNSEEN_SLIDE, _MOST_UNSEEN = 0.015, 0.2
# A variance below this is none.
_KNOWN = 1e-12
_SCALE, PULLING, BRAKING = range(3)


class Run(NamedTuple):
    """A stretch that the wheel has run, in tachometer metres."""

    travel: float
    """Less the creep that was allowed for, which is `creep`."""
    distance: float
    """The same, whichever way each step went."""
    pulled: float
    """The travel under power, times minus its adhesion demand, as `braked` is under the brake."""
    braked: float
    creep: list[float]
    widened: float
    """Metres by which the wheel may have been wrong besides."""


class Sighting(NamedTuple):
    """When a marker was passed."""

    since: float
    """Tachometer metres ago."""
    timing_sd: float
    stretch: float
    """One with no time may have been passed anywhere in so many metres, centred there."""


class Growth(NamedTuple):
    """The most that a bound grows for each unit of a run's `distance`, `pulled` and `braked`."""

    distance: float
    pulled: float
    braked: float


def _bell(square: float) -> float:
    """exp(−square / 2) by repeated squaring, which every processor rounds alike."""
    weight = max(1 - square / 128, 0.0)
    for _ in range(6):
        weight *= weight
    return weight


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
        weight = _bell(x * x / variance)
        total, first, second = total + weight, first + weight * x, second + weight * x * x
    mean = first / total
    return mean, max(second / total - mean * mean, 0.0)


class PositionFilter:
    def __init__(self, position: float, wheel_bound: float, usual_bound: float) -> None:
        """The wheel's size is within `wheel_bound`. A healthy one's is within `usual_bound`."""
        self.position, self.scale, self.creep = position, 1.0, [0.0, 0.0, 0.0]
        self._wheel_bound, self._usual_bound = wheel_bound, usual_bound
        # The covariance: of the position, of that with the wheel's three figures, and of those.
        self._xx, self._xw = _START_SD * _START_SD, [0.0, 0.0, 0.0]
        self._ww = [[wheel_bound * wheel_bound / 3, 0.0, 0.0], [0.0] * 3, [0.0] * 3]
        self._widen_creep()
        self._worst = self.error = _SIGMAS * _START_SD
        self.scale_error = wheel_bound
        self.unseen_slide = 0.0
        """What a slide too shallow to notice may have added since the last marker."""
        self._slid = self._widened = 0.0

    def copy(self) -> "PositionFilter":
        twin = object.__new__(PositionFilter)
        twin.__dict__.update(self.__dict__)
        twin.creep, twin._xw, twin._ww = self.creep[:], self._xw[:], [row[:] for row in self._ww]
        return twin

    @property
    def braking_variance(self) -> float:
        return self._ww[BRAKING][BRAKING]

    def advance(self, run: Run) -> None:
        travel, distance, pulled, braked, allowed, widened = run
        creep, xw = self.creep, self._xw
        scale, pulling, braking = self._ww
        self.position += self.scale * travel
        self.position += (creep[PULLING] - allowed[PULLING]) * pulled
        self.position += (creep[BRAKING] - allowed[BRAKING]) * braked
        before = travel * xw[_SCALE] + pulled * xw[PULLING] + braked * xw[BRAKING]
        for i in (_SCALE, PULLING, BRAKING):
            xw[i] += travel * scale[i] + pulled * pulling[i] + braked * braking[i]
        self._xx += before + travel * xw[_SCALE] + pulled * xw[PULLING] + braked * xw[BRAKING]
        self._xx += _DRIFT * distance
        scale[_SCALE] += _SCALE_DRIFT * distance
        for kind, crept in ((PULLING, abs(pulled)), (BRAKING, abs(braked))):
            if crept:
                self._xx += self._creep_noise(kind) * crept
                self._ww[kind][kind] += _CREEP_DRIFT * creep[kind] * creep[kind] * crept
        self.unseen_slide = min(self.unseen_slide + _UNSEEN_SLIDE * abs(braked), _MOST_UNSEEN)
        self._slid += _MOST_CREEP * (abs(pulled) + abs(braked))
        # A wheel's error is bounded, not normal, so five sigma overstate it until calibration.
        gained = self._wheel_bound * distance
        gained += min(_MOST_CREEP * distance, _WET_CREEP * (abs(pulled) + abs(braked)))
        if widened:
            self._worst = self.error = bound = self.error + gained + widened
            self._xx = max(self._xx, bound * bound / 9)
            self._widened += widened
        else:
            self._worst += gained
            self.error = min(_SIGMAS * sqrt(self._xx), self._worst)

    def growth(self, best: "PositionFilter", widening: bool) -> Growth:
        """How fast its bounds can move away from the position of `best`."""
        if widening or self._worst < _SIGMAS * sqrt(self._xx):
            distance, pulled, braked = self._wheel_bound, _WET_CREEP, _WET_CREEP
        else:
            # Standard deviations add at most, and a square root lies under its tangent.
            ww, tangent = self._ww, _SIGMAS / (2 * sqrt(self._xx))
            distance = _SIGMAS * sqrt(ww[_SCALE][_SCALE]) + tangent * _DRIFT
            pulled = _SIGMAS * sqrt(ww[PULLING][PULLING]) + tangent * self._creep_noise(PULLING)
            braked = _SIGMAS * sqrt(ww[BRAKING][BRAKING]) + tangent * self._creep_noise(BRAKING)
        if self.unseen_slide < _MOST_UNSEEN:
            braked += _UNSEEN_SLIDE
        return Growth(
            distance + abs(self.scale - best.scale),
            pulled + abs(self.creep[PULLING] - best.creep[PULLING]),
            braked + abs(self.creep[BRAKING] - best.creep[BRAKING]),
        )

    def stopped(self, rollback: float) -> None:
        """One channel counts a rollback, and the way back, as travel forwards."""
        self._xx += _STOP_SD * _STOP_SD + rollback * rollback / 16
        self._worst += rollback
        self.error = min(_SIGMAS * sqrt(self._xx), self._worst)

    def place(self, position: float) -> None:
        """The front is known to be here, as surely as at a marker. The wheel learns nothing."""
        self.position, self._xx, self._xw = position, _MARKER_SD * _MARKER_SD, [0.0, 0.0, 0.0]
        self._worst = self.error = _SIGMAS * _MARKER_SD
        self.unseen_slide = self._slid = self._widened = 0.0

    def change_ends(self, front: float) -> None:
        """What lay ahead now lies behind, and the train's length is known only so well."""
        self.position, self._xw = front, [-covariance for covariance in self._xw]
        self._xx += _START_SD * _START_SD
        self._worst += _SIGMAS * _START_SD
        self.error = min(_SIGMAS * sqrt(self._xx), self._worst)

    def innovation(self, marker: float, seen: Sighting) -> float:
        """How far the train would be ahead of the estimate, if it was this marker."""
        return marker - self.position + self.scale * seen.since

    def within_gate(self, marker: float, seen: Sighting) -> bool:
        gate = self.error + GATE + 2 * seen.timing_sd + seen.stretch
        return abs(self.innovation(marker, seen)) <= gate

    def may_have_slipped(self, marker: float, seen: Sighting) -> bool:
        """Whether the wheel could have gone so far wrong since the last marker."""
        runs_free = self.braking_variance <= _KNOWN
        most = self.error + seen.stretch + (0.0 if runs_free else self._slid)
        return self._widened > 0 or abs(self.innovation(marker, seen)) < most

    def likelihood(self, marker: float, seen: Sighting) -> float:
        """In proportion to the density of that sighting, per metre, or 0 outside the bounds."""
        variance = self._innovation_variance(seen)
        outside = max(abs(self.innovation(marker, seen)) - seen.stretch / 2, 0.0)
        square = outside * outside / variance
        if square > _SIGMAS * _SIGMAS or not self.within_gate(marker, seen):
            return 0.0
        return _bell(square) / (sqrt(variance) + seen.stretch / 2)

    def correct(self, marker: float, seen: Sighting, jumped: bool = False) -> None:
        """If the wheel has `jumped`, move to the marker and keep the calibration out of it."""
        error, ww = self.innovation(marker, seen), self._ww
        if jumped:
            self._xx += error * error
        total = self._innovation_variance(seen)
        with_position = self._xx - seen.since * self._xw[_SCALE]
        with_wheel = [xw - seen.since * w for xw, w in zip(self._xw, ww[_SCALE], strict=True)]
        error, posterior_variance = _within_stretch(error, total, seen.stretch)
        learnt = (1 - min(posterior_variance / total, 1.0)) / total
        self._learn(with_position, with_wheel, error / total, learnt)
        if jumped:
            self._widen_creep()
        for kind, usual in ((BRAKING, _BRAKING_SD), (PULLING, _PULLING_SD)):
            variance, creep = ww[kind][kind], self.creep[kind]
            if variance > _KNOWN and creep + 3 * sqrt(variance) < usual / 2:
                # Less than any rail gives: the tachometer is on an axle that runs free.
                self._learn(self._xw[kind], ww[kind][:], -creep / variance, 1 / variance)
        self._worst = self.error = _SIGMAS * sqrt(self._xx)
        self.scale_error = min(_SIGMAS * sqrt(ww[_SCALE][_SCALE]), self._wheel_bound)
        self._wheel_bound = max(self.scale_error, self._usual_bound)
        self.unseen_slide = self._slid = self._widened = 0.0

    def _innovation_variance(self, seen: Sighting) -> float:
        since = seen.since
        own = self._xx - since * (2 * self._xw[_SCALE] - since * self._ww[_SCALE][_SCALE])
        return own + _MARKER_SD * _MARKER_SD + seen.timing_sd * seen.timing_sd

    def _creep_noise(self, kind: int) -> float:
        square = self.creep[kind] * self.creep[kind]
        confirmed = square > 16 * self._ww[kind][kind] + _LEAST_CREEP
        return square * (_CONFIRMED_CREEP_NOISE if confirmed else _CREEP_NOISE)

    def _widen_creep(self) -> None:
        """The rail may have changed."""
        _, pulling, braking = self._ww
        pulling[PULLING] += _PULLING_SD * _PULLING_SD
        braking[BRAKING] += _BRAKING_SD * _BRAKING_SD
        pulling[BRAKING] = braking[PULLING] = braking[PULLING] + _ALIKE * _PULLING_SD * _BRAKING_SD

    def _learn(self, position: float, wheel: list[float], error: float, weight: float) -> None:
        """A Kalman update, from a measurement's covariances and its weighted error."""
        self.position += position * error
        self.scale += wheel[_SCALE] * error
        self._xx = max(self._xx - position * position * weight, 1e-8)
        for i, row in enumerate(self._ww):
            self.creep[i] += wheel[i] * error
            self._xw[i] -= position * wheel[i] * weight
            row[:] = [ww - wheel[i] * w * weight for ww, w in zip(row, wheel, strict=True)]
            row[i] = max(row[i], 1e-14)
