"""Which stops the train calls at, which is next, and where it turns back."""

from collections.abc import Sequence

from ato.drivers.base import View
from ato.route import DEFAULT_TOLERANCE, Route, Turn

# In m. A stop that may be outside its tolerance is reported. One surely short is inched up.
_MAYBE_OFF, _SURELY_OFF = 0.04, 0.05
# A stop is added only if the planned brake would make it, this many s late and this share weaker.
_TIME_TO_BRAKE, _WEAKER = 2.0, 0.1


class Calls:
    def __init__(self, route: Route, first: int) -> None:
        self._route, self._stops = route, route.stops
        self.first = first
        """The number that sensors and commands give to the route's first stop."""
        self.asked: Sequence[int] = ()
        """The stops that the sensors say to pass. It differs from `answered` until `answer`."""
        self.answered: Sequence[int] = ()
        self.skipped: tuple[int, ...] = ()
        self._passed: set[int] = set()
        self.turned = False
        self.end = route.turn.position if route.turn else route.stops[-1].position
        """The last mark in the present direction."""
        self.origin = 0
        """The stop that the train last left."""
        self._aim_at(0)

    @property
    def at_last(self) -> bool:
        return self.stop == len(self._stops) - 1

    @property
    def at_end(self) -> bool:
        return self.mark == self.end

    @property
    def must_turn(self) -> bool:
        return self.at_end and not self.at_last

    @property
    def mark_after(self) -> float:
        """Of the next stop that is served after this one."""
        return self._stops[self._after(self.stop)].position

    def leave(self) -> None:
        self.origin = self.stop
        self._aim_at(self._after(self.stop))

    def stay(self) -> None:
        """The train did not leave after all."""
        self._aim_at(self.origin)

    def change_ends(self) -> Turn:
        assert self._route.turn
        self.turned, self.end = True, self._stops[-1].position
        self._aim_at(self.stop)
        return self._route.turn

    def answer(self, view: View, making_the_stop: bool) -> list[str]:
        """Take each change to the stops that there is time for. Returns why others are refused."""
        asked, before = set(self.asked), set(self.answered)
        refusals = [self._add(n - self.first, view) for n in sorted(before - asked)]
        refusals += [self._skip(n - self.first, making_the_stop) for n in sorted(asked - before)]
        self.answered = self.asked
        self.skipped = tuple(sorted(self.first + stop for stop in self._passed))
        return [why for why in refusals if why]

    def _skip(self, stop: int, making_the_stop: bool) -> str:
        if not 0 <= stop < len(self._stops):
            return f"this journey has no stop {self.first + stop}"
        name = self._stops[stop].name
        if stop in self._passed:
            return ""
        if stop == len(self._stops) - 1 or self._route.turns_at(stop):
            return f"{name} is the terminus, and cannot be skipped"
        if stop < self.stop or (stop == self.stop and making_the_stop):
            return f"it is too late to skip {name}"
        self._passed.add(stop)
        if stop == self.stop:
            self._aim_at(self._after(stop))
        return ""

    def _add(self, stop: int, view: View) -> str:
        if stop not in self._passed:
            return ""
        if stop < self.stop:
            name, mark = self._stops[stop][:2]
            reached = view.position
            if view.speed:
                reached = view.predict_stop(
                    view.planned_brake, after=_TIME_TO_BRAKE, weaker=_WEAKER
                )
            if stop < self.origin or reached + view.estimate.uncertainty > mark:
                return f"it is too late to stop at {name}"
            self._aim_at(stop)
        self._passed.remove(stop)
        return ""

    def _after(self, stop: int) -> int:
        return next(i for i in range(stop + 1, len(self._stops)) if i not in self._passed)

    def _aim_at(self, stop: int) -> None:
        _, mark, self.dwell, tolerance = self._stops[stop]
        self.stop = stop
        self.mark = self._route.departure(stop) if self.turned else mark
        tolerance = tolerance or DEFAULT_TOLERANCE
        share = min(tolerance / DEFAULT_TOLERANCE, 1.0)
        self.maybe_off = tolerance - share * _MAYBE_OFF
        self.surely_off = tolerance + share * _SURELY_OFF
