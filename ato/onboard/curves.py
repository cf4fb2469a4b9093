"""Protection's rules turned round, for displays: the speeds at which it would act.

The controller does not use this. The speeds are those that protection is given: the estimate,
raised by the uncertainty of the wheel's size.
"""

from bisect import bisect_left
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from ato.onboard.protection import EXCESS, Protection
from ato.profile import Profile
from ato.route import Route
from ato.signals import TemporaryLimit
from ato.train import Train

_CLOSE_ENOUGH = 1e-4
"""In metres of braking distance."""
_MOST_TRIES = 60


class Situation(NamedTuple):
    """All that the curves depend on in one cycle."""

    position: float
    uncertainty: float
    speed: float
    """It only decides which hills lie on the way to the end of authority."""
    acceleration: float
    authority: float | None = None
    temporary_limits: tuple[TemporaryLimit, ...] = ()
    low_adhesion: bool = False


class Speeds(NamedTuple):
    """Above each, protection does that. A train at rest is held, and never tripped."""

    warning: float
    service: float
    emergency: float


class Curves:
    def __init__(self, train: Train, route: Route, period: float) -> None:
        self._profile = Profile(train, route)
        self._protection = Protection(train, self._profile, period)

    def here(self, now: Situation) -> Speeds:
        profile = self._profile
        if now.temporary_limits != profile.temporary:
            profile.impose(now.temporary_limits)
        if now.low_adhesion != profile.low_adhesion:
            profile.allow_for_rail(now.low_adhesion)
        front, rear = now.position + now.uncertainty, now.position - now.uncertainty
        gaining, speeds = max(now.acceleration, 0.0), [inf] * len(EXCESS)
        for i in range(bisect_left(profile.restriction_ends, rear), len(profile.restrictions)):
            start, _, limit, downhill_acceleration = profile.restrictions[i]
            if start <= front:
                speeds = [min(v, limit + excess) for v, excess in zip(speeds, EXCESS, strict=True)]
            elif start - front <= profile.reach:
                self._lower(speeds, gaining, limit, start - front, downhill_acceleration)
            else:
                break
        if now.authority is not None:
            lead = now.speed * self._protection.warning_delay
            downhill_acceleration = profile.mean_downhill(now.authority, front, lead)
            self._lower(speeds, gaining, None, now.authority - front, downhill_acceleration)
        return Speeds(*speeds)

    def ahead(self, now: Situation, reach: float, count: int = 60) -> list[tuple[float, Speeds]]:
        """The curves by position, for `reach` metres, if nothing but the position changed."""
        self.here(now)
        first, last = now.position, now.position + reach
        places = {first + reach * i / count for i in range(count + 1)}
        # Evenly spaced places would cut the corners, and the steep foot of a stop's curve.
        for start, end, *_ in self._profile.restrictions:
            cleared = end + now.uncertainty
            places |= {start - now.uncertainty, cleared - 0.01, cleared + 0.01}
        if now.authority is not None:
            foot = now.authority - now.uncertainty
            places |= {foot - reach / count * (i / 3) ** 2 for i in range(6)}
        shown = sorted(x for x in places if first <= x <= last)
        return [(x, self.here(now._replace(position=x))) for x in shown]

    def _lower(
        self,
        speeds: list[float],
        gaining: float,
        limit: float | None,
        room: float,
        downhill_acceleration: float,
    ) -> None:
        """Bring `speeds` down to the curves for a limit, or with None a stop, `room` ahead."""
        distances = self._protection.distances
        if max(distances(max(speeds), gaining, limit, downhill_acceleration)) < room:
            return
        for level, excess in enumerate(EXCESS):

            def shortfall(speed: float, level: int = level) -> float:
                return distances(speed, gaining, limit, downhill_acceleration)[level] - room

            tolerated = 0.0 if limit is None else limit + excess
            if tolerated < speeds[level]:
                speeds[level] = _crossing(shortfall, tolerated, speeds[level])


def _crossing(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function passes zero, or the nearer bound, by the Illinois method."""
    above, below = rising(high), rising(low)
    if above < 0 or below >= 0:
        return high if above < 0 else low
    kept, x = 0, low
    for _ in range(_MOST_TRIES):
        x = (low * above - high * below) / (above - below)
        value = rising(x)
        if abs(value) < _CLOSE_ENOUGH:
            break
        if value < 0:
            low, below, above, kept = x, value, above / 2 if kept > 0 else above, 1
        else:
            high, above, below, kept = x, value, below / 2 if kept < 0 else below, -1
    return x
