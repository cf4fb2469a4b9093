"""The tables of a train file that give its forces: resistance, traction and the brakes."""

from itertools import pairwise
from typing import Annotated, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from ato.files.checks import BRAKE_LAG, MAX_NOTCHES
from ato.files.formats.train_parts import EMERGENCY_FACTOR, even_steps
from ato.files.toml import Strict
from ato.train import MAX_SPEED_ROWS


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    for notch, (lower, higher) in enumerate(pairwise(values), 2):
        if higher <= lower:
            raise ValueError(f"notch {notch} ({higher:g}) must be above the one before ({lower:g})")
    return values


Notches = Annotated[int, Field(ge=1, le=MAX_NOTCHES)]
DeadTime = Annotated[float, Field(ge=0, le=5)]
Lag = Annotated[float, Field(ge=0.01, le=10)]
BrakeLag = Annotated[float, Field(ge=0.01, le=BRAKE_LAG.high)]
RampTime = Annotated[float, Field(ge=0.02, le=2 * BRAKE_LAG.high)]
Share = Annotated[float, Field(gt=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]
Force = Annotated[float, Field(ge=1, le=5000)]
Power = Annotated[float, Field(ge=1, le=50_000)]
Rate = Annotated[float, Field(ge=0.01, le=15)]
_PER_NOTCH = Field(min_length=1, max_length=MAX_NOTCHES)
_PER_SPEED = Field(min_length=2, max_length=MAX_SPEED_ROWS)


class _SpeedRow(Strict):
    speed_kmh: float = Field(ge=0, le=600)
    """Higher than in the row before."""


class EffortRow(_SpeedRow):
    force_kn: float = Field(ge=0, le=5000)
    """The top notch's force at the wheel."""


class BrakeRow(_SpeedRow):
    service_rate_kmh_per_s: Annotated[Rate, Field(ge=0.4)]
    """The deceleration at full service."""
    emergency_rate_kmh_per_s: Rate | None = None
    """At least full service. Give it in every row or in none."""


Row = TypeVar("Row", bound=_SpeedRow)


def _by_rising_speed(rows: tuple[Row, ...]) -> tuple[Row, ...]:
    for number, (before, row) in enumerate(pairwise(rows), 2):
        if row.speed_kmh <= before.speed_kmh:
            raise ValueError(
                f"row {number} ({row.speed_kmh:g} km/h) must be at a higher speed than the one "
                f"before ({before.speed_kmh:g} km/h)"
            )
    return rows


def _one_of(table: Strict, first: str, second: str) -> None:
    given = sum(getattr(table, key) is not None for key in (first, second))
    if given != 1:
        raise ValueError(f"give either {first} or {second}" + (", not both" if given else ""))


class ResistanceTable(Strict):
    a_kn: float | None = Field(default=None, ge=0, le=25_000)
    """The constant term, a, of the whole train at `mass_t`."""
    b_kn_per_kmh: float | None = Field(default=None, ge=0, le=500)
    """The linear term, b, likewise."""
    c_kn_per_kmh2: float | None = Field(default=None, ge=0, le=25)
    """The quadratic term, c, likewise."""
    a_kgf_per_t: float | None = Field(default=None, ge=0, le=50)
    """In place of `a_kn`."""
    b_kgf_per_t_kmh: float | None = Field(default=None, ge=0, le=1)
    """In place of `b_kn_per_kmh`."""
    c_kgf_per_t_kmh2: float | None = Field(default=None, ge=0, le=0.05)
    """In place of `c_kn_per_kmh2`."""
    curve_kgf_m_per_t: float = Field(default=750, ge=0, le=3000)
    """A curve of radius r m adds this / r kgf per tonne."""

    @model_validator(mode="after")
    def _each_term_once(self) -> Self:
        _one_of(self, "a_kn", "a_kgf_per_t")
        _one_of(self, "b_kn_per_kmh", "b_kgf_per_t_kmh")
        _one_of(self, "c_kn_per_kmh2", "c_kgf_per_t_kmh2")
        return self


class SeriesMotorTable(Strict):
    base_speed_kmh: float = Field(ge=1, le=600)
    """The top notch gives the full force up to here."""
    stall_share: float = Field(ge=0.01, le=0.99)
    """The share that gives the full force at rest."""


class TractionTable(Strict):
    notches: Notches | None = None
    """Power notches, in even steps. Give this or `shares`."""
    shares: Annotated[tuple[Share, ...], _PER_NOTCH, AfterValidator(_rising)] | None = None
    """One share for each notch, rising, and ending in 1."""
    max_force_kn: Force | None = None
    """The top notch's greatest tractive force. Needed unless there is `by_speed`."""
    max_power_kw: Power | None = None
    """The top notch's greatest power. Needed unless `by_speed` reaches the top speed."""
    by_speed: Annotated[tuple[EffortRow, ...], _PER_SPEED, AfterValidator(_by_rising_speed)] = ()
    """The tractive effort curve: straight between its rows, and level beyond them."""
    dead_time_s: DeadTime
    """The delay before the force begins to change."""
    lag_s: Lag
    """The time constant of the change."""
    ramps: bool = False
    """The force changes at a steady rate instead, and takes twice `lag_s` from none to full. The
    planner ignores it."""
    efficiency: Efficiency = 0.85
    """From the supply to the wheel."""
    series_motor: SeriesMotorTable | None = None
    """A notch's share is one of the voltage, so its force falls with the square of the speed. The
    planner ignores it."""

    @property
    def steps(self) -> tuple[float, ...]:
        return self.shares or even_steps(self.notches or 0, 1.0)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.steps:
            raise ValueError("give either notches, for even steps, or shares, one per notch")
        if self.notches not in (None, len(self.steps)):
            raise ValueError(f"notches is {self.notches}, but shares lists {len(self.steps)}")
        if self.steps[-1] != 1:
            raise ValueError("the last of shares must be 1: the top notch gives max_force_kn")
        if not (self.by_speed or (self.max_force_kn and self.max_power_kw)):
            raise ValueError("give either max_force_kn and max_power_kw, or the table by_speed")
        return self


class BrakeTable(Strict):
    notches: Notches | None = None
    """Even steps up to `service_rate_kmh_per_s`. Give those two, or `rates_kmh_per_s`."""
    service_rate_kmh_per_s: Annotated[Rate, Field(ge=0.4)] | None = None
    """The deceleration at full service."""
    rates_kmh_per_s: Annotated[tuple[Rate, ...], _PER_NOTCH, AfterValidator(_rising)] | None = None
    """One rate for each notch, rising. The last is full service, and at least 0.36."""
    emergency_rate_kmh_per_s: Rate | None = None
    """At least full service; by default 1.1 times it."""
    by_speed: Annotated[tuple[BrakeRow, ...], _PER_SPEED, AfterValidator(_by_rising_speed)] = ()
    """Rates that change with speed: straight between the rows, and level beyond them. The first
    row takes the place of the rates above, and every notch keeps its share of full service."""
    dead_time_s: DeadTime
    """The delay before the force begins to change."""
    fill_time_s: RampTime | None = None
    """An air brake's time from none to the emergency rate, at a steady pace: about 4 s in position
    P, and 18 to 30 s in G. It stands for `ramps`, with half of it as `lag_s`."""
    release_time_s: RampTime | None = None
    """With `fill_time_s`, the time back to none, if that is longer: 15 to 20 s in P, and 45 to 60 s
    in G."""
    lag_s: BrakeLag | None = None
    """The time constant of the change. Give this or `fill_time_s`."""
    release_lag_s: BrakeLag | None = None
    """The time constant when releasing, for a brake that lets go more slowly; by default
    `lag_s`."""
    ramps: bool = False
    """As for traction, between none and the emergency rate: an automatic air brake."""

    @property
    def steps(self) -> tuple[float, ...]:
        full = (
            self.by_speed[0].service_rate_kmh_per_s
            if self.by_speed
            else self.service_rate_kmh_per_s
        )
        return self.rates_kmh_per_s or (even_steps(self.notches or 0, full) if full else ())

    @property
    def emergency(self) -> float:
        at_rest = self.by_speed[0].emergency_rate_kmh_per_s if self.by_speed else None
        return at_rest or self.emergency_rate_kmh_per_s or EMERGENCY_FACTOR * self.steps[-1]

    @model_validator(mode="after")
    def _one_way_to_give_the_times(self) -> Self:
        _one_of(self, "lag_s", "fill_time_s")
        if (self.lag_s and self.release_time_s) or (self.fill_time_s and self.release_lag_s):
            raise ValueError("release_time_s goes with fill_time_s, and release_lag_s with lag_s")
        if self.fill_time_s and "ramps" in self.model_fields_set and not self.ramps:
            raise ValueError("a brake with fill_time_s ramps. Leave out ramps, or give lag_s")
        return self

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.steps:
            raise ValueError(
                "give either notches and service_rate_kmh_per_s, for even steps, "
                "or rates_kmh_per_s, one per notch"
            )
        count, full = len(self.steps), self.steps[-1]
        if self.notches not in (None, count):
            raise ValueError(f"notches is {self.notches}, but rates_kmh_per_s lists {count}")
        if self.service_rate_kmh_per_s not in (None, full):
            raise ValueError(f"service_rate_kmh_per_s must equal the last notch's rate, {full:g}")
        if self.emergency < full:
            raise ValueError(
                f"emergency_rate_kmh_per_s must be at least the full service rate, {full:g}"
            )
        if len({row.emergency_rate_kmh_per_s is None for row in self.by_speed}) > 1:
            raise ValueError("give emergency_rate_kmh_per_s in every row of by_speed, or in none")
        if self.by_speed and (
            self.by_speed[0].service_rate_kmh_per_s != full
            or self.emergency_rate_kmh_per_s not in (None, self.emergency)
        ):
            raise ValueError("the first row of by_speed must agree with the other keys' rates")
        return self


class BlendingTable(Strict):
    full_above_kmh: float = Field(ge=0, le=100)
    """The motors' braking fades evenly from this speed to `gone_below_kmh`."""
    gone_below_kmh: float = Field(ge=0, le=100)
    """Below this, friction does it all. It must be below `full_above_kmh`."""
    lag_s: Lag
    """The motors' time constant. `[brake]` has friction's."""

    @model_validator(mode="after")
    def _fades(self) -> Self:
        if self.full_above_kmh <= self.gone_below_kmh:
            raise ValueError("full_above_kmh must be above gone_below_kmh")
        return self


class RegenerationTable(Strict):
    max_force_kn: Force
    """The greatest regenerative force at the wheel."""
    max_power_kw: Power
    """The greatest regenerative power at the wheel."""
    efficiency: Efficiency
    """From the wheel to the supply."""
    blending: BlendingTable | None = None
    """The motors brake first, up to the limits of `[regeneration]`, and friction does the rest. The
    planner ignores it."""
