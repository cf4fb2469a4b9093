"""Trains per hour on plain line, where every train runs at one steady speed."""

import math
from dataclasses import dataclass
from itertools import takewhile
from typing import Protocol

from ato.model.track import track_drag
from ato.onboard.authority import Spacing, spacing
from ato.profile import weakest_brake
from ato.train import Train
from ato.units import KMH
from hil.scenario.signalling import Signalling, System
from hil.studies.capacity.freight import BLOCK_LENGTH, Freight

SYSTEMS: tuple[System, ...] = ("fixed", "moving")
HOUR = 3600.0


class Traffic(Protocol):
    """Identical trains, and the signalling that separates them."""

    @property
    def length(self) -> float: ...

    @property
    def block_length(self) -> float: ...

    @property
    def top_speed(self) -> float: ...

    def stopping_distance(self, speed: float) -> float: ...

    def gap(self, system: System, speed: float) -> float:
        """From one train's rear to the next one's front."""


@dataclass(frozen=True, slots=True)
class FreightTraffic:
    """The paper's. Its fixed block keeps two blocks clear at any speed."""

    train: Freight
    block_length: float = BLOCK_LENGTH
    top_speed: float = 160 * KMH

    @property
    def length(self) -> float:
        return self.train.length

    def stopping_distance(self, speed: float) -> float:
        return self.train.stopping_distance(speed)

    def gap(self, system: System, speed: float) -> float:
        return 2 * self.block_length if system == "fixed" else self.stopping_distance(speed)


@dataclass(frozen=True, slots=True)
class AtoTraffic:
    """Data-sheet trains under the built-in driver, which know exactly where they are."""

    train: Train
    period: float
    signalling: Signalling
    slope: float = 0.0

    @property
    def length(self) -> float:
        return self.train.length

    @property
    def block_length(self) -> float:
        return self.signalling.block_length

    @property
    def top_speed(self) -> float:
        return self.train.max_speed

    @property
    def downhill_acceleration(self) -> float:
        """The driver takes no credit for an uphill gradient."""
        return track_drag(max(-self.slope, 0.0), self.train.mass, self.train.inertia)

    def braking(self, speed: float) -> Spacing:
        return spacing(self.train, self.period, speed, self.downhill_acceleration)

    def stopping_distance(self, speed: float) -> float:
        if self.downhill_acceleration >= weakest_brake(self.train):
            return math.inf
        return self.braking(speed).room(speed)

    def radio_latency(self, system: System) -> float:
        """How old the position of the train ahead is, just before the next authority arrives."""
        period, delay = self.signalling.radio_period, self.signalling.radio_delay
        # A position report waits at the wayside for the next authority to be sent.
        report = math.ceil(delay / period) * period if system == "moving" else 0.0
        return report + delay + period

    def gap(self, system: System, speed: float) -> float:
        allowance = self.block_length if system == "fixed" else self.signalling.margin
        return self.stopping_distance(speed) + speed * self.radio_latency(system) + allowance


@dataclass(frozen=True, slots=True)
class Packet:
    """Trains that follow each other over a single line, which they leave before the next enter."""

    trains: int
    line_length: float


def headway(traffic: Traffic, system: System, speed: float, packet: Packet | None = None) -> float:
    """Seconds for each train. With no packet they follow without end."""
    gap = traffic.gap(system, speed)
    if packet is None:
        return (gap + traffic.length) / speed
    n = packet.trains
    return (gap * (n - 1) + n * traffic.length + packet.line_length) / (n * speed)


def speeds(traffic: Traffic, step_kmh: int = 1) -> list[float]:
    """Up to the top speed, or to the last from which the train can stop."""
    top = traffic.top_speed
    steps = [kmh * KMH for kmh in range(step_kmh, math.ceil(top / KMH - 1e-6), step_kmh)]
    return list(takewhile(lambda v: traffic.stopping_distance(v) < math.inf, [*steps, top]))


def best_speed(traffic: Traffic, system: System, packet: Packet | None = None) -> float:
    """To the nearest km/h."""
    return min(speeds(traffic), key=lambda speed: headway(traffic, system, speed, packet))
