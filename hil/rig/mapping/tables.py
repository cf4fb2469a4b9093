"""The sub-tables that [link.dbc] and [link.template] share. Their text values name signals."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ato.files.toml import Strict

_FORMS = (("signed",), ("power", "brake"), ("percent",), ("power_percent", "brake_percent"))
Wrap = int | None


class NotchTable(Strict):
    signed: str | None = None
    power: str | None = None
    brake: str | None = None
    percent: str | None = None
    power_percent: str | None = None
    brake_percent: str | None = None
    wires: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=32)
    table: dict[str, str] | None = None
    brake_positive: bool = False
    neutral_value: int = 0
    emergency: str | None = None
    emergency_value: float | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [f for f in (*_FORMS, ("wires",)) if any(getattr(self, k) is not None for k in f)]
        if len(forms) != 1 or any(getattr(self, key) is None for key in forms[0]):
            raise ValueError(
                "give the notch in exactly one way: signed; power and brake; percent; "
                "power_percent and brake_percent; or wires"
            )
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


class CommandTable(NotchTable):
    enable: str | None = None
    emergency_is_full_brake: bool = False
    switching_order: str | tuple[str, ...] | None = None
    dead_time_ms: float = Field(default=0, ge=0, le=2000)

    @model_validator(mode="after")
    def _order_needs_wires(self) -> Self:
        if self.switching_order is not None and not self.wires:
            raise ValueError("switching_order goes only with wires")
        return self


class ReadTable(NotchTable):
    settling_ms: float = Field(default=0, ge=0, le=2000)


TimeUnit = Literal["s", "ms", "us"]
LengthUnit = Literal["m", "cm", "mm", "km"]


class MotionTable(Strict):
    pulses: str | None = None
    pulses_wrap: Wrap = Field(default=None, ge=4)
    speed: str | None = None
    speed_unit: Literal["km/h", "m/s", "mph"] | None = None
    clock: str | None = None
    clock_wrap: Wrap = Field(default=None, ge=4)
    edge_time: str | None = None
    edge_age: str | None = None
    time_unit: TimeUnit | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.pulses is None) == (self.speed is None):
            raise ValueError("give either pulses or speed")
        if self.edge_time and self.edge_age:
            raise ValueError("give edge_time or edge_age, not both")
        if (self.edge_time or self.edge_age) and not (self.pulses and self.clock):
            raise ValueError("an edge's time or age needs pulses and clock")
        return self


class MarkerTable(Strict):
    count: str | None = None
    detector: str | None = None
    every_frame: bool = False
    number: str | None = None
    first_number: int = Field(default=1, ge=0)
    position: str | None = None
    position_unit: LengthUnit | None = None
    time: str | None = None
    age: str | None = None
    time_unit: TimeUnit | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for keys in (("count", "detector", "every_frame"), ("number", "position"), ("time", "age")):
            if sum(bool(getattr(self, key)) for key in keys) > 1:
                raise ValueError(f"give only one of: {', '.join(keys)}")
        if not (self.count or self.detector or self.number or self.position):
            raise ValueError("give count, detector, number or position, to show a marker passing")
        return self


class AuthorityTable(Strict):
    end: str
    end_unit: LengthUnit | None = None
    clear: str | None = None
    valid: str | None = None
    age: str | None = None
    time_unit: TimeUnit | None = None


class CabTable(Strict):
    ready: str | None = None
    enabled: str | None = None
    depart: str | None = None
    reset: str | None = None


class SignalTables(Strict):
    timeout_ms: float = Field(default=300, ge=10, le=10_000)
    command: CommandTable | None = None
    readback: ReadTable | None = None
    handle: ReadTable | None = None
    motion: MotionTable | None = None
    markers: MarkerTable | None = None
    authority: AuthorityTable | None = None
    interlocks: dict[str, str] = Field(default_factory=dict)
    status: CabTable = CabTable()

    @model_validator(mode="after")
    def _useful(self) -> Self:
        parts = (self.command, self.readback, self.handle, self.motion, self.markers)
        if not (any(parts) or self.authority or self.interlocks or self.status.model_fields_set):
            raise ValueError("nothing is mapped. Add a table such as command or motion")
        if self.markers and self.markers.time and not (self.motion and self.motion.clock):
            raise ValueError("markers.time needs motion.clock, on the same link")
        if self.markers and self.markers.age and not self.motion:
            raise ValueError("markers.age needs a motion table on the same link")
        if self.status.enabled and not (self.command and self.command.enable):
            raise ValueError("status.enabled needs command.enable, on the same link")
        return self

    @property
    def commands(self) -> bool:
        return self.command is not None

    @property
    def senses_motion(self) -> bool:
        return self.motion is not None

    @property
    def reads_back(self) -> bool:
        return self.readback is not None
