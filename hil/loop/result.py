"""What a run came to, in SI units."""

from dataclasses import dataclass
from enum import StrEnum
from math import isnan
from typing import NamedTuple

from ato.signals import Fault


class Outcome(StrEnum):
    FINISHED = "finished"
    EMERGENCY = "emergency"
    """The train stands under a latched emergency brake."""
    TIMED_OUT = "timed_out"
    BLOCKED = "blocked"
    """The train is held by an authority that will never be extended."""
    ENDED = "ended"
    """Whoever drove by hand ended the run before the last stop."""


def or_none(figure: float) -> float | None:
    return None if isnan(figure) else figure


class LostTime(NamedTuple):
    """Seconds, by cause. They add up to the run time less the least time."""

    start: float
    limits: float
    uncertainty: float
    authority: float
    coasting: float
    stop: float


class Passed(NamedTuple):
    """A passing point that has a time."""

    name: str
    position: float
    lateness: float | None
    """0 within a window of time. None if the train never got there."""


@dataclass(slots=True, kw_only=True)
class Leg:
    """Scores from one departure permission to the next, all from the true state."""

    origin: str
    destination: str
    stops: tuple[int, int] = (0, 1)
    """Their numbers on the journey."""
    stop_error: float | None = None
    """Positive beyond the mark. None, like `run_time`, if the train never came to a stand."""
    run_time: float | None = None
    lateness: float | None = None
    """Against the booked arrival, negative if early. None with no timetable."""
    passed: tuple[Passed, ...] = ()
    least_time: float | None = None
    """The data sheet's train, flat out with no lags. None, like `lost_time`, with no timetable."""
    lost_time: LostTime | None = None
    energy: float | None = 0.0
    """None if the plant does not give it."""
    fuel: float | None = None
    """In litres. None, like the next, unless the train has an engine and its energy is known."""
    dwell_fuel: float | None = None
    """The part of it that was burnt after the train last moved."""
    notch_changes: int = 0
    max_jerk: float = 0.0
    max_overspeed: float = 0.0
    rollback: float = 0.0
    """Roll-back or creep, whichever went further."""
    overrun: float = 0.0
    """The furthest that the train went beyond the mark, whether or not it stopped."""
    outside_uncertainty: float = 0.0
    """The most by which the true position lay outside the controller's stated uncertainty.
    NaN, like every estimate, if a controller of the user's own states none."""
    max_tension: float | None = None
    """In any coupler. None, like the next three, if the train is rigid or never moved."""
    tension_coupler: int | None = None
    max_compression: float | None = None
    compression_coupler: int | None = None
    faults: tuple[Fault, ...] = ()
    """Every fault that was shown during the leg, whenever it began."""


@dataclass(slots=True, kw_only=True)
class LoggedLeg:
    """A leg with no true state. The estimates are None until the controller sees it arrive."""

    origin: str
    destination: str
    stops: tuple[int, int] = (0, 1)
    notch_changes: int = 0
    estimated_stop_error: float | None = None
    estimated_run_time: float | None = None
    estimated_lateness: float | None = None
    passed: tuple[Passed, ...] = ()
    least_time: float | None = None
    lost_time: LostTime | None = None
    """Like `passed`, it is an estimate."""

    @property
    def arrived(self) -> bool:
        return self.estimated_stop_error is not None


@dataclass(frozen=True, slots=True)
class FaultEvent:
    """A fault that the controller began to report."""

    fault: Fault
    t: float
    position: float | None
    """None with no true state."""
    leg: int
    estimated_position: float
    detail: str


class BrakeTime(NamedTuple):
    """From an injected fault to the emergency brake, on the plant's clock."""

    timed: str
    """Where the brake is seen: in the "command", the unit's "output" or its "read-back"."""
    resolution: float
    injected: str | None = None
    injected_at: float | None = None
    braked_at: float | None = None

    @property
    def seconds(self) -> float | None:
        if self.injected_at is None or self.braked_at is None:
            return None
        return round(self.braked_at - self.injected_at, 6)


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    cycles: int
    missed_deadlines: int
    lateness_p99: float | None
    """None in lockstep, which has no deadlines."""
    step_mean: float
    step_p99: float | None
    response_p99: float | None
    """From starting to read the sensors until the command is written. None in shadow mode."""


@dataclass(frozen=True, slots=True, kw_only=True)
class RunResult:
    outcome: Outcome
    legs: tuple[Leg, ...]
    """The legs that were begun. With no true state they are in `logged_legs` instead."""
    logged_legs: tuple[LoggedLeg, ...] = ()
    emergency_brakes: int
    faults: tuple[FaultEvent, ...]
    duration: float
    began_at: float = 0.0
    """The first cycle on the plant's clock, which ran while the unit was armed."""
    position: float | None
    """Where the run ended. None with no true state."""
    estimated_position: float
    skipped: tuple[int, ...] = ()
    """The stops that the train passed, or was to pass."""
    timing: Timing
    brake_time: BrakeTime | None = None
    """None unless a fault was to be injected during the run."""
