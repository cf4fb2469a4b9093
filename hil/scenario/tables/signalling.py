"""A scenario's [signalling] and [[incidents]], and the flags that override them."""

from itertools import pairwise
from math import inf
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from ato.errors import InputError
from ato.files.parsing.explain import explain
from ato.files.timetable_rows import find_stop
from ato.files.toml import Strict
from ato.route import Route
from ato.units import KMH
from hil.scenario.incidents import Incident, Kind
from hil.scenario.signalling import Signalling, System
from hil.scenario.tables.faults import WHEN, check_keys, refuse_outside

DEFAULT_HEADWAY = 120.0
_USUAL = Signalling()
_FLAGS = {
    "trains": "--trains",
    "headway_s": "--headway",
    "system": "--signalling",
    "overlap_m": "--overlap",
    "block_length_m": "--block-length",
}
Seconds = Annotated[float, Field(ge=0, le=60)]


class LineFlags(NamedTuple):
    """Under the keys of [signalling]. None leaves the file's value."""

    trains: int | None = None
    headway_s: float | None = None
    system: str | None = None
    overlap_m: float | None = None
    block_length_m: float | None = None

    @property
    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value is not None}


class SignallingTable(Strict):
    system: System | None = None
    """Fixed or moving block; by default `moving`, or `fixed` if blocks are given."""
    trains: int = Field(default=1, ge=1, le=200)
    """Train 1 has the scenario's seed, train 2 the next, and so on."""
    headway_s: float = Field(default=DEFAULT_HEADWAY, ge=0, le=86_400)
    """How long after the train ahead each is due at the first stop."""
    block_length_m: float | None = Field(default=None, ge=20, le=100_000)
    """The longest fixed block between stations; by default 400."""
    block_boundaries_m: tuple[float, ...] = ()
    """Every boundary, rising, in place of `block_length_m`."""
    # A train stands 15 m and its uncertainty short of the end, so less would keep it off its mark.
    overlap_m: float | None = Field(default=None, ge=20, le=10_000)
    """The clear track that a train needs beyond a mark. By default the least that does not slow a
    stop, for the train and each platform's gradient. Moving block has it only at the line's
    ends."""
    margin_m: float = Field(default=_USUAL.margin, ge=0, le=1000)
    """Moving block's allowance for the train ahead rolling back."""
    radio_period_s: float = Field(default=_USUAL.radio_period, ge=0.05, le=60)
    """Between messages, each way."""
    radio_delay_s: Seconds = _USUAL.radio_delay
    """Of every message, each way."""
    radio_jitter_s: Seconds = 0.0
    """Each message takes up to this much longer, so they can come out of order."""
    radio_loss_percent: float = Field(default=0.0, ge=0, le=90)
    """The share of messages lost. The seed draws them."""
    radio_burst_s: Seconds = 0.0
    """The mean length of a run of losses; at 0 they are independent. It needs
    `radio_loss_percent`."""
    authority_timeout_s: float = Field(default=_USUAL.timeout, ge=1, le=3600)
    """At this age an authority expires, and the train stops until a fresh one comes. It must exceed
    the radio's period plus its delay."""

    @field_validator("block_boundaries_m")
    @classmethod
    def _rising(cls, places: tuple[float, ...]) -> tuple[float, ...]:
        for before, after in pairwise(places):
            if after <= before:
                raise ValueError(f"the places must rise, and {after:.10g} follows {before:.10g}.")
        return places

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.block_length_m and self.block_boundaries_m:
            raise ValueError("give block_length_m or block_boundaries_m, not both.")
        if self.radio_burst_s and not self.radio_loss_percent:
            raise ValueError("radio_burst_s needs radio_loss_percent, to say how much is lost.")
        if (oldest := self.radio_period_s + self.radio_delay_s) >= self.authority_timeout_s:
            raise ValueError(
                f"an authority is {oldest:g} s old before the next comes, so "
                f"authority_timeout_s must be more than that, not {self.authority_timeout_s:g}."
            )
        return self

    def overridden(self, flags: LineFlags) -> "SignallingTable":
        values = {key: getattr(self, key) for key in self.model_fields_set} | flags.given
        if flags.block_length_m is not None:
            values.pop("block_boundaries_m", None)
            if values.get("system") == "moving":
                raise InputError("--block-length is for fixed block. Add --signalling fixed.")
        try:
            table = SignallingTable.model_validate(values)
        except ValidationError as error:
            path, cause = explain(error, SignallingTable, values)
            raise InputError(f"{_FLAGS[str(path[0])]}: {cause}") from None
        if flags.headway_s is not None and "trains" not in values:
            raise InputError("--headway is the time between trains. Add --trains N.")
        return table

    def signalling(self, route: Route) -> Signalling:
        places, first, last = self.block_boundaries_m, route.stops[0], route.stops[-1]
        if places and not any(first.position < place < last.position for place in places):
            raise InputError(
                f"none lies within the run, from {first.position:.10g} to {last.position:.10g} m."
            )
        return Signalling(
            system=self.system or ("fixed" if self.block_length_m or places else "moving"),
            block_length=self.block_length_m or _USUAL.block_length,
            boundaries=places,
            overlap=self.overlap_m,
            margin=self.margin_m,
            radio_period=self.radio_period_s,
            radio_delay=self.radio_delay_s,
            radio_jitter=self.radio_jitter_s,
            loss=self.radio_loss_percent / 100,
            burst=self.radio_burst_s,
            timeout=self.authority_timeout_s,
        )


# The keys that each kind needs, and those that it may have.
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    Kind.HOLD: (("stop", "for_s"), ("train",)),
    Kind.SLOW: (("speed_kmh",), ("train",)),
    Kind.BRAKE: ((), ("train", *WHEN)),
    Kind.WITHDRAW: (("to_m",), ("train", *WHEN)),
    Kind.RADIO_CUT: ((), ("train", *WHEN)),
}


class IncidentTable(Strict):
    kind: Literal["hold", "slow", "brake", "withdraw", "radio_cut"]
    """What happens. It decides the other keys.

    - `hold` needs `stop` and `for_s`. The train leaves that stop so much later.
    - `slow` needs `speed_kmh`.
    - `brake` needs `at_m` or `at_s`. A passenger alarm opens an interlock, which applies the
      emergency brake. After standing for `for_s` the train is reset, and goes on.
    - `withdraw` needs `to_m`.
    - `radio_cut`: no message passes, either way.

    The last three take `at_s`, `at_m` and `for_s`. With neither `at_s` nor `at_m`, the last two act
    from the start.
    """
    train: int | None = Field(default=None, ge=1)
    """The train's number, from 1; by default every train."""
    stop: str | int | None = None
    """Where it is held: a name, or a number from 0."""
    speed_kmh: float | None = Field(default=None, ge=5, le=600)
    """A temporary limit over the whole line."""
    to_m: float | None = None
    """The wayside ends the authority here, beyond `at_m`. If that is too near to stop for, the run
    fails."""
    at_s: float | None = Field(default=None, ge=0, le=86_400)
    """It begins at this time."""
    at_m: float | None = None
    """It begins when the front is truly here; with `at_s`, once both have come."""
    for_s: float | None = Field(default=None, gt=0, le=3600)
    """How long it lasts; by default for good."""

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        check_keys(self.model_dump(exclude_none=True), *_KEYS[self.kind])
        if self.kind == "brake" and self.at_s is None and self.at_m is None:
            raise ValueError("brake needs at_m or at_s.")
        if self.to_m is not None and self.at_m is not None and self.to_m <= self.at_m:
            raise ValueError("to_m must be beyond at_m.")
        return self

    def placed(self, route: Route, trains: int) -> Incident:
        if self.train and self.train > trains:
            raise InputError(f"there is no train {self.train}, since the line runs {trains}.")
        ends = [] if self.to_m is None else [self.to_m]
        refuse_outside(route, [x for x in (self.at_m, self.to_m) if x is not None], ends)
        return Incident(
            Kind(self.kind),
            self.train,
            time=-inf if self.at_s is None else self.at_s,
            position=-inf if self.at_m is None else self.at_m,
            duration=self.for_s or inf,
            stop=0 if self.stop is None else find_stop(route.stops, self.stop),
            speed=(self.speed_kmh or inf) * KMH,
            end=inf if self.to_m is None else self.to_m,
        )
