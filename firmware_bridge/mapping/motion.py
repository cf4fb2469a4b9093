"""Unwraps a device's clock, and its pulse count or odometer."""

from dataclasses import dataclass
from math import floor
from typing import NamedTuple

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


class Count(NamedTuple):
    """A pulse count or an odometer. All that it gives is in the train's pulses."""

    signal: Signal
    factor: float
    lap: float | None
    """Where it starts again."""

    @property
    def step(self) -> float:
        return abs(self.signal.scale) * self.factor if self.signal.whole else 0.0

    def read(self, values: Values) -> float:
        return values[self.signal.name] * self.factor


def _shortest(change: float, lap: float | None) -> float:
    return change - lap * round(change / lap) if lap else change


class Direction(NamedTuple):
    forward: Flag
    backward: Flag

    def read(self, values: Values) -> int:
        """1 or -1, or 0 if neither or both are true."""
        return self.forward.read(values) - self.backward.read(values)


@dataclass(frozen=True, kw_only=True)
class MotionMap:
    count: Count | None = None
    speed: Measure | None = None
    clock: Measure | None = None
    edge_time: Measure | None = None
    edge_age: Measure | None = None
    direction: Direction | None = None

    @property
    def together(self) -> list[Signal]:
        """The signals of the one message that makes a sensor frame."""
        parts = (self.count or self.speed, self.clock, self.edge_time, self.edge_age)
        return [part.signal for part in (*parts, *(self.direction or ())) if part]

    @property
    def signals(self) -> list[Signal]:
        return [*self.together, *([self.speed.signal] if self.count and self.speed else [])]


class Motion:
    def __init__(self, mapping: MotionMap) -> None:
        self._map = mapping
        self._names = {signal.name for signal in mapping.together}
        self.t = 0.0
        self.arrived: float | None = None
        """When the newest frame came, on the receiver's clock."""
        self.frames = 0
        self.pulses: int | None = None
        self.pulse_t: float | None = None
        self.speed: float | None = None
        self.direction: int | None = None
        self.has_moved = False
        self.first_pulses = 0
        self._reading = self._laps = 0.0
        self._grain = 1.0
        """The least change that the count has made: an odometer may be coarser than its signal."""

    def sender_time(self, arrival: float) -> float:
        return arrival if self.arrived is None else self.t + (arrival - self.arrived)

    def take(self, report: Report, timeout: float) -> bool:
        """False for a frame that the sender's clock shows to be older than the last."""
        mapping, values = self._map, report.values
        if not self._names <= values.keys():
            self._read_speed(values)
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
        self._read_speed(values)
        moving = self._count(mapping.count, values) if mapping.count else bool(self.speed)
        self.has_moved |= moving
        if mapping.direction:
            # Many devices show no direction at rest, but the latest movement still had one.
            kept = 0 if moving else self.direction or 0
            self.direction = mapping.direction.read(values) or kept
        return True

    def pulses_at(self, other: Count, values: Values) -> float:
        """Another signal's reading of the count, as `Marker.pulses`. It may wrap sooner."""
        laps = [count.lap for count in (self._map.count, other) if count and count.lap]
        ahead = _shortest(other.read(values) - self._reading, min(laps, default=None))
        # A reading stands for the middle of its step.
        return round(self._laps + self._reading + ahead + (max(self._grain, other.step) - 1) / 2, 4)

    def _read_speed(self, values: Values) -> None:
        if self._map.speed and self._map.speed.signal.name in values:
            self.speed = self._map.speed.read(values)

    def _count(self, counter: Count, values: Values) -> bool:
        """True if the count has changed."""
        mapping, reading = self._map, counter.read(values)
        if self.pulses is not None and (change := reading - self._reading):
            # A step back is passed on as one, for the controller to judge by the direction.
            step = _shortest(change, counter.lap)
            self._laps += step - change
            self._grain = min(self._grain, abs(step))
        self._reading, count = reading, floor(self._laps + reading + 1e-4)
        if self.pulses is None:
            self.first_pulses = count
        moved = self.pulses is not None and count != self.pulses
        self.pulses = count
        # An edge's time is read only with a new count: an old one saturates or wraps round.
        if moved and mapping.edge_time:
            self.pulse_t = mapping.edge_time.near(values, self.t)
        elif moved and mapping.edge_age:
            self.pulse_t = self.t - mapping.edge_age.read(values)
        return moved
