"""Answers a request: by formula, and on a route by simulation too."""

from dataclasses import dataclass, field, replace
from math import inf

from ato.errors import InputError
from ato.route import Route
from ato.units import PERMIL
from hil.scenario.file import load_scenario
from hil.scenario.signalling import Signalling, System
from hil.studies.capacity.formulas import SYSTEMS, AtoTraffic, FreightTraffic, Packet
from hil.studies.capacity.freight import BLOCK_LENGTH, Freight
from hil.studies.capacity.request import Request
from hil.studies.capacity.search import Headway, Progress, run_fleet, shortest_headway
from hil.studies.capacity.summary import Json, by_formula, by_simulation, fleet_warnings, speed_rows


@dataclass(frozen=True, slots=True)
class Study:
    summary: Json
    curve: list[Json]
    """The summary's table of speeds, for every km/h."""
    route: Route | None = None
    headways: dict[System, Headway] = field(default_factory=dict)


def study(request: Request, progress: Progress) -> Study:
    if request.freight:
        freight = FreightTraffic(_freight(request), request.block_length or BLOCK_LENGTH)
        return _on_plain_line(freight, request, 0.0)
    scenario = load_scenario(
        train=request.train, route=request.route, seed=request.seed, nominal=request.nominal
    )
    if scenario.route.falling:
        raise InputError(f"{scenario.route.source}: a capacity study needs rising chainage.")
    signalling = Signalling(overlap=request.overlap)
    signalling = replace(signalling, block_length=request.block_length or signalling.block_length)
    train, route = scenario.train, scenario.route
    traffic = AtoTraffic(
        replace(train, length=request.length or train.length),
        scenario.period,
        signalling,
        (request.gradient or 0.0) * PERMIL,
    )
    plain = _on_plain_line(traffic, request, route.stops[-1].position - route.stops[0].position)
    if request.route is None:
        return plain

    fleet = run_fleet(scenario, signalling, request.fleet_size, progress)
    summary: Json = plain.summary | {
        "route": route.name,
        "trains": len(fleet),
        "seed": scenario.seed,
        "nominal": request.nominal,
    }
    headways = {}
    simulated: Json = {}
    for system in SYSTEMS:
        signalled = replace(signalling, system=system)
        found = headways[system] = shortest_headway(fleet, signalled, progress)
        command = request.sim_command(system, found.seconds)
        simulated[system] = by_simulation(fleet, signalled, found, command)
        summary[f"{system}_block_headway_s"] = found.seconds
    summary |= {
        "simulated": simulated,
        "warnings": summary["warnings"] + fleet_warnings(fleet, simulated),
    }
    return Study(summary, plain.curve, route, headways)


def _on_plain_line(
    traffic: FreightTraffic | AtoTraffic, request: Request, route_length: float
) -> Study:
    packet = Packet(request.packet, request.line_length or route_length) if request.packet else None
    return Study(by_formula(traffic, packet), speed_rows(traffic, packet, 1))


def _freight(request: Request) -> Freight:
    paper = Freight()
    return Freight(
        length=request.length or paper.length,
        brake_ratio=request.brake_ratio or paper.brake_ratio,
        automatic_braking=request.automatic_braking,
        slope=(request.gradient or 0.0) * PERMIL,
        curve_radius=request.curve_radius or inf,
        curve_length=inf if request.curve_length is None else request.curve_length,
    )
