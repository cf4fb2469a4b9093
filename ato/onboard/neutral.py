"""Neutral sections: the power is off through each."""

from bisect import bisect_left

from ato.drivers.base import View
from ato.route import Route, Zone, unpowered
from ato.signals import Reason
from ato.train import Train

# The motors' force has gone after so many lags. Both delays may be this many times the sheet's.
_LAGS, _SLOWEST = 3.0, 1.5
# In s: the notch comes down from full power over this long, against a jolt.
_RUN_DOWN = 2.0
# In m/s. A slower train keeps power up to its best estimate, or the margins could strand it.
_CRAWL = 3.0
# In m/s and m/s²: a train that stands, and the least with which it rolls out by itself.
_STANDING, _ROLLS = 0.15, 0.03


class NeutralSections:
    def __init__(self, train: Train, route: Route, period: float) -> None:
        self.sections, self._route = unpowered(train, route), route
        self._ends = [section.end for section in self.sections]
        traction = train.traction
        self._delay = _SLOWEST * (traction.dead_time + _LAGS * traction.lag) + period
        self._full = train.power_notches

    def limit(self, view: View, notch: int, reason: Reason) -> tuple[int, Reason]:
        """The power that may be taken, in place of `notch`."""
        speed = view.speed
        least, greatest = view.estimate.interval
        if speed < _CRAWL:
            least = greatest = view.position
        section = self._next(least)
        if section is None:
            return notch, reason
        time_left = (section.start - greatest) / max(speed, _STANDING) - self._delay
        most = max(int(self._full * time_left / _RUN_DOWN), 0)
        if notch <= most or (speed < _CRAWL and greatest < section.start):
            return notch, reason
        return most, Reason("neutral section", detail=f"no power {self._extent(section)}")

    def stranded(self, view: View) -> str:
        """Why a train that needs power to move cannot have it, if so."""
        section = self._next(view.position)
        if section is None or view.position < section.start or view.speed >= _STANDING:
            return ""
        if view.acceleration(0) > _ROLLS:
            return ""
        return f"the train stands in the neutral section {self._extent(section)}"

    def _next(self, position: float) -> Zone | None:
        index = bisect_left(self._ends, position)
        return self.sections[index] if index < len(self.sections) else None

    def _extent(self, section: Zone) -> str:
        start, end = map(self._route.chainage, section)
        return f"from {start:.0f} to {end:.0f} m"
