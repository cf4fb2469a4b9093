"""What every train and route must satisfy, whether it was read from a file or built in code."""

import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from ato.errors import InputError
from ato.files.wording import figure, quote
from ato.route import Route, Zone
from ato.train import MAX_SPEED_ROWS, Engine, Train
from ato.units import KMH, KN, KW, PERMIL, TONNE

MAX_NOTCHES = 100
MAX_STOPS = 5_000
MAX_ENTRIES = 50_000
"""Of each of limits, gradients, curves and markers."""
SHORTEST_LEG = 10.0
TIGHTEST_RADIUS = 10.0
MAX_ROUTE_LENGTH = 10_000e3

Place = Callable[[str, int | None], str]
"""Begins a message about one of a route's lists, such as "stops", or about an entry of it."""


class Range(NamedTuple):
    """Bounds in the unit that users see, of which one is `scale` in SI."""

    low: float
    high: float
    unit: str = ""
    scale: float = 1.0

    def holds(self, value: float) -> bool:
        return self.low * self.scale <= value <= self.high * self.scale

    def complaint(self, value: float) -> str:
        unit = f" {self.unit}".rstrip()
        return (
            f"{figure(value / self.scale)}{unit} is out of range. "
            f"It must be from {figure(self.low)} to {figure(self.high)}{unit}."
        )


POSITION = Range(-20_000_000, 20_000_000, "m")
MARKER_SPACING = Range(50, 1_000_000, "m")
TOLERANCE = Range(0.05, 5, "m")
DWELL = Range(0, 3600, "s")
SPEED = Range(5, 600, "km/h", KMH)
SLOPE = Range(-200, 200, "permil", PERMIL)
MASS = Range(1, 50_000, "t", TONNE)
LENGTH = Range(1, 5000, "m")
FORCE = Range(1, 5000, "kN", KN)
POWER = Range(1, 50_000, "kW", KW)
RATE = Range(0.1, 5, "m/s^2")
DEAD_TIME = Range(0, 5, "s")
LAG = Range(0, 10, "s")
BRAKE_LAG = Range(0, 60, "s")
LOAD_TIME = Range(0, 60, "s")


def tidy_name(name: str) -> str:
    """A name on one line, with nothing in it that a terminal would obey."""
    name = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", name[:200])
    # Persian and Indic scripts are spelt with the two joiners.
    return " ".join(
        "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in name).split()
    )


def origin(item: Train | Route) -> str:
    """The file that a train or route came from, or else its name."""
    return item.source or f"{type(item).__name__} {quote(item.name)}"


def check_train(train: Train) -> None:
    traction, brake = train.traction, train.brake
    for name, steps in (("power", traction.shares), ("brake", brake.rates)):
        if not 1 <= len(steps) <= MAX_NOTCHES:
            raise InputError(f"{origin(train)}: it needs from 1 to {MAX_NOTCHES} {name} notches.")
        if not all(lower < higher for lower, higher in pairwise((0, *steps))):
            raise InputError(f"{origin(train)}: each {name} notch must be stronger than the last.")
    r0, r1, r2 = train.resistance
    for name, value, allowed in (
        ("mass", train.mass, MASS),
        ("rotating mass", train.rotating_mass, Range(0, 100, "% of the mass", train.mass / 100)),
        ("length", train.length, LENGTH),
        ("top speed", train.max_speed, SPEED),
        ("resistance r0", r0, Range(0, 25_000, "kN", KN)),
        ("resistance r1", r1, Range(0, 500, "kN/(km/h)", KN / KMH)),
        ("resistance r2", r2, Range(0, 25, "kN/(km/h)^2", KN / KMH**2)),
        ("curve resistance", train.curve_resistance, Range(0, 3, "m")),
        ("top power notch's share", traction.shares[-1], Range(0, 1)),
        ("traction force", traction.max_force, FORCE),
        ("traction power", traction.max_power, POWER),
        ("traction dead time", traction.dead_time, DEAD_TIME),
        ("traction lag", traction.lag, LAG),
        ("traction efficiency", traction.efficiency, Range(0.1, 1)),
        ("full service brake", brake.rates[-1], RATE),
        ("emergency brake", brake.emergency_rate, RATE._replace(low=brake.rates[-1], high=6)),
        ("brake dead time", brake.dead_time, DEAD_TIME),
        ("brake lag", brake.lag, BRAKE_LAG),
        ("brake release lag", brake.release_lag, BRAKE_LAG),
        ("auxiliary power", train.auxiliary_power, POWER._replace(low=0)),
        ("regenerative force", brake.regen_force, FORCE._replace(low=0)),
        ("regenerative power", brake.regen_power, POWER._replace(low=0)),
        ("regenerative efficiency", brake.regen_efficiency, Range(0, 1)),
        ("distance per pulse", train.metres_per_pulse, Range(0.0001, 1, "m")),
    ):
        if not allowed.holds(value):
            raise InputError(f"{origin(train)}, {name}: {allowed.complaint(value)}")
    _check_speed_tables(train)
    if train.engine:
        _check_engine(train, train.engine)


def _check_engine(train: Train, engine: Engine) -> None:
    rising = all(a[0] < b[0] and 0 <= a[1] < b[1] < inf for a, b in pairwise(engine.fuel))
    if len(engine.fuel) < 2 or engine.fuel[0][0] != 0 or not rising:
        raise InputError(f"{origin(train)}: the engine's fuel must rise with power, from idling.")
    if not LOAD_TIME.holds(engine.load_time):
        raise InputError(f"{origin(train)}, load time: {LOAD_TIME.complaint(engine.load_time)}")
    if train.brake.regen_efficiency:
        raise InputError(
            f"{origin(train)}: a train with an engine regenerates nothing. Leave out "
            "[regeneration], and count a dynamic brake in the rates of [brake]."
        )
    if train.traction.series:
        raise InputError(
            f"{origin(train)}: an engine's generator holds the power, whatever the motors. Leave "
            "out traction.series_motor."
        )


def _check_speed_tables(train: Train) -> None:
    traction, brake = train.traction, train.brake
    emergency = RATE._replace(high=6)
    for name, rows, unit, allowed in (
        ("tractive effort", traction.by_speed, 1.0, FORCE._replace(low=0)),
        ("full service brake", brake.by_speed, brake.rates[-1], RATE),
        ("emergency brake", brake.emergency_by_speed, brake.emergency_rate, emergency),
    ):
        place = f"{origin(train)}, {name}"
        if len(rows) > MAX_SPEED_ROWS:
            raise InputError(f"{place}: it has {len(rows)} rows; the limit is {MAX_SPEED_ROWS}.")
        speeds = [speed for speed, _ in rows]
        if not all(a < b for a, b in pairwise(speeds)) or not all(0 <= v < inf for v in speeds):
            raise InputError(f"{place}: each speed must be higher than the one before, from 0.")
        for speed, value in rows:
            if not allowed.holds(value * unit):
                complaint = allowed.complaint(value * unit)
                raise InputError(f"{place} at {figure(speed / KMH)} km/h: {complaint}")
    if traction.series and traction.by_speed:
        raise InputError(f"{origin(train)}: give a series motor or a table of effort, not both.")
    if any(rows and rows[0][1] != 1 for rows in (brake.by_speed, brake.emergency_by_speed)):
        raise InputError(f"{origin(train)}: the brake's factors against speed must begin with 1.")
    for speed, _ in (*brake.by_speed, *brake.emergency_by_speed):
        # Protection counts on this. The slack is for rounding in the factors.
        if brake.emergency_rate_at(speed) < brake.rate_at(speed) - 1e-9:
            raise InputError(
                f"{origin(train)}: at {figure(speed / KMH)} km/h the emergency brake is weaker "
                "than the full service brake."
            )


def check_route(route: Route, place: Place | None = None) -> None:
    def by_index(kind: str, index: int | None) -> str:
        return f"{origin(route)}, {kind}" + ("" if index is None else f"[{index + 1}]")

    where = place or by_index
    stops = route.stops
    if len(stops) < 2:
        raise InputError(f"{where('stops', None)}: a route needs at least two stops.")
    if not route.limits:
        raise InputError(f"{where('limits', None)}: a route needs at least one speed limit.")
    _check_positions("stops", [stop.position for stop in stops], where, route)
    _check_positions("limits", [limit.position for limit in route.limits], where, route)
    _check_positions("gradients", [gradient.position for gradient in route.gradients], where, route)
    _check_positions("curves", [curve.position for curve in route.curves], where, route)
    _check_positions("markers", route.markers, where, route)
    _check_marker_ids(route, where)
    for index, (previous, stop) in enumerate(pairwise(stops), 1):
        if stop.position - previous.position < SHORTEST_LEG:
            raise InputError(
                f"{where('stops', index)}: the stop is {stop.position - previous.position:g} m "
                f"after the one before, and a leg must be at least {SHORTEST_LEG:g} m. "
                "Check the unit of the positions."
            )
    if stops[-1].position - stops[0].position > MAX_ROUTE_LENGTH:
        raise InputError(
            f"{where('stops', len(stops) - 1)}: the route is longer than the limit of "
            f"{MAX_ROUTE_LENGTH / 1e3:g} km."
        )
    _check_marker_spacing(route, where)
    _check_zones("neutral_sections", route.neutral_sections, where, route)
    _check_zones("low_adhesion_zones", route.low_adhesion_zones, where, route)
    _check_supply(route, where)
    for index, stop in enumerate(stops):
        if stop.tolerance is not None and not TOLERANCE.holds(stop.tolerance):
            raise InputError(
                f"{where('stops', index)}: the tolerance of {TOLERANCE.complaint(stop.tolerance)}"
            )
    for kind, name, values, allowed in (
        ("stops", "dwell", [stop.dwell for stop in stops], DWELL),
        ("limits", "speed limit", [limit.speed for limit in route.limits], SPEED),
        ("gradients", "gradient", [gradient.slope for gradient in route.gradients], SLOPE),
    ):
        for index, value in enumerate(values):
            if not allowed.holds(value):
                raise InputError(f"{where(kind, index)}: the {name} of {allowed.complaint(value)}")
    for index, curve in enumerate(route.curves):
        for curvature in (curve.start_curvature, curve.end_curvature):
            if not abs(curvature) <= 1 / TIGHTEST_RADIUS:
                raise InputError(
                    f"{where('curves', index)}: a radius of {abs(1 / curvature):g} m is out of "
                    f"range. It must be at least {TIGHTEST_RADIUS:g} m, or 0 for straight track."
                )


def _check_zones(kind: str, zones: Sequence[Zone], where: Place, route: Route) -> None:
    _check_positions(kind, [zone.start for zone in zones], where, route)
    for index, (start, end) in enumerate(zones):
        begins = f"it begins at {figure(route.chainage(start))} m"
        if not (POSITION.holds(end) and end > start):
            raise InputError(
                f"{where(kind, index)}: {begins}, and must end beyond that, not at "
                f"{figure(route.chainage(end))} m."
            )
        if index and start < zones[index - 1].end:
            raise InputError(f"{where(kind, index)}: {begins}, inside the one before.")


def _check_supply(route: Route, where: Place) -> None:
    """A train that stood in a neutral section could never leave."""
    starts = [section.start for section in route.neutral_sections]
    for number, stop in enumerate(route.stops):
        for place in (stop.position, route.departure(number)):
            index = bisect_right(starts, place) - 1
            if index >= 0 and place <= route.neutral_sections[index].end:
                low, high = sorted(map(route.chainage, route.neutral_sections[index]))
                raise InputError(
                    f"{where('neutral_sections', index)}: at {quote(stop.name)} the train would "
                    f"stand in the neutral section from {figure(low)} to {figure(high)} m, with "
                    "no power to leave."
                )


def _check_marker_spacing(route: Route, where: Place) -> None:
    if (spacing := route.marker_spacing) is None:
        return
    if not MARKER_SPACING.holds(spacing):
        raise InputError(f"{where('marker_spacing_m', None)}: {MARKER_SPACING.complaint(spacing)}")
    if (route.stops[-1].position - route.stops[0].position) / spacing > MAX_ENTRIES / 2:
        raise InputError(
            f"{where('marker_spacing_m', None)}: that makes more than {MAX_ENTRIES // 2} markers."
        )


def _check_marker_ids(route: Route, where: Place) -> None:
    places = {position: index for index, position in enumerate(route.markers)}
    seen: dict[int, float] = {}
    for number, position in route.marker_ids:
        if not 0 <= number < 2**64:
            raise InputError(
                f"{where('markers', places.get(position))}: a marker's id must be a whole number "
                "from 0, of at most 64 bits."
            )
        if (first := seen.setdefault(number, position)) != position:
            raise InputError(
                f"{where('markers', places.get(position))}: the markers at "
                f"{figure(route.chainage(first))} m and {figure(route.chainage(position))} m "
                f"both have the id {number}."
            )


def _check_positions(kind: str, positions: Sequence[float], where: Place, route: Route) -> None:
    most = MAX_STOPS if kind == "stops" else MAX_ENTRIES
    if len(positions) > most:
        raise InputError(
            f"{where(kind, None)}: there are {len(positions)} {kind}, and the limit is {most}."
        )
    for index, position in enumerate(positions):
        if not POSITION.holds(position):
            raise InputError(f"{where(kind, index)}: the position {POSITION.complaint(position)}")
        own, before = route.chainage(position), route.chainage(positions[index - 1])
        if index and position == positions[index - 1]:
            raise InputError(f"{where(kind, index)}: there are two {kind} at {figure(own)} m.")
        if index and position < positions[index - 1]:
            raise InputError(
                f"{where(kind, index)}: the {kind} are out of order: {figure(own)} m follows "
                f"{figure(before)} m. Each must lie beyond the one before."
            )
