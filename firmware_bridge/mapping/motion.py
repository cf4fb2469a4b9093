"""Unwraps a device's clock and pulse count, and notices its markers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ato.signals import Marker
from firmware_bridge.mapping.signal import Flag, Report, Signal, Values


class Measure(NamedTuple):
    """A signal with a unit."""

    signal: Signal
    to_si: float
    wrap: int | None = None
    """The raw value at which a clock starts again from 0."""

    def read(self, values: Values) -> float:
        return values[self.signal.name] * self.to_si

    def near(self, values: Values, t: float) -> float:
        """A clock's reading, taken in the lap that puts it nearest to `t`."""
        reading = self.read(values)
        if self.wrap is None:
            return reading
        lap = self.wrap * self.signal.scale * self.to_si
        return round(reading + lap * round((t - reading) / lap), 9)


class Direction(NamedTuple):
    forward: Flag
    backward: Flag

    def read(self, values: Values) -> int:
        """1 or -1, or 0 if neither or both are true."""
        return self.forward.read(values) - self.backward.read(values)


@dataclass(frozen=True, kw_only=True)
class MotionMap:
    """All of its signals are in one message."""

    pulses: Signal | None = None
    pulses_wrap: int | None = None
    speed: Measure | None = None
    clock: Measure | None = None
    edge_time: Measure | None = None
    edge_age: Measure | None = None
    direction: Direction | None = None

    @property
    def signals(self) -> list[Signal]:
        parts = (self.speed, self.clock, self.edge_time, self.edge_age, *(self.direction or ()))
        return [*filter(None, [self.pulses]), *(p.signal for p in parts if p)]


@dataclass(frozen=True, kw_only=True)
class MarkerMap:
    """A marker is passed when `detector` turns true, or else when `count` or its name changes."""

    positions: Sequence[float]
    count: Signal | None = None
    detector: Flag | None = None
    every_frame: bool = False
    number: Signal | None = None
    first_number: int = 1
    position: Measure | None = None
    time: Measure | None = None
    age: Measure | None = None

    @property
    def signals(self) -> list[Signal]:
        parts = (self.detector, self.position, self.time, self.age)
        return [*filter(None, (self.count, self.number)), *(p.signal for p in parts if p)]


class Motion:
    def __init__(self, mapping: MotionMap) -> None:
        self._map = mapping
        self._names = {signal.name for signal in mapping.signals}
        self.t = 0.0
        self.arrived: float | None = None
        """When the newest frame came, on the receiver's clock."""
        self.frames = 0
        self.pulses: int | None = None
        self.pulse_t: float | None = None
        self.speed: float | None = None
        self.direction: int | None = None

    def sender_time(self, arrival: float) -> float:
        return arrival if self.arrived is None else self.t + (arrival - self.arrived)

    def take(self, report: Report, timeout: float) -> bool:
        """False for a frame that the sender's clock shows to be older than the last."""
        mapping, values = self._map, report.values
        if not self._names <= values.keys():
            return True
        t = report.t
        if mapping.clock and self.arrived is None:
            t = mapping.clock.read(values)
        elif mapping.clock and self.arrived is not None:
            t = mapping.clock.near(values, self.sender_time(report.t))
            if t < self.t and report.t - self.arrived <= timeout:
                return False
        self.t, self.arrived = t, report.t
        self.frames += 1
        if mapping.speed:
            self.speed = mapping.speed.read(values)
        moving = bool(self.speed)
        if mapping.pulses:
            moving = self._count(round(values[mapping.pulses.name]), values)
        if mapping.direction:
            # Many devices show no direction at rest, but the latest movement still had one.
            kept = 0 if moving else self.direction or 0
            self.direction = mapping.direction.read(values) or kept
        return True

    def _count(self, count: int, values: Values) -> bool:
        """True if the count has changed."""
        mapping, wrap = self._map, self._map.pulses_wrap
        if self.pulses is not None and wrap:
            # A step back is passed on as one, for the controller to judge by the direction.
            count = self.pulses + (count - self.pulses + wrap // 2) % wrap - wrap // 2
        moved = self.pulses is not None and count != self.pulses
        self.pulses = count
        # An edge's time is read only with a new count: an old one saturates or wraps round.
        if moved and mapping.edge_time:
            self.pulse_t = mapping.edge_time.near(values, self.t)
        elif moved and mapping.edge_age:
            self.pulse_t = self.t - mapping.edge_age.read(values)
        return moved


class Markers:
    def __init__(self, mapping: MarkerMap) -> None:
        self._map = mapping
        self._names = {signal.name for signal in mapping.signals}
        self._last: float | None = None
        self.unknown: str | None = None
        """Set if the latest frame told of a marker that the route does not have."""

    def take(self, values: Values, t: float) -> Marker | None:
        """`t` is the frame's time on the sender's clock."""
        mapping, self.unknown = self._map, None
        if not self._names <= values.keys():
            return None
        if mapping.detector:
            state = float(mapping.detector.read(values))
        else:
            state = values[mapping.signals[0].name]
        last, self._last = self._last, state
        # The first frame tells of a marker from before we listened.
        changed = last is not None and state != last and (state or not mapping.detector)
        if not (mapping.every_frame or changed):
            return None
        position = mapping.position.read(values) if mapping.position else None
        if mapping.number:
            number = round(values[mapping.number.name])
            index = number - mapping.first_number
            if 0 <= index < len(mapping.positions):
                position = mapping.positions[index]
            elif number:
                self.unknown = f"marker number {number} is not on this route"
                return None
            elif not (mapping.count or mapping.detector or mapping.every_frame):
                return None
        if mapping.time:
            return Marker(position, mapping.time.near(values, t))
        return Marker(position, t - mapping.age.read(values) if mapping.age else None)
