"""The sub-tables that [link.dbc] and [link.template] share. Their text values name signals."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ato.files.toml import Strict

_FORMS = (
    ("signed",),
    ("power", "brake"),
    ("effort",),
    ("percent",),
    ("power_percent", "brake_percent"),
    ("effort_percent",),
)
Wrap = int | None


class ModeTable(Strict):
    signal: str
    """The signal that says what the effort is for."""
    power: float | str
    """Its value for power: a name from the DBC's value table, or a number."""
    coast: float | str | None = None
    """Its value for coasting. With none, coasting is power with no effort."""
    brake: float | str
    """Its value for the service brake."""
    emergency: float | str | None = None
    """Its value for the emergency brake, which is sent with full effort."""


class NotchTable(Strict):
    signed: str | None = None
    """One number: positive powers, and negative brakes."""
    power: str | None = None
    """The power notch. Of this and `brake`, at least one is 0."""
    brake: str | None = None
    """The brake notch."""
    percent: str | None = None
    """The notch's share of full power, or minus its share of the full service brake. It is read as
    the nearest notch."""
    power_percent: str | None = None
    """The share of full power."""
    brake_percent: str | None = None
    """The share of the full service brake."""
    effort: str | None = None
    """The notch's number with no sign. It goes with `mode`."""
    effort_percent: str | None = None
    """The share of full power or of the full service brake, with no sign. It goes with `mode`."""
    mode: ModeTable | None = None
    """Whether the effort powers or brakes. Any other value is an unlisted code."""
    full_scale: float = Field(default=100, gt=0, le=1e9)
    """The value of a percentage's signal at full effort, such as 255 or 1."""
    wires: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=32)
    """One-bit signals, which `table` gives a meaning."""
    table: dict[str, str] | None = None
    """A row such as `B3 = "01 0010"` for each of the train's notches, and `EB` for the emergency
    brake. `readback` and `handle` use the command's if they have none."""
    brake_positive: bool = False
    """Reverses the sign of `signed` or `percent`."""
    neutral_value: int = 0
    """It is added to `signed`."""
    emergency: str | None = None
    """A true-or-false signal for the emergency brake."""
    emergency_value: float | None = None
    """The value of the number (of the brake number, if there are two) that means the emergency
    brake. Not with `wires` or `emergency`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [f for f in (*_FORMS, ("wires",)) if any(getattr(self, k) is not None for k in f)]
        if len(forms) != 1 or any(getattr(self, key) is None for key in forms[0]):
            raise ValueError(
                "give the notch in exactly one way: signed; power and brake; percent; "
                "power_percent and brake_percent; effort or effort_percent, with mode; or wires"
            )
        if (self.mode is None) == forms[0][0].startswith("effort"):
            raise ValueError("mode goes with effort or effort_percent, and they need it")
        if self.mode and self.mode.emergency is not None and self.emergency_value is not None:
            raise ValueError("give mode.emergency or emergency_value, not both")
        if "full_scale" in self.model_fields_set and not self.analogue:
            raise ValueError("full_scale goes only with a percentage")
        if self.table is not None and not self.wires:
            raise ValueError("a table needs wires")
        if self.emergency_value is not None and (self.wires or self.emergency):
            raise ValueError("emergency_value goes with neither wires nor emergency")
        if self.brake_positive and self.signed is None and self.percent is None:
            raise ValueError("brake_positive goes only with signed or percent")
        if self.neutral_value and self.signed is None:
            raise ValueError("neutral_value goes only with signed")
        return self

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys that name its numbers, power first."""
        return next((form for form in _FORMS if getattr(self, form[0]) is not None), ())

    @property
    def analogue(self) -> bool:
        return any("percent" in name for name in self.keys)


class CommandTable(NotchTable):
    enable: str | None = None
    """Sent true while the rig is armed."""
    emergency_is_full_brake: bool = False
    """For a unit with no emergency brake. Protection plans with the train file's emergency rate, so
    set that to the service rate."""
    switching_order: str | tuple[str, ...] | None = None
    """`together`, `break-before-make`, `make-before-break`, or a list of all the wires. Except with
    the first, wires change one to a message, back to back. The default is `together`, or
    `break-before-make` for relays with `on` and `off`. Make-before-break can pass through a higher
    notch, even one above a cap, for the length of a message."""
    dead_time_ms: float = Field(default=0, ge=0, le=2000)
    """Neutral is held this long between power and brake, rounded up to whole cycles. The emergency
    brake never waits."""

    @model_validator(mode="after")
    def _order_needs_wires(self) -> Self:
        if self.switching_order is not None and not self.wires:
            raise ValueError("switching_order goes only with wires")
        return self


class ReadTable(NotchTable):
    settling_ms: float = Field(default=0, ge=0, le=2000)
    """A code counts once it has lasted this long, or at once if it was just commanded. An unlisted
    code that lasts this long is a fault, and so is a second more with no code that counts."""
    tolerance_percent: float = Field(default=2, ge=0, le=20)
    """A percentage this near to the command, or within one step of its signal, reads back as that
    command. One this near to 0 is a handle's neutral."""


TimeUnit = Literal["s", "ms", "us"]
LengthUnit = Literal["m", "dm", "cm", "mm", "km", "ft", "yd", "mi"]


class MotionTable(Strict):
    pulses: str | None = None
    """The tachometer's count. Give this or `odometer`, or `speed` with one or alone."""
    pulses_wrap: Wrap = Field(default=None, ge=4)
    """Where the count wraps; by default at the signal's width."""
    odometer: str | None = None
    """The distance run, from any origin. It is counted in the train file's `metres_per_pulse`,
    which must be at least the odometer's step."""
    odometer_unit: LengthUnit | None = None
    """By default the DBC's."""
    odometer_wrap: Wrap = Field(default=None, ge=4)
    """Where the odometer wraps, in raw steps; by default at the end of the signal's range."""
    speed: str | None = None
    """The speed. Beside a count or an odometer, it may be in another message."""
    speed_unit: Literal["km/h", "m/s", "cm/s", "mm/s", "mph"] | None = None
    """By default the DBC's."""
    clock: str | None = None
    """The sender's clock. With none, a frame is timed when the loop reads it, so its age is an
    error in position: 2.2 cm for each millisecond at 80 km/h."""
    clock_wrap: Wrap = Field(default=None, ge=4)
    """Where the clock wraps, in raw steps; by default at the signal's width."""
    edge_time: str | None = None
    """When the latest pulse came, as a reading of the clock. It needs `pulses` and `clock`."""
    edge_age: str | None = None
    """The time since the latest pulse, in place of `edge_time`."""
    time_unit: TimeUnit | None = None
    """Of the clock and the edge; by default the DBC's."""
    forward: str | None = None
    """True while the wheels turn forwards, as in `"Direction = Forward"`. It goes with `backward`.
    Do not map the reverser, which cannot show a train rolling back."""
    backward: str | None = None
    """True while they turn backwards. With neither or both true, the direction is unknown."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.pulses is None and self.odometer is None and self.speed is None:
            raise ValueError("give pulses, odometer or speed")
        if self.pulses is not None and self.odometer is not None:
            raise ValueError("give pulses or odometer, not both")
        if self.edge_time and self.edge_age:
            raise ValueError("give edge_time or edge_age, not both")
        if (self.edge_time or self.edge_age) and not (self.pulses and self.clock):
            raise ValueError("an edge's time or age needs pulses and clock")
        if (self.forward is None) != (self.backward is None):
            raise ValueError('forward and backward go together. For one bit, use "not" in one')
        return self


class MarkerTable(Strict):
    count: str | None = None
    """Changes at each marker. It survives a lost frame, so prefer it."""
    detector: str | None = None
    """True while a marker is under the train."""
    every_frame: bool = False
    """The message is sent when a marker is read. With `id`, `odometer` or `pulses`, a repeat does
    not count, nor does one that comes before the train has moved."""
    id: str | None = None
    """Which marker it is: its `id` in the route. An id that the route does not have is a fault."""
    no_id: int = Field(default=0, ge=0)
    """The id that means "none", unless the route has it."""
    number: str | None = None
    """Which marker it is: its place in the route's markers. A number beyond the route is a
    fault."""
    first_number: int = Field(default=1, ge=0)
    """The first marker's number. Unless this is 0, a number of 0 means that the marker does not
    say."""
    position: str | None = None
    """The marker's position on the route, in place of `number`."""
    position_unit: LengthUnit | None = None
    """By default the DBC's."""
    time: str | None = None
    """When it was passed, on the clock of `motion`."""
    age: str | None = None
    """How long before this frame it was passed, in place of `time`. It needs `motion`."""
    time_unit: TimeUnit | None = None
    """Of `time` or `age`; by default the DBC's."""
    odometer: str | None = None
    """The reading of `motion.odometer` as it was passed. It needs no clock, so prefer it to `time`
    and `age`. Its unit, step and width may differ from that signal's."""
    odometer_unit: LengthUnit | None = None
    """By default the DBC's."""
    pulses: str | None = None
    """The same for `motion.pulses`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for keys in (
            ("count", "detector", "every_frame"),
            ("id", "number", "position"),
            ("time", "age"),
            ("odometer", "pulses"),
        ):
            if sum(bool(getattr(self, key)) for key in keys) > 1:
                raise ValueError(f"give only one of: {', '.join(keys)}")
        shown = self.count, self.detector, self.id, self.number, self.position
        if not (any(shown) or self.odometer or self.pulses):
            raise ValueError(
                "give count, detector, id, number, position or odometer, to show a marker passing"
            )
        return self


class AuthorityTable(Strict):
    end: str
    """The position on the route that the front must not pass."""
    end_unit: LengthUnit | None = None
    """By default the DBC's."""
    clear: str | None = None
    """True for a clear line, whatever `end` says."""
    valid: str | None = None
    """A frame in which this is false gives no authority. Map it if the device has a value for "not
    available"."""
    age: str | None = None
    """Since the wayside issued it. The top of its range means "or older". Without it, every frame
    is a new issue, so the device must fall silent when its radio does."""
    time_unit: TimeUnit | None = None
    """Of `age`; by default the DBC's."""


class CabTable(Strict):
    ready: str | None = None
    """False or stale is a unit fault."""
    enabled: str | None = None
    """The unit's answer to `enable`, which the command must have."""
    depart: str | None = None
    """The cab's departure button. Stale reads as false."""
    reset: str | None = None
    """The cab's reset button. Stale reads as false."""
    hand_over: str | None = None
    """The button with which the driver gives the train to the controller. Stale reads as false."""


class DoorsTable(Strict):
    closed: str | None = None
    """True while every door is closed and locked. Stale reads as open."""
    release: str | None = None
    """Sent true while the controller releases the doors, and only while the rig is armed."""

    @model_validator(mode="after")
    def _useful(self) -> Self:
        if self.closed is None and self.release is None:
            raise ValueError("give closed, release or both")
        return self


class HoldingBrakeTable(Strict):
    request: str
    """Sent true while the controller asks for the holding brake."""
    applied: str | None = None
    """The train's answer, which the controller then waits for. Stale is a unit fault."""


class SignalTables(Strict):
    """The keys that `[link.dbc]` and `[link.template]` share. `*` stands for either.

    Text names a signal: `"Signal"`, or `"Message.Signal"` if several messages have that name. A
    true-or-false signal is written `"Ready"` (true at 1), `"not SafetyLoop"` (true at 0), or
    `"Mode = 5"` or `"Mode = Remote"` (true at that value). Any other value reads as false. False is
    sent as 0, or as 1 where 0 is true.
    """

    timeout_ms: float = Field(default=300, ge=10, le=10_000)
    """The age at which a signal is stale."""
    command: CommandTable | None = None
    """The notch that is sent. Give it in one way: `signed`; `power` and `brake`; `percent`;
    `power_percent` and `brake_percent`; `effort` or `effort_percent`, and `mode`; or `wires` and
    `table`. It also needs one of `emergency`, `emergency_value`, `mode.emergency`, a row `EB`, and
    `emergency_is_full_brake`."""
    readback: ReadTable | None = None
    """The notch that the unit reads back, in one of the command's ways. Stale is a unit fault."""
    handle: ReadTable | None = None
    """The driver's handle, in one of the command's ways. Stale, or at emergency, is a fault."""
    motion: MotionTable | None = None
    """These signals must be in one message, which must come about once a cycle or more often. Only
    a speed beside a count may be in another. While any is stale there is no valid sensor frame."""
    markers: MarkerTable | None = None
    """These signals must be in one message, and stale is a unit fault. Give at most one of `count`,
    `detector` and `every_frame`. With none, a change of `id`, `number` or `position`, or else of
    `odometer` or `pulses`, is a marker."""
    authority: AuthorityTable | None = None
    """These signals must be in one message, which may come seldom: `timeout_ms` does not apply.
    Between valid frames the last end stays and its age grows. Before the first, the train is
    held."""
    doors: DoorsTable | None = None
    """True-or-false signals. Open doors hold a train that stands, and brake one that moves."""
    holding_brake: HoldingBrakeTable | None = None
    """True-or-false signals of a brake that holds the train at a stand, beside the notch."""
    interlocks: dict[str, str] = Field(default_factory=dict)
    """Any names, each with a true-or-false signal. False or stale is open, and applies the
    emergency brake, so the doors do not belong here."""
    status: CabTable = CabTable()
    """True-or-false signals of the unit and the cab."""

    @model_validator(mode="after")
    def _useful(self) -> Self:
        parts = (self.command, self.readback, self.handle, self.motion, self.markers)
        others = (self.authority, self.doors, self.holding_brake, self.interlocks)
        if not (any(parts) or any(others) or self.status.model_fields_set):
            raise ValueError("nothing is mapped. Add a table such as command or motion")
        if self.markers and self.markers.time and not (self.motion and self.motion.clock):
            raise ValueError("markers.time needs motion.clock, on the same link")
        if self.markers and self.markers.age and not self.motion:
            raise ValueError("markers.age needs a motion table on the same link")
        for name in ("odometer", "pulses"):
            if getattr(self.markers, name, None) and not getattr(self.motion, name, None):
                raise ValueError(f"markers.{name} needs motion.{name}, on the same link")
        if self.status.enabled and not (self.command and self.command.enable):
            raise ValueError("status.enabled needs command.enable, on the same link")
        return self

    @property
    def commands(self) -> bool:
        return self.command is not None

    @property
    def sends(self) -> bool:
        """Whether it has any output, if only for the doors."""
        return bool(self.command or self.holding_brake or (self.doors and self.doors.release))

    @property
    def senses_motion(self) -> bool:
        return self.motion is not None

    @property
    def reads_back(self) -> bool:
        return self.readback is not None
