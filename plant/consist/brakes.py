"""The brakes: a cylinder that follows the demand, the friction it makes, and the motors' part."""

import math
from typing import Protocol

from ato.train import Brake
from ato.units import KMH, KN, KW, G
from plant.consist.response import Delay, Lag, towards
from plant.equipment import AirBrake, ElectricBrake, Vehicle
from plant.stray import Fade, Stray

_RELEASED_BAR, _FULL_DROP_BAR, _INSENSITIVE_BAR = 5.0, 1.5, 4.8
_RETURN_SPRING_BAR = 0.4
_CHANGEOVER_TIME = 1.3
_MAGNETS_LIFT = 50 * KMH


class Cylinder(Protocol):
    def fill(self, demand: float) -> float:
        """Take one step. The demand and the working pressure are shares of a full application."""


class DirectCylinder:
    """An electro-pneumatic brake, with the data sheet's dead time and lag."""

    def __init__(self, sheet: Brake, stray: Stray, step: float, start: float) -> None:
        lag = sheet.lag * stray.brake_lag
        self._delay = Delay(sheet.dead_time * stray.brake_dead_time, step, start)
        release = stray.brake_release * max(sheet.release_lag / (sheet.lag or 1.0), 1.0)
        self._valve = Lag(lag * (1 - stray.lag_split), step, start, release)
        self._cylinder = Lag(lag * stray.lag_split, step, start, release)

    def fill(self, demand: float) -> float:
        return self._cylinder.follow(self._valve.follow(self._delay.follow(demand)))


class RampCylinder:
    """A brake that fills and empties at a steady rate, all along the train at once."""

    def __init__(self, sheet: Brake, stray: Stray, step: float, start: float) -> None:
        self._delay = Delay(sheet.dead_time * stray.brake_dead_time, step, start)
        self._rise = step / (2 * sheet.lag * stray.brake_lag)
        self._fall = (
            self._rise * sheet.lag / max(sheet.release_lag, sheet.lag) / stray.brake_release
        )
        self._pressure = start

    def fill(self, demand: float) -> float:
        self._pressure = towards(self._pressure, self._delay.follow(demand), self._rise, self._fall)
        return self._pressure


class PipeCylinder:
    """An automatic air brake, `behind` metres down the brake pipe."""

    def __init__(
        self, air: AirBrake, car: Vehicle, behind: float, stray: Stray, step: float, start: float
    ) -> None:
        self._pipe = Delay(behind / air.propagation_m_per_s * stray.brake_dead_time, step, start)
        self._rise = step / (car.fill_s * stray.brake_lag)
        self._fall = step / (air.release_s * stray.brake_lag * stray.brake_release)
        self._spring = _RETURN_SPRING_BAR / car.cylinder_bar
        self._pressure = start

    def fill(self, demand: float) -> float:
        drop = self._pipe.follow(demand)
        pipe = _RELEASED_BAR - _FULL_DROP_BAR * drop
        target = 0.0 if pipe > _INSENSITIVE_BAR else drop if drop < 1.0 else 1.0
        mean = self._pressure
        if target != mean:
            self._pressure = towards(mean, target, self._rise, self._fall)
            mean = (mean + self._pressure) / 2
        return mean if mean >= self._spring else 0.0


def cast_iron(kmh: float, block_kn: float) -> float:
    tonnes = block_kn / G
    return 0.6 * (kmh + 100) / (5 * kmh + 100) * (16 * tonnes + 100) / (80 * tonnes + 100)


def cast_iron_uic(kmh: float, n_per_mm2: float) -> float:
    speed, load = kmh * KMH, n_per_mm2 / G
    return 0.49 * (10 * speed + 100) / (35 * speed + 100) * (875 * load + 100) / (2860 * load + 100)


class FrictionBrake:
    """One vehicle's discs or blocks. `full` is the discs' force if the vehicle gives none."""

    def __init__(
        self, car: Vehicle, cylinder: Cylinder, full: float, step: float, speed: float
    ) -> None:
        self._car, self._cylinder = car, cylinder
        self._full = full if car.brake_force_kn is None else car.brake_force_kn * KN
        self._changeover = (car.changeover_kmh or 0.0) * KMH
        self._low = car.low_stage_bar / car.cylinder_bar
        self._shift = (1 - self._low) * step / _CHANGEOVER_TIME
        self._stage = self._low if speed < self._changeover else 1.0

    def force(self, demand: float, speed: float, rated: float = 1.0) -> float:
        """`rated` is the data sheet's factor at this speed. A vehicle's own brake needs none."""
        car, pressure = self._car, self._cylinder.fill(demand)
        if self._changeover:
            stage = self._low if speed < self._changeover else 1.0
            self._stage = towards(self._stage, stage, self._shift, self._shift)
            pressure *= self._stage
        if not (car.blocks and car.block_force_kn):
            return self._full * pressure * (rated if car.brake_force_kn is None else 1.0)
        block = car.block_force_kn * pressure
        if car.brake == "cast-iron":
            friction = cast_iron(speed / KMH, block)
        else:
            friction = cast_iron_uic(speed / KMH, block * KN / (car.block_area_cm2 * 100))
        return car.blocks * block * KN * friction


class TrackBrake:
    """Magnets that act on the rail itself, in an emergency only and not at low speed."""

    def __init__(self, sheet: Brake, stray: Stray, step: float) -> None:
        self._delay = Delay(sheet.dead_time * stray.brake_dead_time, step)

    def applied_share(self, emergency: bool, speed: float) -> float:
        """Take one step, and give the share of their force."""
        return self._delay.follow(float(emergency)) * (speed >= _MAGNETS_LIFT)


def low_speed_gain(stray: Stray, speed: float) -> float:
    """The envelope's own change of friction with speed, on top of the material's."""
    ratio = speed / stray.fade_speed
    left = 1 - ratio
    if stray.fade is Fade.EXPONENTIAL:
        left = math.exp(-3 * ratio)
    elif left <= 0:
        return 1.0
    elif stray.fade is Fade.SMOOTH:
        left = left * left * (3 - 2 * left)
    return 1 + stray.low_speed_friction * left


class Blender:
    """The motors brake as far as they can, and leave the rest to friction."""

    def __init__(self, motors: ElectricBrake, sheet: Brake, stray: Stray, step: float) -> None:
        self._motors = motors
        self._delay = Delay(sheet.dead_time * stray.brake_dead_time, step)
        self._lag = Lag(motors.lag_s * stray.brake_lag, step)
        self.returned = motors.efficiency * motors.receptivity_percent / 100
        """The share of the motors' braking work that reaches the line."""

    def available(self, speed: float) -> float:
        m = self._motors
        fade = (speed / KMH - m.gone_below_kmh) / (m.full_above_kmh - m.gone_below_kmh)
        if fade <= 0:
            return 0.0
        return min(m.max_force_kn * KN, m.max_power_kw * KW / speed) * min(1.0, fade)

    def blend(self, demand: float, speed: float, adhesion_limit: float) -> tuple[float, float]:
        """Take one step, and give the electric force and the force asked of friction."""
        if not demand:
            dying = self._lag.follow(self._delay.follow(0.0))
            return dying and min(dying, self.available(speed), adhesion_limit), 0.0
        most = min(self.available(speed), adhesion_limit)
        share = min(demand, most)
        return min(self._lag.follow(self._delay.follow(share)), most), demand - share
