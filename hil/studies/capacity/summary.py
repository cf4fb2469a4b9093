"""What `ato capacity` found, as the JSON object that the terminal and the page also show."""

from collections.abc import Sequence
from math import inf
from typing import Any

from ato.errors import InputError
from ato.units import KMH, PERMIL
from hil.scenario.signalling import Signalling
from hil.studies.capacity.blocking import LoneRun, layout_of
from hil.studies.capacity.bottleneck import Stretch, explain, stretch_beyond, tightest
from hil.studies.capacity.formulas import (
    HOUR,
    SYSTEMS,
    AtoTraffic,
    FreightTraffic,
    Packet,
    best_speed,
    headway,
    speeds,
)
from hil.studies.capacity.search import Headway

Json = dict[str, Any]

_TABLE_STEP_KMH = 10
# A stop's timing varies by a cycle or two with the least disturbance.
_NOTICED_LOSS = 0.5


def by_formula(traffic: FreightTraffic | AtoTraffic, packet: Packet | None) -> Json:
    possible = speeds(traffic)
    if not possible:
        raise InputError("The train's brake cannot stop it on this gradient.")
    best = {}
    for system in SYSTEMS:
        speed = best_speed(traffic, system, packet)
        seconds = headway(traffic, system, speed, packet)
        best[system] = {"speed_kmh": round(speed / KMH, 1), "trains_per_hour": HOUR / seconds}
    warnings = []
    if possible[-1] < traffic.top_speed:
        warnings.append(f"Above {possible[-1] / KMH:.0f} km/h the brake cannot stop the train.")
    if isinstance(traffic, FreightTraffic):
        name, assumptions = "Freight train", _freight_assumptions(traffic)
        if beyond := [v for v in possible if traffic.stopping_distance(v) > traffic.block_length]:
            warnings.append(
                f"From {beyond[0] / KMH:.0f} km/h the train needs more than one block to stop, "
                "so the fixed-block figure there is too high."
            )
    else:
        name, assumptions = traffic.train.name, _ato_assumptions(traffic)
    if packet:
        assumptions.append(
            f"Trains run in packets of {packet.trains} over {packet.line_length:,.0f} m of single "
            "line."
        )
    return {
        "train": name,
        "length_m": traffic.length,
        "block_length_m": traffic.block_length,
        "assumptions": assumptions,
        "speeds": speed_rows(traffic, packet, _TABLE_STEP_KMH),
        "best": best,
        "warnings": warnings,
    }


def speed_rows(
    traffic: FreightTraffic | AtoTraffic, packet: Packet | None, step_kmh: int
) -> list[Json]:
    return [
        {
            "speed_kmh": round(speed / KMH, 1),
            "stopping_distance_m": traffic.stopping_distance(speed),
            **{
                f"{system}_block_trains_per_hour": HOUR / headway(traffic, system, speed, packet)
                for system in SYSTEMS
            },
        }
        for speed in speeds(traffic, step_kmh)
    ]


def _track(slope: float) -> str:
    if not slope:
        return "level track"
    return f"a {'rise' if slope > 0 else 'fall'} of {abs(slope) / PERMIL:g}‰"


def _freight_assumptions(traffic: FreightTraffic) -> list[str]:
    train, curve = traffic.train, ""
    if train.curve_radius < inf:
        curved = min(train.curve_length, train.length)
        curve = f", with {curved:,.0f} m of it in a curve of radius {train.curve_radius:,.0f} m"
    return [
        f"The train is {train.length:,.0f} m long, on {_track(train.slope)}{curve}.",
        f"It has cast-iron shoes and a brake ratio of {train.brake_ratio:g}"
        + (", and brakes automatically." if train.automatic_braking else "."),
        f"Fixed block keeps two blocks of {traffic.block_length:,.0f} m between trains.",
    ]


def _ato_assumptions(traffic: AtoTraffic) -> list[str]:
    braking, assumed = traffic.braking(traffic.top_speed), "; ".join(traffic.train.assumed)
    return [
        *[f"Assumed, since the train's file does not say: {assumed}."] * bool(assumed),
        f"The data sheet's train is {traffic.length:,.0f} m long, on {_track(traffic.slope)}.",
        f"From {traffic.top_speed / KMH:.0f} km/h its driver allows {braking.reaction_time:.1f} s, "
        f"then {braking.rate:.2f} m/s², and {braking.margin:g} m to spare.",
        f"Fixed block adds a block of {traffic.block_length:,.0f} m, and "
        f"{traffic.radio_latency('fixed'):g} s for the radio.",
        f"Moving block adds a margin of {traffic.signalling.margin:g} m, and "
        f"{traffic.radio_latency('moving'):g} s for the radio.",
    ]


def by_simulation(
    fleet: Sequence[LoneRun], signalling: Signalling, found: Headway, command: str
) -> Json:
    """One system's result."""
    scenario = fleet[0].scenario
    layout, check = layout_of(scenario, signalling), found.check

    def located(stretch: Stretch) -> Json:
        return {
            "place": stretch.place(scenario.route),
            "kind": stretch.kind,
            "from_m": stretch.start,
            "to_m": stretch.end,
        }

    stretch = stretch_beyond(layout, check)
    leader, follower = fleet[found.follower - 1 : found.follower + 1]
    return {
        "trains_per_hour": HOUR / found.seconds,
        "hindered_at_s": found.seconds - signalling.radio_period,
        "time_lost_s": round(found.time_lost, 3),
        "bottleneck": located(stretch)
        | {
            "train": found.follower + 1,
            "position_m": check.position,
            "explanation": explain(stretch, check, leader, follower),
        },
        "places": [
            located(each) | {"estimated_headway_s": seconds}
            for seconds, each in tightest(layout, found.blocking)
        ],
        "command": command,
    }


def fleet_warnings(fleet: Sequence[LoneRun], simulated: Json) -> list[str]:
    found = [
        f"Under {system} block a train arrives {result['time_lost_s']:.1f} s later than it does "
        "alone, though its controller reports no restraint. The headway may be too short."
        for system, result in simulated.items()
        if result["time_lost_s"] > _NOTICED_LOSS
    ]
    if any(lone.passage.hindered for lone in fleet):
        last = fleet[0].scenario.route.stops[-1].name
        found.append(
            f"The overlap is short enough to slow even a lone train at {last}, where the line "
            "ends. That is not counted here, but `ato sim` shows it."
        )
    return found
