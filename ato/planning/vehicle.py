"""A train as the planner sees it: force limits against speed, with no lags."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ato.model.forces import motor_limit, series_pull
from ato.planning.plan import Plan
from ato.record import Array
from ato.train import BySpeed, Engine, SeriesMotor, Train
from ato.units import G


@dataclass(frozen=True, slots=True, kw_only=True)
class Vehicle:
    name: str
    mass: float
    inertia: float
    max_speed: float
    resistance: tuple[float, float, float]
    max_force: float = inf
    max_power: float = inf
    tractive_effort: BySpeed = ()
    """Rows of (speed, force) that bound traction too, interpolated linearly."""
    series: SeriesMotor | None = None
    """Its curve takes the place of `max_power`."""
    series_voltage: float = 1.0
    """The top notch's share of the series motor's voltage."""
    efficiency: float = 1.0
    regen_force: float = 0.0
    regen_power: float = 0.0
    regen_efficiency: float = 0.0
    air_brake_force: float = inf
    """On top of what regeneration gives. It recovers nothing."""
    max_brake_force: float = inf
    """A bound on both brakes together."""
    brake_by_speed: BySpeed = ()
    """A factor on that bound."""
    auxiliary_power: float = 0.0
    engine: Engine | None = None
    """With one, plans are for the least fuel."""
    max_acceleration: float = 10.0
    max_deceleration: float = 10.0
    """Both bound the net acceleration, whatever the gradient."""
    length: float = 0.0
    """A limit holds until the rear has cleared it."""
    mass_length: float = 0.0
    """Gradients and curves act as their mean over this length; 0 puts the mass at the front."""
    curve_resistance: float | None = None
    """As in `Train`; None takes Röckl's formula."""
    gravity: float = G
    power_shares: tuple[float, ...] = ()
    brake_shares: tuple[float, ...] = ()
    """Each notch's share of the full effort, rising to 1; empty if effort is continuous."""

    def traction(self, speeds: Array) -> Array:
        """The top notch's force at each speed."""
        if motor := self.series:
            curve = self.max_force, motor.base_speed, motor.stall_share
            most = np.array([series_pull(self.series_voltage, v, *curve) for v in speeds.tolist()])
        else:
            most = motor_limit(speeds, self.max_force, self.max_power)
        if self.tractive_effort:
            most = np.minimum(most, np.interp(speeds, *np.array(self.tractive_effort).T))
        return most

    def braking(self, speeds: Array) -> Array:
        """The force of both brakes together at each speed."""
        both = motor_limit(speeds, self.regen_force, self.regen_power) + self.air_brake_force
        factor = np.interp(speeds, *np.array(self.brake_by_speed).T) if self.brake_by_speed else 1.0
        return np.minimum(both, self.max_brake_force * factor)

    def fuel(self, plan: Plan, standing: float = 0.0) -> float | None:
        """The litres of a plan, and of idling for so many seconds more. None with no engine."""
        if not (engine := self.engine):
            return None
        steps = zip(np.diff(plan.energies).tolist(), np.diff(plan.times).tolist(), strict=True)
        moving = (engine.fuel_rate(e / t - self.auxiliary_power) * t for e, t in steps if t > 0)
        return float(sum(moving)) + engine.idle_rate * standing

    def cost(self, plan: Plan) -> float:
        """What plans have the least of: fuel, or else energy."""
        return self.fuel(plan) or plan.energy

    def with_traction(self, strength: float) -> "Vehicle":
        """This vehicle, pulling that many times as hard at every speed."""
        engine = self.engine
        if engine:
            engine = replace(engine, fuel=tuple((p * strength, rate) for p, rate in engine.fuel))
        return replace(
            self,
            engine=engine,
            max_force=self.max_force * strength,
            max_power=self.max_power * strength,
            tractive_effort=tuple((v, force * strength) for v, force in self.tractive_effort),
        )


def vehicle_of(train: Train, brake_notch: int | None = None) -> Vehicle:
    """The train, braking no harder than that notch: by default the normal brake."""
    rates = train.brake.rates[: brake_notch or train.normal_brake]
    traction, top = train.traction, train.traction.shares[-1]
    return Vehicle(
        name=train.name,
        mass=train.mass,
        inertia=train.inertia,
        max_speed=train.max_speed,
        resistance=train.resistance,
        max_force=traction.max_force * (1.0 if traction.series else top),
        max_power=traction.max_power * top,
        tractive_effort=tuple((speed, force * top) for speed, force in traction.by_speed),
        series=traction.series,
        series_voltage=top,
        efficiency=traction.efficiency,
        regen_force=train.brake.regen_force,
        regen_power=train.brake.regen_power,
        regen_efficiency=train.brake.regen_efficiency,
        max_brake_force=rates[-1] * train.inertia,
        brake_by_speed=train.brake.by_speed,
        auxiliary_power=train.auxiliary_power,
        engine=train.engine,
        length=train.length,
        mass_length=train.length,
        curve_resistance=train.curve_resistance,
        power_shares=tuple(share / top for share in traction.shares),
        brake_shares=tuple(rate / rates[-1] for rate in rates),
    )
