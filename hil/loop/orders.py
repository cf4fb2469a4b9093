"""Changes to the journey as it runs: stops that are skipped or added, and the change of ends."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from ato.files.parsing.columns import plain
from ato.route import Route
from ato.signals import Command, Marker, Sensors
from hil.scenario.duty import Duty, next_stop

_CHANGE_ENDS = (
    "Change ends, so that power takes the train back the way that it came. Then type: turned"
)
_NO_AUTHORITY = "a link's movement authority is followed only in the route's own direction"


class Desk(Protocol):
    """The operator of a rig."""

    def orders(self) -> list[str]:
        """The lines that have been typed since the last call. It never blocks."""

    def note(self, text: str) -> None: ...


class Orders:
    """A simulated train changes ends when it is due to leave the terminus.

    No link can reverse a real one. It stays braked until a person, or their own link, says that
    it has been done.
    """

    def __init__(
        self, route: Route, duty: Duty, desk: Desk | None, turn_plant: Callable[[], None] | None
    ) -> None:
        self._route, self._desk, self._turn_plant = route, desk, turn_plant
        self._waiting = duty.stop_changes
        self._skip: tuple[int, ...] = ()
        self.turned = self._asked = False
        self.active = bool(self._waiting or desk or route.turn)
        """Whether there can be anything to add to the sensors."""

    def change_ends(self) -> bool:
        """The train is otherwise ready to leave the terminus. Returns whether it has turned."""
        if self._turn_plant and not self.turned:
            self._turn_plant()
            self.turned = True
        elif self._desk and not (self.turned or self._asked):
            self._desk.note(_CHANGE_ENDS)
            self._asked = True
        return self.turned

    def listen(self, command: Command) -> None:
        for line in self._desk.orders() if self._desk else ():
            assert self._desk
            self._desk.note(self._obey(line, command))

    def fields(self, sensors: Sensors, t: float, position: float) -> dict[str, Any]:
        """What to change in the link's sensors."""
        for change in self._waiting:
            if t >= change.time - 1e-6 and position >= change.position:
                self._waiting = tuple(other for other in self._waiting if other is not change)
                self._set(change.stop, change.skip)
        found: dict[str, Any] = {"skip": (*sensors.skip, *self._skip)} if self._skip else {}
        # A train that says that it has turned is believed, even where the controller must trip.
        self.turned = self.turned or (sensors.turned is True and not self._turn_plant)
        if self.turned:
            found["turned"] = True
            if not self._turn_plant:
                found |= self._from_the_other_end(sensors)
        if self._desk and sensors.authority is not None and not self._route.in_own_positions:
            found["unit_fault"] = _NO_AUTHORITY
        return found

    def _from_the_other_end(self, sensors: Sensors) -> dict[str, Any]:
        """Markers and direction are reported as on the way out.

        So a train that was not reversed after all is seen to roll back, and is stopped.
        """
        found: dict[str, Any] = {"direction": -sensors.direction} if sensors.direction else {}
        if sensors.markers:
            found["markers"] = tuple(map(self._on_the_way_back, sensors.markers))
        return found

    def _on_the_way_back(self, marker: Marker) -> Marker:
        turn = self._route.turn
        if turn is None or marker.position is None or marker.position > turn.boundary:
            return marker
        return replace(marker, position=turn.mirrored(marker.position))

    def _obey(self, line: str, command: Command) -> str:
        """Returns the answer for the operator."""
        verb, _, name = line.strip().partition(" ")
        verb, stops = verb.casefold(), self._route.stops
        if verb == "turned":
            if not self._asked or self.turned:
                return "The train is not waiting to change ends."
            self.turned = True
            return "The train has changed ends."
        standing = command.dwell_left is not None
        if not name:
            found = [next_stop(command.stop, command.skipped) if standing else command.stop]
            if verb == "add":
                passed = (i for i in self._skip if stops[i].position > command.estimate.position)
                found = sorted(passed)
        else:
            named = [i for i, stop in enumerate(stops) if plain(stop.name) == plain(name)]
            found = [i for i in named if stops[i].position > command.estimate.position] or named
        if not found or found[0] >= len(stops):
            return (
                f"There is no stop {name!r} on this run." if name else f"No stop is left to {verb}."
            )
        self._set(found[0], verb == "skip")
        return f"Asked to {'pass' if verb == 'skip' else 'call at'} {stops[found[0]].name}."

    def _set(self, stop: int, skip: bool) -> None:
        self._skip = tuple(sorted({*self._skip, stop} if skip else {*self._skip} - {stop}))
