"""The tables of a train file for a diesel engine and for the inverter's power modules."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from ato.files.checks import MAX_NOTCHES
from ato.files.toml import Strict
from ato.train import TYPICAL_INVERTER, Engine, Inverter, Traction
from ato.units import CELSIUS_ZERO, HOUR, KW, KWH

FuelRate = Annotated[float, Field(ge=0, le=20_000)]
_PER_STAGE = Field(min_length=1, max_length=12)
# In l/kWh. Diesel holds about 10 kWh a litre, so no engine burns less than the first.
_LEAST_FUEL, _MOST_FUEL = 0.1, 2.0


class EngineTable(Strict):
    load_time_s: float = Field(default=10, ge=0, le=60)
    """From idle to full power, at a steady rate. Power is shed with traction's own lag. The default
    is typical."""
    hill_hold: bool = True
    """At a start uphill, a brake holds the train until the motors can, for no longer than the
    engine takes to load. It stands for a holding brake, or a locomotive's direct brake."""
    idle_l_per_h: FuelRate
    """The fuel when coasting, braking or standing, for all the train's engines."""
    notch_l_per_h: Annotated[tuple[FuelRate, ...], Field(max_length=MAX_NOTCHES)] | None = None
    """The fuel in each power notch, from P1, at that notch's full power. These rates and the idle
    rate include the auxiliaries."""
    l_per_kwh: float | None = Field(default=None, ge=_LEAST_FUEL, le=_MOST_FUEL)
    """In place of `notch_l_per_h`: on top of idling, for each kWh that traction and the auxiliaries
    draw. 0.25 is typical, and 210 g/kWh is 0.25 l/kWh."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if (self.notch_l_per_h is None) == (self.l_per_kwh is None):
            both = ", not both" if self.l_per_kwh else ""
            raise ValueError(f"give either notch_l_per_h or l_per_kwh{both}")
        rates = (self.idle_l_per_h, *(self.notch_l_per_h or ()))
        for notch, (lower, higher) in enumerate(pairwise(rates), 1):
            if higher <= lower:
                before = "the notch before" if notch > 1 else "idle_l_per_h"
                hint = ". Leave idling out of the list" if notch == 1 else ""
                raise ValueError(
                    f"notch_l_per_h: P{notch} ({higher:g}) must be above {before} ({lower:g}){hint}"
                )
        return self

    def check_against(self, notches: int, power: float) -> None:
        """`power` is what the top notch draws."""
        if (rates := self.notch_l_per_h) is None:
            return
        if len(rates) != notches:
            raise ValueError(
                f"engine.notch_l_per_h lists {len(rates)}, but the train has {notches} power "
                "notches. Begin with P1: idling has its own key"
            )
        if not _LEAST_FUEL <= (specific := rates[-1] / (power / KW)) <= _MOST_FUEL:
            raise ValueError(
                f"engine.notch_l_per_h gives {specific:.2g} l/kWh in the top notch, and about 0.25 "
                "is usual. Check that it is in litres an hour, for all the engines together"
            )

    def in_si(self, traction: Traction, auxiliary_power: float) -> Engine:
        full, idle = traction.max_power / traction.efficiency, self.idle_l_per_h / HOUR
        powers = [share * full for share in (0.0, *traction.shares)]
        if self.notch_l_per_h:
            rates = [idle, *(rate / HOUR for rate in self.notch_l_per_h)]
        else:
            per_joule = (self.l_per_kwh or 0.0) / KWH
            rates = [idle + per_joule * (power + auxiliary_power) for power in powers]
        fuel = tuple(zip(powers, rates, strict=True))
        return Engine(load_time=self.load_time_s, fuel=fuel, hill_hold=self.hill_hold)


class InverterTable(Strict):
    full_loss_kw: float = Field(default=TYPICAL_INVERTER.full_loss / KW, ge=0.001, le=100)
    """One module's loss at the top notch's current."""
    resistances_k_per_kw: Annotated[
        tuple[Annotated[float, Field(gt=0, le=10_000)], ...], _PER_STAGE
    ] = tuple(round(r * KW, 9) for r in TYPICAL_INVERTER.resistances)
    """Its Foster network, from the junction to the coolant."""
    time_constants_s: Annotated[
        tuple[Annotated[float, Field(ge=1e-6, le=10_000)], ...], _PER_STAGE
    ] = TYPICAL_INVERTER.time_constants
    """One for each resistance: its product with its thermal capacity."""
    coolant_c: float = Field(default=40, ge=-50, le=120)
    """The temperature of the cooling air or water."""
    alpha: float = Field(default=TYPICAL_INVERTER.exponent, ge=1, le=12)
    """A module lasts N = λ · ΔT^−α · exp(E / kT) cycles of ΔT kelvin about a mean of T."""
    activation_energy_ev: float | None = Field(default=None, ge=0, le=2)
    """E. Without it, a cycle's mean temperature does not count."""
    lambda_cycles: float | None = Field(default=None, ge=1e-30, le=1e40)
    """λ, which needs E. Without it, wear is only relative."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        stages, given = len(self.resistances_k_per_kw), len(self.time_constants_s)
        if stages != given:
            raise ValueError(
                f"resistances_k_per_kw has {stages} stages, but time_constants_s has {given}"
            )
        if self.lambda_cycles and self.activation_energy_ev is None:
            raise ValueError("lambda_cycles needs activation_energy_ev")
        if not 1 <= (rise := self.full_loss_kw * sum(self.resistances_k_per_kw)) <= 300:
            raise ValueError(
                f"at full_loss_kw the junction would settle {rise:.3g} K above the coolant. Check "
                "that the loss is in kW and the resistances in K/kW: 0.01 K/W is 10 K/kW"
            )
        return self

    def in_si(self) -> Inverter:
        return Inverter(
            full_loss=self.full_loss_kw * KW,
            resistances=tuple(r / KW for r in self.resistances_k_per_kw),
            time_constants=self.time_constants_s,
            coolant=self.coolant_c + CELSIUS_ZERO,
            exponent=self.alpha,
            activation_energy=self.activation_energy_ev or 0.0,
            life_factor=self.lambda_cycles,
        )
