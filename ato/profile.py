"""The route's gradients, curves and limits as they act on a train of a given length."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf
from typing import NamedTuple

from ato.model.braking_curve import (
    LEAST_DECELERATION,
    braking_distance,
    net_deceleration,
    permitted_speed,
)
from ato.model.response import slowest_response
from ato.route import Route
from ato.signals import TemporaryLimit
from ato.train import ADHESION_DECAY, Train
from ato.units import G

_FAR = 1e9
# What a sliding train gets from leaves on the rail, at rest.
_SLIDING_BRAKE = 0.7


def weakest_brake(train: Train) -> float:
    """The full service rate of the envelope's weakest brake."""
    return train.tolerances.weakest_brake * train.brake.weakest_rate(train.max_speed)


class Restriction(NamedTuple):
    """A speed limit, from where the front enters it to where the rear has left it."""

    start: float
    end: float
    speed: float


@dataclass(frozen=True, slots=True)
class Stretch:
    """Between two places, the same restrictions are in force and within reach."""

    start: float
    end: float
    limit: float
    slowest: float
    """The lowest speed of any restriction that is in force or within reach."""


_NOWHERE = Stretch(0.0, 0.0, inf, inf)


class _Steps:
    """A quantity that holds from each position to the next, and its mean over a stretch."""

    def __init__(self, rows: Sequence[tuple[float, float]]) -> None:
        self.positions = [position for position, _ in rows] or [0.0]
        self._values = [value for _, value in rows] or [0.0]
        self._sums = [0.0]
        for i in range(1, len(self.positions)):
            run = self.positions[i] - self.positions[i - 1]
            self._sums.append(self._sums[-1] + self._values[i - 1] * run)

    def _sum(self, x: float) -> float:
        i = max(bisect_right(self.positions, x) - 1, 0)
        return self._sums[i] + self._values[i] * (x - self.positions[i])

    def mean(self, front: float, length: float) -> float:
        return (self._sum(front) - self._sum(front - length)) / length


class Profile:
    """Track drag and speed restrictions against the position of the train's front.

    Drag is the deceleration from gradient and curves. As a mean over the train's length it is
    exactly piecewise linear, with corners where the front or the rear meets a change.
    """

    def __init__(self, train: Train, route: Route) -> None:
        slopes = _Steps([(g.position, g.slope) for g in route.gradients])
        curves = _Steps([(c.position, c.curvature) for c in route.curves])
        length = max(train.length, 1.0)
        changes = slopes.positions + curves.positions
        self.corners = [-_FAR, *sorted({*changes, *(x + length for x in changes)}), _FAR]
        gravity = G * train.mass / train.inertia
        self.drags = [
            gravity * (slopes.mean(x, length) + train.curve_resistance * curves.mean(x, length))
            for x in self.corners[1:-1]
        ]
        self.drags = [self.drags[0], *self.drags, self.drags[-1]]
        runs = zip(pairwise(self.corners), pairwise(self.drags), strict=True)
        self.changes = [0.0, *((q - p) / (b - a) for (a, b), (p, q) in runs)]
        """Of the drag, per metre, up to each corner."""
        # The work of the drag up to each corner, from the first that is on the line.
        runs = zip(pairwise(self.corners[1:]), pairwise(self.drags[1:]), strict=True)
        self.work = [0.0, 0.0, *accumulate((b - a) * (p + q) / 2 for (a, b), (p, q) in runs)]
        self._train, self._level = train, not any(self.drags)

        self.top_speed = min(train.max_speed, max(limit.speed for limit in route.limits))
        self._rate_at_top = train.brake.weakest_rate(train.max_speed)
        self.slowest_response = slowest_response(train)
        self._length = train.length
        self._limit_places = [-_FAR, *(limit.position for limit in route.limits[1:])]
        self._limit_speeds = [min(limit.speed, train.max_speed) for limit in route.limits]
        self.temporary: tuple[TemporaryLimit, ...] = ()
        self.stretch = _NOWHERE
        """The one that was last found, until the restrictions change."""
        self.allow_for_rail(False)

    def allow_for_rail(self, low_adhesion: bool) -> None:
        """Draw every curve for the weakest brake, or for a slippery rail if that gives less."""
        self.low_adhesion, self.weakest_brake = low_adhesion, weakest_brake(self._train)
        if low_adhesion:
            # Over a stop's distance, the mean speed is two thirds of the first.
            sliding = _SLIDING_BRAKE / (1 + ADHESION_DECAY * self.top_speed * 2 / 3)
            self.weakest_brake = min(self.weakest_brake, sliding)
        self.reach = self._braking_distance(max(0.0, -min(self.drags)))
        """Nothing further ahead than this can call for the brake."""
        self.impose(self.temporary)

    def brake_gain(self, speed: float) -> float:
        """A factor on `weakest_brake` for a train that is no faster than that; at least 1."""
        train = self._train
        if not train.brake.by_speed or self.low_adhesion or speed >= train.max_speed:
            return 1.0
        return train.brake.weakest_rate(speed) / self._rate_at_top

    def drag(self, x: float) -> tuple[float, float]:
        """The drag at x, and its change per metre."""
        i = bisect_right(self.corners, x, 1, len(self.corners) - 1)
        change = self.changes[i]
        return self.drags[i] + change * (x - self.corners[i]), change

    def downhill_before(self, x: float) -> float:
        """The greatest downhill acceleration, in m/s², within braking distance before x."""
        # A hill further back than the distance it would need itself does not matter.
        return self.steepest_downhill(
            x - self._braking_distance(self.steepest_downhill(x - self.reach, x)), x
        )

    def mean_downhill(self, end: float, front: float, final_speed: float, delay: float) -> float:
        """The mean downhill acceleration to `end`, or from where the brake acts if that is more.

        Braking is a balance of energy, so the mean is enough. It is negative up a hill. The train
        is on the curve to `final_speed`, and its brake acts after `delay`.
        """
        if self._level:
            return 0.0
        end = min(max(end, front + 1), front + 10 * self.reach)
        work = self._work_to(end)
        whole = (self._work_to(front) - work) / (end - front)
        speed = permitted_speed(end - front, final_speed, self.assured_deceleration(whole), delay)
        later = min(front + speed * delay, end - 1)
        return max(whole, (self._work_to(later) - work) / (end - later))

    def _work_to(self, x: float) -> float:
        i = min(max(bisect_right(self.corners, x) - 1, 1), len(self.corners) - 2)
        return self.work[i] + (x - self.corners[i]) * (self.drags[i] + self.drag(x)[0]) / 2

    def assured_deceleration(self, downhill_acceleration: float) -> float:
        return net_deceleration(self.weakest_brake, downhill_acceleration)

    def steepest_downhill(self, start: float, end: float) -> float:
        inside = self.drags[bisect_left(self.corners, start) : bisect_right(self.corners, end)]
        return max(0.0, -min(self.drag(start)[0], self.drag(end)[0], *inside))

    def find_stretch(self, x: float) -> None:
        """Make `stretch` the one that x lies in."""
        if self.stretch.start < x < self.stretch.end:
            return
        first = bisect_left(self.restriction_ends, x)
        edges, limit, slowest = self.restriction_ends[max(first - 1, 0) : first], inf, inf
        for start, end, speed in self.restrictions[first:]:
            seen_from = start - self.reach - 1  # The metre is for rounding.
            edges += seen_from, start, end
            if seen_from > x:
                break
            slowest = min(slowest, speed)
            limit = min(limit, speed) if start <= x else limit
        behind = max((edge for edge in edges if edge <= x), default=x)
        ahead = min((edge for edge in edges if edge >= x), default=x)
        self.stretch = Stretch(behind, ahead, limit, slowest)

    def _braking_distance(self, downhill_acceleration: float) -> float:
        speed = 1.1 * self.top_speed
        rate = max(self.assured_deceleration(downhill_acceleration) / 2, LEAST_DECELERATION)
        return braking_distance(speed, 0.0, rate, self.slowest_response + 1)

    def impose(self, temporary: Sequence[TemporaryLimit]) -> None:
        """Lay these temporary limits, and no others, over the route's."""
        self.temporary = tuple(temporary)
        edges = (x for limit in temporary for x in (limit.start, limit.end))
        merged: list[tuple[float, float]] = []
        for x in sorted({*self._limit_places, *edges}):
            speed = self._limit_speeds[bisect_right(self._limit_places, x) - 1]
            speed = min([speed, *(t.speed for t in temporary if t.start <= x < t.end)])
            if not merged or speed != merged[-1][1]:
                merged.append((x, speed))
        self.restriction_ends = [start + self._length for start, _ in merged[1:]] + [_FAR]
        self.restrictions = [
            Restriction(start, end, speed)
            for (start, speed), end in zip(merged, self.restriction_ends, strict=True)
        ]
        self.stretch = _NOWHERE
