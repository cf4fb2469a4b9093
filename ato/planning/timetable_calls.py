"""A timetable: the places that a train calls at or passes, and when."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

from ato.route import Route, Stop, default_markers

_DAY = 86_400


class Window(NamedTuple):
    least: float = -inf
    most: float = inf

    @property
    def exact(self) -> bool:
        return self.least == self.most


OPEN = Window()


@dataclass(frozen=True, slots=True, kw_only=True)
class Call:
    """Times are seconds from the first departure. A passing point's time is its `arrival`."""

    name: str
    position: float
    speed: Window = field(default=Window(0.0, 0.0))
    arrival: Window = OPEN
    departure: Window = OPEN
    dwell: float = 0.0
    """The least time that the train stands here."""
    run_time: float | None = None
    """From the stop before."""

    @property
    def stops(self) -> bool:
        return self.speed.most == 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Timetable:
    name: str
    calls: tuple[Call, ...]
    clock: float | None = None
    """The first departure's time of day, in seconds, if the file gave clock times."""
    source: str = field(default="", compare=False)

    def shown(self, time: float) -> str:
        """A time from the first departure, written as the file writes them."""
        if self.clock is None:
            return f"{time:.1f} s"
        seconds, tenths = divmod(round((self.clock + time) * 10) % (10 * _DAY), 10)
        text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{text}.{tenths}" if tenths else text

    def served(self, route: Route) -> Route:
        """The route with this timetable's stops in place of its own."""
        tolerances = {stop.position: stop.tolerance for stop in route.stops}
        stops = tuple(
            Stop(call.name, call.position, call.dwell, tolerances.get(call.position))
            for call in self.calls
            if call.stops
        )
        markers = route.markers
        if route.has_default_markers:
            # A new stop gets its own. The others stay on the track, served or not.
            added = (
                x for x in default_markers(stops) if all(abs(x - m) > 1 for m in route.markers)
            )
            markers = tuple(sorted({*markers, *added}))
        return replace(route, stops=stops, markers=markers)
