"""Whether a run met its scenario's criteria."""

from collections.abc import Iterable
from typing import NamedTuple

from ato.route import Route
from ato.units import KMH, KWH
from hil.loop.result import Leg, Outcome, RunResult
from hil.scenario.criteria import TIMED, Criteria

_ROUNDING = 1e-9
"""Rounding in a unit conversion must not fail a figure that is exactly at its limit."""


class Check(NamedTuple):
    name: str
    measured: float | None
    limit: float

    @property
    def passed(self) -> bool:
        return self.measured is not None and self.measured <= self.limit + _ROUNDING

    def as_json(self) -> dict[str, object]:
        return {**self._asdict(), "passed": self.passed}


def punctuality(latenesses: Iterable[float | None]) -> dict[str, float | None]:
    known = [lateness for lateness in latenesses if lateness is not None]
    worst = (max(0.0, *known), max(0.0, -min(known))) if known else (None, None)
    return dict(zip(TIMED, worst, strict=True))


def judge(criteria: Criteria, route: Route, result: RunResult) -> list[Check]:
    """Every criterion with its measurement. The first two hold for every scenario."""
    legs = result.legs
    if not legs:
        return _without_true_state(criteria, route, result)
    held = [leg for leg in legs if not excused(criteria, leg)]
    stood = [leg for leg in legs if leg.stop_error is not None]
    served = len(stood) if result.outcome is Outcome.FINISHED else len(legs) - 1
    unfinished, emergencies = len(route.stops) - 1 - served, result.emergency_brakes
    if result.outcome is Outcome.EMERGENCY and excused(criteria, legs[-1]):
        unfinished, emergencies = 0, emergencies - 1
    errors = [abs(leg.stop_error) for leg in held if leg.stop_error is not None]
    measured = {
        "max_stop_error_m": max(errors, default=None if held else 0.0),
        "max_overspeed_kmh": max(leg.max_overspeed for leg in legs) / KMH,
        "max_jerk_mps3": max((leg.max_jerk for leg in held), default=0.0),
        "max_rollback_m": max(leg.rollback for leg in legs),
        "max_notch_changes": max(leg.notch_changes for leg in legs),
        "max_total_run_time_s": sum(leg.run_time or 0.0 for leg in legs),
        "max_total_energy_kwh": sum(leg.energy for leg in legs) / KWH,
        "max_faults": len(result.faults),
        "max_outside_uncertainty_m": max((leg.outside_uncertainty for leg in held), default=0.0),
        "max_overrun_m": max(leg.overrun for leg in legs),
        **punctuality(leg.lateness for leg in legs),
    }
    limits = criteria.model_dump(exclude={"safe_stop_faults"}, exclude_none=True)
    if criteria.safe_stop_faults:
        # Naming a fault does not make a stop beyond the mark safe, unless the scenario says so.
        limits.setdefault("max_overrun_m", criteria.max_stop_error_m)
    return [
        Check("unfinished_legs", unfinished, 0),
        Check("emergency_brakes", emergencies, 0),
        *(Check(name, measured[name], limit) for name, limit in limits.items()),
    ]


def excused(criteria: Criteria, leg: Leg) -> bool:
    """Whether a safe stop will do in place of a good one."""
    return any(fault in criteria.safe_stop_faults for fault in leg.faults)


def _without_true_state(criteria: Criteria, route: Route, result: RunResult) -> list[Check]:
    errors = [abs(leg.estimated_stop_error or 0.0) for leg in result.logged_legs if leg.arrived]
    checks = [
        Check("unfinished_legs", len(route.stops) - 1 - len(errors), 0),
        Check("emergency_brakes", result.emergency_brakes, 0),
        Check("max_estimated_stop_error_m", max(errors, default=None), criteria.max_stop_error_m),
    ]
    if criteria.max_notch_changes is not None:
        changes = max(leg.notch_changes for leg in result.logged_legs)
        checks.append(Check("max_notch_changes", changes, criteria.max_notch_changes))
    for name, measured in punctuality(leg.estimated_lateness for leg in result.logged_legs).items():
        if (limit := getattr(criteria, name)) is not None:
            checks.append(Check(name.replace("max_", "max_estimated_"), measured, limit))
    if criteria.max_faults is not None:
        checks.append(Check("max_faults", len(result.faults), criteria.max_faults))
    return checks
