"""Tracks and trains of the TTOBench library, as it publishes them."""

from dataclasses import replace
from math import inf
from pathlib import Path

from ato.errors import InputError
from ato.files.checks import (
    DEAD_TIME,
    FORCE,
    LENGTH,
    MASS,
    POWER,
    RATE,
    SPEED,
    Range,
    check_train,
    tidy_name,
)
from ato.files.formats import train_parts as parts
from ato.files.formats.route_parts import assemble_route, curve_from_radii
from ato.files.parsing.json_fields import Fields
from ato.planning.vehicle import Vehicle
from ato.route import Gradient, Limit, Route, Stop
from ato.train import DEFAULT_TOLERANCES, Brake, Tolerances, Traction, Train, value_at
from ato.units import KMH, KN, KW, PERMIL, TONNE

_Rows = list[tuple[float, float]]

_LENGTHS = {"m": 1.0, "km": 1e3}
_SPEEDS = {"km/h": KMH, "m/s": 1.0}
_SLOPES = {"permil": PERMIL, "%": 0.01}
_MASSES = {"kg": 1.0, "t": TONNE}
_FORCES = {"kN": KN, "N": 1.0}
_POWERS = {"kW": KW, "W": 1.0, "MW": 1e6}
_TIMES = {"s": 1.0}
_RATES = {"m/s^2": 1.0}
_SHARES = {"%": 0.01, "-": 1.0}
_PER_SPEED = {"kN/(km/h)": KN / KMH, "N/(m/s)": 1.0}
_PER_SPEED_SQUARED = {"kN/(km/h)^2": KN / (KMH * KMH), "N/(m/s)^2": 1.0}

_TRACK_KEYS = (
    *("metadata", "altitude", "stops", "speed limits", "gradients", "curvatures"),
    *("tunnels", "ETCS braking data"),
)
_TRAIN_KEYS = (
    *("metadata", "num seats", "num coaches", "length", "mass", "rho", "max speed"),
    *("max traction power", "max traction force", "max acceleration", "max deceleration"),
    *("max reg braking power", "max reg braking force", "max pn braking force"),
    *("rolling resistance r0", "rolling resistance r1", "rolling resistance r2"),
    *("efficiency traction", "efficiency reg brake", "tunnel resistance", "ETCS braking data"),
)
_ETCS_KEYS = (
    *("A_brake_emergency", "A_brake_service", "K_dry_rst", "K_wet_rst"),
    *("T_traction", "T_be", "T_bs", "v_uncertainty"),
)

_CUT_OFF, _BUILD_UP = Range(0, 15, "s"), Range(0, 60, "s")
_NO_RATE_LIMIT = 10.0
_FRICTION = Range(0, 500_000, "kN", KN)
_RATE_LIMIT = RATE._replace(high=100)  # a huge limit is a way to set none
# A length guessed long is the safe side: a limit holds until the rear has cleared it.
_COACH_LENGTH = 27.0
_MASS_PER_METRE = 1.5 * TONNE


def parse_route(text: str, path: Path) -> Route:
    fields = Fields(text, path, _TRACK_KEYS)
    if "stops" not in fields:
        raise InputError(f"{path}: this is not a TTOBench track: it has no 'stops'.")
    stops = fields.values("stops", _LENGTHS)
    limits = fields.rows("speed limits", {"position": _LENGTHS, "velocity": _SPEEDS})
    gradients, curves = [], []
    if "gradients" in fields:
        gradients = fields.rows("gradients", {"position": _LENGTHS, "slope": _SLOPES})
    if "curvatures" in fields:
        columns = dict.fromkeys(("position", "radius at start", "radius at end"), _LENGTHS)
        curves = fields.rows("curvatures", columns)
    keys = {"limits": "speed limits", "curves": "curvatures"}
    return assemble_route(
        path,
        lambda kind, index: fields.place(keys.get(kind, kind), index),
        name=fields.name,
        stops=[Stop("", position) for position in stops],
        limits=[Limit(*row) for row in limits],
        gradients=[Gradient(*row) for row in gradients],
        curves=[curve_from_radii(*row) for row in curves],
        markers=None,
    )


def parse_train(text: str, path: Path) -> Train:
    fields = Fields(text, path, _TRAIN_KEYS)
    if "mass" not in fields:
        raise InputError(f"{path}: this is not a TTOBench train: it has no 'mass'.")
    etcs = fields.within("ETCS braking data", _ETCS_KEYS)
    mass = fields.value("mass", _MASSES, MASS)
    rotating_mass = mass * fields.value("rho", _SHARES, Range(0, 100, "%", 0.01), 0.0)
    inertia = mass + rotating_mass
    coaches = fields.value("num coaches", {"-": 1.0}, Range(1, 180), default=0.0)
    guessed_length = coaches * _COACH_LENGTH or max(_COACH_LENGTH, mass / _MASS_PER_METRE)
    train = Train(
        name=tidy_name(fields.name) or tidy_name(path.stem),
        mass=mass,
        rotating_mass=rotating_mass,
        length=fields.value("length", _LENGTHS, LENGTH, min(guessed_length, LENGTH.high)),
        max_speed=fields.value("max speed", _SPEEDS, SPEED),
        resistance=(
            fields.value("rolling resistance r0", _FORCES, Range(0, 2500, "kN", KN)),
            fields.value("rolling resistance r1", _PER_SPEED, Range(0, 50, "kN/(km/h)", KN / KMH)),
            fields.value(
                "rolling resistance r2",
                _PER_SPEED_SQUARED,
                Range(0, 2, "kN/(km/h)^2", KN / (KMH * KMH)),
            ),
        ),
        curve_resistance=parts.CURVE_RESISTANCE,
        traction=_traction(fields, etcs, inertia),
        brake=_brake(fields, etcs, inertia),
        metres_per_pulse=parts.METRES_PER_PULSE,
        tolerances=_tolerances(etcs),
        source=str(path),
    )
    check_train(train)
    return replace(train, assumed=_assumed(train, fields, etcs))


def parse_vehicle(text: str, path: Path) -> Vehicle:
    """The library's own model: a point mass, with its forces and limits as the file gives them."""
    train, fields = parse_train(text, path), Fields(text, path, _TRAIN_KEYS)
    # With no force given, the air brake makes up whatever the stated deceleration needs.
    air_brake = inf if "max deceleration" in fields else 0.0
    return Vehicle(
        name=train.name,
        mass=train.mass,
        inertia=train.inertia,
        max_speed=train.max_speed,
        resistance=train.resistance,
        max_force=fields.value("max traction force", _FORCES, FORCE),
        max_power=train.traction.max_power,
        efficiency=train.traction.efficiency,
        regen_force=train.brake.regen_force,
        regen_power=train.brake.regen_power,
        regen_efficiency=train.brake.regen_efficiency,
        air_brake_force=fields.value("max pn braking force", _FORCES, _FRICTION, air_brake),
        max_acceleration=fields.value("max acceleration", _RATES, _RATE_LIMIT, _NO_RATE_LIMIT),
        max_deceleration=fields.value("max deceleration", _RATES, _RATE_LIMIT, _NO_RATE_LIMIT),
    )


def _traction(fields: Fields, etcs: Fields, inertia: float) -> Traction:
    force = fields.value("max traction force", _FORCES, FORCE)
    if "max acceleration" in fields:
        force = min(force, inertia * fields.value("max acceleration", _RATES, _RATE_LIMIT))
    dead_time, lag = parts.TRACTION_DEAD_TIME, parts.TRACTION_LAG
    if "T_traction" in etcs:
        dead_time, lag = _split(etcs.value("T_traction", _TIMES, _CUT_OFF))
    return Traction(
        shares=parts.even_steps(parts.POWER_NOTCHES, 1.0),
        max_force=force,
        max_power=fields.value("max traction power", _POWERS, POWER),
        dead_time=dead_time,
        lag=lag,
        efficiency=fields.value(
            "efficiency traction", _SHARES, Range(10, 100, "%", 0.01), parts.EFFICIENCY
        ),
    )


def _brake(fields: Fields, etcs: Fields, inertia: float) -> Brake:
    regen = fields.value("max reg braking force", _FORCES, FORCE._replace(low=0), 0.0)
    service, emergency = _rates(etcs, "A_brake_service"), _rates(etcs, "A_brake_emergency")
    share = service[0][1] / emergency[0][1] if service and emergency else 1.0
    if service:
        service = _nominal_service(service, emergency, _tolerances(etcs).weakest_brake)
    else:
        service = [(speed, rate / parts.EMERGENCY_FACTOR) for speed, rate in emergency]
    full = service[0][1] if service else _rate_from_forces(fields, regen, inertia)
    hardest = emergency[0][1] if emergency else parts.EMERGENCY_FACTOR * full
    dead_time, lag, ramps = _build_up(etcs, share)
    return Brake(
        rates=parts.even_steps(parts.BRAKE_NOTCHES, full),
        emergency_rate=hardest,
        dead_time=dead_time,
        lag=lag,
        ramps=ramps,
        regen_force=regen,
        regen_power=fields.value("max reg braking power", _POWERS, POWER._replace(low=0), 0.0),
        regen_efficiency=fields.value(
            "efficiency reg brake", _SHARES, Range(0, 100, "%", 0.01), 0.0
        ),
        by_speed=parts.factors(service),
        emergency_by_speed=parts.factors(emergency),
    )


def _nominal_service(counted_on: _Rows, emergency: _Rows, weakest: float) -> _Rows:
    """ETCS counts on the service rates with no margin, so they are those of the weakest train."""
    speeds = sorted({speed for speed, _ in (*counted_on, *emergency)})
    most = tuple(emergency) or ((0.0, RATE.high),)
    return [(v, min(value_at(tuple(counted_on), v) / weakest, value_at(most, v))) for v in speeds]


def _rates(etcs: Fields, key: str) -> _Rows:
    rows = etcs.rows(key, {"velocity": _SPEEDS, "deceleration": _RATES}) if key in etcs else []
    for index, (speed, rate) in enumerate(rows):
        if not RATE.holds(rate):
            raise InputError(f"{etcs.place(key, index)}: {RATE.complaint(rate)}")
        if index and speed <= rows[index - 1][0]:
            raise InputError(
                f"{etcs.place(key, index)}: each speed must be higher than the one before."
            )
    return [(speed, rate) for speed, rate in rows]


def _rate_from_forces(fields: Fields, regen: float, inertia: float) -> float:
    rate = (regen + fields.value("max pn braking force", _FORCES, _FRICTION, 0.0)) / inertia
    if "max deceleration" in fields:
        stated = fields.value("max deceleration", _RATES, _RATE_LIMIT)
        # A limit on deceleration does not make the brakes stronger than their forces.
        rate = min(rate, stated) if "max pn braking force" in fields else stated
    if rate < RATE.low:
        raise InputError(
            f"{fields.path}: the brakes give {rate:.2g} m/s^2, and a train needs at least "
            f"{RATE.low:g}. Give 'max pn braking force' or 'max deceleration'."
        )
    return min(rate, parts.HIGHEST_ASSUMED_RATE)


def _build_up(etcs: Fields, service_share: float) -> tuple[float, float, bool]:
    """The brake's dead time and lag, and whether it ramps.

    ETCS gives the delay after which a sudden full force would do as much. For a ramp that is the
    dead time and half of the rise, so one ramp can meet the times of both brakes.
    """
    times = [etcs.value(key, _TIMES, _BUILD_UP) for key in ("T_bs", "T_be") if key in etcs]
    if not times:
        return parts.BRAKE_DEAD_TIME, parts.BRAKE_LAG, False
    if times[0] < times[-1] and service_share < 1:
        lag = (times[-1] - times[0]) / (1 - service_share)
        if DEAD_TIME.holds(times[-1] - lag):
            return times[-1] - lag, lag, True
    return *_split(max(times)), False


def _split(delay: float) -> tuple[float, float]:
    """A dead time and a lag that add up to it."""
    dead_time = min(delay / 3, DEAD_TIME.high)
    return dead_time, delay - dead_time


def _tolerances(etcs: Fields) -> Tolerances:
    """The weakest brake is the one that ETCS counts on, on wet rail."""
    if "K_dry_rst" not in etcs:
        return DEFAULT_TOLERANCES
    dry, wet = (etcs.value(key, _SHARES, Range(0.3, 1), 1.0) for key in ("K_dry_rst", "K_wet_rst"))
    return replace(DEFAULT_TOLERANCES, brake=(dry * wet, DEFAULT_TOLERANCES.brake[1]))


def _assumed(train: Train, fields: Fields, etcs: Fields) -> tuple[str, ...]:
    brake = train.brake
    absent = (
        (fields, "rho", "no rotating mass"),
        (fields, "length", f"length {train.length:.0f} m"),
        (fields, "efficiency traction", f"efficiency {train.traction.efficiency:.0%}"),
        (etcs, "A_brake_emergency", f"emergency brake {brake.emergency_rate:.2f} m/s²"),
        (etcs, "T_traction", parts.traction_times(train.traction)),
    )
    assumed = [text for given, key, text in absent if key not in given]
    weakest = " (so that the weakest train has its ETCS rate)" * ("A_brake_service" in etcs)
    assumed.append(f"full service {brake.rates[-1]:.2f} m/s²{weakest}")
    stated = " (from its build-up times)" if "T_bs" in etcs or "T_be" in etcs else ""
    return *assumed, parts.brake_times(brake) + stated, *parts.ALWAYS_ASSUMED
