"""What coasting from here would cost, for the fuzzy driver and the PID alike."""

from itertools import pairwise
from math import inf, sqrt

from ato.drivers.base import View
from ato.route import Route
from ato.train import Train

# A coasting level of 1 lets the speed fall by this share.
_WIDEST_BAND = 0.5
# s. The look-ahead is the dearest prediction, and changes little in this time.
_INTERVAL = 0.29
# % of the leg's time. The look-ahead goes on until it has lost this much more than is of interest.
_LATENESS_IN_HAND = 2.0


class CoastingLookahead:
    def __init__(self, train: Train, route: Route, level: float, most_lateness: float) -> None:
        """`level` is the coasting level, and `most_lateness` the highest that is of interest."""
        self._band, self._most = level * _WIDEST_BAND, most_lateness + _LATENESS_IN_HAND
        self._rate = train.normal_rate
        self._lengths = [end.position - start.position for start, end in pairwise(route.stops)]
        self._updated_at = -inf
        self.arrival = 0.0
        """The lowest ratio of the coasting speed to the flat-out speed before the brake is due."""
        self.lateness = inf
        """The time that coasting there would lose, in % of the leg's."""
        self.time_in_band = 0.0
        """How long coasting stays in the level's band; infinite if it does all the way."""

    def update(self, view: View, margin: float) -> bool:
        """For a train that runs `margin` under the ceiling. Returns whether it looked again."""
        if view.t - self._updated_at < _INTERVAL:
            return False
        self._updated_at = view.t
        # The leg's time, roughly, at an even rate of gaining and losing speed.
        length = self._lengths[view.leg]
        peak = min(view.top_speed, sqrt(length * self._rate))
        percent = (length / peak + peak / self._rate) / 100
        self.arrival, lost, self.time_in_band = view.coast(
            margin=margin, band=self._band, max_time_lost=self._most * percent
        )
        self.lateness = lost / percent
        return True
