"""Supervises the train, whoever drives it. It can only make a command more restrictive.

It assumes the envelope's weakest and slowest brake, and uses no estimate of the real one.
"""

from bisect import bisect_left
from functools import cache
from math import inf
from typing import NamedTuple

from ato.model.braking_curve import braking_distance, net_deceleration, permitted_speed
from ato.model.response import slowest_response
from ato.profile import Profile, weakest_brake
from ato.signals import Fault
from ato.train import Train
from ato.units import KMH

# For a warning, the service brake and the emergency brake: the excess over a limit, and the
# seconds by which each curve lies ahead of the emergency curve.
EXCESS = (2.0 * KMH, 3.5 * KMH, 5.0 * KMH)
_LEAD = (0.5, 0.25, 0.0)
# The speed below which a brake may fade.
_FADE_SPEED = 30 * KMH
# Above this speed, open doors are open on the move.
_MOVING = 0.1
_OVERSPEED = (Fault.OVERSPEED_WARNING, Fault.OVERSPEED_SERVICE, Fault.OVERSPEED_EMERGENCY)
_AUTHORITY = (Fault.AUTHORITY_WARNING, Fault.AUTHORITY_SERVICE, Fault.AUTHORITY_EMERGENCY)
_WARNING, _SERVICE, _EMERGENCY = range(3)


def warning_delay(train: Train, period: float) -> float:
    """The time that the warning curve allows for the brake to act."""
    return slowest_response(train) + period + _LEAD[_WARNING]


class Verdict(NamedTuple):
    notch: int
    emergency: bool
    faults: tuple[Fault, ...]


@cache
def _unhindered(notch: int) -> Verdict:
    return Verdict(notch, False, ())


class Target(NamedTuple):
    """A place that the train must have slowed for."""

    distance: float
    limit: float | None
    """None for a stop."""
    downhill_acceleration: float
    """Its mean on the way there."""


class Protection:
    def __init__(self, train: Train, profile: Profile, period: float) -> None:
        self._profile = profile
        self._fade = train.tolerances.brake_fade
        self._full_brake, self._normal_brake = -train.brake_notches, -train.normal_brake
        # A ramp can still be at full force behind a brake that is slow to release.
        lags = 2 if train.traction.ramps else 1
        self._power_delay = train.traction.dead_time + lags * train.traction.lag
        self._delay = profile.slowest_response + period
        self._rolling = max(self._delay - self._power_delay, 0.0)
        self.warning_delay = warning_delay(train, period)
        self._settled_brake = weakest_brake(train)
        self.latched: tuple[Fault, ...] = ()
        """Why the emergency brake is on; empty while it is off."""
        self.limit = min(train.max_speed, profile.restrictions[0].speed)
        self._service: Fault | None = None

    def trip(self, fault: Fault) -> None:
        if fault not in self.latched:
            self.latched += (fault,)

    def reset(self, standstill: bool) -> None:
        if standstill:
            self.latched, self._service = (), None

    def settle(self) -> None:
        """The train is under the curves for the rail as it now is."""
        self._settled_brake = self._profile.weakest_brake

    def with_doors_open(self, notch: int, speed: float) -> int:
        """The notch that may be given. On the move, the emergency brake follows."""
        if speed > _MOVING:
            self.trip(Fault.DOORS_OPEN)
        return min(notch, self._normal_brake)

    def supervise(
        self,
        notch: int,
        position: float,
        interval: tuple[float, float],
        speed: float,
        acceleration: float,
        authority: float | None,
    ) -> Verdict:
        """The front lies within `interval`, and `speed` is the highest that the train may have."""
        (rear, front), stretch = interval, self._profile.stretch
        faults: tuple[Fault, ...] = ()
        # Clear of every edge and under every limit within reach, no curve can be broken.
        if stretch.start < rear and front < stretch.end and speed <= stretch.slowest:
            self.limit = lowest = stretch.limit
        else:
            lowest, faults = self._check_limits(position, rear, front, speed, acceleration)
        if authority is not None and (speed > 0 or notch >= 0):
            target = self.target(authority, None, front)
            if levels := self._exceeded(target, speed, acceleration):
                faults += (_AUTHORITY[max(levels)],)
        if not faults and speed <= lowest:
            self._service = None
            self.settle()
        for fault in faults:
            if fault in (_OVERSPEED[_EMERGENCY], _AUTHORITY[_EMERGENCY]):
                self.trip(fault)
            elif fault in (_OVERSPEED[_SERVICE], _AUTHORITY[_SERVICE]):
                self._service = fault
        if self.latched:
            return Verdict(self._full_brake, True, self.latched)
        if self._service is not None:
            return Verdict(self._full_brake, False, (self._service,))
        return Verdict(notch, False, faults) if faults else _unhindered(notch)

    def _check_limits(
        self, position: float, rear: float, front: float, speed: float, acceleration: float
    ) -> tuple[float, tuple[Fault, ...]]:
        """Sets `limit`. Returns the lowest limit that may be in force, and any overspeed."""
        profile = self._profile
        profile.find_stretch(position)
        levels, limit, lowest = [], inf, inf
        for i in range(bisect_left(profile.restriction_ends, rear), len(profile.restrictions)):
            start, end, allowed = profile.restrictions[i]
            if start - front > profile.reach:
                break
            if start <= position <= end and allowed < limit:
                limit = allowed
            if start <= front and allowed < lowest:
                lowest = allowed
            if speed > allowed + EXCESS[_WARNING]:
                target = self.target(start, allowed, front)
                levels += self._exceeded(target, speed, acceleration)
        self.limit = limit
        return lowest, (_OVERSPEED[max(levels)],) if levels else ()

    def target(self, place: float, limit: float | None, front: float) -> Target:
        downhill = self._profile.mean_downhill(place, front, limit or 0.0, self.warning_delay)
        return Target(place - front, limit, downhill)

    def curve(self, level: int, target: Target, acceleration: float, speed: float = inf) -> float:
        """The speed above which that level acts. Below 0, even a train at rest may not move.

        A brake that weakens with speed is taken at its weakest for a train that has `speed` now.
        """
        distance, limit, downhill_acceleration = target
        # A curve that has moved over the train calls for no more than the service brake.
        brake = self._profile.weakest_brake
        if level == _EMERGENCY:
            brake = max(brake, self._settled_brake)
        gaining = max(acceleration, 0.0)
        brake *= self._profile.brake_gain(speed + gaining * self.warning_delay)
        rate = net_deceleration(brake, downhill_acceleration)
        delay = self._delay + _LEAD[level]
        # Traction pulls for a moment after it is cut, and a hill until the brake acts.
        rolling = min(gaining, max(downhill_acceleration, 0.0))
        gain = gaining * self._power_delay + rolling * self._rolling
        if limit is not None:
            tolerated = limit + EXCESS[level]
            return max(permitted_speed(distance, tolerated, rate, delay) - gain, tolerated)
        if distance <= 0:
            return -inf
        # A brake may fade towards standstill. Two curves each allow for that: one with all of the
        # fade all the way, and one with the extra way that a stop from speed takes.
        faded = net_deceleration(brake * (1 - self._fade), downhill_acceleration)
        fading = net_deceleration(brake * (1 - self._fade / 2), downhill_acceleration)
        extra = braking_distance(_FADE_SPEED, 0.0, fading, 0.0)
        extra -= braking_distance(_FADE_SPEED, 0.0, rate, 0.0)
        slow = permitted_speed(distance, 0.0, faded, delay)
        return max(slow, permitted_speed(distance - extra, 0.0, rate, delay)) - gain

    def _exceeded(self, target: Target, speed: float, acceleration: float) -> list[int]:
        levels = []
        for level in (_WARNING, _SERVICE, _EMERGENCY):
            # A train at rest has broken nothing, but must not be released.
            if speed <= self.curve(level, target, acceleration, speed) or (
                level == _EMERGENCY and speed == 0
            ):
                break
            levels.append(level)
        return levels
