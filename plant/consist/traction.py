"""The drives: from a notch's share and the wheel's speed to a force at the rim."""

import math
from typing import NamedTuple, Protocol

from ato.train import Traction
from ato.units import KMH, KN
from plant.consist.response import Lag, towards
from plant.equipment import DcMotor, Equipment, ForceCurve, InductionMotor

_MILLI = 1e-3


class Drive(Protocol):
    def pull(self, share: float, speed: float, effort: float = math.inf) -> tuple[float, float]:
        """Take one step, and give the force at the rim and the power drawn from the line.

        `effort` is what the data sheet's table allows at this speed.
        """


def make_drive(equipment: Equipment, sheet: Traction, step: float) -> Drive:
    if equipment.dc_motor:
        return DcDrive(equipment.dc_motor, sheet, step)
    if equipment.induction_motor:
        return InductionDrive(equipment.induction_motor, sheet, step)
    return CurveDrive(equipment.force_curve or ForceCurve(), sheet, step)


def _rated_force(sheet: Traction, speed: float) -> float:
    base = sheet.max_power / sheet.max_force
    return sheet.max_power / (speed if speed > base else base)


class CurveDrive:
    """Constant force, then constant power, then a weakened field."""

    def __init__(self, curve: ForceCurve, sheet: Traction, step: float) -> None:
        self._sheet = sheet
        self._weakening = (curve.weakening_kmh or math.inf) * KMH
        self._slew = (curve.slew_kn_per_s or math.inf) * KN * step
        self._lag = Lag(0.0 if sheet.ramps else sheet.lag, step)
        if sheet.ramps:
            self._slew = min(self._slew, sheet.max_force * step / (2 * sheet.lag))
        self._force = 0.0

    def pull(self, share: float, speed: float, effort: float = math.inf) -> tuple[float, float]:
        most = min(_rated_force(self._sheet, speed), effort)
        if speed > self._weakening:
            most = min(most, self._sheet.max_power * self._weakening / speed**2)
        self._force = towards(self._force, self._lag.follow(share) * most, self._slew, self._slew)
        return self._force, self._force * speed / self._sheet.efficiency


class DcDrive:
    """A series motor: U = k·I·v + R·I + L·dI/dt, and F = k·I². A notch is a share of U."""

    def __init__(self, motor: DcMotor, sheet: Traction, step: float) -> None:
        self._motor = motor
        self._k = motor.rated_force_kn * KN / motor.rated_current_a**2
        self._limit = motor.current_limit_factor * motor.rated_current_a
        self._per_ohm = step / (motor.inductance_mh * _MILLI)
        self._tap = Lag(sheet.lag, step)
        self._current = 0.0

    def pull(self, share: float, speed: float, effort: float = math.inf) -> tuple[float, float]:
        volts = self._tap.follow(share) * self._motor.voltage_v
        ohms = self._motor.resistance_ohm + self._k * speed
        # The starting resistors add whatever keeps the current to its limit.
        ohms = max(ohms, volts / self._limit)
        settled = volts / ohms
        self._current = settled + (self._current - settled) * math.exp(-ohms * self._per_ohm)
        return self._k * self._current**2, volts * self._current


class WorkingPoint(NamedTuple):
    torque: float
    current: float
    shaft_power: float
    input_power: float


def working_point(motor: InductionMotor, hertz: float, slip: float | None = None) -> WorkingPoint:
    """The equivalent circuit at full voltage. With no slip given, at the breakdown torque."""
    omega = math.tau * hertz
    stator = complex(motor.stator_ohm, omega * motor.stator_mh * _MILLI)
    mutual = 1j * omega * motor.mutual_mh * _MILLI
    leakage = 1j * omega * motor.rotor_mh * _MILLI
    if slip is None:
        slip = motor.rotor_ohm / abs(stator * mutual / (stator + mutual) + leakage)
    rotor = motor.rotor_ohm / slip + leakage
    current = abs(motor.voltage_v / math.sqrt(3) / (stator + rotor * mutual / (rotor + mutual)))
    gap = 3 * (current * abs(mutual / (rotor + mutual))) ** 2 * motor.rotor_ohm / slip
    heat = 3 * current**2 * motor.stator_ohm
    return WorkingPoint(gap * motor.pole_pairs / omega, current, (1 - slip) * gap, gap + heat)


class InductionDrive:
    """An inverter gives the notch's force once the flux is up, short of the breakdown torque."""

    def __init__(self, motor: InductionMotor, sheet: Traction, step: float) -> None:
        self._motor, self._sheet, self._step = motor, sheet, step
        gearing = motor.gear_ratio / (motor.wheel_diameter_m / 2)
        self._force_per_torque = motor.motors * gearing * motor.gear_efficiency
        self._hertz_per_speed = gearing * motor.pole_pairs / math.tau
        self._slew = motor.slew_kn_per_s * KN * step
        self._lag = Lag(motor.torque_lag_s, step)
        self._excited = self._asked = 0.0
        self._rated_breakdown = working_point(motor, motor.frequency_hz).torque

    def pull(self, share: float, speed: float, effort: float = math.inf) -> tuple[float, float]:
        motor, target = self._motor, 0.0
        self._excited = self._excited + self._step if share or self._asked else 0.0
        if share and self._excited > motor.flux_time_s + 1e-9:
            # Below the rated frequency the flux is held, and so is the breakdown torque.
            hertz, breakdown = speed * self._hertz_per_speed, self._rated_breakdown
            if hertz > motor.frequency_hz:
                breakdown = working_point(motor, hertz).torque
            rated = min(_rated_force(self._sheet, speed), effort)
            target = min(share * rated, breakdown * self._force_per_torque)
        self._asked = towards(self._asked, target, self._slew, self._slew)
        force = self._lag.follow(self._asked)
        return force, force * speed / self._sheet.efficiency
