"""Lays the planner's cross-sections along a stretch of line."""

from dataclasses import replace
from functools import cached_property
from math import isfinite

import numpy as np
from numpy.typing import NDArray

from ato.errors import InputError
from ato.model.forces import motor_limit
from ato.model.track import curve_slope, track_drag
from ato.planning import kernels as k
from ato.planning.fuel import power_costs
from ato.planning.kernels import Array
from ato.planning.plan import Stretch
from ato.planning.vehicle import Vehicle
from ato.route import Route
from ato.units import KMH

# A step lasts about this long flat out, so steps are short where speed is low.
_STEP_TIME = 0.8
_SHORTEST_STEP = 0.5
_FIRST_STEP = 40.0
_SAME_PLACE = 1e-3
_CRAWL = 1.0
_FORCE_ROWS = 1024
_FAR = 1e8
_LONGEST = 5e6
_SLOWEST_LIMIT = 0.01
_COARSE_STRIDE = 3


class Grid:
    """The cross-sections, and at each the slowest and fastest speed of any possible run."""

    def __init__(self, vehicle: Vehicle, route: Route, stretch: Stretch, fineness: int = 1) -> None:
        _check_request(stretch)
        if vehicle.engine:
            route = replace(route, neutral_sections=())
        self.vehicle, self._route, self._stretch = vehicle, route, stretch
        self.forces, self.model = _tables(vehicle)
        starts = [-_FAR, *(limit.position for limit in route.limits[1:])]
        ends = [*(start + vehicle.length for start in starts[1:]), _FAR]
        rows = zip(starts, ends, (limit.speed for limit in route.limits), strict=True)
        self._limits = [
            row
            for row in (*rows, *stretch.limits)
            if row[1] > stretch.start and row[0] < stretch.end
        ]
        for start, _, speed in self._limits:
            if speed < _SLOWEST_LIMIT:
                at = max(start, stretch.start)
                raise InputError(
                    f"The limit of {speed / KMH:g} km/h closes the line at {at:.0f} m."
                )
        bounds = [row[2] for row in (*self._limits, *stretch.speeds)]
        if any(0 < speed < 2 * _CRAWL for speed in bounds):
            # A small error in v² on the way in becomes seconds at a walking pace.
            fineness = max(fineness, 5)
        self._drags = self._drag_integrals()

        changes = [x for start, end, _ in self._limits for x in (start, end)]
        changes += [edge for section in route.neutral_sections for edge in section]
        changes += [place for place, _, _ in stretch.speeds]
        if vehicle.mass_length == 0:
            changes += [g.position for g in route.gradients] + [c.position for c in route.curves]
        fixed = [stretch.start]
        for x in sorted(changes):
            if fixed[-1] + _SAME_PLACE < x < stretch.end - _SAME_PLACE:
                fixed.append(x)
        fixed.append(stretch.end)
        # The flat-out run on a rough grid says where the steps must be short.
        places = np.array(fixed)
        self._lay(_divide(places, np.maximum(np.ceil(np.diff(places) / _FIRST_STEP), 2)))
        for _ in range(2):
            lengths = self.steps[k.LENGTH]
            speeds = (self.high[:-1] + self.high[1:]) / 2
            wanted = np.maximum(speeds * _STEP_TIME / fineness, _SHORTEST_STEP)
            count = np.concatenate([[0.0], np.cumsum(lengths / wanted)])
            marks = np.interp(places, self.places, count)
            # Between two standstills the train needs a step to start and a step to stop.
            standing = self.high[np.searchsorted(self.places, places)] == 0
            two = (np.diff(marks) > 0.3) | standing[:-1] | standing[1:]
            laid = _divide(marks, np.maximum(np.ceil(np.diff(marks)), 1 + two))
            fine = np.interp(laid, count, self.places)
            fine[np.searchsorted(laid, marks)] = places
            self._lay(fine)
        self._check()

    def _lay(self, places: Array) -> None:
        stretch = self._stretch
        self.places = places
        lengths = np.diff(places)
        middles = places[:-1] + lengths / 2
        supplied = self.supplied(middles)
        self.steps = np.array([lengths, np.diff(self._drag_integral(places)) / lengths, supplied])
        self.limits = np.full(len(lengths), float(self.vehicle.max_speed))
        """The limit in force on each step."""
        for start, end, speed in self._limits:
            under = slice(*np.searchsorted(middles, (start, end)))
            self.limits[under] = np.minimum(self.limits[under], speed)
        high = np.append(self.limits, np.inf)
        high[1:] = np.minimum(high[1:], self.limits)
        low = np.minimum(high, _CRAWL)
        self._least: list[tuple[int, float]] = []
        for place, least, most in (*stretch.speeds, (stretch.end, *[stretch.end_speed] * 2)):
            i = min(int(np.searchsorted(places, place)), len(places) - 1)
            i -= bool(i and place - places[i - 1] < places[i] - place)
            high[i] = min(high[i], most)
            low[i] = min(max(low[i], least), high[i])
            self._least.append((i, least))
        low[0] = high[0] = stretch.start_speed
        self.allowed = high.copy()
        k.tighten(self.forces, self.model, self.steps, low, high)
        self.low, self.high = low, high

    def supplied(self, places: Array) -> Array:
        """1 where the line gives power, and 0 in a neutral section."""
        edges = [edge for section in self._route.neutral_sections for edge in section]
        return np.where(np.searchsorted(edges, places) % 2, 0.0, 1.0)

    @cached_property
    def coarse(self) -> tuple[NDArray[np.intp], Array]:
        """Some of the cross-sections, by index, and the steps between them."""
        keep = np.arange(len(self.places)) % _COARSE_STRIDE == 0
        keep[1:-1] |= self.limits[1:] != self.limits[:-1]
        supplied = self.steps[k.SUPPLIED]
        keep[1:-1] |= supplied[1:] != supplied[:-1]
        for i, _ in ((0, 0.0), *self._least):
            keep[max(i - 1, 0) : i + 2] = True
        kept = np.flatnonzero(keep)
        works = np.concatenate([[0.0], np.cumsum(self.steps[k.LENGTH] * self.steps[k.DRAG])])
        lengths = np.diff(self.places[kept])
        return kept, np.array([lengths, np.diff(works[kept]) / lengths, supplied[kept[:-1]]])

    @property
    def fastest_start(self) -> float:
        """The highest speed at the start from which every limit ahead can be kept."""
        allowed = self.allowed.copy()
        allowed[0] = self.limits[0]
        for i in range(len(allowed) - 2, -1, -1):
            length, drag, _ = self.steps[:, i]
            braked = k.speed_after(self.forces, self.model, -1.0, drag, allowed[i + 1], -length)
            allowed[i] = min(allowed[i], braked)
        return float(allowed[0])

    def _check(self) -> None:
        name, high, (length, drag, _) = self.vehicle.name, self.high, self.steps[:, 0]
        braked = k.speed_after(self.forces, self.model, -1.0, drag, high[0], length)
        if high[0] > 0 and (braked > high[1] + 1e-6 or high[0] > self.limits[0] + 1e-9):
            raise TooFastError(
                f"{name} cannot keep the limits ahead from {high[0] / KMH:.1f} km/h at "
                f"{self.places[0]:.0f} m. It can from {self.fastest_start / KMH:.1f} km/h.",
                self.fastest_start,
            )
        stalled = np.flatnonzero((high[1:] == 0) & (self.allowed[1:] > 0))
        if len(stalled):
            at = stalled[0]
            cause = "climb the hill" if self.steps[k.DRAG, at] > 0 else "hold its speed downhill"
            if not self.steps[k.SUPPLIED, at]:
                cause = "coast through the neutral section"
            raise InputError(f"{name} cannot {cause} at {self.places[at]:.0f} m.")
        for i, least in self._least:
            if high[i] < least - 1e-6:
                raise InputError(
                    f"{name} cannot be doing {least / KMH:.1f} km/h at {self.places[i]:.0f} m. "
                    f"It can reach {high[i] / KMH:.1f} km/h there."
                )

    def _drag_integrals(self) -> list[tuple[Array, Array, Array, Array]]:
        vehicle, route = self.vehicle, self._route
        resistance = vehicle.curve_resistance
        curves = [(c.position, curve_slope(c.curvature, resistance)) for c in route.curves]
        tables = []
        for rows in ([(g.position, g.slope) for g in route.gradients], curves):
            if rows:
                places, slopes = np.array(rows).T
                values = track_drag(slopes, vehicle.mass, vehicle.inertia, vehicle.gravity)
                runs = np.diff(places)
                once = np.concatenate([[0.0], np.cumsum(values[:-1] * runs)])
                areas = (once[:-1] + once[1:]) / 2 * runs
                tables.append((places, values, once, np.concatenate([[0.0], np.cumsum(areas)])))
        return tables

    def _drag_integral(self, x: Array) -> Array:
        """The work done against the track up to x: the rise of the centre of mass, times g."""
        length, total = self.vehicle.mass_length, np.zeros_like(x)
        for places, values, once, twice in self._drags:
            for at, weight in ((x, 1), (x - length, -1)) if length else ((x, 1),):
                i = np.maximum(np.searchsorted(places, at, side="right") - 1, 0)
                run = at - places[i]
                if length:
                    total += weight * (twice[i] + run * (once[i] + run * values[i] / 2)) / length
                else:
                    total += once[i] + run * values[i]
        return total


class TooFastError(InputError):
    def __init__(self, message: str, fastest: float) -> None:
        super().__init__(message)
        self.fastest = fastest


def _check_request(stretch: Stretch) -> None:
    places = [stretch.start, stretch.end, *(row[0] for row in stretch.speeds)]
    if not all(abs(x) < _FAR for x in places) or stretch.end - stretch.start > _LONGEST:
        raise InputError(f"A plan needs real places, no more than {_LONGEST / 1e3:.0f} km apart.")
    if stretch.end - stretch.start < 4 * _SAME_PLACE:
        raise InputError("A plan must end further along the line than it starts.")
    for speed in (stretch.start_speed, stretch.end_speed):
        if not 0 <= speed < _FAR:
            raise InputError(f"A plan cannot start or end at {speed / KMH:g} km/h.")
    for place, least, most in stretch.speeds:
        if not 0 <= least <= most:
            raise InputError(
                f"No speed lies between {least / KMH:g} and {most / KMH:g} km/h, at {place:.0f} m."
            )
        if not stretch.start - _SAME_PLACE <= place <= stretch.end + _SAME_PLACE:
            raise InputError(f"The speed asked for at {place:.0f} m is outside the plan.")
    if not all(start <= end and speed >= 0 for start, end, speed in stretch.limits):
        raise InputError("A limit needs a start, an end further on, and a speed.")


def _divide(edges: Array, counts: Array) -> Array:
    """Each gap between the edges, cut into its count of equal parts."""
    gap = np.repeat(np.arange(len(counts)), counts.astype(int))
    part = np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap]
    return np.append(edges[gap] + np.diff(edges)[gap] * (part / counts[gap]), edges[-1])


def _tables(vehicle: Vehicle) -> tuple[Array, Array]:
    positive = vehicle.mass, vehicle.inertia, vehicle.max_speed, vehicle.efficiency
    if not all(x > 0 and isfinite(x) for x in positive):
        raise InputError(f"{vehicle.name} needs a mass, a top speed and an efficiency above 0.")
    rows_per_speed = (_FORCE_ROWS - 1) / (1.2 * vehicle.max_speed)
    v = np.arange(_FORCE_ROWS, dtype=float) / rows_per_speed
    traction = vehicle.traction(v)
    regeneration = motor_limit(v, vehicle.regen_force, vehicle.regen_power)
    braking = vehicle.braking(v)
    forces = np.minimum(np.array([traction, braking, regeneration]) / vehicle.inertia, 1e2)
    model = [
        *(r / vehicle.inertia for r in vehicle.resistance),
        vehicle.max_acceleration,
        vehicle.max_deceleration,
        1 / vehicle.efficiency,
        vehicle.regen_efficiency,
        rows_per_speed,
        vehicle.auxiliary_power / vehicle.inertia,
    ]
    if vehicle.engine:
        model += [value / vehicle.inertia for row in power_costs(vehicle.engine) for value in row]
    if not (forces >= 0).all() or np.isnan(model).any() or np.isinf(vehicle.resistance).any():
        raise InputError(f"{vehicle.name} has a force or a resistance that is not possible.")
    return forces, np.array(model, dtype=float)
