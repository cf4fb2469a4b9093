"""The project's own train file: a data sheet in railway units."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ato.files.checks import check_train, tidy_name
from ato.files.formats.train_engine import EngineTable, InverterTable
from ato.files.formats.train_forces import (
    BrakeTable,
    RegenerationTable,
    ResistanceTable,
    TractionTable,
)
from ato.files.formats.train_parts import factors, peak_power
from ato.files.text import Source
from ato.files.toml import Strict, Versioned, parse_toml
from ato.train import DEFAULT_TOLERANCES, Blending, Brake, SeriesMotor, Tolerances, Traction, Train
from ato.units import KMH, KN, KW, TONNE, G

# In kgf per tonne, with km/h. A term in kN that is worth more than this is in another unit.
_MOST_RESISTANCE = {"a_kn": 50.0, "b_kn_per_kmh": 1.0, "c_kn_per_kmh2": 0.05}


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
    auxiliary_power_kw: float = Field(default=0, ge=0, le=50_000)
    """For heating, light and air. It is drawn all the time, and counts in every energy."""
    resistance: ResistanceTable
    """Running resistance is a + b·v + c·v², with v in km/h. Give each term once: in kN for the
    whole train, or in kgf per tonne, which is N/kN."""
    traction: TractionTable
    """A notch gives its share of min(force, power / v, `by_speed`) at the wheel."""
    brake: BrakeTable
    """A notch gives its deceleration whatever the load. 1 m/s² is 3.6 km/h/s."""
    regeneration: RegenerationTable | None = None
    """The part of the braking that returns energy."""
    engine: EngineTable | None = None
    """It makes the train [a diesel-electric](fuel-and-wear.md#diesel-electric-trains)."""
    inverter: InverterTable | None = None
    """The power modules, for [estimates of wear](fuel-and-wear.md#inverter-wear). The defaults are
    typical."""
    tachometer: TachometerTable = TachometerTable()
    """The wheel's pulse counter."""
    tolerances: TolerancesTable = TolerancesTable()
    """How far the real train may differ from this sheet. Protection assumes the worst of each, and
    simulated trains are drawn from between them."""
    plant: Any = None
    """The simulator's [plant models](#plant-models). The controller never sees them."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        for key, per_tonne in _MOST_RESISTANCE.items():
            most = per_tonne * self.mass_t * G / KN
            if (getattr(self.resistance, key) or 0) > most:
                raise ValueError(
                    f"resistance.{key} can be at most {most:.3g} for {self.mass_t:g} t. "
                    "Check that it is in kN, not N or daN"
                )
        rows = self.traction.by_speed
        if rows and rows[-1].speed_kmh < self.max_speed_kmh and not self.traction.max_power_kw:
            raise ValueError(
                f"traction.by_speed ends at {rows[-1].speed_kmh:g} km/h. Continue it to "
                f"max_speed_kmh, {self.max_speed_kmh:g}, or give traction.max_power_kw"
            )
        if self.engine:
            traction = _traction(self.traction)
            drawn = traction.max_power / traction.efficiency
            self.engine.check_against(len(traction.shares), drawn)
        return self


def parse_train(text: str, path: Path) -> Train:
    sheet = parse_toml(text, TrainFile, str(path))
    # The simulator reads [plant] from the text, also when it is handed the train as an object.
    source = Source(path)
    source.text = text
    traction, auxiliary_power = _traction(sheet.traction), sheet.auxiliary_power_kw * KW
    train = Train(
        name=tidy_name(sheet.name) or tidy_name(path.stem),
        mass=sheet.mass_t * TONNE,
        rotating_mass=sheet.rotating_mass_t * TONNE,
        length=sheet.length_m,
        max_speed=sheet.max_speed_kmh * KMH,
        resistance=_resistance(sheet.resistance, sheet.mass_t),
        curve_resistance=sheet.resistance.curve_kgf_m_per_t / TONNE,
        traction=traction,
        brake=_brake(sheet.brake, sheet.regeneration),
        metres_per_pulse=sheet.tachometer.metres_per_pulse,
        tolerances=sheet.tolerances.in_si(),
        auxiliary_power=auxiliary_power,
        engine=sheet.engine.in_si(traction, auxiliary_power) if sheet.engine else None,
        inverter=sheet.inverter.in_si() if sheet.inverter else None,
        source=source,
    )
    check_train(train)
    return train


def _resistance(table: ResistanceTable, mass_t: float) -> tuple[float, float, float]:
    a, b, c = (
        (per_tonne or 0.0) * (mass_t * G) + (whole or 0.0) * KN
        for per_tonne, whole in (
            (table.a_kgf_per_t, table.a_kn),
            (table.b_kgf_per_t_kmh, table.b_kn_per_kmh),
            (table.c_kgf_per_t_kmh2, table.c_kn_per_kmh2),
        )
    )
    return a, b / KMH, c / (KMH * KMH)


def _traction(table: TractionTable) -> Traction:
    effort = tuple((row.speed_kmh * KMH, row.force_kn * KN) for row in table.by_speed)
    motor = table.series_motor
    return Traction(
        shares=table.steps,
        max_force=(table.max_force_kn or max(row.force_kn for row in table.by_speed)) * KN,
        max_power=table.max_power_kw * KW if table.max_power_kw else peak_power(effort),
        dead_time=table.dead_time_s,
        lag=table.lag_s,
        efficiency=table.efficiency,
        ramps=table.ramps,
        series=SeriesMotor(base_speed=motor.base_speed_kmh * KMH, stall_share=motor.stall_share)
        if motor
        else None,
        by_speed=effort,
    )


def _brake(table: BrakeTable, regen: RegenerationTable | None) -> Brake:
    blend = regen.blending if regen else None
    return Brake(
        rates=tuple(rate * KMH for rate in table.steps),
        emergency_rate=table.emergency * KMH,
        dead_time=table.dead_time_s,
        lag=table.lag_s or (table.fill_time_s or 0.0) / 2,
        release_lag=table.release_lag_s or (table.release_time_s or 0.0) / 2,
        regen_force=regen.max_force_kn * KN if regen else 0.0,
        regen_power=regen.max_power_kw * KW if regen else 0.0,
        regen_efficiency=regen.efficiency if regen else 0.0,
        ramps=table.ramps or table.fill_time_s is not None,
        blending=Blending(
            full_speed=blend.full_above_kmh * KMH,
            gone_speed=blend.gone_below_kmh * KMH,
            lag=blend.lag_s,
        )
        if blend
        else None,
        by_speed=factors([(r.speed_kmh * KMH, r.service_rate_kmh_per_s) for r in table.by_speed]),
        emergency_by_speed=factors(
            [(r.speed_kmh * KMH, e) for r in table.by_speed if (e := r.emergency_rate_kmh_per_s)]
        ),
    )
