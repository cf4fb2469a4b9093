"""Where a train must not wait for an authority, since it might never move again."""

from typing import NamedTuple

from ato.climbs import climbs
from ato.drivers.base import View
from ato.route import Route, unpowered
from ato.train import Train

# In m. A train waits this far before a hill's run-up.
_BEFORE_RUN_UP = 15.0
# In m. It waits a neutral section's own length before it, and at least this, to gather speed.
_LEAST_RUN_UP = 50.0
# In m. A stop this near beyond a section would be crept up to from inside it.
_CLEAR = 20.0


class _Stretch(NamedTuple):
    end: float
    start: float
    wait_at: float
    needs_speed: bool
    """So it is not entered behind a moving train either, which may be too slow."""


class NoWaiting:
    """Hills that need a run-up, and neutral sections."""

    def __init__(self, train: Train, route: Route) -> None:
        stretches = [
            _Stretch(hill.end, hill.start, hill.start - _BEFORE_RUN_UP, True)
            for hill in climbs(train, route)
        ] + [
            _Stretch(end + _CLEAR, start, start - max(end - start, _LEAST_RUN_UP), False)
            for start, end in unpowered(train, route)
        ]
        # The furthest comes first, since the place before one may lie in another.
        self._stretches, self._full_brake = sorted(stretches, reverse=True), -train.brake_notches
        self.kept_out_of: tuple[_Stretch, ...] = ()

    def clear_of(self, view: View, place: float, mark: float, following: bool) -> float:
        """That place, or one before the stretch that it lies in, while the train can stop there."""
        chosen, self.kept_out_of = self.kept_out_of, ()
        if place >= mark:
            return place
        rear, front = view.estimate.interval
        ahead, behind = front - view.position, view.position - rear
        for each in self._stretches:
            inside = each.wait_at < place + ahead and place - behind < each.end
            if not inside or each.start > mark or (following and not each.needs_speed):
                continue
            if each in chosen or view.predict_stop(self._full_brake) < each.start:
                self.kept_out_of += (each,)
                place = each.wait_at - ahead
        return place
