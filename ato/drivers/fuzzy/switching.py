"""When to change notch during a stop.

Notches are too coarse for any one of them to stop on the mark. But while the train brakes too
hard, a lighter notch's predicted stop drifts back towards the mark, and the reverse. Switching
just as it crosses makes time, not the notch, the fine control.
"""

from math import inf, nan

from ato.drivers.base import View
from ato.drivers.fuzzy.rule_file import Settings
from ato.train import Train
from ato.units import KMH

_SLOWEST = 0.02
_LEAST_GAIN = 0.006
# A notch taken on the way to the eased one must be worth holding for this long.
_SHORTEST_HOLD = 1.4
# A stronger notch aims short by a share of the distance, so that the next change is to a lighter
# one; the more so the fewer are left above it. In the last metres there is no time to release.
_MARGIN = 0.025
_TOP_NOTCH_MARGIN = 0.04
_LAST_METRES = 3.0
_ROOM_TO_EASE = 0.6
_DRIFTING = 0.06
_WORTH_A_RELEASE = 0.025
_RELEASE_SHARE = 0.05
# An early train brakes harder and then eases for longer, within these bounds in metres.
_OFF_TIME = 0.3
_ROOM_TO_HURRY = 5.5
_MOST_SPARE = 2.5
_SPARE_SHARE = 0.45
_UNTIMED_SPEED = 1.5
_UNTIMED_RATE = 0.7


class Switching:
    def __init__(self, train: Train, settings: Settings, period: float) -> None:
        self._train, self._period = train, period
        self._ease_speed = settings.ease_speed_kmh * KMH
        self._ease_rate = settings.ease_rate_mps2
        self._widest_step = settings.max_jerk_mps3
        self._decelerations: list[float] = []
        self._eased = self._normal = 0
        self._speed = 0.0
        self.early = False
        """Whether the present notch, held, would arrive before the train is due."""

    def prepare(self, view: View) -> None:
        """Work out each notch's deceleration at the mark, and the notch to ease to."""
        train = self._train
        self._decelerations = [
            max(-view.acceleration(notch, view.target, 1.0), _SLOWEST)
            for notch in range(-train.brake_notches, train.power_notches + 1)
        ]
        coast = train.brake_notches
        self._normal = coast - train.normal_brake
        self._eased = coast - 1
        # Without edge times the last marker is placed only to a cycle, so pass it more slowly.
        timed = view.has_edge_times
        self._speed = self._ease_speed * (1.0 if timed else _UNTIMED_SPEED)
        least = self._ease_rate * (1.0 if timed else _UNTIMED_RATE)
        least = max(least, self._decelerations[self._normal] - self._widest_step)
        while self._eased > self._normal and self._decelerations[self._eased] < least:
            self._eased -= 1

    def reserve(self, row: int) -> float:
        """How far short of the mark a notch should aim, to leave room for easing it."""
        slower = 1 / self._decelerations[self._eased] - 1 / self._decelerations[row]
        return self._speed * self._speed / 2 * max(slower, 0.0)

    def times(self, view: View, stops: list[float], present: int, low: int) -> list[float]:
        """For rows from `low`, the cycles until a switch to each is due; NaN if it never is.

        The present row gets the least of them.
        """
        rates, target = self._decelerations, view.target
        now = rates[present]
        speed = max(view.speed + view.estimate.acceleration * view.estimate.brake_delay, 0.0)
        gap = stops[present - low] - target
        overruns = gap > 0
        times = [nan] * len(stops)
        least = inf
        end, room = low + len(stops), max(view.distance - _LAST_METRES, 0.0)
        # A gap too small to ease in uses up no time.
        usable = -gap if -gap > self.reserve(present) else 0.0
        spare = self._spare(view, present, gap, speed)
        self.early = early = room > _ROOM_TO_HURRY and spare > usable + _OFF_TIME
        late = view.due is not None and spare < -gap - 2 * _OFF_TIME
        for row in range(low if overruns or early else present + 1, present if overruns else end):
            if row == present:
                continue
            # So close to rest, a change is felt more than it helps.
            if abs(stops[row - low] - target - gap) < _LEAST_GAIN * abs(row - present):
                continue
            if row < present:
                aim = min(_MARGIN * room, self.reserve(row))
                wanted = self._spare(view, row, stops[row - low] - target, speed)
                aim = max(aim, min(wanted, _SPARE_SHARE * room))
                aim += _TOP_NOTCH_MARGIN * room * max(1 - row / max(self._normal, 1), 0.0)
                left = target - aim - stops[row - low]
            elif row == present + 1 and rates[row] < _DRIFTING:
                # It hardly slows the train, so its stop may never cross. Use it for a moment.
                left = gap + max(_WORTH_A_RELEASE, _RELEASE_SHARE * view.distance)
            elif late or -gap < _ROOM_TO_EASE * self.reserve(present):
                # Easing would cost time, or land coarsely with no room left to correct it.
                left = stops[row - low] - target
            elif self._eased >= end:
                # The eased notch is too big a jolt from here, so get part of the way in good time.
                left = stops[row - low] + min(self.reserve(row), -gap / 2) - target
            elif row < self._eased and speed - rates[row] * _SHORTEST_HOLD < self._speed:
                continue
            else:
                left = stops[row - low] + self.reserve(row) - target
            drift = max(speed, 0.3) * max(abs(now - rates[row]), _SLOWEST) / rates[row]
            cycles = left / (drift * self._period)
            if 0 < cycles < 3:
                notch = row - self._train.brake_notches
                later = view.predict_stop(notch, after=self._period)
                cycles = left / max(abs(later - stops[row - low]), 1e-6)
            times[row - low] = cycles
            least = min(least, cycles)
        times[present - low] = least
        return times

    def _spare(self, view: View, row: int, gap: float, speed: float) -> float:
        """How far short a notch should aim, so that easing it uses up the time left until due."""
        if view.due is None or speed <= 0:
            return 0.0
        delay = view.estimate.brake_delay
        braking = view.distance + gap - (view.speed + speed) / 2 * delay
        time = max(view.due - view.t - delay - 2 * braking / speed, 0.0)
        slower = 1 / self._decelerations[self._eased] - 1 / self._decelerations[row]
        return min(time * time / (2 * slower), _MOST_SPARE) if slower > 0 else 0.0
