"""Trains other than a metro: the four presets on their lines, and made-up ones on hilly lines."""

import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import pairwise
from math import ceil

import ato
from ato.climbs import heaviest, spare_pull
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from ato.planning.vehicle import vehicle_of
from ato.profile import weakest_brake
from ato.route import Gradient, Limit, Route, Stop, default_markers
from ato.units import KMH, G
from benchmarks import Size, main, show
from benchmarks.driving import Run, summarise
from hil.simulate import simulate
from plant import Stray, draw_stray

PRESETS = ("tram", "regional", "high-speed", "freight")


def hilly_line(train: ato.Train, seed: int, legs: int = 3) -> Route:
    """Slopes up to what the train can start and stop on, platforms on 40% of that, and limits."""
    draw, top = random.Random(f"hilly {seed}"), train.max_speed
    rise = min(0.95 * spare_pull(heaviest(train), 0.0) / G, 0.04)
    fall = min(0.7 * (weakest_brake(train) - 0.1) / G, 0.04)
    stop = top * top / (2 * train.normal_rate)
    places = [0.0]
    for _ in range(legs):
        places.append(places[-1] + round(2 * train.length + draw.uniform(1, 4) * stop))

    def slope(share: float) -> float:
        return share * draw.choice([rise, -fall, draw.uniform(-fall, rise)])

    gradients, limits = [Gradient(0.0, slope(0.4))], []
    for start, end in pairwise(places):
        x, platform = start + 30, end - train.length - 30
        while x < platform:
            gradients.append(Gradient(x, slope(1.0)))
            x += draw.uniform(0.3, 1.5) * stop
        gradients.append(Gradient(platform, slope(0.4)))
    x = 0.0
    while x < places[-1]:
        limits.append(Limit(x, round(draw.choice([0.25, 0.4, 0.6, 0.8, 1, 1]) * top / KMH) * KMH))
        x += draw.uniform(0.4, 3) * stop
    stops = tuple(Stop(f"S{i}", place, 8.0) for i, place in enumerate(places))
    return Route(
        name=f"hilly {seed}",
        stops=stops,
        limits=tuple(limits),
        gradients=tuple(gradients),
        markers=default_markers(stops, 2000.0),
    )


def made_up(name: str, seed: int) -> ato.Train:
    """The preset with another mass, brake rate and count of notches, and other delays."""
    train, draw = ato.load_train(name), random.Random(f"made up {seed}")
    brake, traction = train.brake, train.traction
    strength, count = draw.uniform(0.85, 1.2), draw.randint(5, 10)
    brake = replace(
        brake,
        rates=tuple(strength * brake.rates[-1] * (i + 1) / count for i in range(count)),
        emergency_rate=strength * brake.emergency_rate,
        dead_time=brake.dead_time * draw.uniform(0.5, 1.6),
        lag=brake.lag * draw.uniform(0.4, 1.3),
        release_lag=brake.release_lag * draw.uniform(0.5, 1.0),
    )
    traction = replace(traction, lag=traction.lag * draw.uniform(0.5, 2.0))
    return replace(train, mass=train.mass * draw.uniform(0.6, 1.3), brake=brake, traction=traction)


def _drive(train: ato.Train, route: Route, stray: Stray) -> Run:
    controller = ato.make_controller("fuzzy", train, route)
    return Run(simulate(train, route, controller, stray), [], set())


def _on_its_line(name: str, seed: int) -> Run:
    train = ato.load_train(name)
    return _drive(train, ato.load_route(name), draw_stray(seed, train.tolerances))


def _on_hills(name: str, seed: int) -> Run:
    train = made_up(name, seed)
    return _drive(train, hilly_line(train, seed), draw_stray(seed, train.tolerances))


def presets(stops: Size = 200, first: int = 1000, only: str = "") -> None:
    """Each preset on its line, drawn from its envelope from the seed FIRST on."""
    with ProcessPoolExecutor() as pool:
        for name in [only] if only else PRESETS:
            runs = ceil(stops / (len(ato.load_route(name).stops) - 1))
            seeds = range(first, first + runs)
            show(name, summarise(pool.map(_on_its_line, [name] * runs, seeds)))


def hills(stops: Size = 60, first: int = 1000, only: str = "") -> None:
    """Made-up trains of each kind, each on a hilly line of its own."""
    with ProcessPoolExecutor() as pool:
        for name in [only] if only else PRESETS:
            seeds = range(first, first + ceil(stops / 3))
            show(f"like {name}", summarise(pool.map(_on_hills, [name] * len(seeds), seeds)))


def least_time() -> None:
    """Each data-sheet train, flat out, against the plan's least time."""
    for name in PRESETS:
        train, route = ato.load_train(name), ato.load_route(name)
        driven = sum(leg.run_time for leg in _drive(train, route, Stray()).result.legs)
        legs = (Stretch(start=a.position, end=b.position) for a, b in pairwise(route.stops))
        least = sum(Planner(vehicle_of(train), route, leg).fastest.run_time for leg in legs)
        show(name, {"driven s": driven, "least s": least, "ratio": driven / least})


if __name__ == "__main__":
    main(__doc__, presets, hills, least_time)
