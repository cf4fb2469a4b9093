"""Notices the markers that a device reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ato.signals import Marker
from firmware_bridge.mapping.motion import Count, Measure, Motion
from firmware_bridge.mapping.signal import Flag, Signal, Values


@dataclass(frozen=True, kw_only=True)
class MarkerMap:
    """A marker is passed when `detector` turns true, or else when its first signal changes."""

    positions: Sequence[float]
    count: Signal | None = None
    detector: Flag | None = None
    every_frame: bool = False
    id: Signal | None = None
    ids: Mapping[int, float] = field(default_factory=dict)
    """The position of each id."""
    no_id: int = 0
    number: Signal | None = None
    first_number: int = 1
    position: Measure | None = None
    reading: Count | None = None
    """The count or the odometer as the marker was passed."""
    time: Measure | None = None
    age: Measure | None = None

    @property
    def signals(self) -> list[Signal]:
        parts = (self.detector, self.position, self.reading, self.time, self.age)
        return [*filter(None, (self.count, self.id, self.number)), *(p.signal for p in parts if p)]


class UnknownMarkerError(Exception):
    """A frame told of a marker that the route does not have."""


class Markers:
    def __init__(self, mapping: MarkerMap, motion: Motion | None) -> None:
        self._map, self._motion = mapping, motion
        self._names = {signal.name for signal in mapping.signals}
        self._last: object = None

    def take(self, values: Values, arrival: float) -> Marker | None:
        mapping, motion = self._map, self._motion
        if not (self._names <= values.keys() and self._passed(values)):
            return None
        position = mapping.position.read(values) if mapping.position else None
        if mapping.id or mapping.number:
            position = self._position(values)
            # A nameless marker counts only where something else shows that one was passed.
            if position is None and not (mapping.count or mapping.detector or self._each_counts):
                return None
        now, t = motion.sender_time(arrival) if motion else arrival, None
        if mapping.time:
            t = mapping.time.near(values, now)
        elif mapping.age:
            t = now - mapping.age.read(values)
        pulses = motion.pulses_at(mapping.reading, values) if motion and mapping.reading else None
        return Marker(position, t, pulses)

    @property
    def _each_counts(self) -> bool:
        """Whether every frame is a marker, since nothing would tell a repeat."""
        return self._map.every_frame and not (self._map.id or self._map.reading)

    def _passed(self, values: Values) -> bool:
        mapping, motion = self._map, self._motion
        if self._each_counts:
            return True
        if mapping.every_frame:
            told = (mapping.id, mapping.number, mapping.reading and mapping.reading.signal)
            state: object = [values[signal.name] for signal in told if signal]
        elif mapping.detector:
            state = mapping.detector.read(values)
        else:
            state = values[mapping.signals[0].name]
        last, self._last = self._last, state
        if state == last or state is False:
            return False
        # A reader may hold a marker from before we listened, and say so in its first frame.
        if not mapping.every_frame:
            return last is not None
        if motion is None or not motion.has_moved:
            return motion is None
        if last is None and mapping.reading and motion.pulses is not None:
            run = motion.pulses - motion.first_pulses
            behind = motion.pulses - motion.pulses_at(mapping.reading, values)
            # Its frame may come before the count's, so it may seem to lie ahead.
            return abs(behind) <= run + 1
        return True

    def _position(self, values: Values) -> float | None:
        """None if the marker does not say which it is."""
        mapping = self._map
        if mapping.id:
            number = round(values[mapping.id.name])
            if number not in mapping.ids and number != mapping.no_id:
                raise UnknownMarkerError(f"marker id {number} is not on this route")
            return mapping.ids.get(number)
        number = round(values[mapping.number.name]) if mapping.number else 0
        if 0 <= number - mapping.first_number < len(mapping.positions):
            return mapping.positions[number - mapping.first_number]
        if number:
            raise UnknownMarkerError(f"marker number {number} is not on this route")
        return None
