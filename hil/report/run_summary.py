"""A run as the JSON object of `ato sim`. The text report is drawn from the same object."""

from typing import Any

from ato.units import KMH, KWH
from hil.run.result import FaultEvent, Leg, RunResult
from hil.scenario.criteria import judge
from hil.scenario.file import Scenario
from hil.scenario.stray_table import stray_keys

Json = dict[str, Any]


def set_up(scenario: Scenario) -> Json:
    return {
        "scenario": scenario.name,
        "train": scenario.train.name,
        "route": scenario.route.name,
        "period_s": scenario.period,
    }


def driver(scenario: Scenario) -> Json:
    return {
        "controller": scenario.controller,
        "rules": scenario.rules and str(scenario.rules),
        "coasting": scenario.coasting,
    }


def summarise(scenario: Scenario, result: RunResult) -> Json:
    checks = judge(scenario.criteria, scenario.route, result)
    timing = result.timing
    return {
        "passed": all(check.passed for check in checks),
        "outcome": result.outcome,
        **set_up(scenario),
        **driver(scenario),
        "seed": scenario.seed,
        "stray": stray_keys(scenario.stray.draw(scenario.seed)),
        "legs": [_leg(leg) for leg in result.legs],
        "emergency_brakes": result.emergency_brakes,
        "faults": [fault_json(event) for event in result.faults],
        "checks": [{**check._asdict(), "passed": check.passed} for check in checks],
        "simulated_s": result.duration,
        "timing": {
            "cycles": timing.cycles,
            "missed_deadlines": timing.missed_deadlines,
            "lateness_p99_ms": _ms(timing.lateness_p99),
            "step_mean_ms": _ms(timing.step_mean),
            "step_p99_ms": _ms(timing.step_p99),
        },
    }


def fault_json(event: FaultEvent) -> Json:
    return {"fault": event.fault, "t_s": event.t, "position_m": event.position, "leg": event.leg}


def _leg(leg: Leg) -> Json:
    return {
        "from": leg.origin,
        "to": leg.destination,
        "stop_error_m": leg.stop_error,
        "run_time_s": leg.run_time,
        "energy_kwh": leg.energy / KWH,
        "notch_changes": leg.notch_changes,
        "max_jerk_mps3": leg.max_jerk,
        "max_overspeed_kmh": leg.max_overspeed / KMH,
        "rollback_m": leg.rollback,
    }


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else seconds * 1000
