"""Drives by a rule file of format 1, whose indices had already chosen the stop.

There `switch` counted the cycles until a notch should be taken, `stop_gap` was magnified near the
mark, and `braking_time` ran on by the clock through the light brake.
"""

from math import inf, nan

from ato.drivers.base import Outcomes, View
from ato.drivers.fuzzy.driver import FuzzyDriver
from ato.drivers.fuzzy.stop_gaps import CM, SLOWEST
from ato.drivers.fuzzy.vocabulary import Index

# s. Format 1's braking time when the normal brake is needed, and the share of each of its seconds
# that the light brake leaves of today's.
_NORMAL_BRAKE_AT, _LIGHT_BRAKE_PACE = -1.5, 0.4
# m. `stop_gap` is magnified within this distance.
_ZOOM_DISTANCE = 10.0
# A stronger notch aims short by this share of the distance.
_MARGIN = 0.03
# cm. A smaller change of the stop is not worth a notch, and a smaller gap leaves no room to ease.
_LEAST_EFFECT, _ROOM_TO_EASE = 0.6, 55.0
# m/s². A notch that slows the train less is taken only briefly.
_DRIFTING = 0.07
# m/s. The least speed at which a predicted stop is taken to move.
_CREEPING = 0.3


class Format1Driver(FuzzyDriver):
    def _approach_indices(self) -> None:
        time = self._zones.braking_time / _LIGHT_BRAKE_PACE + _NORMAL_BRAKE_AT
        self._values[Index.BRAKING_TIME] = time

    def _stopping_indices(self, view: View, outcomes: Outcomes, low: int, high: int) -> None:
        super()._stopping_indices(view, outcomes, low, high)
        values, rates, present = self._values, self._gaps.rates, view.notch + self._coast
        gaps, switch = values[Index.STOP_GAP], values[Index.SWITCH]
        switch[:], soonest = nan, inf
        for row in range(low, present) if gaps[present] > 0 else range(present + 1, high + 1):
            if values[Index.EFFECT, row] < _LEAST_EFFECT:
                continue
            if row < present:
                left = -gaps[row] - CM * _MARGIN * view.distance
            elif row == present + 1 and rates[row] < _DRIFTING:
                left = values[Index.BRIEF_STOP_GAP, row]
            else:
                held = gaps[present] > -_ROOM_TO_EASE
                left = gaps[row] if held else values[Index.EASED_STOP_GAP, row]
            share = max(abs(rates[present] - rates[row]), SLOWEST) / rates[row]
            # The gaps look half a cycle ahead, and `switch` does not.
            switch[row] = left / (CM * max(view.speed, _CREEPING) * share * self.period) + 0.5
            soonest = min(soonest, switch[row])
        switch[present] = soonest
        zoom = self._settings.stop_gap_zoom
        nearness = max(0.0, min(1.0, view.distance / _ZOOM_DISTANCE))
        gaps[low : high + 1] *= zoom / (1 + (zoom - 1) * nearness)
