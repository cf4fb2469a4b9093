"""Where each notch would stop the train: held, eased before rest, or taken only briefly.

These are predictions alone. Which of them matter, and how much, is for the rules to say.
"""

from math import inf, nan, sqrt

import numpy as np
from numpy.typing import NDArray

from ato.drivers.base import View
from ato.drivers.fine_steps import least_step
from ato.drivers.fuzzy.rule_file import Settings
from ato.drivers.fuzzy.vocabulary import Index
from ato.drivers.holding import uphill_lead
from ato.jit import kernel
from ato.model.response import time_scale
from ato.train import Train
from ato.units import KMH

Array = NDArray[np.float64]

CM = 100.0
# m/s². A notch that would not slow the train counts as this, so that distances stay finite.
SLOWEST = 0.02
# s. How long `brief stop_gap` takes a notch for: about as long as a brake needs to respond.
_BRIEFLY = 0.8
# The stop of a notch that is lighter than by this ratio is ruled by the lag, not by the ratio.
_WIDEST_RATIO = 2.5
# However slow a brake is, it is tapered and eased to these shares of the normal deceleration.
_SLOW_TAPER, _SLOW_EASE = 0.5, 0.45
# Its taper is up to this many times shorter, since it is eased sooner as well.
_SLOW_HASTE = 1.3
# Without edge times the last marker is placed only to a cycle, so it is passed more slowly: the
# brake is eased at this multiple of the speed, to this share of the rate.
_UNTIMED_SPEED, _UNTIMED_RATE = 1.5, 0.7


@kernel("f8(f8, f8, f8)")
def easing_distance(speed: float, rate: float, eased_rate: float) -> float:
    """How much further a train runs if its deceleration is eased at that speed."""
    return speed * speed / 2 * max(1 / eased_rate - 1 / rate, 0.0)


@kernel("f8(f8, f8, f8, f8)")
def _tapering_distance(speed: float, rate: float, time: float, least_rate: float) -> float:
    """How much further it runs if the deceleration is kept under speed / time, down to a least."""
    start = min(speed, rate * time)
    end = min(start, least_rate * time)
    tapering = (start - end) * (time - (start + end) / (2 * rate))
    return tapering + easing_distance(end, rate, least_rate)


@kernel(
    "void(f8[:, ::1], f8[:], f8[::1], i8, i8, i8, i8, f8, f8, f8, f8, f8, f8, f8, f8, f8, f8, f8)"
)
def _fill(
    values: Array,
    stops: Array,
    rates: Array,
    present: int,
    low: int,
    high: int,
    least: int,
    period: float,
    briefly: float,
    distance: float,
    target: float,
    braking_from: float,
    speed: float,
    ease_speed: float,
    eased_rate: float,
    gentle_time: float,
    gentle_rate: float,
    time_left: float,
) -> None:
    """`braking_from`, `speed` and `time_left` are as they will be when a new notch takes effect."""
    held = stops[present] - target
    for row in range(low, high + 1):
        gap, rate = stops[row] - target, rates[row]
        # Half a cycle on, so that a set's edge picks the cycle nearest to it, not the one after.
        gap += speed * period / 2 * (1 - min(rates[present] / rate, _WIDEST_RATIO))
        eased = easing_distance(min(speed, ease_speed), rate, eased_rate)
        gentle = max(_tapering_distance(speed, rate, gentle_time, gentle_rate), eased)
        brief = held + speed * briefly * (1 - rate / rates[present])
        steps = max(abs(row - present) / least, 1.0)
        values[Index.STOP_GAP.value, row] = CM * gap
        values[Index.EASED_STOP_GAP.value, row] = CM * (gap + eased)
        values[Index.GENTLE_STOP_GAP.value, row] = CM * (gap + gentle)
        values[Index.BRIEF_STOP_GAP.value, row] = CM * brief if abs(row - present) <= least else nan
        values[Index.EFFECT.value, row] = CM * abs(stops[row] - stops[present]) / steps
        values[Index.DECELERATION.value, row] = rate
        values[Index.TIME_TO_REST.value, row] = speed / rate
        values[Index.DISTANCE.value, row] = distance
        braking = 2 * max(stops[row] - braking_from, 0.0) / max(speed, 0.01)
        easing = 2 * sqrt(easing_distance(1.0, rate, eased_rate) * max(-gap, 0.0))
        values[Index.DELAY.value, row] = braking + easing - time_left


class StopGaps:
    def __init__(self, train: Train, settings: Settings, period: float) -> None:
        self._train, self._settings, self._period = train, settings, period
        self._coast, self._time_scale = train.brake_notches, time_scale(train)
        self.rates = np.ones(train.brake_notches + 1 + train.power_notches)
        """Each notch's deceleration at the mark, from full brake to full power."""
        self._ease_speed, self._eased_rate = 0.0, 1.0

    def prepare(self, view: View) -> None:
        """Work out each notch's deceleration at the mark, and the one to ease to."""
        train, settings = self._train, self._settings
        rates = [
            max(-view.acceleration(notch, view.target, 1.0), SLOWEST)
            for notch in range(-train.brake_notches, train.power_notches + 1)
        ]
        self.rates[:] = rates
        timed = view.has_edge_times
        self._ease_speed = settings.ease_speed_kmh * KMH * (1.0 if timed else _UNTIMED_SPEED)
        normal = train.brake_notches - train.normal_brake
        least = settings.ease_rate_mps2 * (1.0 if timed else _UNTIMED_RATE)
        # A slow brake is eased sooner and further, or no time would be left to mend an error.
        self._ease_speed *= self._time_scale
        least = min(least, max(least / self._time_scale, _SLOW_EASE * rates[normal]))
        least = max(least, rates[normal] - settings.max_jerk_mps3)
        lighter = rates[normal : train.brake_notches]
        self._eased_rate = min((rate for rate in lighter if rate >= least), default=rates[normal])

    def easing(self, row: int) -> float:
        """How much further a notch would run for being eased."""
        return easing_distance(self._ease_speed, self.rates.item(row), self._eased_rate)

    def tapering(self, view: View, row: int) -> float:
        """How much further a notch would run for being tapered."""
        time, least = self._taper(view.estimate.brake_delay)
        return _tapering_distance(view.speed, self.rates.item(row), time, least)

    def _taper(self, delay: float) -> tuple[float, float]:
        settings, delay = self._settings, max(delay, self._period)
        # Uphill, a taper to less than coasting gives would need power, with no brake on at rest.
        least = max(settings.gentle_loss_kmh * KMH / delay, self.rates.item(self._coast))
        # A slow brake would taper for minutes, to less than its lightest notch.
        normal = self.rates.item(self._coast - self._train.normal_brake)
        scaled = settings.gentle_loss_kmh * KMH * self._time_scale / delay
        least = max(least, min(scaled, _SLOW_TAPER * normal))
        return settings.gentle_delays * delay / min(self._time_scale, _SLOW_HASTE), least

    def _cut_power_for_holding(self, view: View, stops: Array, low: int, high: int) -> None:
        """A train that climbs to the mark coasts the last of the way, as its brake comes on."""
        hill = self.rates.item(self._coast)
        cut_speed = hill * max(view.changeover_gap + uphill_lead(view, hill), 0.0)
        coasting = stops.item(self._coast) if low <= self._coast else -inf
        for row in range(max(low, self._coast + 1), high + 1):
            if (rate := self.rates.item(row)) > SLOWEST:
                sooner = easing_distance(min(cut_speed, view.speed), hill, rate)
                stops[row] = max(stops.item(row) - sooner, coasting)

    def fill(self, values: Array, view: View, stops: Array, low: int, high: int) -> None:
        if high > self._coast:
            self._cut_power_for_holding(view, stops, low, high)
        delay = view.estimate.brake_delay
        speed = max(view.speed + view.estimate.acceleration * delay, 0.0)
        cut_out = view.cut_out_speed or inf
        away = max(min(speed, view.speed) - cut_out, cut_out - max(speed, view.speed), 0.0)
        values[Index.CUT_OUT] = away / KMH
        _fill(
            values,
            stops,
            self.rates,
            view.notch + self._coast,
            low,
            high,
            least_step(self._train, view.notch),
            self._period,
            _BRIEFLY * self._time_scale,
            view.target - view.position,
            view.target,
            view.position + (view.speed + speed) / 2 * delay,
            speed,
            self._ease_speed,
            self._eased_rate,
            *self._taper(delay),
            nan if view.due is None else view.due - view.t - delay,
        )
        if self._time_scale > 1:
            values[Index.DISTANCE] /= self._time_scale
            values[Index.TIME_TO_REST] /= self._time_scale
