"""A run as the JSON object of `ato sim` and `ato rig run`. The text report is drawn from it."""

from collections.abc import Sequence
from math import inf
from typing import Any

from ato.files.feasibility import run_warnings
from ato.route import Route
from ato.units import KMH, KN, KWH
from hil.loop.result import (
    BrakeTime,
    FaultEvent,
    Leg,
    LoggedLeg,
    LostTime,
    Passed,
    RunResult,
    or_none,
)
from hil.loop.scoring.verdict import Check, excused
from hil.scenario.duty import ON_TIME
from hil.scenario.model import Scenario
from hil.scenario.tables.journey import own_keys
from hil.scenario.tables.stray import stray_keys

Json = dict[str, Any]


def set_up(scenario: Scenario) -> Json:
    return {
        "scenario": scenario.name,
        "train": scenario.train.name,
        "train_assumed": list(scenario.train.assumed),
        "route": scenario.route.name,
        "units": scenario.route.units,
        "period_s": scenario.period,
    }


def journey(route: Route, skipped: Sequence[int] = ()) -> Json:
    turns = [stop.name for number, stop in enumerate(route.stops) if route.turns_at(number)]
    return {
        "from": route.stops[0].name,
        "to": route.stops[-1].name,
        "reverse": route.is_reversed,
        "turns_back_at": turns[0] if turns else None,
        "skipped": [route.stops[number].name for number in skipped],
    }


def purpose(scenario: Scenario) -> Json:
    return {"description": scenario.description, "requirements": list(scenario.requirements)}


def driver(scenario: Scenario) -> Json:
    return {
        "controller": scenario.controller_name,
        "rules": scenario.rules and scenario.rules.source,
        "coasting": scenario.coasting,
    }


def duty(scenario: Scenario) -> Json:
    timetable, stops = scenario.timetable, scenario.route.stops
    return {
        "timetable": timetable
        and {
            "name": timetable.name,
            "file": timetable.source,
            "first_departure": None if timetable.clock is None else timetable.shown(0.0),
            "legs": [
                {"departure_s": leg.departure, "arrival_s": leg.arrival}
                for leg in scenario.duty.bookings
            ],
            "passing_points_not_kept": _passing_points(scenario),
            "cannot_be_kept": [
                {
                    "from": stops[short.leg].name,
                    "to": stops[short.leg + 1].name,
                    "booked_s": short.booked,
                    "needed_s": short.needed,
                    "position_uncertainty_s": short.uncertainty,
                }
                for short in scenario.duty.shortfalls
            ],
        },
        "late_departures": [
            {"stop": stops[stop].name, "by_s": by} for stop, by in scenario.duty.delays.items()
        ],
        "temporary_limits": [
            own_keys(
                {
                    "start_m": limit.start,
                    "end_m": limit.end,
                    "speed_kmh": limit.speed / KMH,
                    "at_s": time,
                    "at_m": None if position == -inf else position,
                },
                scenario.route,
            )
            for limit, time, position in scenario.duty.notices
        ],
        "low_adhesion": scenario.duty.low_adhesion,
    }


def timetable_warnings(timetable: Json | None) -> list[str]:
    """From what `duty` gives. A recording of an earlier release has none."""
    lines = []
    for leg in (timetable or {}).get("cannot_be_kept", ()):
        short = leg["needed_s"] - leg["booked_s"]
        line = (
            f"The time from {leg['from']} to {leg['to']} cannot be kept: {leg['booked_s']:.0f} s "
            f"are booked, and the data sheet's train needs {leg['needed_s']:.0f} s."
        )
        if (doubt := leg["position_uncertainty_s"]) > max(short / 4, ON_TIME):
            line += (
                f" Doubt about its position costs {doubt:.0f} s of that: lay more markers, as "
                "with marker_spacing_m."
            )
        lines.append(line)
    return lines


def injected(scenario: Scenario) -> Json:
    """What only a simulated train can be given."""
    own = scenario.plant
    return {
        "plant": own and {"model": own.name, "kind": own.kind, "parameters": {**own.parameters}},
        "rail": scenario.rail,
        "load_signal": scenario.load_signal,
        "injected_faults": [own_keys(fault.given, scenario.route) for fault in scenario.faults],
    }


def _passing_points(scenario: Scenario) -> list[str]:
    """Those with a bound on the speed, which the controller is not given."""
    calls = scenario.timetable.calls if scenario.timetable else ()
    return [c.name for c in calls if not c.stops and c.speed != (0, inf)]


def verdict(checks: Sequence[Check]) -> Json:
    return {
        "passed": all(check.passed for check in checks),
        "checks": [check.as_json() for check in checks],
    }


def summarise(scenario: Scenario, result: RunResult, checks: Sequence[Check]) -> Json:
    known = bool(result.legs)
    route = scenario.route
    mark = route.stops[(result.legs or result.logged_legs)[-1].stops[1]].position
    timing, asked = result.timing, duty(scenario)
    return {
        **verdict(checks),
        "outcome": result.outcome,
        **set_up(scenario),
        "journey": journey(route, result.skipped),
        **purpose(scenario),
        **driver(scenario),
        **asked,
        "warnings": [*run_warnings(scenario.train, route), *timetable_warnings(asked["timetable"])],
        "mode": scenario.mode,
        "seed": scenario.seed if known else None,
        "stray": stray_keys(scenario.stray.draw(scenario.seed)) if known else None,
        **(injected(scenario) if known else dict.fromkeys(injected(scenario))),
        "true_state": known,
        "excused_legs": [i for i, leg in enumerate(result.legs) if excused(scenario.criteria, leg)],
        "safe_stop_faults": list(scenario.criteria.safe_stop_faults),
        "required_faults": list(scenario.criteria.required_faults),
        "time_to_brake": result.brake_time and _brake_time(result.brake_time),
        "legs": [leg_json(leg, route) for leg in result.legs]
        + [_logged_leg(leg, route) for leg in result.logged_legs],
        "emergency_brakes": result.emergency_brakes,
        "faults": [fault_json(event, route) for event in result.faults],
        "ended_short_m": None if result.position is None else mark - result.position,
        "estimated_ended_short_m": or_none(mark - result.estimated_position),
        "first_cycle_s": result.began_at,
        "simulated_s": result.duration if known else None,
        "timing": {
            "cycles": timing.cycles,
            "missed_deadlines": timing.missed_deadlines,
            "lateness_p99_ms": _ms(timing.lateness_p99),
            "step_mean_ms": _ms(timing.step_mean),
            "step_p99_ms": _ms(timing.step_p99),
            "response_p99_ms": _ms(timing.response_p99),
        },
    }


def fault_json(event: FaultEvent, route: Route) -> Json:
    return {
        "fault": event.fault,
        "t_s": event.t,
        "position_m": None if event.position is None else route.chainage(event.position),
        "estimated_position_m": or_none(route.chainage(event.estimated_position)),
        "leg": event.leg,
        "detail": event.detail,
    }


def _brake_time(brake: BrakeTime) -> Json:
    return {
        "seconds": brake.seconds,
        "injected": brake.injected,
        "injected_at_s": brake.injected_at,
        "braked_at_s": brake.braked_at,
        "timed": brake.timed,
        "resolution_s": brake.resolution,
    }


def _logged_leg(leg: LoggedLeg, route: Route) -> Json:
    return {
        **dict.fromkeys(leg_json(Leg(origin="", destination=""), route)),
        **_ends(leg, route),
        "notch_changes": leg.notch_changes,
        "estimated_stop_error_m": leg.estimated_stop_error,
        "estimated_run_time_s": leg.estimated_run_time,
        "estimated_lateness_s": leg.estimated_lateness,
        "least_time_s": leg.least_time,
        "estimated_lost_time_s": _lost_time(leg.lost_time),
        "passing_points": [_passed(point, route, known=False) for point in leg.passed],
    }


def _ends(leg: Leg | LoggedLeg, route: Route) -> Json:
    origin, stop = leg.stops
    return {
        "from": leg.origin,
        "to": leg.destination,
        "from_m": route.chainage(route.departure(origin)),
        "to_m": route.chainage(route.stops[stop].position),
        "tolerance_m": route.stops[stop].tolerance,
    }


def leg_json(leg: Leg, route: Route) -> Json:
    return {
        **_ends(leg, route),
        "stop_error_m": leg.stop_error,
        "run_time_s": leg.run_time,
        "lateness_s": leg.lateness,
        "least_time_s": leg.least_time,
        "lost_time_s": _lost_time(leg.lost_time),
        "passing_points": [_passed(point, route, known=True) for point in leg.passed],
        "energy_kwh": leg.energy and leg.energy / KWH,
        "fuel_l": leg.fuel,
        "dwell_fuel_l": leg.dwell_fuel,
        "notch_changes": leg.notch_changes,
        "max_jerk_mps3": leg.max_jerk,
        "max_overspeed_kmh": leg.max_overspeed / KMH,
        "rollback_m": leg.rollback,
        "overrun_m": leg.overrun,
        "outside_uncertainty_m": or_none(leg.outside_uncertainty),
        "max_tension_kn": leg.max_tension and leg.max_tension / KN,
        "tension_coupler": leg.tension_coupler,
        "max_compression_kn": leg.max_compression and leg.max_compression / KN,
        "compression_coupler": leg.compression_coupler,
    }


def _lost_time(lost: LostTime | None) -> Json | None:
    if lost is None:
        return None
    renamed = {"uncertainty": "position_uncertainty"}
    return {renamed.get(cause, cause): seconds for cause, seconds in lost._asdict().items()}


def _passed(point: Passed, route: Route, known: bool) -> Json:
    found = {"name": point.name, "position_m": route.chainage(point.position), "lateness_s": None}
    return found | {"lateness_s" if known else "estimated_lateness_s": point.lateness}


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else seconds * 1000
