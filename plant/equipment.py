"""A train file's [plant] table: what the simulated train is made of. No controller sees it."""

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
    """v₂, where field weakening begins."""
    slew_kn_per_s: float | None = Field(default=None, ge=1, le=100_000)
    """The fastest change of force."""


class DcMotor(_Table):
    """All of the train's motors as one, seen from the wheel's rim."""

    voltage_v: float = Field(ge=10, le=10_000)
    """U at the top notch."""
    rated_current_a: float = Field(ge=1, le=100_000)
    """With `rated_force_kn`, it fixes k."""
    rated_force_kn: float = Field(ge=1, le=5000)
    """F at the rated current."""
    resistance_ohm: float = Field(ge=0.0001, le=100)
    """R, of the whole circuit."""
    inductance_mh: float = Field(ge=0.001, le=10_000)
    """L, of the whole circuit."""
    current_limit_factor: float = Field(default=1.5, ge=1, le=5)
    """Starting resistors hold the current to this times the rated one."""


class InductionMotor(_Table):
    """The defaults are those of the EP20 locomotive."""

    motors: int = Field(default=6, ge=1, le=200)
    """How many the train has."""
    voltage_v: float = Field(default=2183, ge=10, le=10_000)
    """The rated voltage, line to line."""
    frequency_hz: float = Field(default=89, ge=1, le=1000)
    """The rated frequency."""
    pole_pairs: int = Field(default=3, ge=1, le=12)
    """Of each motor."""
    stator_ohm: float = Field(default=0.0207, ge=0.0001, le=10)
    """The stator's resistance, for one phase."""
    stator_mh: float = Field(default=0.86, ge=0.001, le=1000)
    """The stator's leakage inductance, for one phase."""
    rotor_ohm: float = Field(default=0.01988, ge=0.0001, le=10)
    """The rotor's resistance, for one phase."""
    rotor_mh: float = Field(default=0.716, ge=0.001, le=1000)
    """The rotor's leakage inductance, for one phase."""
    mutual_mh: float = Field(default=17.53, ge=0.01, le=10_000)
    """The mutual inductance, for one phase."""
    gear_ratio: float = Field(default=4.12, ge=1, le=20)
    """Turns of the motor for one of the wheel."""
    gear_efficiency: float = Field(default=0.975, ge=0.5, le=1)
    """From the motor to the wheel."""
    wheel_diameter_m: float = Field(default=1.25, ge=0.2, le=3)
    """Of the driven wheels."""
    flux_time_s: float = Field(default=0.2, ge=0, le=5)
    """There is no torque until the flux is up."""
    torque_lag_s: float = Field(default=0.006, ge=0, le=5)
    """With `flux_time_s` and `slew_kn_per_s`, it replaces the data sheet's lag."""
    slew_kn_per_s: float = Field(default=100, ge=1, le=100_000)
    """The fastest change of force."""


class AirBrake(_Table):
    propagation_m_per_s: float = Field(default=250, ge=50, le=1e9)
    """Along the pipe, to each vehicle's front."""
    release_s: float = Field(default=17.5, ge=0.1, le=120)
    """From full to empty. Each vehicle has its own `fill_s`."""


class ElectricBrake(_Table):
    max_force_kn: float = Field(default=250, ge=1, le=5000)
    """The motors' greatest braking force. Adhesion limits it too."""
    max_power_kw: float = Field(default=8600, ge=1, le=50_000)
    """The motors' greatest braking power."""
    full_above_kmh: float = Field(default=10, ge=0, le=100)
    """The force fades linearly from this speed to `gone_below_kmh`."""
    gone_below_kmh: float = Field(default=3, ge=0, le=100)
    """Below this, friction does it all. It must be below `full_above_kmh`."""
    lag_s: float = Field(default=0.3, ge=0, le=10)
    """The time constant, after the data sheet's dead time."""
    efficiency: float = Field(default=0.85, ge=0.1, le=1)
    """With `receptivity_percent`, it replaces `[regeneration]` in the energy."""
    receptivity_percent: float = Field(default=100, ge=0, le=100)
    """The share that the line takes. Resistors burn the rest."""

    @model_validator(mode="after")
    def _fades(self) -> Self:
        if self.full_above_kmh <= self.gone_below_kmh:
            raise ValueError("full_above_kmh must be above gone_below_kmh")
        return self


class Adhesion(_Table):
    coefficient: float = Field(default=0.33, ge=0.05, le=0.6)
    """μ₀, at rest on dry rail. With V in km/h, braking has μ₀/(1 + 0.011·V)."""
    traction_law: Literal["standard", "renfe"] = "standard"
    """Traction has μ₀/(1 + 0.01·V), or with `renfe` μ₀·(0.2115 + 33/(42 + V))."""
    slide_protection: bool = True
    """Above 5% slip or slide the force is cut in 0.2 s. Below 2% it returns in 1 s."""
    tachometer_axle: Literal["driven", "trailing"] = "driven"
    """The tachometer is on the first such axle from the front."""


class Couplers(_Table):
    buffer_kn_per_mm: float = Field(default=2.8, ge=0.1, le=20)
    """The stiffness in compression."""
    buffer_friction_kn_per_mm: float = Field(default=1.4, ge=0, le=20)
    """The friction in compression; below the stiffness."""
    draw_kn_per_mm: float = Field(default=5.46, ge=0.1, le=20)
    """The stiffness in tension."""
    draw_friction_kn_per_mm: float = Field(default=2.43, ge=0, le=20)
    """The friction in tension; below the stiffness."""

    @model_validator(mode="after")
    def _spring_back(self) -> Self:
        for part in ("buffer", "draw"):
            if getattr(self, f"{part}_friction_kn_per_mm") >= getattr(self, f"{part}_kn_per_mm"):
                raise ValueError(f"{part}_friction_kn_per_mm must be below {part}_kn_per_mm")
        return self


class Vehicle(_Table):
    count: int = Field(default=1, ge=1, le=200)
    """This many alike."""
    mass_t: float = Field(ge=1, le=50_000)
    """Of one vehicle."""
    length_m: float = Field(ge=1, le=5000)
    """Of one vehicle."""
    driven_percent: float = Field(default=0, ge=0, le=100)
    """Of its weight, on driven axles. Some vehicle must have a share."""
    brake: Literal["disc", "cast-iron", "cast-iron-uic"] = "disc"
    """Discs have constant friction, which also suits composite blocks. Cast iron grips harder as
    speed and pressure fall."""
    brake_force_kn: float | None = Field(default=None, ge=0, le=50_000)
    """Discs only, fully applied; by default its share of the emergency rate."""
    blocks: int | None = Field(default=None, ge=1, le=10_000)
    """The number of brake blocks. Cast iron only, which needs it."""
    block_force_kn: float | None = Field(default=None, ge=0.1, le=100)
    """The force on one block, fully applied. Cast iron only, which needs it."""
    block_area_cm2: float = Field(default=256, ge=10, le=2000)
    """Of one block, for the UIC law."""
    cylinder_bar: float = Field(default=3.881, ge=1, le=10)
    """The air brake's full pressure."""
    fill_s: float = Field(default=3.32, ge=0.1, le=60)
    """The time to reach that pressure."""
    changeover_kmh: float | None = Field(default=None, ge=1, le=600)
    """Below this speed a two-stage brake drops to `low_stage_bar`, over 1.3 s."""
    low_stage_bar: float = Field(default=1.82, ge=0.5, le=10)
    """A two-stage brake's lower pressure; at most `cylinder_bar`."""
    track_brake_kn: float = Field(default=0, ge=0, le=50_000)
    """All of its magnetic shoes, typically 4 to 10 kN each. They act in an emergency only, after
    the data sheet's dead time, on any rail, and lift below 50 km/h. With them the train may not
    exceed 2.5 m/s²."""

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
    """A train file's `[plant]` table. Each table in it is optional, and an empty one takes its
    defaults.

    Give at most one of `force_curve`, `dc_motor` and `induction_motor`. The data sheet's dead time
    comes before each.
    """

    force_curve: ForceCurve | None = None
    """The notch's share of min(F, P/v, P·v₂/v²), after the data sheet's lag."""
    dc_motor: DcMotor | None = None
    """All motors as one: U = k·I·v + R·I + L·dI/dt and F = k·I². A notch is its share of the
    voltage, after the data sheet's lag."""
    induction_motor: InductionMotor | None = None
    """The notch's share of min(F, P/v), up to the equivalent circuit's breakdown torque."""
    air_brake: AirBrake | None = None
    """The pipe falls from 5 bar to 3.5 bar for a full application. Nothing happens above 4.8 bar,
    or with less than 0.4 bar in the cylinder. Without this table, every cylinder follows at once
    with the data sheet's dead time and lag."""
    electric_brake: ElectricBrake | None = None
    """The motors take what they can, and friction is asked for the rest. Friction answers late, so
    the force dips as the motors fade. An emergency uses friction alone."""
    adhesion: Adhesion | None = None
    """Wheels can slip if this table is given, or if the scenario has a rail condition or a slippery
    stretch."""
    couplers: Couplers = Couplers()
    """A coupler is a spring with friction in proportion to its travel, and no slack or end stop."""
    vehicles: tuple[Vehicle, ...] = Field(default=(), max_length=200)
    """The vehicles, from the front. Their masses and lengths must add up to the train's, within
    0.5%. Rotating mass and resistance are shared by weight. With none, the train is one body, with
    discs and two thirds of its weight on driven axles."""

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
        if train.engine and (dynamic := self.electric_brake):
            # A diesel has only its resistors.
            added["electric_brake"] = dynamic.model_copy(update={"receptivity_percent": 0.0})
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
