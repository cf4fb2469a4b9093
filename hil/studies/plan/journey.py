"""Plans what was asked for, and cuts the answer into legs."""

from dataclasses import dataclass
from itertools import pairwise
from time import perf_counter

import numpy as np

from ato.files import load_route
from ato.files.timetable import load_timetable
from ato.files.vehicle import load_vehicle
from ato.planning.plan import Plan, Stretch
from ato.planning.planner import Planner
from ato.planning.timetable import plan_timetable
from ato.planning.timetable_calls import Timetable
from ato.planning.vehicle import Vehicle
from ato.route import Route
from ato.units import KMH
from hil.studies.plan.request import Request

_ON_TIME = 0.5
_LONGEST = 1e12


@dataclass(frozen=True, slots=True)
class Leg:
    origin: str
    destination: str
    departure: float
    """Seconds from the first departure, with dwells."""
    plan: Plan
    fastest: Plan
    passes: tuple[tuple[str, float, float], ...] = ()
    """The name, place and time of each of a timetable's passing points."""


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
    timetable: Timetable | None = None

    @property
    def run_time(self) -> float:
        return sum(leg.plan.run_time for leg in self.legs)

    def dwell(self, leg: Leg) -> float:
        """At the stop that ends it. The last has none."""
        later = (each.departure for each in self.legs if each.departure > leg.departure)
        arrival = leg.departure + leg.plan.run_time
        return max(next(later, arrival) - arrival, 0.0)

    def fuel(self, *plans: Plan) -> float | None:
        """The litres of plans that cover the whole run, and of its dwells. None with no engine."""
        if not (engine := self.vehicle.engine):
            return None
        last = self.legs[-1]
        dwells = last.departure + last.plan.run_time - self.legs[0].departure - self.run_time
        return sum(self.vehicle.fuel(plan) or 0.0 for plan in plans) + engine.idle_rate * dwells

    @property
    def min_time(self) -> float:
        return sum(leg.fastest.run_time for leg in self.legs)


def plan_journey(request: Request) -> Journey:
    vehicle, route = load_vehicle(request.train, request.brake_notch), load_route(request.route)
    route = request.facing(route)
    if request.timetable is not None:
        timetable = load_timetable(request.timetable, route)
        return _keep_timetable(vehicle, route, timetable, request.notched)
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
        time = min(planner.fastest.run_time * (1 + request.supplement / 100), _LONGEST)
    plan = planner.fastest if time is None else planner.plan(time)
    solve_time = perf_counter() - started

    legs, clock = [], 0.0
    for origin, destination in pairwise(calls):
        own, fastest = (
            _part(whole, origin.position, destination.position) for whole in (plan, planner.fastest)
        )
        legs.append(Leg(origin.name, destination.name, clock, own, fastest))
        clock += own.run_time + destination.dwell
    return Journey(
        vehicle=vehicle,
        route=route,
        notched=request.notched,
        legs=legs,
        planner=planner,
        solve_time=solve_time,
        warnings=[] if time is None else _missed(planner, plan, time),
    )


def _keep_timetable(vehicle: Vehicle, route: Route, timetable: Timetable, notched: bool) -> Journey:
    started = perf_counter()
    planned = plan_timetable(vehicle, route, timetable, notched).legs
    solve_time = perf_counter() - started
    first, *between, last = timetable.calls
    stretch = Stretch(
        start=first.position,
        end=last.position,
        start_speed=first.speed.least,
        end_speed=last.speed.least,
        speeds=tuple((call.position, *call.speed) for call in between),
    )
    planner = Planner(vehicle, route, stretch, notched=notched)
    legs = [
        Leg(
            leg.origin.name,
            leg.destination.name,
            leg.departure,
            leg.plan,
            _part(planner.fastest, leg.origin.position, leg.destination.position),
            tuple((call.name, call.position, time) for call, time in leg.passes),
        )
        for leg in planned
    ]
    return Journey(
        vehicle=vehicle,
        route=route,
        notched=notched,
        legs=legs,
        planner=planner,
        solve_time=solve_time,
        warnings=[],
        timetable=timetable,
    )


def _missed(planner: Planner, plan: Plan, time: float) -> list[str]:
    if abs(plan.run_time - time) <= _ON_TIME:
        return []
    if planner.plan(2 * time).run_time < time:
        return [
            f"{time:,.1f} s is longer than a crawl takes. Even at walking pace the train arrives "
            f"after {plan.run_time:,.1f} s, which is {time - plan.run_time:,.1f} s early."
        ]
    return [f"The nearest plan to {time:,.1f} s takes {plan.run_time:,.1f} s."]


def _part(plan: Plan, start: float, end: float) -> Plan:
    first, last = (int(np.abs(plan.places - place).argmin()) for place in (start, end))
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
