"""Whether a train can run a route at all, on the worst day that its envelope allows."""

from bisect import bisect_right
from collections.abc import Sequence

from ato.errors import InputError
from ato.files.checks import check_route, check_train, origin
from ato.files.wording import quote
from ato.route import Route
from ato.train import Train
from ato.units import KMH, KN, PERMIL, G

STARTING_MARGIN = 0.02
"""The least acceleration from rest, in m/s², that counts as climbing."""
BRAKING_MARGIN = 0.1
"""The least deceleration, in m/s², that the full service brake must have left downhill."""
_WALKING_PACE = 5 * KMH
_FEWEST_PULSES_PER_LEG = 50


class _Profile:
    """A stepped quantity along the line, and its mean under the train."""

    def __init__(self, steps: Sequence[tuple[float, float]], length: float) -> None:
        self._positions, self._values = zip(*(steps or [(0.0, 0.0)]), strict=True)
        self._length = length
        self._sums = [0.0]
        for start, end, value in zip(
            self._positions, self._positions[1:], self._values, strict=False
        ):
            self._sums.append(self._sums[-1] + (end - start) * value)

    def corners(self) -> list[float]:
        """Where the front or the rear meets a step. Between these the mean is linear."""
        return [*self._positions, *(position + self._length for position in self._positions)]

    def mean(self, front: float) -> float:
        return (self._integral(front) - self._integral(front - self._length)) / self._length

    def _integral(self, position: float) -> float:
        i = max(bisect_right(self._positions, position) - 1, 0)
        return float(self._sums[i] + (position - self._positions[i]) * self._values[i])


def check_run(train: Train, route: Route) -> None:
    """Raise InputError unless the train can start, and stop, anywhere between the end stops."""
    check_train(train)
    check_route(route)
    _check_pulses(train, route)
    slope = _Profile(route.gradients, train.length)
    bend = _Profile([(curve.position, curve.curvature) for curve in route.curves], train.length)
    first, last = route.stops[0].position, route.stops[-1].position
    fronts = sorted(
        [first, last, *(x for x in slope.corners() + bend.corners() if first < x < last)]
    )

    # Gravity takes the largest share of the inertia when the train is heaviest.
    mass = train.tolerances.heaviest_load * train.mass
    inertia = mass + train.rotating_mass
    traction = train.traction
    force = traction.shares[-1] * traction.force_at(_WALKING_PACE)
    drag = (
        train.tolerances.highest_resistance * train.tolerances.heaviest_load * train.resistance[0]
    )
    steepest_rise = (force - drag - STARTING_MARGIN * inertia) / (mass * G)
    if steepest_rise <= 0:
        raise InputError(
            f"{origin(train)}: fully loaded, the train cannot start even on level track: its "
            f"{force / KN:g} kN of traction at walking pace is too little for {mass / 1e3:g} t."
        )
    top_speed = min(train.max_speed, max(limit.speed for limit in route.limits))
    steepest_downhill = (
        (train.tolerances.weakest_brake * train.brake.weakest_rate(top_speed) - BRAKING_MARGIN)
        * inertia
        / (mass * G)
    )
    if steepest_downhill <= 0:
        raise InputError(
            f"{origin(train)}: at its weakest, the full service brake gives less than the "
            f"{BRAKING_MARGIN:g} m/s^2 needed to stop on level track."
        )

    slopes = [slope.mean(front) for front in fronts]
    climbs = [
        s + train.curve_resistance * bend.mean(x) for x, s in zip(fronts, slopes, strict=True)
    ]
    if (climb := max(climbs)) > steepest_rise:
        index = climbs.index(climb)
        curve = ", counting the curve" if climb - slopes[index] > 0.05 * PERMIL else ""
        raise InputError(
            f"{_place(route, fronts[index])}: the train {quote(train.name)} cannot climb this "
            f"hill. It rises {climb / PERMIL:.1f} permil over the train's length{curve}, and fully "
            f"loaded the train can start on at most {steepest_rise / PERMIL:.1f} permil."
        )
    # The brake must hold the train against rolling back, too.
    steepest = max(slopes, key=abs)
    if abs(steepest) > steepest_downhill:
        raise InputError(
            f"{_place(route, fronts[slopes.index(steepest)])}: the train {quote(train.name)} "
            f"cannot hold on this hill. It {'rises' if steepest > 0 else 'falls'} "
            f"{abs(steepest) / PERMIL:.1f} permil over the train's length, and at its weakest the "
            f"full service brake is safe on at most {steepest_downhill / PERMIL:.1f} permil."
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
    return f"{origin(route)}, at {position:.0f} m, between {quote(before)} and {quote(after)}"
