"""What the train is asked to do besides serving its stops, and what gets in its way."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ato.signals import TemporaryLimit

ON_TIME = 2.0
"""s. A train that is further from its time than this is said to be late or early."""


class PassingPoint(NamedTuple):
    """A place with a time, on the clock of its `Booking`."""

    name: str
    position: float
    time: float
    speed: float
    """The two are the plan's."""
    earliest: float
    latest: float


class Shortfall(NamedTuple):
    """A leg that the data sheet's train cannot run in its booked time. All are in seconds."""

    leg: int
    booked: float
    needed: float
    uncertainty: float
    """What doubt about the position adds to `needed`."""


class Booking(NamedTuple):
    """One leg of a timetable, in seconds from the first booked departure."""

    departure: float
    arrival: float
    passing: tuple[PassingPoint, ...] = ()
    least_time: float = 0.0
    """The planner's, with no lags."""

    def sooner(self, by: float) -> "Booking":
        passing = tuple(
            p._replace(time=p.time - by, earliest=p.earliest - by, latest=p.latest - by)
            for p in self.passing
        )
        return Booking(self.departure - by, self.arrival - by, passing, self.least_time)


class Notice(NamedTuple):
    """A temporary limit, announced once its time and its place have both come."""

    limit: TemporaryLimit
    time: float
    position: float


class StopChange(NamedTuple):
    """A stop is skipped, or added again, once the time and the place have both come."""

    stop: int
    skip: bool
    time: float
    position: float


def next_stop(stop: int, skipped: Container[int]) -> int:
    stop += 1
    while stop in skipped:
        stop += 1
    return stop


@dataclass(frozen=True, slots=True)
class Duty:
    bookings: tuple[Booking, ...] = ()
    """One for each leg, or none."""
    delays: Mapping[int, float] = field(default_factory=dict)
    """How long the permission is held back, by stop."""
    notices: tuple[Notice, ...] = ()
    stop_changes: tuple[StopChange, ...] = ()
    load: float | None = None
    """What the simulated train's load signal reads, if it has one."""
    low_adhesion: bool = False
    shortfalls: tuple[Shortfall, ...] = ()
    """What a rehearsal of the timetable found."""

    def booking(self, origin: int, destination: int) -> Booking:
        """From one call to the next, with the passing points on both sides of a skipped stop."""
        legs = self.bookings[origin:destination]
        if len(legs) == 1:
            return legs[0]
        passing = tuple(point for leg in legs for point in leg.passing)
        return Booking(legs[0].departure, legs[-1].arrival, passing)

    def lateness(self, leg: int, arrival: float) -> float | None:
        return arrival - self.bookings[leg].arrival if self.bookings else None


NO_DUTY = Duty()
