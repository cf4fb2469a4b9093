"""Where and how fast the train ran, from the readings alone, and the wheel's scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ato.errors import InputError
from ato.route import Route
from hil.studies.identify.kernels import Array, Flags
from hil.studies.identify.trace import Trace

# One channel cannot tell direction, and a standing train obeys no equation of motion.
_MIN_SPEED = 0.4
# The notch in a gap is unknown, and acts for about this long afterwards.
_AFTER_GAP = 3.0
_MIN_IN_STRETCH = 5
_MIN_READINGS = 20
_MAX_WHEEL_ERROR = 0.05
_STOP_SD = 2.0


class Wheel(NamedTuple):
    scale: float
    """True metres per measured metre."""
    sd: float | None
    """None if no two known places were passed, so that the scale is taken as 1."""


_NOMINAL_WHEEL = Wheel(1.0, None)


@dataclass(frozen=True, slots=True)
class Motion:
    """The readings taken while moving, in true metres, as stretches with no stop or gap."""

    t: Array
    readings: Array
    is_distance: bool
    starts: Flags
    speed: Array
    position: Array
    noise: float = 0.0
    wheel: Wheel = _NOMINAL_WHEEL
    located: bool = False
    """A marker or a stop confirmed the place on the route, and so the gradients."""


def measure_motion(trace: Trace, route: Route) -> Motion:
    t, readings = trace.t, trace.readings
    if len(t) < _MIN_READINGS:
        raise _too_little(trace)
    steps = np.diff(t)
    gaps = steps > max(2.5, 3 * float(np.median(steps)))
    noise = _noise(t, readings, trace.is_distance)
    if trace.is_distance:
        half = float(np.clip(3 * noise, 0.3, 4.0))
        early, late = np.maximum(t - half, t[0]), np.minimum(t + half, t[-1])
        speed = (np.interp(late, t, readings) - np.interp(early, t, readings)) / (late - early)
        # The lightest notches may act only in the last metre, which quick readings can follow.
        crawl = min(float(np.median(steps)) / 2, _MIN_SPEED)
        travel, slowest = readings, crawl + 2 * noise / half
        travel_var = np.zeros(len(t))
    else:
        speed, slowest = readings, _MIN_SPEED + 2 * noise
        # Noise at a standstill must not add up to travel.
        runs = steps * np.where((mean := (speed[1:] + speed[:-1]) / 2) > 2 * noise, mean, 0.0)
        travel = np.append(0.0, np.cumsum(runs))
        # The variance of the travel: the noise, and whatever the train did in each gap.
        travel_var = np.append(0.0, np.cumsum((noise * steps) ** 2 + gaps * (steps**2 / 25) ** 2))

    moving = speed > slowest
    places = _places(trace, route, travel, travel_var, moving)
    wheel = _wheel(places)
    known = places or [_Place(travel[0], trace.start, 0.0, 0.0)]
    offsets = [place.position - wheel.scale * place.travel for place in known]
    position = wheel.scale * travel + np.interp(travel, [p.travel for p in known], offsets)

    resumed = np.maximum.accumulate(np.where(np.append(False, gaps), t, -np.inf))
    moving &= t >= resumed + _AFTER_GAP
    if trace.is_distance:
        # Until its first pulse, the wheel may stand anywhere between two edges.
        pulsed = np.cumsum(np.append(False, np.diff(readings) > 0))
        moving &= pulsed > np.maximum.accumulate(np.where(moving, 0, pulsed))
    starts = moving & ~np.append(False, moving[:-1])
    stretch = np.cumsum(starts)
    moving &= np.bincount(stretch, weights=moving)[stretch] >= _MIN_IN_STRETCH
    if moving.sum() < _MIN_READINGS:
        raise _too_little(trace)
    return Motion(
        t=t[moving],
        readings=readings[moving] * wheel.scale,
        is_distance=trace.is_distance,
        starts=starts[moving],
        speed=speed[moving] * wheel.scale,
        position=position[moving],
        noise=noise,
        wheel=wheel,
        located=bool(places),
    )


def _too_little(trace: Trace) -> InputError:
    return InputError(
        f"{trace.source}: there is too little movement to fit a train to. It takes at least "
        f"{_MIN_READINGS} readings of pulses or speed, with the notch, while the train moves."
    )


def _noise(t: Array, readings: Array, is_distance: bool) -> float:
    """A first guess at a reading's error, from how far each lies off its neighbours' line."""
    along = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    off = readings[1:-1] - readings[:-2] - along * (readings[2:] - readings[:-2])
    moving = readings[2:] > readings[:-2] if is_distance else readings[1:-1] > _MIN_SPEED
    return max(float(np.percentile(np.abs(off[moving]), 75)) / 1.4, 1e-3) if moving.any() else 1e-3


class _Place(NamedTuple):
    """A point of the run whose position on the route is known."""

    travel: float
    position: float
    variance: float
    travel_var: float


def _places(
    trace: Trace, route: Route, travel: Array, travel_var: Array, moving: Flags
) -> list[_Place]:
    """The markers passed; or, with too few of those, the standstills near the route's stops."""
    t = trace.t

    def match(events: list[tuple[float, float | None, float]], listed: Array) -> list[_Place]:
        places: list[_Place] = []
        for when, named, sd in events:
            run, variance = (
                float(np.interp(when, t, travel)),
                float(np.interp(when, t, travel_var)),
            )
            last = places[-1] if places else _Place(travel[0], trace.start, 0.0, 0.0)
            if named is None:
                scale = _wheel(places)
                here = last.position + scale.scale * (run - last.travel)
                ahead = listed[listed > last.position] if places else listed
                if not len(ahead):
                    continue
                named = float(ahead[np.argmin(np.abs(ahead - here))])
                wheel_error = min(_MAX_WHEEL_ERROR, 0.005 + 5 * (scale.sd or 1.0))
                gate = 2 + 5 * sd + wheel_error * (run - last.travel)
                if abs(named - here) > gate + 4 * (variance - last.travel_var) ** 0.5:
                    continue
            if not places or run > last.travel:
                places.append(_Place(run, named, sd * sd, variance))
        return places

    speed = np.gradient(travel, t)
    passed = [
        (when, named, float(np.hypot(0.05, time_sd * np.interp(when, t, speed))))
        for when, named, time_sd in trace.markers
        if t[0] <= when <= t[-1]
    ]
    markers = match(passed, np.array(route.markers))
    if len(markers) > 1:
        return markers
    # The middle of each standstill.
    edges = np.flatnonzero(np.diff(np.concatenate(([True], moving, [True])))).reshape(-1, 2)
    standstills = [((t[a] + t[b - 1]) / 2, None, _STOP_SD) for a, b in edges]
    stops = match(list(standstills), np.array([stop.position for stop in route.stops]))
    return stops if len(stops) > 1 else markers or stops


def _wheel(places: list[_Place]) -> Wheel:
    """From the spans between known places, leaving out those in which the wheel slipped."""
    if len(places) < 2:
        return _NOMINAL_WHEEL
    travel, position, variance, travel_var = np.array(places).T
    runs = np.diff(travel)
    ratios = np.diff(position) / runs
    sds = np.sqrt(variance[1:] + variance[:-1] + np.diff(travel_var)) / runs
    median = np.quantile(ratios, 0.5, weights=1 / sds, method="inverted_cdf")
    good = np.abs(ratios - median) <= 4 * sds + 0.002
    scale = float(np.average(ratios[good], weights=sds[good] ** -2))
    sd = float(np.sum(sds[good] ** -2) ** -0.5)
    return Wheel(scale, sd) if sd < 0.01 and 0.5 < scale < 2 else _NOMINAL_WHEEL
