"""Drives a plan's efforts forward in time, open loop, sharing no code with the planner.

Only the plan's places and efforts are used, and which of its places are stops. The forces come
from the vehicle's own figures, and the track from the route's own rows.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from math import inf, sqrt
from typing import NamedTuple

_LONGEST_TICK = 1.0
_LARGEST_CHANGE = 0.25
_NEAR = 1e-6


class Run(NamedTuple):
    time: float
    energy: float
    overspeed: float
    """The most by which any limit was passed; below zero if none was reached."""
    miss: float
    """The furthest from a stop that the train stood; infinite if it stalled on the way."""
    end_speed: float


def curve_slope(vehicle, curve) -> float:
    bend = abs(curve.start_curvature + curve.end_curvature) / 2
    if vehicle.curve_resistance is not None:
        return vehicle.curve_resistance * bend
    if bend == 0:
        return 0.0
    return 0.5 / (1 / bend - 30) if bend <= 1 / 300 else 0.65 / (max(1 / bend, 60) - 55)


class Track:
    """What the line does to a train with its front at some place."""

    def __init__(self, vehicle, route, restrictions=()):
        self._vehicle, self._restrictions = vehicle, restrictions
        slopes = [(g.position, g.slope) for g in route.gradients]
        curves = [(c.position, curve_slope(vehicle, c)) for c in route.curves]
        self._slopes = [self._sections(rows) for rows in (slopes, curves) if rows]
        self._limits = self._sections(route.limits)
        changes = {x for edges, _ in self._slopes for x in edges[1:-1]}
        changes |= {x + vehicle.mass_length for x in changes}
        changes |= {x + d for x in self._limits[0][1:-1] for d in (0, vehicle.length)}
        self.changes = sorted(changes | {x for row in restrictions for x in row[:2]})

    @staticmethod
    def _sections(rows):
        return [-inf, *(row[0] for row in rows[1:]), inf], [row[1] for row in rows]

    def force(self, x: float) -> float:
        length, slope = self._vehicle.mass_length, 0.0
        for edges, values in self._slopes:
            front = bisect_right(edges, x) - 1
            if not length:
                slope += values[front]
                continue
            for i in range(bisect_right(edges, x - length) - 1, front + 1):
                slope += values[i] * (min(x, edges[i + 1]) - max(x - length, edges[i])) / length
        return slope * self._vehicle.mass * self._vehicle.gravity

    def limit(self, x: float) -> float:
        edges, speeds = self._limits
        under = speeds[bisect_right(edges, x - self._vehicle.length) - 1 : bisect_right(edges, x)]
        imposed = (speed for start, end, speed in self._restrictions if start <= x < end)
        return min(self._vehicle.max_speed, *under, *imposed)


def _traction(vehicle, v: float) -> float:
    most, rows = min(vehicle.max_force, vehicle.max_power / v), vehicle.tractive_effort
    if not rows:
        return most
    i = bisect_left(rows, (v,))
    if i in (0, len(rows)):
        return min(most, rows[min(i, len(rows) - 1)][1])
    (v0, f0), (v1, f1) = rows[i - 1], rows[i]
    return min(most, f0 + (f1 - f0) * (v - v0) / (v1 - v0))


def _rates(vehicle, effort: float, track_force: float, v: float) -> tuple[float, float]:
    """The acceleration, and the net power from the line."""
    r0, r1, r2 = vehicle.resistance
    against, inertia = track_force + r0 + r1 * v + r2 * v * v, vehicle.inertia
    if effort >= 0:
        most = min(_traction(vehicle, max(v, 1e-9)), vehicle.max_acceleration * inertia + against)
        force = effort * max(most, 0.0)
        return (force - against) / inertia, force * v / vehicle.efficiency
    electric = min(vehicle.regen_force, vehicle.regen_power / max(v, 1e-9))
    most = min(electric + vehicle.air_brake_force, vehicle.max_brake_force)
    force = -effort * max(min(most, vehicle.max_deceleration * inertia - against), 0.0)
    return (-force - against) / inertia, -min(force, electric) * v * vehicle.regen_efficiency


def simulate(vehicle, route, plan, restrictions=()) -> Run:
    """`restrictions` are rows of (start, end, speed) for the front, on top of the route's."""
    track = Track(vehicle, route, restrictions)
    places, stands = plan.places.tolist(), (plan.speeds == 0).tolist()
    x, v = places[0], float(plan.speeds[0])
    time = energy = miss = 0.0
    overspeed = -inf

    def drive(effort: float, start: float, end: float, to_rest: bool) -> bool:
        """Runge-Kutta ticks up to `end`, or on to rest. False if the train stands before it."""
        nonlocal x, v, time, energy, overspeed
        limit = track.limit((start + end) / 2)

        def rates(at: float, speed: float) -> tuple[float, float]:
            force = track.force(min(max(at, start + _NEAR), end - _NEAR))
            return _rates(vehicle, effort, force, speed)

        while to_rest or end - x > _NEAR:
            a1, p1 = rates(x, v)
            if v < 1e-5 and a1 <= 0:
                v = 0.0
                return False
            dt = min(_LONGEST_TICK, _LARGEST_CHANGE / max(abs(a1), 1e-9))
            if not to_rest and (square := v * v + 2 * a1 * (end - x)) > 0:
                # Creep up on the end of the step, so that the next effort starts on the spot.
                left = 2 * (end - x) / (v + sqrt(square))
                dt = min(dt, left if left < 0.06 else 0.95 * left)
            elif a1 < 0:
                dt = min(dt, -v / a1)
            elif x > end + 100:
                break
            a2, p2 = rates(x + v * dt / 2, v + a1 * dt / 2)
            a3, p3 = rates(x + (v + a1 * dt / 2) * dt / 2, v + a2 * dt / 2)
            a4, p4 = rates(x + (v + a2 * dt / 2) * dt, v + a3 * dt)
            x += v * dt + (a1 + a2 + a3) * dt * dt / 6
            v += (a1 + 2 * a2 + 2 * a3 + a4) * dt / 6
            energy += (p1 + 2 * p2 + 2 * p3 + p4) * dt / 6
            time += dt
            overspeed = max(overspeed, v - limit)
        return True

    for i, effort in enumerate(plan.efforts.tolist()):
        start, end = places[i], places[i + 1]
        changes = track.changes
        cuts = changes[bisect_right(changes, start + 2e-3) : bisect_left(changes, end - 2e-3)]
        for a, b in pairwise([start, *cuts, end]):
            moving = drive(effort, a, b, stands[i + 1] and b == end)
        if stands[i + 1]:
            miss, x, v = max(miss, abs(x - end)), end, 0.0
        elif not moving and not any(
            stand for stand in stands[i + 1 : bisect_right(places, x + 1.0)]
        ):
            return Run(time, energy, overspeed, inf, 0.0)
    return Run(time, energy, overspeed, miss, v)
