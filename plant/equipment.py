"""A train file's [plant] table: what the real train is made of. No controller sees it."""

import math
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ato.errors import InputError
from ato.train import Train
from ato.units import KMH, KN, KW, TONNE

_HARDEST_STOP = 2.5


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class ForceCurve(_Table):
    weakening_kmh: float | None = Field(default=None, ge=1, le=600)
    slew_kn_per_s: float | None = Field(default=None, ge=1, le=100_000)


class DcMotor(_Table):
    """All of the train's motors as one, seen from the wheel's rim."""

    voltage_v: float = Field(ge=10, le=10_000)
    rated_current_a: float = Field(ge=1, le=100_000)
    rated_force_kn: float = Field(ge=1, le=5000)
    resistance_ohm: float = Field(ge=0.0001, le=100)
    inductance_mh: float = Field(ge=0.001, le=10_000)
    current_limit_factor: float = Field(default=1.5, ge=1, le=5)


class InductionMotor(_Table):
    """The defaults are those of the EP20 locomotive."""

    motors: int = Field(default=6, ge=1, le=200)
    voltage_v: float = Field(default=2183, ge=10, le=10_000)
    frequency_hz: float = Field(default=89, ge=1, le=1000)
    pole_pairs: int = Field(default=3, ge=1, le=12)
    stator_ohm: float = Field(default=0.0207, ge=0.0001, le=10)
    stator_mh: float = Field(default=0.86, ge=0.001, le=1000)
    rotor_ohm: float = Field(default=0.01988, ge=0.0001, le=10)
    rotor_mh: float = Field(default=0.716, ge=0.001, le=1000)
    mutual_mh: float = Field(default=17.53, ge=0.01, le=10_000)
    gear_ratio: float = Field(default=4.12, ge=1, le=20)
    gear_efficiency: float = Field(default=0.975, ge=0.5, le=1)
    wheel_diameter_m: float = Field(default=1.25, ge=0.2, le=3)
    flux_time_s: float = Field(default=0.2, ge=0, le=5)
    torque_lag_s: float = Field(default=0.006, ge=0, le=5)
    slew_kn_per_s: float = Field(default=100, ge=1, le=100_000)


class AirBrake(_Table):
    propagation_m_per_s: float = Field(default=250, ge=50, le=1e9)
    release_s: float = Field(default=17.5, ge=0.1, le=120)


class ElectricBrake(_Table):
    max_force_kn: float = Field(default=250, ge=1, le=5000)
    max_power_kw: float = Field(default=8600, ge=1, le=50_000)
    full_above_kmh: float = Field(default=10, ge=0, le=100)
    gone_below_kmh: float = Field(default=3, ge=0, le=100)
    lag_s: float = Field(default=0.3, ge=0, le=10)
    efficiency: float = Field(default=0.85, ge=0.1, le=1)
    receptivity_percent: float = Field(default=100, ge=0, le=100)

    @model_validator(mode="after")
    def _fades(self) -> Self:
        if self.full_above_kmh <= self.gone_below_kmh:
            raise ValueError("full_above_kmh must be above gone_below_kmh")
        return self


class Adhesion(_Table):
    coefficient: float = Field(default=0.33, ge=0.05, le=0.6)
    traction_law: Literal["standard", "renfe"] = "standard"
    slide_protection: bool = True
    tachometer_axle: Literal["driven", "trailing"] = "driven"


class Couplers(_Table):
    buffer_kn_per_mm: float = Field(default=2.8, ge=0.1, le=20)
    buffer_friction_kn_per_mm: float = Field(default=1.4, ge=0, le=20)
    draw_kn_per_mm: float = Field(default=5.46, ge=0.1, le=20)
    draw_friction_kn_per_mm: float = Field(default=2.43, ge=0, le=20)

    @model_validator(mode="after")
    def _spring_back(self) -> Self:
        for part in ("buffer", "draw"):
            if getattr(self, f"{part}_friction_kn_per_mm") >= getattr(self, f"{part}_kn_per_mm"):
                raise ValueError(f"{part}_friction_kn_per_mm must be below {part}_kn_per_mm")
        return self


class Vehicle(_Table):
    count: int = Field(default=1, ge=1, le=200)
    mass_t: float = Field(ge=1, le=50_000)
    length_m: float = Field(ge=1, le=5000)
    driven_percent: float = Field(default=0, ge=0, le=100)
    brake: Literal["disc", "cast-iron", "cast-iron-uic"] = "disc"
    brake_force_kn: float | None = Field(default=None, ge=0, le=50_000)
    blocks: int | None = Field(default=None, ge=1, le=10_000)
    block_force_kn: float | None = Field(default=None, ge=0.1, le=100)
    block_area_cm2: float = Field(default=256, ge=10, le=2000)
    cylinder_bar: float = Field(default=3.881, ge=1, le=10)
    fill_s: float = Field(default=3.32, ge=0.1, le=60)
    changeover_kmh: float | None = Field(default=None, ge=1, le=600)
    low_stage_bar: float = Field(default=1.82, ge=0.5, le=10)
    track_brake_kn: float = Field(default=0, ge=0, le=50_000)

    @model_validator(mode="after")
    def _one_brake(self) -> Self:
        blocks = (self.blocks, self.block_force_kn)
        if self.brake == "disc" and any(blocks):
            raise ValueError('a disc brake has no blocks. Set brake = "cast-iron"')
        if self.brake != "disc" and (not all(blocks) or self.brake_force_kn is not None):
            raise ValueError("cast iron takes blocks and block_force_kn, and no brake_force_kn")
        if self.changeover_kmh and self.low_stage_bar > self.cylinder_bar:
            raise ValueError("low_stage_bar must not be above cylinder_bar")
        return self


class Equipment(_Table):
    force_curve: ForceCurve | None = None
    dc_motor: DcMotor | None = None
    induction_motor: InductionMotor | None = None
    air_brake: AirBrake | None = None
    electric_brake: ElectricBrake | None = None
    adhesion: Adhesion | None = None
    couplers: Couplers = Couplers()
    vehicles: tuple[Vehicle, ...] = Field(default=(), max_length=200)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if sum(map(bool, (self.force_curve, self.dc_motor, self.induction_motor))) > 1:
            raise ValueError("give only one of force_curve, dc_motor and induction_motor")
        if self.vehicles and not any(vehicle.driven_percent for vehicle in self.vehicles):
            raise ValueError("no vehicle is driven. Give one a driven_percent")
        return self

    def completed(self, train: Train) -> Self:
        """With the series motor and the electric brake of the data sheet, where none is given."""
        added: dict[str, object] = {}
        traction, brake = train.traction, train.brake
        if (series := traction.series) and not (
            self.force_curve or self.dc_motor or self.induction_motor
        ):
            # The voltage is a free choice: only the shares of it show at the wheel.
            volts = 1000.0
            amps = traction.max_force * series.base_speed / ((1 - series.stall_share) * volts)
            ohms = series.stall_share * volts / amps
            added["dc_motor"] = DcMotor.model_construct(
                voltage_v=volts,
                rated_current_a=amps,
                rated_force_kn=traction.max_force / KN,
                resistance_ohm=ohms,
                inductance_mh=10 * ohms,
                current_limit_factor=1.0,
            )
        if (blending := brake.blending) and not self.electric_brake:
            added["electric_brake"] = ElectricBrake.model_construct(
                max_force_kn=brake.regen_force / KN,
                max_power_kw=brake.regen_power / KW,
                full_above_kmh=blending.full_speed / KMH,
                gone_below_kmh=blending.gone_speed / KMH,
                lag_s=blending.lag,
                efficiency=brake.regen_efficiency,
            )
        return self.model_copy(update=added)

    def formation(self, train: Train) -> list[Vehicle]:
        """Every vehicle, from the front. Raises InputError unless they add up to the train."""
        mass = train.mass / TONNE
        if not self.vehicles:
            return [Vehicle(mass_t=mass, length_m=train.length, driven_percent=200 / 3)]
        vehicles = [vehicle for vehicle in self.vehicles for _ in range(vehicle.count)]
        for key, whole in (("mass_t", mass), ("length_m", train.length)):
            total = sum(getattr(vehicle, key) for vehicle in vehicles)
            if not math.isclose(total, whole, rel_tol=0.005):
                raise InputError(
                    f"the vehicles' {key} adds up to {total:g}, but the train's is {whole:g}."
                )
        magnets = sum(vehicle.track_brake_kn for vehicle in vehicles) * KN / train.inertia
        if magnets and (rate := train.brake.emergency_rate + magnets) > _HARDEST_STOP:
            raise InputError(
                f"with its track_brake_kn the train would brake at {rate:.2f} m/s^2 in an "
                f"emergency. The most is {_HARDEST_STOP:g}."
            )
        return vehicles
