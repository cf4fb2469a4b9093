"""What the train is asked to do besides serving its stops, and what gets in its way."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ato.signals import TemporaryLimit


class Booking(NamedTuple):
    """One leg of a timetable, in seconds from the first booked departure."""

    departure: float
    arrival: float


class Notice(NamedTuple):
    """A temporary limit, announced once its time and its place have both come."""

    limit: TemporaryLimit
    time: float
    position: float


@dataclass(frozen=True, slots=True)
class Duty:
    bookings: tuple[Booking, ...] = ()
    """One for each leg, or none."""
    delays: Mapping[int, float] = field(default_factory=dict)
    """How long the permission is held back, by stop."""
    notices: tuple[Notice, ...] = ()
    load: float | None = None
    """What the simulated train's load signal reads, if it has one."""
    low_adhesion: bool = False

    def lateness(self, leg: int, arrival: float) -> float | None:
        return arrival - self.bookings[leg].arrival if self.bookings else None


NO_DUTY = Duty()
