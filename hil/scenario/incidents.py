"""What a scenario does to a train on a signalled line."""

from dataclasses import dataclass
from enum import StrEnum
from math import inf


class Kind(StrEnum):
    HOLD = "hold"
    SLOW = "slow"
    BRAKE = "brake"
    WITHDRAW = "withdraw"
    RADIO_CUT = "radio_cut"


@dataclass(frozen=True, slots=True)
class Incident:
    kind: Kind
    train: int | None = None
    """Counted from 1. None is every train."""
    time: float = -inf
    """On the line's clock. It begins once both this and `position` have come."""
    position: float = -inf
    duration: float = inf
    """That of a hard brake counts from the standstill."""
    stop: int = 0
    """Where a train is held."""
    speed: float = inf
    """A slow train's cap."""
    end: float = inf
    """Where a withdrawn authority ends."""


class ActiveIncident:
    """When an incident is in force for one train, on the line's clock."""

    def __init__(self, incident: Incident) -> None:
        self.incident = incident
        self.start = self.end = inf
        if incident.position == -inf:
            # One that is there from the start also meets the messages sent just before it.
            self._begin(incident.time if incident.time > 0 else -inf)

    def _begin(self, t: float) -> None:
        self.start, self.end = t, max(t, 0.0) + self.incident.duration

    def reach(self, t: float, front: float) -> None:
        if self.start == inf and front >= self.incident.position and t >= self.incident.time:
            self._begin(t)

    def covers(self, t: float) -> bool:
        return self.start <= t < self.end
