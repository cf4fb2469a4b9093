"""A sketch of the flat-out run to the next stop. It needs no planner, and fits in a cycle."""

from itertools import accumulate, pairwise
from math import ceil, sqrt

from ato.drivers.ceiling import band_unit
from ato.drivers.predictor import Predictor
from ato.drivers.schedule import Schedule
from ato.train import Train

# m. Steps are about this long, but there are no fewer and no more than these.
_STEP, _FEWEST_STEPS, _MOST_STEPS = 50.0, 12, 120
# m/s and m/s². A train that would stall or run away is sketched at these, so that times are finite.
_CRAWL, _LEAST_RATE = 0.5, 0.05
_HOLDING = 0.5
"""Stands for whatever effort holds the speed."""


def flat_out(
    train: Train, predictor: Predictor, margin: float, start: float, speed: float, mark: float
) -> Schedule:
    """The train as estimated, `margin` band units under the limits, with the normal brake."""
    count = min(max(ceil((mark - start) / _STEP), _FEWEST_STEPS), _MOST_STEPS)
    places = [start + (mark - start) * i / count for i in range(count + 1)]
    ceilings = map(predictor.line_ceiling, places)
    tops = [max(top - margin * band_unit(top), _CRAWL) for top in ceilings]
    accelerate, step = predictor.steady_acceleration, (mark - start) / count
    speeds, efforts = [min(speed, tops[0])], []
    for x, (before, top) in zip(places, pairwise(tops), strict=False):
        v = speeds[-1]
        rate = accelerate(train.power_notches, x + step / 2, v)
        if v < top:
            middle = sqrt(max(v * v + rate * step, 0.0))
            rate = accelerate(train.power_notches, x + step / 2, min(middle, top))
        reached = max(sqrt(max(v * v + 2 * rate * step, 0.0)), _CRAWL)
        speeds.append(min(reached, top))
        slowing = top < v and top < before
        efforts.append(1.0 if reached < top or v < 0.9 * top else -1.0 if slowing else _HOLDING)
    speeds[-1] = 0.0
    for i in range(count - 1, -1, -1):
        after = speeds[i + 1]
        rate = max(-accelerate(-train.normal_brake, places[i] + step / 2, after), _LEAST_RATE)
        braking, efforts[i] = sqrt(after * after + 2 * rate * step), -1.0
        if braking < speeds[i]:
            speeds[i] = braking
            continue
        if i or speed:
            # The brake goes on within this step.
            v = max(speeds[i], after)
            place = places[i + 1] - (v * v - after * after) / (2 * rate)
            if places[i] < place < places[i + 1]:
                for column, value in ((places, place), (speeds, v), (tops, tops[i])):
                    column.insert(i + 1, value)
                efforts.insert(i, efforts[i - 1] if i else _HOLDING)
        break
    steps = zip(pairwise(places), pairwise(speeds), strict=True)
    times = accumulate((2 * (b - a) / max(u + v, _CRAWL) for (a, b), (u, v) in steps), initial=0.0)
    return Schedule(places, speeds, list(times), efforts, tops[1:])
