"""The notches that would give a train its logged motion, for a log that has no handle."""

import numpy as np

from ato.model.forces import running_resistance
from ato.record import Array
from ato.route import Route
from ato.train import Train
from ato.units import G
from hil.recording.logs.motion import smoothed, stretches
from hil.recording.logs.notches import nearest_notch
from hil.recording.logs.overview import AT_REST, Overview

_SMOOTHING = 1.5
"""In s."""
_COASTING = 0.04
"""In m/s²: the train coasts while the effort that explains its motion is less than this."""
_STICKINESS = 0.3
"""A notch is kept until another is nearer by this share of the step between them."""


def infer_notches(found: Overview, interval: float, train: Train, route: Route) -> list[int]:
    """One for each of the overview's samples. The route begins where the log does."""
    times, travel = np.array(found.times), np.array(found.travels)
    speed, acceleration = np.array(found.speeds), np.zeros(len(times))
    for part in stretches(times, interval):
        if np.isnan(speed[part]).any():
            speed[part] = smoothed(times[part], travel[part], _SMOOTHING / 2)[1]
        acceleration[part] = smoothed(times[part], speed[part], _SMOOTHING)[1]
    effort = acceleration + running_resistance(speed, *train.resistance) / train.inertia
    effort += G * train.mass / train.inertia * _slope(route, travel, train.length)

    grid = np.linspace(0.0, max(float(speed.max()), 1.0), 200)
    full = np.interp(speed, grid, [train.traction.force_at(v) / train.inertia for v in grid])
    fade = np.interp(speed, grid, [train.brake.factor_at(v) for v in grid])

    def notches(effort: Array) -> Array:
        power = nearest_notch(train.traction.shares, effort / full)
        brake = nearest_notch(train.brake.rates, -effort / fade)
        return np.where(abs(effort) < _COASTING, 0, np.where(effort > 0, power, -brake))

    step = np.where(effort > 0, full / train.power_notches, train.brake.rates[0])
    slack = np.minimum(_STICKINESS * step, np.maximum(abs(effort), _COASTING) / 2)
    rows = zip(
        notches(effort - slack), notches(effort), notches(effort + slack), speed, strict=True
    )
    inferred, notch = [], 0
    for least, best, most, v in rows:
        if v < AT_REST:
            notch = -train.normal_brake
        elif not least <= notch <= most:
            notch = int(best)
        inferred.append(notch)
    return inferred


def _slope(route: Route, travel: Array, length: float) -> Array:
    """Its mean under the train."""
    if not route.gradients:
        return np.zeros_like(travel)
    front, length = route.stops[0].position + travel, max(length, 1.0)
    places = np.array([g.position for g in route.gradients])
    slopes = np.array([g.slope for g in route.gradients])
    places = np.concatenate(([min(places[0], front[0]) - length - 1], places, [np.inf]))
    places[-1] = max(places[-2], front[-1]) + 1
    heights = np.concatenate(([0.0], np.cumsum(np.diff(places) * np.append(slopes[0], slopes))))
    rise: Array = np.interp(front, places, heights) - np.interp(front - length, places, heights)
    return rise / length
