"""What the page's process works out from the samples, so that the loop need not."""

from math import inf
from typing import Any

from ato.onboard.curves import Curves, Situation
from ato.route import Route
from ato.signals import TemporaryLimit
from ato.train import Train
from ato.units import KMH

Sample = dict[str, Any]
_REACHES = (250, 500, 1000, 2000, 4000, 8000, 16_000)
_SECONDS_AHEAD = 40.0
_AT_REST_KMH = 0.07


class CabCurves:
    """Protection's curves, in km/h. A run without protection has none."""

    def __init__(self, train: Train, route: Route, period: float, protected: bool = True) -> None:
        self._protected = protected
        self._curves = Curves(train, route, period)
        top = min(train.max_speed, max(limit.speed for limit in route.limits))
        self._widest = next((m for m in _REACHES if m >= top * _SECONDS_AHEAD), _REACHES[-1])
        self._reach = self._widest

    def mark(self, sample: Sample) -> None:
        if "curves_kmh" not in sample:
            now = _situation(sample) if self._protected else None
            sample["curves_kmh"] = now and [speed / KMH for speed in self._curves.here(now)]

    def ahead(self, sample: Sample) -> list[list[float]]:
        """Rows of the distance from the train, and the three speeds there."""
        now = _situation(sample) if self._protected else None
        if now is None:
            return []
        room = inf if now.authority is None else now.authority - now.position
        # Zoom in on a near end, but only well inside a scale, so that the chart does not flicker.
        if not 0.3 * self._reach < room < 0.95 * self._reach:
            self._reach = min([self._widest, *(m for m in _REACHES if room < 0.7 * m)])
        return [
            [round(x - now.position, 2), *(round(speed / KMH, 2) for speed in speeds)]
            for x, speeds in self._curves.ahead(now, self._reach)
        ]


def _situation(sample: Sample) -> Situation | None:
    position, uncertainty, acceleration, end, limits, slippery, behind = sample["situation"]
    if None in (position, uncertainty, acceleration):
        return None
    temporary = tuple(TemporaryLimit(*limit) for limit in limits)
    return Situation(position, uncertainty, acceleration, end, temporary, slippery, behind)


class Arrivals:
    """How late the train came to rest at each stop. It must see every sample, browser or none."""

    def __init__(self) -> None:
        self.lateness: dict[int, float] = {}
        self.run = ""
        self._at_rest: tuple[int, float] | None = None
        self._moving = False

    def add(self, sample: Sample) -> None:
        if sample["run"] != self.run:
            self.run, self.lateness, self._at_rest, self._moving = sample["run"], {}, None, False
        moving, due = abs(sample["speed_kmh"] or 0.0) > _AT_REST_KMH, sample["due_in_s"]
        if self._moving and not moving:
            self._at_rest = None if due is None else (sample["stop"], -due)
        self._moving = moving
        if self._at_rest and sample["at_a_stop"] and not moving:
            self.lateness.setdefault(*self._at_rest)
