"""The project's own train file: a data sheet in railway units."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ato.files.checks import MAX_NOTCHES, check_train, tidy_name
from ato.files.text import Source
from ato.files.toml import Strict, Versioned, parse_toml
from ato.train import DEFAULT_TOLERANCES, Blending, Brake, SeriesMotor, Tolerances, Traction, Train
from ato.units import KMH, KN, KW, TONNE, G

EMERGENCY_FACTOR = 1.1


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    for notch, (lower, higher) in enumerate(pairwise(values), 2):
        if higher <= lower:
            raise ValueError(f"notch {notch} ({higher:g}) must be above the one before ({lower:g})")
    return values


Notches = Annotated[int, Field(ge=1, le=MAX_NOTCHES)]
DeadTime = Annotated[float, Field(ge=0, le=5)]
Lag = Annotated[float, Field(ge=0.01, le=10)]
Share = Annotated[float, Field(gt=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]
Force = Annotated[float, Field(ge=1, le=5000)]
Power = Annotated[float, Field(ge=1, le=50_000)]
Rate = Annotated[float, Field(ge=0.01, le=15)]
_PER_NOTCH = Field(min_length=1, max_length=MAX_NOTCHES)


def _even_steps(notches: int, full: float) -> tuple[float, ...]:
    return tuple(full * (notch / notches) for notch in range(1, notches + 1))


class ResistanceTable(Strict):
    a_kgf_per_t: float = Field(ge=0, le=50)
    """The constant term, a."""
    b_kgf_per_t_kmh: float = Field(ge=0, le=1)
    """The linear term, b."""
    c_kgf_per_t_kmh2: float = Field(ge=0, le=0.05)
    """The quadratic term, c."""
    curve_kgf_m_per_t: float = Field(default=750, ge=0, le=3000)
    """A curve of radius r m adds this / r kgf per tonne."""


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
    max_force_kn: Force
    """The top notch's greatest tractive force."""
    max_power_kw: Power
    """The top notch's greatest power."""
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
        return self.shares or _even_steps(self.notches or 0, 1.0)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.steps:
            raise ValueError("give either notches, for even steps, or shares, one per notch")
        if self.notches not in (None, len(self.steps)):
            raise ValueError(f"notches is {self.notches}, but shares lists {len(self.steps)}")
        if self.steps[-1] != 1:
            raise ValueError("the last of shares must be 1: the top notch gives max_force_kn")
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
    dead_time_s: DeadTime
    """The delay before the force begins to change."""
    lag_s: Lag
    """The time constant of the change."""
    release_lag_s: Lag | None = None
    """The time constant when releasing, for a brake that lets go more slowly; by default
    `lag_s`."""
    ramps: bool = False
    """As for traction, between none and the emergency rate: an automatic air brake."""

    @property
    def steps(self) -> tuple[float, ...]:
        full = self.service_rate_kmh_per_s
        return self.rates_kmh_per_s or (_even_steps(self.notches or 0, full) if full else ())

    @property
    def emergency(self) -> float:
        return self.emergency_rate_kmh_per_s or EMERGENCY_FACTOR * self.steps[-1]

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


class TachometerTable(Strict):
    metres_per_pulse: float = Field(default=0.1, ge=0.0001, le=1)
    """The distance between pulses. Each leg must span 50."""


def _around_one(pair: tuple[float, ...]) -> tuple[float, ...]:
    if len(pair) != 2 or not pair[0] <= 1 <= pair[1]:
        raise ValueError("give the least and the most factor, with 1 between them, as [0.8, 1.2]")
    return pair


Span = Annotated[tuple[Annotated[float, Field(ge=0.1, le=5)], ...], AfterValidator(_around_one)]


class TolerancesTable(Strict):
    wheel_percent: float = Field(default=100 * DEFAULT_TOLERANCES.wheel, ge=0.1, le=15)
    """The wheel's diameter, either way."""
    brake_force_factors: Span = DEFAULT_TOLERANCES.brake
    """The weakest and the strongest brake."""
    brake_notch_percent: float = Field(default=100 * DEFAULT_TOLERANCES.notch, ge=0, le=50)
    """Each notch's own error, either way, on top of that."""
    brake_fade_percent: float = Field(default=100 * DEFAULT_TOLERANCES.brake_fade, ge=0, le=50)
    """The force that the brake may lose towards standstill."""
    mass_factors: Span = DEFAULT_TOLERANCES.load
    """The lightest and the heaviest load, over `mass_t`."""
    resistance_factors: Span = DEFAULT_TOLERANCES.resistance
    """The least and the most running resistance."""
    brake_dead_time_factors: Span = DEFAULT_TOLERANCES.dead_time
    """The brake's shortest and longest dead time."""
    brake_lag_factors: Span = DEFAULT_TOLERANCES.lag
    """The brake's shortest and longest lag."""

    def in_si(self) -> Tolerances:
        def pair(span: tuple[float, ...]) -> tuple[float, float]:
            return span[0], span[1]

        return Tolerances(
            wheel=self.wheel_percent / 100,
            brake=pair(self.brake_force_factors),
            notch=self.brake_notch_percent / 100,
            brake_fade=self.brake_fade_percent / 100,
            load=pair(self.mass_factors),
            resistance=pair(self.resistance_factors),
            dead_time=pair(self.brake_dead_time_factors),
            lag=pair(self.brake_lag_factors),
        )


class TrainFile(Versioned):
    name: str = ""
    """By default the file's name."""
    mass_t: float = Field(ge=1, le=50_000)
    """The nominal mass."""
    rotating_mass_t: float = Field(ge=0, le=10_000)
    """The equivalent mass of the rotating parts; at most `mass_t`."""
    length_m: float = Field(ge=1, le=5000)
    """From front to rear."""
    max_speed_kmh: float = Field(ge=5, le=600)
    """The train's top speed."""
    resistance: ResistanceTable
    """Running resistance is a + b·v + c·v² kgf per tonne, with v in km/h. 1 kgf per tonne is 1
    N/kN."""
    traction: TractionTable
    """A notch gives its share of min(force, power / v) at the wheel."""
    brake: BrakeTable
    """A notch gives its deceleration whatever the load. 1 m/s² is 3.6 km/h/s."""
    regeneration: RegenerationTable | None = None
    """The part of the braking that returns energy."""
    tachometer: TachometerTable = TachometerTable()
    """The wheel's pulse counter."""
    tolerances: TolerancesTable = TolerancesTable()
    """How far the real train may differ from this sheet. Protection assumes the worst of each, and
    simulated trains are drawn from between them."""
    plant: Any = None
    """The simulator's [plant models](#plant-models). The controller never sees them."""


def parse_train(text: str, path: Path) -> Train:
    sheet = parse_toml(text, TrainFile, str(path))
    drag, traction, brake, regen = sheet.resistance, sheet.traction, sheet.brake, sheet.regeneration
    motor, blend = traction.series_motor, regen.blending if regen else None
    newtons = sheet.mass_t * G  # in 1 kgf per tonne
    # The simulator reads [plant] from the text, also when it is handed the train as an object.
    source = Source(path)
    source.text = text
    train = Train(
        name=tidy_name(sheet.name) or tidy_name(path.stem),
        mass=sheet.mass_t * TONNE,
        rotating_mass=sheet.rotating_mass_t * TONNE,
        length=sheet.length_m,
        max_speed=sheet.max_speed_kmh * KMH,
        resistance=(
            drag.a_kgf_per_t * newtons,
            drag.b_kgf_per_t_kmh * newtons / KMH,
            drag.c_kgf_per_t_kmh2 * newtons / (KMH * KMH),
        ),
        curve_resistance=drag.curve_kgf_m_per_t / TONNE,
        traction=Traction(
            shares=traction.steps,
            max_force=traction.max_force_kn * KN,
            max_power=traction.max_power_kw * KW,
            dead_time=traction.dead_time_s,
            lag=traction.lag_s,
            efficiency=traction.efficiency,
            ramps=traction.ramps,
            series=SeriesMotor(base_speed=motor.base_speed_kmh * KMH, stall_share=motor.stall_share)
            if motor
            else None,
        ),
        brake=Brake(
            rates=tuple(rate * KMH for rate in brake.steps),
            emergency_rate=brake.emergency * KMH,
            dead_time=brake.dead_time_s,
            lag=brake.lag_s,
            release_lag=brake.release_lag_s or 0.0,
            regen_force=regen.max_force_kn * KN if regen else 0.0,
            regen_power=regen.max_power_kw * KW if regen else 0.0,
            regen_efficiency=regen.efficiency if regen else 0.0,
            ramps=brake.ramps,
            blending=Blending(
                full_speed=blend.full_above_kmh * KMH,
                gone_speed=blend.gone_below_kmh * KMH,
                lag=blend.lag_s,
            )
            if blend
            else None,
        ),
        metres_per_pulse=sheet.tachometer.metres_per_pulse,
        tolerances=sheet.tolerances.in_si(),
        source=source,
    )
    check_train(train)
    return train
