"""Plans what was asked for, and cuts the answer into legs."""

from dataclasses import dataclass
from itertools import pairwise
from time import perf_counter

import numpy as np

from ato.files import load_route
from ato.files.vehicle import load_vehicle
from ato.planning.grid import Stretch
from ato.planning.planner import Plan, Planner
from ato.planning.vehicle import Vehicle
from ato.route import Route, Stop
from ato.units import KMH
from hil.plan.request import Request

_EARLY = 0.5


@dataclass(frozen=True, slots=True)
class Leg:
    origin: str
    destination: str
    departure: float
    """Seconds from the first departure, with dwells."""
    plan: Plan
    fastest: Plan


@dataclass(frozen=True, slots=True, kw_only=True)
class Journey:
    vehicle: Vehicle
    route: Route
    notched: bool
    legs: list[Leg]
    planner: Planner
    """For the whole run, with its time shared freely between the legs."""
    solve_time: float
    warnings: list[str]

    @property
    def run_time(self) -> float:
        return sum(leg.plan.run_time for leg in self.legs)

    @property
    def min_time(self) -> float:
        return sum(leg.fastest.run_time for leg in self.legs)


def plan_journey(request: Request) -> Journey:
    vehicle, route = load_vehicle(request.train, request.brake_notch), load_route(request.route)
    calls, time = request.calls(route), request.seconds()
    stretch = Stretch(
        start=calls[0].position,
        end=calls[-1].position,
        start_speed=request.start_speed_kmh * KMH,
        end_speed=request.end_speed_kmh * KMH,
        speeds=tuple((stop.position, 0.0, 0.0) for stop in calls[1:-1]),
    )
    started = perf_counter()
    planner = Planner(vehicle, route, stretch, notched=request.notched)
    if request.supplement is not None:
        time = planner.fastest.run_time * (1 + request.supplement / 100)
    plan = planner.fastest if time is None else planner.plan(time)
    solve_time = perf_counter() - started

    legs, clock = [], 0.0
    for origin, destination in pairwise(calls):
        own, fastest = (_part(whole, origin, destination) for whole in (plan, planner.fastest))
        legs.append(Leg(origin.name, destination.name, clock, own, fastest))
        clock += own.run_time + destination.dwell
    warnings = []
    if time is not None and plan.run_time < time - _EARLY:
        warnings.append(
            f"{time:,.1f} s is longer than a crawl takes. Even at walking pace the train arrives "
            f"after {plan.run_time:,.1f} s, which is {time - plan.run_time:,.1f} s early."
        )
    return Journey(
        vehicle=vehicle,
        route=route,
        notched=request.notched,
        legs=legs,
        planner=planner,
        solve_time=solve_time,
        warnings=warnings,
    )


def _part(plan: Plan, origin: Stop, destination: Stop) -> Plan:
    first, last = (int(np.abs(plan.places - s.position).argmin()) for s in (origin, destination))
    sections, steps = slice(first, last + 1), slice(first, last)
    return Plan(
        places=plan.places[sections],
        speeds=plan.speeds[sections],
        times=plan.times[sections] - plan.times[first],
        energies=plan.energies[sections] - plan.energies[first],
        efforts=plan.efforts[steps],
        forces=plan.forces[steps],
        limits=plan.limits[steps],
    )
