"""What the user asked to have planned, and the stretch of line that it means."""

import re
from dataclasses import dataclass
from typing import Any

from ato.errors import InputError
from ato.files.presets import PathOrName
from ato.files.wording import did_you_mean, figure, quote
from ato.journey import part_of
from ato.planning.timetable_calls import Timetable
from ato.route import Route, Stop
from ato.train import Train

# Closer than this to a stop, the train is at it.
_AT_STOP = 0.5
_TIME = re.compile(r"((?:[0-9]{1,4}:){0,2})([0-9]{1,12}(?:\.[0-9]*)?(?:e[-+]?[0-9]{1,2})?) ?s?")


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    train: PathOrName | Train
    route: PathOrName | Route
    timetable: PathOrName | Timetable | None = None
    from_stop: str | None = None
    to_stop: str | None = None
    from_position: float | None = None
    reverse: bool = False
    time: str | None = None
    supplement: float | None = None
    start_speed_kmh: float = 0.0
    end_speed_kmh: float = 0.0
    notched: bool = False
    brake_notch: int | None = None

    def __post_init__(self) -> None:
        times = {"--time": self.time, "--supplement": self.supplement}
        starts = {"--from-stop": self.from_stop, "--from-position": self.from_position}
        ends = {"--to-stop": self.to_stop, "--end-speed": self.end_speed_kmh or None}
        rest = times | starts | ends | {"--start-speed": self.start_speed_kmh or None}
        timed: list[Any] = [{"--timetable": self.timetable, flag: rest[flag]} for flag in rest]
        for pair in (times, starts, *timed):
            if None not in pair.values():
                raise InputError(f"Give {' or '.join(pair)}, not both.")

    def seconds(self) -> float | None:
        if self.time is None:
            return None
        found = _TIME.fullmatch(self.time.strip())
        if not found or (found[1] and float(found[2]) >= 60):
            raise InputError(
                f"--time: {quote(self.time)} is not a time such as 150, 150.5 or 2:30."
            )
        larger = reversed(found[1].split(":")[:-1])
        return float(found[2]) + sum(int(part) * 60.0**n for n, part in enumerate(larger, 1))

    def facing(self, route: Route) -> Route:
        """The route in the run's direction. An end before the start implies the reverse."""
        if route.turn:
            raise InputError("Plan each way of a journey that turns back by itself.")
        start = self.from_position
        if self.from_stop is not None:
            start = route.chainage(_stop(route, self.from_stop, "--from-stop").position)
        backwards = self.reverse
        if start is not None and self.to_stop is not None:
            end = _stop(route, self.to_stop, "--to-stop").position
            backwards = backwards or end < route.along(start) - _AT_STOP
        return part_of(route, backwards, None, None)

    def calls(self, route: Route) -> list[Stop]:
        """Where the run starts, and every stop after that."""
        stops = route.stops
        last = stops[-1] if self.to_stop is None else _stop(route, self.to_stop, "--to-stop")
        first = stops[0] if self.from_stop is None else _stop(route, self.from_stop, "--from-stop")
        if (place := self.from_position) is not None:
            low, high = sorted(route.chainage(stops[i].position) for i in (0, -1))
            if not low <= place <= high:
                raise InputError(
                    f"--from-position: {figure(place)} m is not on the line, which runs from "
                    f"{figure(low)} m to {figure(high)} m."
                )
            start = route.along(place)
            near = (stop.name for stop in stops if abs(stop.position - start) <= _AT_STOP)
            first = Stop(next(near, f"{place:,.0f} m"), start)
        ahead = [s for s in stops if first.position + _AT_STOP < s.position <= last.position]
        if not ahead:
            raise InputError(
                f"The run must end beyond its start: it starts at "
                f"{figure(route.chainage(first.position))} m, and {quote(last.name)} is at "
                f"{figure(route.chainage(last.position))} m."
            )
        return [first, *ahead]


def _stop(route: Route, given: str, flag: str) -> Stop:
    """Numbers count in the file's order, whichever way the train runs."""
    stops = route.stops[::-1] if route.is_reversed else route.stops
    wanted = given.strip().casefold()
    if re.fullmatch("[0-9]{1,9}", wanted) and int(wanted) < len(stops):
        return stops[int(wanted)]
    named = [index for index, stop in enumerate(stops) if stop.name.casefold() == wanted]
    if len(named) > 1:
        raise InputError(
            f"{flag}: stops {named[0]} and {named[1]} are both called {quote(given)}. "
            "Give the number."
        )
    if not named:
        raise InputError(
            f"{flag}: there is no stop {quote(given)}. They run from 0 ({stops[0].name}) to "
            f"{len(stops) - 1} ({stops[-1].name}).{did_you_mean(given, (s.name for s in stops))}"
        )
    return stops[named[0]]
