"""Supervises the train, whoever drives it. It can only make a command more restrictive.

It assumes the envelope's weakest and slowest brake, and uses no estimate of the real one.
"""

from bisect import bisect_left
from typing import NamedTuple

from ato.profile import Profile, net_deceleration, slowest_response, weakest_brake
from ato.signals import Fault
from ato.train import Train
from ato.units import KMH

# For a warning, the service brake and the emergency brake: the excess over a limit, and the
# seconds by which each curve lies ahead of the emergency curve.
EXCESS = (2.0 * KMH, 3.5 * KMH, 5.0 * KMH)
_LEAD = (0.5, 0.25, 0.0)
# The speed below which a brake may fade.
_FADE_SPEED = 30 * KMH
_OVERSPEED = (Fault.OVERSPEED_WARNING, Fault.OVERSPEED_SERVICE, Fault.OVERSPEED_EMERGENCY)
_AUTHORITY = (Fault.AUTHORITY_WARNING, Fault.AUTHORITY_SERVICE, Fault.AUTHORITY_EMERGENCY)
_CLEAR, _WARNING, _SERVICE, _EMERGENCY = -1, 0, 1, 2


def warning_delay(train: Train, period: float) -> float:
    """The time that the warning curve allows for the brake to act."""
    return slowest_response(train) + period + _LEAD[_WARNING]


class Verdict(NamedTuple):
    notch: int
    emergency: bool
    faults: tuple[Fault, ...]


class Protection:
    def __init__(self, train: Train, profile: Profile, period: float) -> None:
        self._profile = profile
        self._fade = train.tolerances.brake_fade
        self._full_brake = -train.brake_notches
        # A ramp can still be at full force behind a brake that is slow to release.
        lags = 2 if train.traction.ramps else 1
        self._power_delay = train.traction.dead_time + lags * train.traction.lag
        self._good_rail = weakest_brake(train)
        self._low_adhesion = self._new_curves = False
        self._delay = profile.slowest_response + period
        self.warning_delay = warning_delay(train, period)
        self.latched: tuple[Fault, ...] = ()
        """Why the emergency brake is on; empty while it is off."""
        self.limit = 0.0
        self._service: Fault | None = None

    def trip(self, fault: Fault) -> None:
        if fault not in self.latched:
            self.latched += (fault,)

    def reset(self, standstill: bool) -> None:
        if standstill:
            self.latched, self._service = (), None

    def supervise(
        self,
        notch: int,
        position: float,
        uncertainty: float,
        speed: float,
        acceleration: float,
        authority: float | None,
        authority_downhill: float,
    ) -> Verdict:
        """`speed` is the highest that the train may be doing."""
        profile = self._profile
        front, rear = position + uncertainty, position - uncertainty
        gaining = max(acceleration, 0.0)
        if profile.low_adhesion != self._low_adhesion:
            self._low_adhesion = self._new_curves = profile.low_adhesion
        level, limit, lowest = _CLEAR, 1e3, 1e3
        for i in range(bisect_left(profile.restriction_ends, rear), len(profile.restrictions)):
            start, end, allowed, downhill_acceleration = profile.restrictions[i]
            if start - front > profile.reach:
                break
            if start <= position <= end:
                limit = min(limit, allowed)
            if start <= front:
                lowest = min(lowest, allowed)
            if speed > allowed:
                level = max(
                    level,
                    self._level(speed, gaining, allowed, start - front, downhill_acceleration),
                )
        self.limit = limit
        faults = [_OVERSPEED[level]] if level > _CLEAR else []
        if authority is not None and (speed > 0 or notch >= 0):
            ahead = self._level(speed, gaining, None, authority - front, authority_downhill)
            faults += [_AUTHORITY[ahead]] if ahead > _CLEAR else []
        if not faults and speed <= lowest:
            self._service, self._new_curves = None, False
        for fault in faults:
            if fault in (_OVERSPEED[_EMERGENCY], _AUTHORITY[_EMERGENCY]):
                self.trip(fault)
            elif fault in (_OVERSPEED[_SERVICE], _AUTHORITY[_SERVICE]):
                self._service = fault
        if self.latched:
            return Verdict(self._full_brake, True, self.latched)
        if self._service is not None:
            return Verdict(self._full_brake, False, (self._service,))
        return Verdict(notch, False, tuple(faults))

    def _level(
        self,
        speed: float,
        gaining: float,
        limit: float | None,
        distance: float,
        downhill_acceleration: float,
    ) -> int:
        """The most severe curve that is exceeded on the way to a limit, or with None to a stop."""
        needed = self.distances(speed, gaining, limit, downhill_acceleration)
        for level in (_EMERGENCY, _SERVICE, _WARNING):
            if needed[level] >= distance and (limit is None or speed > limit + EXCESS[level]):
                if level == _EMERGENCY and self._new_curves:
                    # The curve has moved over the train, so only the old one calls for more.
                    old = self.distances(
                        speed, gaining, limit, downhill_acceleration, self._good_rail
                    )
                    return _EMERGENCY if old[level] >= distance and speed > 0 else _SERVICE
                # A train at rest has broken nothing, but must not be released.
                return level if speed > 0 else min(level, _SERVICE)
        return _CLEAR

    def distances(
        self,
        speed: float,
        gaining: float,
        limit: float | None,
        downhill_acceleration: float,
        brake: float = 0.0,
    ) -> list[float]:
        """How far short of a limit, or with None of a stop, each level acts at this speed."""
        rate = net_deceleration(brake or self._profile.weakest_brake, downhill_acceleration)
        # Traction pulls for a moment after it is cut, and a hill until the brake acts.
        rising = speed + gaining * self._power_delay
        rising += min(gaining, downhill_acceleration) * max(self._delay - self._power_delay, 0.0)
        faded = self._fade_distance(rising, downhill_acceleration) if limit is None else 0.0
        needed = []
        for level in (_WARNING, _SERVICE, _EMERGENCY):
            allowed = 0.0 if limit is None else limit + EXCESS[level]
            braking = (rising * rising - allowed * allowed) / (2 * rate)
            needed.append(faded + rising * (self._delay + _LEAD[level]) + braking)
        return needed

    def _fade_distance(self, speed: float, downhill_acceleration: float) -> float:
        """The extra way to a stand, for a brake whose friction fades at low speed."""
        slow, profile = min(speed, _FADE_SPEED), self._profile
        lost = self._fade * profile.weakest_brake * (1 - slow / _FADE_SPEED / 2)
        faded, full = (
            profile.assured_deceleration(downhill_acceleration + lost),
            profile.assured_deceleration(downhill_acceleration),
        )
        return slow * slow / 2 * (1 / faded - 1 / full)
