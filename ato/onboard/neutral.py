"""Neutral sections: the power is off through each, and the train does not stop in one."""

from bisect import bisect_left

from ato.drivers.base import View
from ato.route import Route, Zone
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
# In m. A held train waits the section's own length before it, and at least this, for a run-up.
_LEAST_RUN_UP = 50.0
# In m. A stop this near beyond a section would be crept up to from inside it.
_CLEAR = 20.0


class NeutralSections:
    def __init__(self, train: Train, route: Route, period: float) -> None:
        self.sections, self._route = route.neutral_sections, route
        self._ends = [section.end for section in self.sections]
        traction = train.traction
        self._delay = _SLOWEST * (traction.dead_time + _LAGS * traction.lag) + period
        self._full, self._brake = train.power_notches, -train.normal_brake
        self._waiting_for: Zone | None = None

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

    def clear_of(self, place: float, view: View) -> float:
        """Where to wait for an authority that lets the train run to `place`."""
        section = self._next(place - _CLEAR - view.estimate.uncertainty)
        if section is not self._waiting_for:
            self._waiting_for = None
        if section is None:
            return place
        before = section.start - max(section.end - section.start, _LEAST_RUN_UP)
        if place <= before:
            return place
        if self._waiting_for is None:
            # Once it is too late to stop before the section, the train goes as far as it may.
            stops_at = view.predict_stop(self._brake) if view.speed else view.position
            if stops_at > (before if view.speed else section.start):
                return place
            self._waiting_for = section
        return before

    def _next(self, position: float) -> Zone | None:
        index = bisect_left(self._ends, position)
        return self.sections[index] if index < len(self.sections) else None

    def _extent(self, section: Zone) -> str:
        start, end = map(self._route.chainage, section)
        return f"from {start:.0f} to {end:.0f} m"
