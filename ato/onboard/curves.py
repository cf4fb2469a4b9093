"""Protection's rules turned round, for displays: the speeds at which it would act.

The controller does not use this. The speeds are those that protection is given: the estimate,
raised by the uncertainty of the wheel's size.
"""

from bisect import bisect_left
from functools import partial
from math import inf
from typing import NamedTuple

from ato.onboard.protection import EXCESS, Protection, Target
from ato.profile import Profile
from ato.route import Route
from ato.signals import TemporaryLimit
from ato.train import Train

# In m/s.
_RESOLUTION = 0.001


class Situation(NamedTuple):
    """All that the curves depend on in one cycle."""

    position: float
    uncertainty: float
    acceleration: float
    authority: float | None = None
    temporary_limits: tuple[TemporaryLimit, ...] = ()
    low_adhesion: bool = False
    behind: float | None = None
    """If the safe interval is not even. `uncertainty` is then how far it reaches ahead."""

    @property
    def margin_behind(self) -> float:
        return self.uncertainty if self.behind is None else self.behind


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
            self._protection.settle()
        front, rear = now.position + now.uncertainty, now.position - now.margin_behind
        uncleared = profile.restrictions[bisect_left(profile.restriction_ends, rear) :]
        target = self._protection.target
        targets = [
            target(start, limit, front)
            for start, _, limit in uncleared
            if start - front <= profile.reach
        ]
        if now.authority is not None:
            targets.append(target(now.authority, None, front))
        lowest = (
            min(self._crossing(i, t, now.acceleration) for t in targets) for i in range(len(EXCESS))
        )
        return Speeds(*(max(speed, 0.0) for speed in lowest))

    def _crossing(self, level: int, target: Target, acceleration: float) -> float:
        """Where a brake weakens with speed, a faster train has a lower curve. They meet here."""
        curve = partial(self._protection.curve, level, target, acceleration)
        low, high = curve(inf), curve(0.0)
        while high - low > _RESOLUTION:
            middle = (low + high) / 2
            low, high = (middle, high) if middle <= curve(middle) else (low, middle)
        return low

    def ahead(self, now: Situation, reach: float, count: int = 60) -> list[tuple[float, Speeds]]:
        """The curves by position, for `reach` metres, if nothing but the position changed."""
        self.here(now)
        first, last = now.position, now.position + reach
        places = {first + reach * i / count for i in range(count + 1)}
        # Evenly spaced places would cut the corners, and the steep foot of a stop's curve.
        for start, end, *_ in self._profile.restrictions:
            cleared = end + now.margin_behind
            places |= {start - now.uncertainty, cleared - 0.01, cleared + 0.01}
        if now.authority is not None:
            foot = now.authority - now.uncertainty
            places |= {foot - reach / count * (i / 3) ** 2 for i in range(6)}
        shown = sorted(x for x in places if first <= x <= last)
        return [(x, self.here(now._replace(position=x))) for x in shown]
