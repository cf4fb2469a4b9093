"""The lines that the controller is measured on."""

import random
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import ato
from ato.route import Curve, Gradient, Limit, Route, Stop, default_markers
from ato.units import KMH, PERMIL

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
YIZHUANG = DATA / "ttobench" / "tracks" / "CN_Songjiazhuang_Yizhuang.json"


@cache
def yizhuang(dwell: float = 20.0) -> Route:
    """Beijing's Yizhuang line, from TTOBench."""
    if not YIZHUANG.is_file():
        print(f"There is no {YIZHUANG}, so riverside stands in, and the figures will differ.")
    route = ato.load_route(YIZHUANG if YIZHUANG.is_file() else "riverside")
    return replace(route, stops=tuple(stop._replace(dwell=dwell) for stop in route.stops))


def random_line(seed: int, legs: int = 5) -> Route:
    """Legs of 300 to 2,500 m, slopes to 35‰, platforms on slopes to 15‰, curves and limits."""
    draw = random.Random(f"line {seed}")
    places = [0.0]
    for _ in range(legs):
        longest = draw.choice([310, 800, 2500, 2500])
        places.append(places[-1] + round(draw.uniform(300, longest)))

    def slope(steepest: float) -> float:
        # The extremes are the hard cases, so they are drawn often.
        return draw.choice([-1, 1, draw.uniform(-1, 1), draw.uniform(-1, 1)]) * steepest * PERMIL

    gradients, limits, curves = [Gradient(0.0, slope(15))], [], [Curve(0.0, 0.0, 0.0)]
    for start, end in pairwise(places):
        x = start + draw.uniform(10, 60)
        while x < end - 150:
            gradients.append(Gradient(x, slope(35)))
            x += draw.uniform(100, 700)
        gradients.append(Gradient(end - 130, slope(15)))
        x = start + (draw.uniform(10, 60) if limits else 0.0)
        while x < end - 30:
            limits.append(Limit(x, draw.choice([30, 40, 50, 60, 70, 80, 80, 80]) * KMH))
            x += draw.uniform(150, 1500)
        if draw.random() < 0.6:
            x, curvature = draw.uniform(start + 20, end - 200), 1 / draw.uniform(200, 1200)
            curves.append(Curve(x, curvature, curvature))
            curves.append(Curve(x + draw.uniform(50, 190), 0.0, 0.0))
    stops = tuple(Stop(f"S{i}", place, 8.0) for i, place in enumerate(places))
    return Route(
        name=f"random {seed}",
        stops=stops,
        limits=tuple(limits),
        gradients=tuple(gradients),
        curves=tuple(curves),
        markers=default_markers(stops),
    )


def repeated(route: Route, times: int) -> Route:
    """The route laid end to end, so that the longer one asks for the same driving."""
    first, last = route.stops[0].position, route.stops[-1].position
    shifts = [i * (last - first) for i in range(times)]

    def tile(rows: tuple) -> tuple:
        lap = [row._replace(position=first) for row in rows if row.position <= first][-1:]
        lap += [row for row in rows if first < row.position < last]
        return tuple(row._replace(position=row.position + d) for d in shifts for row in lap)

    return replace(
        route,
        stops=(*tile(route.stops), route.stops[-1]._replace(position=last + shifts[-1])),
        markers=tuple(x + shift for shift in shifts for x in route.markers if first < x < last),
        **{key: tile(getattr(route, key)) for key in ("limits", "gradients", "curves")},
    )
