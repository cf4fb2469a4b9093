"""The route's zones of low adhesion, as the controller allows for them."""

from bisect import bisect_left
from math import inf

from ato.profile import Profile
from ato.route import Route
from ato.train import Train

# In m. A zone this near beyond a mark could still lengthen an overrun.
_BEYOND_THE_MARK = 10.0
# In s: how long the brake's limit takes to come into the driver's plan.
_NOTICE = 3.0
# This share of the curves' reach is still half as much again as a stop on such a rail takes.
_SHARE_OF_REACH = 0.6


class LowAdhesionZones:
    def __init__(self, train: Train, route: Route) -> None:
        self._starts = [*(zone.start for zone in route.low_adhesion_zones), inf]
        self._cleared = [zone.end + train.length for zone in route.low_adhesion_zones]
        profile = Profile(train, route)
        profile.allow_for_rail(True)
        self._per_square = _SHARE_OF_REACH * profile.reach / (profile.top_speed * profile.top_speed)
        self._delay = profile.slowest_response + _NOTICE
        self._approached = inf

    def on_the_way(self, least: float, mark: float) -> bool:
        """Whether any part of the train will be in a zone between there and the mark.

        The curves are then drawn for it from the departure, since one that dropped while the
        train ran could trip it.
        """
        return self._next(least) < mark + _BEYOND_THE_MARK

    def near(self, least: float, greatest: float, speed: float, mark: float) -> bool:
        """Whether the train is in such a zone, or braking that began now could end in one."""
        start = self._next(least)
        if start >= mark + _BEYOND_THE_MARK:
            return False
        if start < greatest + speed * (self._delay + speed * self._per_square):
            self._approached = start  # It stays near as the train slows.
        return start == self._approached

    def _next(self, least: float) -> float:
        return self._starts[bisect_left(self._cleared, least)]
