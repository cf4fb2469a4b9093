"""Running paths and rolling stock in railtoolkit's YAML, with the conventions of TrainRuns.jl."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ato.errors import InputError
from ato.files.checks import LENGTH, MASS, POSITION, RATE, SLOPE, SPEED, Range, tidy_name
from ato.files.formats.route_parts import assemble_route, falling_about
from ato.files.notes import note
from ato.files.parsing.yaml_nodes import Node, parse_yaml
from ato.files.wording import did_you_mean, quote
from ato.planning.vehicle import Vehicle
from ato.route import Gradient, Limit, Route, Stop
from ato.units import KMH, PERMIL, TONNE

_GRAVITY = 9.80665
_HEAD_WIND, _REFERENCE_SPEED = 15 * KMH, 100 * KMH
_PASSENGER_BRAKING, _FREIGHT_BRAKING = 0.375, 0.225
_POWERED, _HAULED = ("traction unit", "multiple unit"), ("passenger", "freight")
_COEFFICIENTS = ("base_resistance", "rolling_resistance", "air_resistance")
_NEEDED = ("id", "vehicle_type", "length", "mass")
_VEHICLE_KEYS = (
    *(*_NEEDED, *_COEFFICIENTS, "name", "UUID", "picture", "power_type", "load_limit"),
    *("mass_traction", "speed_limit", "a_braking", "rotation_mass", "tractive_effort"),
)
_SECTION = ("position", "speed", "resistance")


def parse_route(text: str, path: Path) -> Route:
    top = parse_yaml(text, path).table(("paths",))
    if "paths" not in top:
        raise InputError(f"{path}: this is not a railtoolkit running path: it has no 'paths'.")
    needed = ("characteristic_sections",)
    fields = top["paths"].entries()[0].table(("name", "id", *needed), needed)
    sections = fields["characteristic_sections"].entries()
    if len(sections) < 2:
        raise sections[0].error("a path needs at least two rows. The last marks its end.")
    rows: list[tuple[float, float, float]] = []
    cells: dict[str, Node] = {}
    for section in sections:
        if section.is_table:
            cells |= section.table(_SECTION, _SECTION[:1] if cells else _SECTION)
        else:
            cells = dict(zip(_SECTION, section.row(*_SECTION), strict=True))
        position, speed, slope = (cells[key] for key in _SECTION)
        last = len(rows) == len(sections) - 1
        limit = speed.number(SPEED._replace(low=0) if last else SPEED)
        rows.append((position.number(POSITION), limit, slope.number(SLOPE)))
    if (about := falling_about(path, rows[0][0], rows[-1][0])) is not None:
        rows = [(about - position, speed, slope) for position, speed, slope in rows]
    for section, before, row in zip(sections[1:], rows, rows[1:], strict=False):
        if row[0] <= before[0]:
            raise section.error("each row must lie beyond the one before.")
    if (paths := len(top["paths"].entries())) > 1:
        note(path, f"Read the first of its {paths} paths, and ignored the rest.")
    return assemble_route(
        path,
        lambda kind, index: sections[-1 if kind == "stops" or index is None else index].place,
        name=_name(fields, path),
        stops=[Stop("Start", rows[0][0]), Stop("End", rows[-1][0])],
        limits=[Limit(position, speed) for position, speed, _ in rows[:-1]],
        gradients=[Gradient(position, slope) for position, _, slope in rows[:-1]],
        curves=[],
        markers=None,
        about=about,
    )


@dataclass(frozen=True, slots=True)
class _Car:
    kind: str
    length: float
    empty: float
    loaded: float
    driven: float
    rotation: float
    max_speed: float | None
    braking: float | None
    coefficients: tuple[float, ...]
    effort: list[tuple[float, float]]


def parse_vehicle(text: str, path: Path) -> Vehicle:
    return parse_formation(text, path)[0]


def parse_formation(text: str, path: Path) -> tuple[Vehicle, bool]:
    """The train as TrainRuns.jl models it, and whether a locomotive hauls it."""
    top = parse_yaml(text, path).table(("trains", "vehicles"))
    for key in ("trains", "vehicles"):
        if key not in top:
            raise InputError(f"{path}: this is not a railtoolkit train: it has no {quote(key)}.")
    train = top["trains"].entries()[0].table(("name", "id", "formation"), ("formation",))
    formation = train["formation"]
    cars = _formation(formation, top["vehicles"])
    powered = [car for car in cars if car.kind in _POWERED]
    if not powered:
        raise formation.error("the train has no traction unit or multiple unit.")
    top_speeds = [car.max_speed for car in cars if car.max_speed]
    if not top_speeds:
        raise formation.error("none of the train's vehicles has a 'speed_limit'.")
    mass, length = sum(car.loaded for car in cars), sum(car.length for car in cars)
    for name, value, allowed in (("mass", mass, MASS), ("length", length, LENGTH)):
        if not allowed.holds(value):
            raise formation.error(f"the train's {name} of {allowed.complaint(value)}")
    rotation = sum(car.rotation * car.empty for car in cars) / sum(car.empty for car in cars)
    passenger = any(car.kind in ("passenger", "multiple unit") for car in cars)
    speeds = sorted({speed for car in powered for speed, _ in car.effort})
    efforts = np.sum([np.interp(speeds, *np.array(car.effort).T) for car in powered], axis=0)
    vehicle = Vehicle(
        name=_name(train, path),
        mass=mass,
        inertia=mass * rotation,
        max_speed=min(top_speeds),
        resistance=_resistance(cars, passenger),
        tractive_effort=tuple(zip(speeds, efforts.tolist(), strict=True)),
        max_deceleration=min(
            (car.braking for car in cars if car.braking),
            default=_PASSENGER_BRAKING if passenger else _FREIGHT_BRAKING,
        ),
        length=length,
        gravity=_GRAVITY,
    )
    return vehicle, any(car.kind == "traction unit" for car in cars)


def _name(fields: dict[str, Node], path: Path) -> str:
    names = [fields[key].text() for key in ("name", "id") if key in fields]
    return next(filter(None, map(tidy_name, [*names, path.stem])), "")


def _formation(formation: Node, vehicles: Node) -> list[_Car]:
    described: dict[str, Node] = {}
    for vehicle in vehicles.entries():
        name = vehicle.table(("id",), ("id",))["id"]
        if described.setdefault(name.text(), vehicle) is not vehicle:
            raise name.error(f"two vehicles have the id {quote(name.text())}.")
    cars = []
    for wanted, count in Counter(entry.text() for entry in formation.entries()).items():
        if wanted not in described:
            hint = did_you_mean(wanted, described)
            raise formation.error(f"no vehicle has the id {quote(wanted)}.{hint}")
        cars += [_car(described[wanted])] * count
    return cars


def _car(vehicle: Node) -> _Car:
    fields = vehicle.table(_VEHICLE_KEYS, _NEEDED)

    def optional(key: str, allowed: Range) -> float | None:
        return fields[key].number(allowed) if key in fields else None

    kind = fields["vehicle_type"].text().casefold()
    if kind not in (kinds := (*_POWERED, *_HAULED)):
        raise fields["vehicle_type"].error(f"{quote(kind)} must be one of: {', '.join(kinds)}.")
    if kind in _POWERED and "tractive_effort" not in fields:
        raise vehicle.error(f"a {kind} needs 'tractive_effort'.")
    empty = fields["mass"].number(MASS._replace(high=5000))
    braking = optional("a_braking", RATE._replace(low=-RATE.high))
    if braking is not None and not RATE.holds(abs(braking)):
        raise fields["a_braking"].error(RATE.complaint(abs(braking)))
    effort: list[tuple[float, float]] = []
    for row in fields["tractive_effort"].entries() if kind in _POWERED else ():
        speed, force = row.row("speed in km/h", "force in N")
        effort.append((speed.number(SPEED._replace(low=0)), force.number(Range(0, 5e6, "N"))))
        if len(effort) > 1 and effort[-1][0] <= effort[-2][0]:
            raise row.error("each speed must be higher than the one before.")
    if effort and max(force for _, force in effort) < 2000:
        raise fields["tractive_effort"].error("the forces are too small. Give them in N, not kN.")
    return _Car(
        kind=kind,
        length=fields["length"].number(LENGTH),
        empty=empty,
        loaded=empty + (optional("load_limit", Range(0, 5000, "t", TONNE)) or 0.0),
        driven=optional("mass_traction", Range(1, empty / TONNE + 1e-9, "t", TONNE)) or empty,
        rotation=optional("rotation_mass", Range(1, 2)) or (1.09 if kind in _POWERED else 1.06),
        max_speed=optional("speed_limit", SPEED),
        braking=braking and abs(braking),
        coefficients=tuple(
            optional(key, Range(0, 100, "permil", PERMIL)) or 0.0 for key in _COEFFICIENTS
        ),
        effort=effort,
    )


def _resistance(cars: list[_Car], passenger: bool) -> tuple[float, float, float]:
    """Each term is a polynomial in speed, lowest power first."""
    constant, linear, square = np.diag([1, 1 / _REFERENCE_SPEED, 1 / _REFERENCE_SPEED**2])
    into_wind = np.array([_HEAD_WIND**2, 2 * _HEAD_WIND, 1]) / _REFERENCE_SPEED**2
    total = np.zeros(3)
    for car in cars:
        if car.kind in _POWERED:
            base, rolling, air = car.coefficients
            total += (base * car.driven + rolling * (car.empty - car.driven)) * constant
            total += air * car.empty * into_wind
    if wagons := [car for car in cars if car.kind in _HAULED]:
        base, rolling, air = np.mean([car.coefficients for car in wagons], axis=0)
        rising = rolling * linear + air * into_wind if passenger else air * square
        total += sum(car.loaded for car in wagons) * (base * constant + rising)
    r0, r1, r2 = (total * _GRAVITY).tolist()
    return r0, r1, r2
