"""A scenario's [[stop_changes]], and its places and stops as they fall on the journey."""

from math import inf, isclose
from typing import Self, TypeVar

from pydantic import BaseModel, Field, model_validator

from ato.errors import InputError
from ato.files.timetable_rows import find_stop
from ato.files.toml import Strict
from ato.route import Route
from ato.signals import TemporaryLimit
from hil.scenario.duty import Notice, StopChange

_Table = TypeVar("_Table", bound=BaseModel)
_SAME_PLACE = 0.5


class StopChangeTable(Strict):
    skip: str | int | None = None
    """The train is told to pass this stop: a name, or a number from 0."""
    add: str | int | None = None
    """Or to call at this one, which it was to pass."""
    at_s: float = Field(default=0.0, ge=0)
    """It is told this long into the run."""
    at_m: float | None = None
    """It is told here, by the controller's estimate; with `at_s`, once both have come."""
    on_return: bool = False
    """The stop and the place are those of the way back, after the train has turned."""

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        if (self.skip is None) == (self.add is None):
            raise ValueError("give either skip or add.")
        return self

    def placed(self, line: Route, journey: Route) -> StopChange:
        turn, given = journey.turn, self.add if self.skip is None else self.skip
        assert given is not None
        if self.on_return and turn is None:
            raise InputError("on_return needs a run that turns back.")
        stop = calls_between(line, journey, given)[-1 if self.on_return else 0]
        at = -inf if self.at_m is None else journey.along(self.at_m)
        if turn and self.on_return:
            if journey.stops[stop].position < turn.boundary:
                raise InputError(f"the way back does not pass {journey.stops[stop].name}.")
            at = -inf if self.at_m is None else turn.mirrored(at)
        if at >= journey.stops[-1].position:
            raise InputError(f"the run ends before {self.at_m:.10g} m.")
        return StopChange(stop, self.skip is not None, self.at_s, at)


def end_to_end(line: Route, journey: Route) -> bool:
    """Whether the journey is the whole line, once, in either direction."""
    whole, run = (each.stops[-1].position - each.stops[0].position for each in (line, journey))
    return not journey.turn and isclose(whole, run)


def calls_at(line: Route, journey: Route, given: str | int) -> list[int]:
    """The journey's numbers for one of the line's stops: none, one, or one each way."""
    place = line.chainage(line.stops[find_stop(line.stops, given)].position)
    return [
        number
        for number, stop in enumerate(journey.stops)
        if abs(journey.chainage(stop.position) - place) <= _SAME_PLACE
    ]


def calls_between(line: Route, journey: Route, given: str | int) -> list[int]:
    """The same, of a stop that the train could pass."""
    last = len(journey.stops) - 1
    found = [n for n in calls_at(line, journey, given) if 0 < n < last and not journey.turns_at(n)]
    if not found:
        name = line.stops[find_stop(line.stops, given)].name
        raise InputError(f"{name} does not lie between the ends of this run.")
    return found


def on_the_way_out(table: _Table, journey: Route) -> _Table:
    """A table of a fault, with the line's positions turned into the journey's."""
    given = table.model_dump(include={"at_m", "marker_m", "start_m", "end_m"}, exclude_none=True)
    return table.model_copy(update=own_keys(given, journey, inverse=True))


def own_keys(keys: dict[str, object], journey: Route, inverse: bool = False) -> dict[str, object]:
    """Keys in the journey's positions as the line's own, or the other way round."""
    convert, found = journey.along if inverse else journey.chainage, dict(keys)
    for key in ("at_m", "marker_m", "start_m", "end_m"):
        if isinstance(position := keys.get(key), float):
            found[key] = convert(position)
    rise, at = keys.get("by_permil"), keys.get("start_m")
    if isinstance(rise, float) and isinstance(at, float) and journey.is_reversed_at(at):
        found["by_permil"] = -rise
    start, end = found.get("start_m"), found.get("end_m")
    if isinstance(start, float) and isinstance(end, float):
        found["start_m"], found["end_m"] = sorted((start, end))
    return found


def stretches(start: float, end: float, journey: Route) -> list[tuple[float, float]]:
    """Where a stretch of the way out lies on the journey: once, or once each way."""
    if (turn := journey.turn) is None:
        return [(start, end)]
    edge = turn.boundary
    out, back = (start, min(end, edge)), (max(turn.mirrored(end), edge), turn.mirrored(start))
    return [(a, b) for a, b in (out, back) if a < b]


def notices_on(journey: Route, notice: Notice) -> list[Notice]:
    """For a temporary limit in the line's own positions."""
    limit, time, at = notice
    start, end = sorted(map(journey.along, (limit.start, limit.end)))
    at = at if at == -inf else journey.along(at)
    return [
        Notice(TemporaryLimit(a, b, limit.speed), time, at)
        for a, b in stretches(start, end, journey)
    ]
