"""The ideal run: the true train at full power, at the limits, braking at the normal notch.

It has no dead time, no lag, no jerk limit and no margin under a limit.
"""

from itertools import pairwise
from math import sqrt

import numpy as np

from ato.route import Route
from ato.train import Train
from ato.units import G
from plant import Stray

_STEP = 1.0


def _mean_under_train(rows: list[tuple[float, float]], x: np.ndarray, length: float) -> np.ndarray:
    if not rows:
        return np.zeros_like(x)
    places, values = np.array(rows).T
    edges = np.concatenate([[-1e6], places[1:], [1e7]])
    total = np.concatenate([[0.0], np.cumsum(values * np.diff(edges))])
    return (np.interp(x, edges, total) - np.interp(x - length, edges, total)) / length


def ideal_times(train: Train, route: Route, stray: Stray) -> list[float]:
    mass = train.mass * stray.mass
    inertia = mass + train.rotating_mass
    r0, r1, r2 = (r * stray.mass * stray.resistance / inertia for r in train.resistance)
    brake = train.brake.rates[train.normal_brake - 1] * stray.brake_force
    slopes = [(g.position, g.slope) for g in route.gradients]
    curves = [(c.position, c.curvature * train.curve_resistance) for c in route.curves]
    ends = [limit.position + train.length for limit in route.limits[1:]] + [np.inf]
    starts = [-np.inf] + [limit.position for limit in route.limits[1:]]
    times = []
    for origin, destination in pairwise(route.stops):
        steps = round((destination.position - origin.position) / _STEP)
        x = np.linspace(origin.position, destination.position, steps + 1)
        ds = x[1] - x[0]
        drag = sum(_mean_under_train(rows, x, train.length) for rows in (slopes, curves))
        drag = (drag * G * mass / inertia).tolist()
        cap = np.full_like(x, train.max_speed)
        for start, end, limit in zip(starts, ends, route.limits, strict=True):
            under = (x >= start) & (x <= end)
            cap[under] = np.minimum(cap[under], limit.speed)
        v = cap.tolist()
        v[0] = v[-1] = 0.0
        for i in range(steps):
            pull = min(train.traction.max_force, train.traction.max_power / max(v[i], 0.01))
            a = pull / inertia - r0 - v[i] * (r1 + v[i] * r2) - drag[i]
            v[i + 1] = min(v[i + 1], sqrt(v[i] ** 2 + 2 * a * ds))
        for i in range(steps, 0, -1):
            a = brake + r0 + v[i] * (r1 + v[i] * r2) + drag[i]
            v[i - 1] = min(v[i - 1], sqrt(v[i] ** 2 + 2 * a * ds))
        times.append(sum(2 * ds / (a + b) for a, b in pairwise(v)))
    return times
