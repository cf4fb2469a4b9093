"""Puts a drive, brakes and vehicles together, and steps them."""

import math
from collections import deque
from itertools import accumulate
from typing import Any

import numpy as np

from ato.route import Route
from ato.train import Train
from ato.units import KN, G
from plant import physics
from plant.by_speed import speed_table
from plant.consist import motion
from plant.consist.brakes import (
    Blender,
    DirectCylinder,
    FrictionBrake,
    PipeCylinder,
    RampCylinder,
    TrackBrake,
    low_speed_gain,
)
from plant.consist.response import Delay
from plant.consist.traction import make_drive
from plant.engine import load_step
from plant.equipment import Adhesion, Equipment, Vehicle
from plant.stray import Stray, rail_factor
from plant.track import Array, mean_track
from plant.truth import Coupler

_LONGEST_MOTION_STEP = 0.001
_KN_PER_MM = KN * 1000
_PEAKS = slice(motion.PEAK_TENSION, motion.PEAK_COMPRESSION + 1)


class Consist:
    """It starts at the first stop at `speed`, with `held` of a full brake application."""

    def __init__(
        self, train: Train, route: Route, stray: Stray, step: float, held: float, speed: float = 0.0
    ) -> None:
        fitted = (stray.equipment or Equipment()).completed(train)
        vehicles = fitted.formation(train)
        behind = [0.0, *accumulate(vehicle.length_m for vehicle in vehicles[:-1])]
        self._train, self._stray, self._step = train, stray, step
        self._parameters = _parameters(train, stray, fitted, vehicles, step)

        cars = self._cars = np.zeros((len(vehicles), motion.VEHICLE_COLUMNS))
        shares = np.array([vehicle.mass_t for vehicle in vehicles])
        shares /= shares.sum()
        cars[:, motion.MASS] = shares * train.mass * stray.mass
        cars[:, motion.ROTATING] = shares * train.rotating_mass
        cars[:, motion.DRIVEN] = [vehicle.driven_percent / 100 for vehicle in vehicles]
        driven = shares * cars[:, motion.DRIVEN]
        cars[:, motion.MOTOR_SHARE] = driven / driven.sum()
        cars[:, motion.POSITION] = route.stops[0].position
        cars[:, motion.SPEED] = speed
        # One number comes out of a memory view several times faster than out of an array.
        self._speeds: Any = cars[:, motion.SPEED].data
        self._frictions: Any = cars[:, motion.FRICTION].data
        self._wheels = np.zeros((len(vehicles), 2, motion.WHEEL_COLUMNS))
        self._wheels[:, :, motion.EFFORT_SHARE] = 1.0
        self._summary = np.zeros(motion.SUMMARIES)
        self._summary[[motion.MEAN_SPEED, motion.RIM_SPEED]] = speed
        self._summary[motion.TEETH] = stray.pulse_phase

        tracks = [
            mean_track(route, vehicle.length_m) + np.array([offset, 0, 0])
            for vehicle, offset in zip(vehicles, behind, strict=True)
        ]
        self._track = np.vstack(tracks)
        cars[:, motion.TRACK_ROW] = [0, *accumulate(len(track) for track in tracks[:-1])]
        self._slippery = np.array(
            [
                [(a + at, b + at, rail_factor(rail)) for a, b, rail in stray.slippery]
                for at in behind
            ]
        ).reshape(len(vehicles), len(stray.slippery), 3)

        self._by_speed = speed_table(train)
        self._power_delay = Delay(train.traction.dead_time, step)
        self._load, self._load_step = 0.0, load_step(train, step)
        self._drive = make_drive(fitted, train.traction, step)
        electric = fitted.electric_brake
        self.blender = Blender(electric, train.brake, stray, step) if electric else None
        self._full = train.brake.emergency_rate * train.inertia
        direct = RampCylinder if train.brake.ramps else DirectCylinder
        self._brakes = [
            FrictionBrake(
                vehicle,
                PipeCylinder(fitted.air_brake, vehicle, offset, stray, step, held)
                if fitted.air_brake
                else direct(train.brake, stray, step, held),
                self._full * share,
                step,
                speed,
            )
            for vehicle, offset, share in zip(vehicles, behind, shares.tolist(), strict=True)
        ]
        self._magnets = np.array([vehicle.track_brake_kn * KN for vehicle in vehicles])
        self._track_brake = TrackBrake(train.brake, stray, step) if self._magnets.any() else None
        # Load weighing keeps a notch's deceleration whatever the load.
        loaded = train.mass * stray.mass + train.rotating_mass
        self._strength = stray.brake_force * loaded / train.inertia

        self._slips = bool(self._parameters[motion.RAIL])
        self._count = 0
        self._peaks = cars[:-1, _PEAKS]
        self._earlier_peaks = self._peaks.copy()
        self._window = round(1 / step)
        self._accelerations: deque[float] = deque(maxlen=self._window + 1)
        self.brake_left = self.traction_left = 1.0
        self.slope_held = 0.0
        """See `HillHold`."""
        self.supplied = True
        """Without the line's supply, the motors cannot brake, and nothing is returned."""

    def shift(self, metres: float) -> None:
        """Positions jump by this much. The vehicles keep their order."""
        self._cars[:, motion.POSITION] += metres
        self._summary[motion.FRONT] += metres

    @property
    def couplers(self) -> tuple[Coupler, ...]:
        forces = self._cars[:-1, motion.COUPLER].tolist()
        peaks = np.maximum(self._peaks, self._earlier_peaks).tolist()
        return tuple(Coupler(force, *pair) for force, pair in zip(forces, peaks, strict=True))

    @property
    def peaks(self) -> tuple[float, int, float, int] | tuple[()]:
        """The last fields of `Truth`. Being kept until the next start, no reader can miss one."""
        if len(self._cars) == 1:
            return ()
        pulls, pushes = self._peaks.T.tolist()
        pull, push = max(pulls), max(pushes)
        return pull, pulls.index(pull) + 1, push, pushes.index(push) + 1

    @property
    def speeds(self) -> list[float]:
        speeds: list[float] = self._cars[:, motion.SPEED].tolist()
        return speeds

    def advance(
        self,
        s: physics.PlantState,
        markers: Array,
        power: float,
        brake: float,
        emergency: bool,
        steps: int,
    ) -> None:
        """Advance `s`. The demands are shares of the full force."""
        step, cars, summary = self._step, self._cars, self._summary
        front, speed, rim, adhesion_limit, effort_share, _, _ = summary.tolist()
        jerk = energy = acceleration = 0.0
        summary[motion.HALTED] = 0.0
        tabled, demand = self._by_speed.size > 0, brake
        effort, rated = math.inf, 1.0
        for _ in range(steps):
            if rim < 0.0:
                rim = 0.0
            if tabled:
                # A full cylinder gives the emergency rate at any speed.
                effort, service, rated = physics.rated_at(self._by_speed, rim)
                demand = brake if emergency else brake * service / rated
            self._load = min(self._power_delay.follow(power), self._load + self._load_step)
            pull, drawn = self._drive.pull(self._load, rim, effort)
            electric, returned = self._apply_brakes(
                demand, rated, emergency, speed, rim, adhesion_limit
            )
            if self.slope_held:
                hill = cars[:, motion.MASS] * G * self.slope_held
                if pull * self.traction_left < hill.sum():
                    cars[:, motion.FRICTION] += hill
            motion.roll(
                cars,
                self._wheels,
                self._parameters,
                self._track,
                self._slippery,
                markers,
                s,
                summary,
                pull * self.traction_left,
                electric,
                self._count * step,
            )
            self._count += 1
            before = speed
            front, speed, rim, adhesion_limit, effort_share, _, _ = summary.tolist()
            energy += (drawn * self.traction_left - returned) * effort_share * step

            acceleration = (speed - before) / step if speed else 0.0
            if speed and before:
                self._accelerations.append(acceleration)
                if len(self._accelerations) > self._window:
                    change = abs(acceleration - self._accelerations[0])
                    jerk = change if change > jerk else jerk
            else:
                self._accelerations.clear()
                if speed:
                    np.maximum(self._earlier_peaks, self._peaks, out=self._earlier_peaks)
                    self._peaks.fill(0.0)
        if steps:
            s.time, s.position = self._count * step, front
            s.speed, s.acceleration = speed, acceleration
        s.jerk = jerk
        s.energy += energy

    def _apply_brakes(
        self,
        demand: float,
        rated: float,
        emergency: bool,
        speed: float,
        rim: float,
        adhesion_limit: float,
    ) -> tuple[float, float]:
        """Set each vehicle's friction. Gives the electric force, and the power it returns."""
        electric = 0.0
        if self._track_brake:
            share = self._track_brake.applied_share(emergency, speed) * self.brake_left
            self._cars[:, motion.MAGNETS] = share * self._magnets
        if self.blender:
            full = self._full * self._strength * rated
            limit = adhesion_limit if self._slips else math.inf
            limit = 0.0 if emergency or not self.supplied else limit
            electric, rest = self.blender.blend(demand * full, rim, limit)
            electric *= self.brake_left
            demand = rest / full
        speeds, frictions = self._speeds, self._frictions
        gain = friction = 0.0
        for j, brake in enumerate(self._brakes):
            if force := brake.force(demand, abs(speeds[j]), rated):
                gain = gain or (
                    self._strength * self.brake_left * low_speed_gain(self._stray, abs(speed))
                )
                force *= gain
                friction += force
            frictions[j] = force
        if self.blender:
            return electric, electric * rim * self.blender.returned
        if not (friction and self.supplied):
            return 0.0, 0.0
        sheet = self._train.brake
        regenerated = min(min(friction, sheet.regen_force) * rim, sheet.regen_power)
        return 0.0, regenerated * sheet.regen_efficiency


def _parameters(
    train: Train, stray: Stray, fitted: Equipment, vehicles: list[Vehicle], step: float
) -> Array:
    wheels, gear = fitted.adhesion or Adhesion(), fitted.couplers
    rail = stray.rail or ("dry" if fitted.adhesion or stray.slippery else None)
    # The tachometer is on the first axle of its kind, or failing that of the other kind.
    axles = [
        (j, axle)
        for axle in ((0, 1) if wheels.tachometer_axle == "driven" else (1, 0))
        for j, vehicle in enumerate(vehicles)
        if vehicle.driven_percent != (0, 100)[axle]
    ]
    dies = stray.tachometer_dies_at

    p = np.zeros(motion.PARAMETERS)
    p[motion.STEPS] = max(1, math.ceil(step / _LONGEST_MOTION_STEP - 1e-9))
    p[motion.STEP] = step / p[motion.STEPS]
    p[[motion.DRAG_0, motion.DRAG_1, motion.DRAG_2]] = (
        np.array(train.resistance) * stray.resistance / train.mass
    )
    p[motion.CURVE_DRAG] = G * train.curve_resistance
    p[motion.BUFFER] = gear.buffer_kn_per_mm * _KN_PER_MM
    p[motion.BUFFER_FRICTION] = gear.buffer_friction_kn_per_mm * _KN_PER_MM
    p[motion.DRAW] = gear.draw_kn_per_mm * _KN_PER_MM
    p[motion.DRAW_FRICTION] = gear.draw_friction_kn_per_mm * _KN_PER_MM
    p[motion.RAIL] = rail_factor(rail) if rail else 0.0
    p[motion.ADHESION] = wheels.coefficient
    p[motion.RENFE] = wheels.traction_law == "renfe"
    p[motion.PROTECTED] = wheels.slide_protection
    p[[motion.TACHOMETER_CAR, motion.TACHOMETER_AXLE]] = axles[0]
    p[motion.PULSE_LENGTH] = train.metres_per_pulse * stray.wheel
    p[motion.TACHOMETER_DIES] = math.inf if dies is None else dies
    return p
