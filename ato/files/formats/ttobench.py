"""Tracks and trains of the TTOBench library, as it publishes them."""

from math import inf
from pathlib import Path

from ato.errors import InputError
from ato.files.checks import FORCE, LENGTH, MASS, POWER, RATE, SPEED, Range, check_train, tidy_name
from ato.files.formats.route_parts import assemble_route, curve_from_radii
from ato.files.parsing.json_fields import Fields
from ato.planning.vehicle import Vehicle
from ato.route import Gradient, Limit, Route, Stop
from ato.train import Brake, Traction, Train
from ato.units import KMH, KN, KW, PERMIL, TONNE

_LENGTHS = {"m": 1.0, "km": 1e3}
_SPEEDS = {"km/h": KMH, "m/s": 1.0}
_SLOPES = {"permil": PERMIL, "%": 0.01}
_MASSES = {"kg": 1.0, "t": TONNE}
_FORCES = {"kN": KN, "N": 1.0}
_POWERS = {"kW": KW, "W": 1.0, "MW": 1e6}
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

# What TTOBench leaves out. Notches, lags and the tachometer are those of metro-190t.
POWER_NOTCHES, BRAKE_NOTCHES = 7, 9
_HIGHEST_ASSUMED_RATE = 1.2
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
    mass = fields.value("mass", _MASSES, MASS)
    rotating_mass = mass * fields.value("rho", _SHARES, Range(0, 100, "%", 0.01))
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
        curve_resistance=0.75,
        traction=_traction(fields, inertia),
        brake=_brake(fields, inertia),
        metres_per_pulse=0.1,
        source=str(path),
    )
    check_train(train)
    return train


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


def _traction(fields: Fields, inertia: float) -> Traction:
    force = fields.value("max traction force", _FORCES, FORCE)
    if "max acceleration" in fields:
        force = min(force, inertia * fields.value("max acceleration", _RATES, _RATE_LIMIT))
    return Traction(
        shares=tuple(notch / POWER_NOTCHES for notch in range(1, POWER_NOTCHES + 1)),
        max_force=force,
        max_power=fields.value("max traction power", _POWERS, POWER),
        dead_time=0.2,
        lag=0.4,
        efficiency=fields.value("efficiency traction", _SHARES, Range(10, 100, "%", 0.01), 0.85),
    )


def _brake(fields: Fields, inertia: float) -> Brake:
    regen = fields.value("max reg braking force", _FORCES, FORCE._replace(low=0), 0.0)
    friction = fields.value("max pn braking force", _FORCES, _FRICTION, 0.0)
    rate = (regen + friction) / inertia
    if "max deceleration" in fields:
        stated = fields.value("max deceleration", _RATES, _RATE_LIMIT)
        # A limit on deceleration does not make the brakes stronger than their forces.
        rate = min(rate, stated) if "max pn braking force" in fields else stated
    if rate < RATE.low:
        raise InputError(
            f"{fields.path}: the brakes give {rate:.2g} m/s^2, and a train needs at least "
            f"{RATE.low:g}. Give 'max pn braking force' or 'max deceleration'."
        )
    rate = min(rate, _HIGHEST_ASSUMED_RATE)
    return Brake(
        rates=tuple(rate * (notch / BRAKE_NOTCHES) for notch in range(1, BRAKE_NOTCHES + 1)),
        emergency_rate=1.1 * rate,
        dead_time=0.3,
        lag=0.6,
        regen_force=regen,
        regen_power=fields.value("max reg braking power", _POWERS, POWER._replace(low=0), 0.0),
        regen_efficiency=fields.value(
            "efficiency reg brake", _SHARES, Range(0, 100, "%", 0.01), 0.0
        ),
    )
