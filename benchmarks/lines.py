"""The lines that the controller is measured on."""

import random
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import ato
from ato.route import Curve, Gradient, Limit, Route, Stop, default_markers
from ato.units import KMH, PERMIL

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
YIZHUANG = DATA / "ttobench" / "tracks" / "CN_Songjiazhuang_Yizhuang.json"


def yizhuang() -> Route | None:
    """Beijing's Yizhuang line, from TTOBench, where that data is at hand."""
    return ato.load_route(YIZHUANG) if YIZHUANG.is_file() else None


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


def with_dwell(route: Route, dwell: float) -> Route:
    return replace(route, stops=tuple(stop._replace(dwell=dwell) for stop in route.stops))
