"""What goes into the controller each cycle, and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from math import isnan, nan

from ato.frozen import quick_init

AUTHORITY_TIMEOUT = 10.0
"""The age at which a movement authority expires, unless the controller is given another."""


@dataclass(frozen=True, slots=True)
class Marker:
    """A trackside marker that the train's front has passed."""

    position: float | None = None
    """Metres along the route, or None if the marker does not say which it is."""
    t: float | None = None
    pulses: float | None = None
    """The count as it was passed, on the scale of `Sensors.pulses`. It outranks `t`. A finer
    odometer gives a fraction: the count is n from n - 0.5 to n + 0.5."""


# In m: a marker's count is not believed this far from the present one.
FURTHEST_MARKER_COUNT = 200.0


def sent_again(marker: Marker, last: Marker | None) -> bool:
    """With neither a time nor a count, an equal report may be of the next marker."""
    return marker == last and (marker.t is not None or marker.pulses is not None)


@dataclass(frozen=True, slots=True)
class TemporaryLimit:
    """Like any limit, it holds until the rear has cleared its end."""

    start: float
    end: float
    speed: float


@dataclass(frozen=True, slots=True)
class PassingTime:
    """When the front is due at a place where the train does not stop."""

    position: float
    t: float
    speed: float | None = None
    """The speed there that suits the rest of the journey, if it is known. It is not a limit."""


@quick_init
@dataclass(frozen=True, slots=True, kw_only=True)
class Sensors:
    t: float
    """Seconds on the sender's clock, from any origin."""
    fresh: bool = True
    pulses: int | None = None
    pulse_t: float | None = None
    speed: float | None = None
    """Beside a count, it may be a drive's sensorless estimate: None, or any finite number, while
    the motors are off or the train is under 10 km/h."""
    markers: Sequence[Marker] = ()
    depart: bool = False
    reset: bool = False
    authority: float | None = None
    """The position that the front must not pass, or None for a clear line."""
    authority_age: float | None = None
    """Seconds since the wayside issued the authority, or None if it never expires."""
    readback: int | None = None
    """The notch that the hardware reports on its outputs, or None if it reports none."""
    readback_emergency: bool = False
    readback_ramping: bool = False
    """The read-back is a percentage, and is moving towards the command."""
    handle: int | None = None
    """The notch of the driver's handle, or None if there is no handle."""
    open_interlocks: Sequence[str] = ()
    """The names of the interlocks that are false or stale."""
    unit_fault: str | None = None
    """Why the notch unit will not follow commands, such as "disarmed"."""
    due: float | None = None
    """When the train is due at the next stop, on the sender's clock. It outranks `run_times`."""
    passing: Sequence[PassingTime] = ()
    """Those on the way there, on the same clock. They count only if the train is due somewhere."""
    temporary_limits: Sequence[TemporaryLimit] = ()
    """Every one that is in force."""
    plan_late: bool = False
    """A solver in another process has not yet answered the newest request."""
    load: float | None = None
    """The train's mass over the data sheet's, if it is weighed."""
    low_adhesion: bool = False
    """The rail is known to be slippery."""
    direction: int | None = None
    """1 if the latest movement was forwards, -1 if backwards, and 0 or None if it is not known."""
    doors_closed: bool | None = None
    """Every door is closed and locked; None if the doors are not reported."""
    holding_brake: bool | None = None
    """The train's answer to `Command.holding_brake`; None if it has no such brake."""
    hand_over: bool = False
    """The driver's button that gives the train to the controller."""
    skip: Sequence[int] = ()
    """Every stop that is to be passed, numbered as `Command.stop`. To add one, take it out."""
    turned: bool = False
    """The train has changed ends, so that power now takes it back. It stays true from then on."""


class Mode(StrEnum):
    AUTOMATIC = "automatic"
    MANUAL = "manual"
    """The handle drives, under protection."""
    STOP_ONLY = "stop-only"
    """The handle drives, and the controller makes the station stop."""
    SHADOW = "shadow"
    """Someone else drives, as `readback` or `handle` shows. Commands are advice only."""


class State(StrEnum):
    """What the controller is doing. Recordings store each member's place, so only append."""

    STANDING = "standing"
    """Held at a stop, or where an emergency brake was reset, until a departure permission."""
    CRUISING = "cruising"
    STOPPING = "stopping"
    INCHING = "inching"
    """Moving up to the mark after a short stop."""
    HELD = "held"
    """Standing short of the end of authority; goes on when that is extended."""
    EMERGENCY = "emergency"
    FINISHED = "finished"
    """Held at the route's last stop."""
    MANUAL = "manual"
    """Following the driver's handle."""


class Fault(StrEnum):
    """Stable fault names. Recordings store each member's place, so only append."""

    SENSORS_STALE = "sensors_stale"
    SENSORS_IMPLAUSIBLE = "sensors_implausible"
    TACHOMETER_DEAD = "tachometer_dead"
    NO_MOVEMENT = "no_movement"
    ROLLBACK = "rollback"
    ROLLAWAY = "rollaway"
    OVERSPEED_WARNING = "overspeed_warning"
    OVERSPEED_SERVICE = "overspeed_service"
    OVERSPEED_EMERGENCY = "overspeed_emergency"
    AUTHORITY_WARNING = "authority_warning"
    AUTHORITY_SERVICE = "authority_service"
    AUTHORITY_EMERGENCY = "authority_emergency"
    MARKER_MISSED = "marker_missed"
    MARKER_UNEXPECTED = "marker_unexpected"
    STOPPED_SHORT = "stopped_short"
    OVERRUN = "overrun"
    DRIVER_FAILED = "driver_failed"
    INTERLOCK_OPEN = "interlock_open"
    UNIT_FAULT = "unit_fault"
    READBACK_MISMATCH = "readback_mismatch"
    HANDLE_OVERRIDE = "handle_override"
    PLAN_LATE = "plan_late"
    PLAN_FAILED = "plan_failed"
    WHEEL_SLIP = "wheel_slip"
    WHEEL_SLIDE = "wheel_slide"
    POSITION_JUMP = "position_jump"
    BRAKE_WEAK = "brake_weak"
    BRAKE_FAILED = "brake_failed"
    AUTHORITY_EXPIRED = "authority_expired"
    AUTHORITY_WITHDRAWN = "authority_withdrawn"
    AUTHORITY_PASSED = "authority_passed"
    MARKER_MISPLACED = "marker_misplaced"
    WHEEL_SIZE = "wheel_size"
    POSITION_UNCERTAIN = "position_uncertain"
    SPEED_MISMATCH = "speed_mismatch"
    CLOCK_DRIFT = "clock_drift"
    DOORS_OPEN = "doors_open"
    HOLDING_BRAKE_FAILED = "holding_brake_failed"
    HAND_OVER_REFUSED = "hand_over_refused"
    WRONG_START = "wrong_start"
    STRANDED = "stranded"
    STOP_CHANGE_REFUSED = "stop_change_refused"
    WRONG_DIRECTION = "wrong_direction"


@quick_init
@dataclass(frozen=True, slots=True)
class Reason:
    """Why this notch: the winning rule, every rule's weight and the predicted outcome."""

    rule: str
    weights: Mapping[str, float] = field(default_factory=dict)
    predicted_speed: float | None = None
    """A few seconds ahead under the chosen notch."""
    predicted_stop: float | None = None
    """Where the chosen notch, held, would stop the train; given while stopping."""
    detail: str = ""

    def __str__(self) -> str:
        parts = [self.rule]
        if self.rule in self.weights:
            parts[0] += f" (weight {self.weights[self.rule]:.2f})"
        if self.predicted_stop is not None:
            parts.append(f"would stop at {self.predicted_stop:.2f} m")
        elif self.predicted_speed is not None:
            parts.append(f"would reach {self.predicted_speed * 3.6:.1f} km/h")
        if self.detail:
            parts.append(self.detail)
        return ": ".join(parts)


@quick_init
@dataclass(frozen=True, slots=True)
class Estimate:
    """What the controller estimates. None of it is the true state.

    What a controller of the user's own does not say is NaN.
    """

    position: float = nan
    uncertainty: float = nan
    """The true position should lie within this many metres of `position`."""
    speed: float = nan
    acceleration: float = nan
    brake_strength: float = nan
    """1 is the data sheet, as for `traction_strength` and `wheel_scale`."""
    traction_strength: float = nan
    extra_resistance: float = nan
    """Deceleration that the data sheet and the route do not explain."""
    brake_delay: float = nan
    """Dead time plus lag."""
    wheel_scale: float = nan
    behind: float | None = None
    """How far behind `position` the safe interval begins; None in a recording from before 0.3."""
    ahead: float | None = None
    """How far ahead it ends. It holds the true position with any one marker wrong."""

    @property
    def placed(self) -> bool:
        """Whether it has a position and a speed."""
        return not isnan(self.position + self.speed)

    @property
    def interval(self) -> tuple[float, float]:
        """The least and the greatest position that the train's front may have."""
        behind = self.uncertainty if self.behind is None else self.behind
        ahead = self.uncertainty if self.ahead is None else self.ahead
        return self.position - behind, self.position + ahead


class Action(StrEnum):
    """What the advice asks of whoever drives."""

    STAND = "stand"
    POWER = "power"
    HOLD = "hold"
    COAST = "coast"
    BRAKE = "brake"


@quick_init
@dataclass(frozen=True, slots=True)
class Advice:
    """How to drive on to the next stop. It is renewed every second or two, and at each change."""

    action: Action
    target_speed: float
    """The speed to reach, hold or brake to; when coasting, the speed that it should have now."""
    arrival: float | None = None
    """The estimated standstill at the next stop, on the sender's clock. None after the last stop,
    and under the emergency brake."""
    change_at: float | None = None
    """The position at which `next_action` takes over."""
    next_action: Action | None = None
    saving: bool = False
    """It asks for less speed than is allowed, to save energy."""

    @property
    def coast(self) -> bool:
        return self.action is Action.COAST


_NO_REASON, _NO_ESTIMATE = Reason(""), Estimate()


@quick_init
@dataclass(frozen=True, slots=True)
class Command:
    """A controller of the user's own need give only the notch."""

    notch: int
    """Negative brakes, 0 coasts, positive powers."""
    emergency: bool = False
    state: State = State.CRUISING
    reason: Reason = _NO_REASON
    faults: tuple[Fault, ...] = ()
    estimate: Estimate = _NO_ESTIMATE
    stop: int = -1
    """The stop, counted from 0, that the train stands at or is running to."""
    limit: float = nan
    """The speed limit in force at the estimated position."""
    restrained: bool = False
    """The movement authority, rather than a limit or the station, is holding the train back."""
    release_doors: bool = False
    holding_brake: bool = False
    """Asks for the train's own holding brake, beside the notch."""
    dwell_left: float | None = None
    """Seconds, while the train stands at a stop."""
    skipped: tuple[int, ...] = ()
    """The stops of `Sensors.skip` that have been, or will be, passed."""
    advice: Advice | None = None
    """None from a controller of the user's own, and in a recording from before there was any."""

    @property
    def distance_to_change(self) -> float | None:
        """Metres until the advice changes."""
        if self.advice is None or self.advice.change_at is None:
            return None
        return max(self.advice.change_at - self.estimate.position, 0.0)


def notch_label(notch: int, emergency: bool = False) -> str:
    """The notch as a driver's desk shows it: P3, N, B5 or EB."""
    if emergency:
        return "EB"
    return "N" if notch == 0 else f"P{notch}" if notch > 0 else f"B{-notch}"
