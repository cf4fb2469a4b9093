"""Whether a train can run a route at all, on the worst day that its envelope allows."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

from ato.climbs import WALKING_PACE, Climb, climbs, heaviest, spare_pull
from ato.errors import InputError
from ato.files.checks import check_route, check_train, origin
from ato.files.shown_units import shown_place
from ato.files.wording import quote
from ato.model.forces import running_resistance
from ato.profile import Profile
from ato.route import Route, Zone, unpowered
from ato.train import Train
from ato.units import KN, PERMIL, G

BRAKING_MARGIN = 0.1
"""The least deceleration, in m/s², that the full service brake must have left downhill."""
_FEWEST_PULSES_PER_LEG = 50
# A train enters a neutral section at this share of the most that it could. It is cut in so many.
_ENTRY_SHARE, _SLICES = 0.8, 16


def check_run(train: Train, route: Route) -> None:
    """Raise InputError unless the train can climb every hill, and stop anywhere on the way."""
    check_train(train)
    check_route(route)
    _check_pulses(train, route)
    loaded = heaviest(train)
    if spare_pull(loaded, 0.0) <= 0:
        force = train.traction.shares[-1] * train.traction.force_at(WALKING_PACE)
        raise InputError(
            f"{origin(train)}: fully loaded, the train cannot start even on level track: its "
            f"{force / KN:g} kN of traction at walking pace is too little for "
            f"{loaded.mass / 1e3:g} t."
        )
    if (weakest := _weakest_braking(train, route)) <= BRAKING_MARGIN:
        raise InputError(
            f"{origin(train)}: at its weakest, the full service brake gives less than the "
            f"{BRAKING_MARGIN:g} m/s^2 needed to stop on level track."
        )
    for climb in climbs(train, route):
        if cause := _no_run_up(route, climb):
            raise InputError(
                f"{_place(route, climb.steepest)}: the train {quote(train.name)} cannot climb "
                f"this hill. {_rise(loaded, route, climb)} {cause}{_if_as_stated(train, route)}"
            )
    _check_holding(loaded, route, weakest)


def run_warnings(train: Train, route: Route) -> list[str]:
    """What the user should know of a run that `check_run` allows."""
    hills = [
        f"{_place(route, climb.steepest)}: the train {quote(train.name)} can climb this hill only "
        f"on the move. {_rise(heaviest(train), route, climb)} It might not restart from a stand "
        f"between {route.chainage(climb.start):.0f} m and {route.chainage(climb.end):.0f} m, "
        "so it waits for authority before that."
        for climb in climbs(train, route)
        if not _no_run_up(route, climb)
    ]
    return hills + [
        f"{_place(route, section.start)}: the train {quote(train.name)} may be too slow to coast "
        "through the neutral section, and be stranded in it."
        for section in _hard_to_coast(heaviest(train), route)
    ]


def _hard_to_coast(loaded: Train, route: Route) -> Iterator[Zone]:
    """By a balance of energy, from the limit or from what the run-up since the last stop gives."""
    marks = [stop.position for stop in route.stops]
    sections = [each for each in unpowered(loaded, route) if marks[0] < each.start < marks[-1]]
    if not sections:
        return
    profile = Profile(loaded, route)
    for section in sections:
        start, end = section
        left = route.departure(bisect_right(marks, start) - 1)
        pull = max(spare_pull(loaded, 0.0) - profile.drag((left + start) / 2)[0], 0.0)
        limit = min(r.speed for r in profile.restrictions if r.start <= end and r.end >= start)
        square = _ENTRY_SHARE**2 * min(limit * limit, 2 * pull * max(start - left, 0.0))
        step = (end - start) / _SLICES
        for i in range(_SLICES):
            resistance = running_resistance(square**0.5, *loaded.resistance) / loaded.inertia
            square -= 2 * step * (profile.drag(start + (i + 0.5) * step)[0] + resistance)
            if square <= 0:
                yield section
                break


def _no_run_up(route: Route, climb: Climb) -> str | None:
    for i, stop in enumerate(route.stops):
        if any(climb.start < x <= climb.end for x in (stop.position, route.departure(i))):
            return f"The stop at {quote(stop.name)} leaves it no run-up."
    if climb.too_slow is not None:
        place = shown_place(route, climb.too_slow)
        return f"The limit at {place} allows too little speed to carry it over."
    return None


def _if_as_stated(train: Train, route: Route) -> str:
    """How to go on, if only the tolerances keep the train from climbing."""
    given = train.tolerances
    exact = replace(train, tolerances=replace(given, load=(1.0, 1.0), resistance=(1.0, 1.0)))
    if any(_no_run_up(route, climb) for climb in climbs(exact, route)):
        return ""
    whose, how = ("assumed ", "write the train in TOML, and ") if train.assumed else ("", "")
    return (
        f" It could climb as its data sheet stands, but its {whose}tolerances allow "
        f"{given.heaviest_load:g} times the mass and {given.highest_resistance:g} times the "
        f"resistance. If you know them better, {how}narrow mass_factors and resistance_factors "
        "under [tolerances]."
    )


def _permil(train: Train, acceleration: float) -> float:
    """The slope that gives so much."""
    return acceleration * train.inertia / (train.mass * G) / PERMIL


def _rise(loaded: Train, route: Route, climb: Climb) -> str:
    whole, straight = (
        _permil(loaded, Profile(loaded, each).drag(climb.steepest)[0])
        for each in (route, replace(route, curves=()))
    )
    curve = ", counting the curve" if whole - straight > 0.05 else ""
    return (
        f"It rises {whole:.1f} permil over the train's length{curve}, and fully loaded the train "
        f"can start on at most {_permil(loaded, spare_pull(loaded, 0.0)):.1f} permil."
    )


def _weakest_braking(train: Train, route: Route) -> float:
    """At any speed on this line. Where a brake weakens with speed, the air's drag makes up."""
    top = min(train.max_speed, max(limit.speed for limit in route.limits))
    _, r1, r2 = (r * train.tolerances.resistance[0] for r in train.resistance)
    corners = (speed for speed, _ in train.brake.by_speed if speed < top)
    return min(
        train.tolerances.weakest_brake * train.brake.rate_at(speed)
        + running_resistance(speed, 0.0, r1, r2) / heaviest(train).inertia
        for speed in (0.0, *corners, top)
    )


def _check_holding(loaded: Train, route: Route, weakest: float) -> None:
    """The brake must slow the train downhill, and at rest hold it against rolling back."""
    profile = Profile(loaded, replace(route, curves=()))
    first, last = route.stops[0].position, route.stops[-1].position
    fronts = [first, *(x for x in profile.corners if first < x < last), last]
    at_rest = loaded.tolerances.weakest_brake * loaded.brake.rates[-1]
    for way, sign, brake in (("falls", -1, weakest), ("rises", 1, at_rest)):
        slopes = [round(sign * _permil(loaded, profile.drag(x)[0]), 6) for x in fronts]
        if (slope := max(slopes)) > (most := _permil(loaded, brake - BRAKING_MARGIN)):
            raise InputError(
                f"{_place(route, fronts[slopes.index(slope)])}: the train {quote(loaded.name)} "
                f"cannot hold on this hill. It {way} {slope:.1f} permil over the train's length, "
                f"and at its weakest the full service brake is safe on at most {most:.1f} permil."
            )


def _check_pulses(train: Train, route: Route) -> None:
    for previous, stop in zip(route.stops, route.stops[1:], strict=False):
        if stop.position - previous.position < _FEWEST_PULSES_PER_LEG * train.metres_per_pulse:
            raise InputError(
                f"{_place(route, previous.position)}: the leg is too short to measure with one "
                f"tachometer pulse per {train.metres_per_pulse:g} m. It needs at least "
                f"{_FEWEST_PULSES_PER_LEG} pulses."
            )


def _place(route: Route, position: float) -> str:
    leg = min(bisect_right([stop.position for stop in route.stops], position), len(route.stops) - 1)
    before, after = route.stops[leg - 1].name, route.stops[leg].name
    place = shown_place(route, position)
    return f"{origin(route)}, at {place}, between {quote(before)} and {quote(after)}"
