"""Whether a run met its scenario's criteria."""

from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

from ato.route import Route
from ato.units import KMH, KWH
from hil.loop.result import Leg, LoggedLeg, Outcome, RunResult
from hil.scenario.criteria import TIMED, Criteria

_BEYOND = "stops_beyond_tolerance"
_ROUNDING = 1e-9
"""Rounding in a unit conversion must not fail a figure that is exactly at its limit."""


class Check(NamedTuple):
    name: str
    measured: float | None
    """Of the whole run, whatever the scenario expects. None if it is unknown."""
    limit: float
    unexpected: float | None = None
    """The same figure without what the scenario expects, if it expects anything."""

    @property
    def judged(self) -> float | None:
        return self.measured if self.unexpected is None else self.unexpected

    @property
    def passed(self) -> bool:
        return self._within(self.judged)

    @property
    def expected(self) -> bool:
        """Whether it passes only because the scenario expects the excess."""
        return self.passed and not self._within(self.measured)

    def as_json(self) -> dict[str, object]:
        keys = "name", "measured", "limit", "passed", "expected", "judged"
        return {key: getattr(self, key) for key in keys}

    def _within(self, value: float | None) -> bool:
        return value is not None and value <= self.limit + _ROUNDING


def punctuality(legs: Sequence[Leg | LoggedLeg]) -> dict[str, float | None]:
    latenesses = (leg.lateness if isinstance(leg, Leg) else leg.estimated_lateness for leg in legs)
    known = [lateness for lateness in latenesses if lateness is not None]
    worst = (max(0.0, *known), max(0.0, -min(known))) if known else (None, None)
    passing = [abs(p.lateness) for leg in legs for p in leg.passed if p.lateness is not None]
    return dict(zip(TIMED, (*worst, max(passing, default=None)), strict=True))


def judge(criteria: Criteria, route: Route, result: RunResult) -> list[Check]:
    """Every criterion with its measurement. The first two hold for every scenario."""
    legs = result.legs
    if not legs:
        return _without_true_state(criteria, route, result)
    stood = [leg for leg in legs if leg.stop_error is not None]
    served = len(stood) if result.outcome in (Outcome.FINISHED, Outcome.ENDED) else len(legs) - 1
    times = [leg.run_time for leg in legs if leg.run_time is not None]
    energies = [leg.energy for leg in legs if leg.energy is not None]
    measured = {
        "unfinished_legs": len(route.stops) - 1 - len(result.skipped) - served,
        "emergency_brakes": result.emergency_brakes,
        **_excusable(legs),
        "max_overspeed_kmh": max(leg.max_overspeed for leg in legs) / KMH,
        "max_rollback_m": max(leg.rollback for leg in legs),
        "max_notch_changes": max(leg.notch_changes for leg in legs),
        "max_total_run_time_s": sum(times) if len(times) == len(legs) else None,
        "max_total_energy_kwh": sum(energies) / KWH if len(energies) == len(legs) else None,
        "max_faults": len(result.faults),
        "max_overrun_m": max(leg.overrun for leg in legs),
        "max_time_to_brake_s": result.brake_time.seconds if result.brake_time else None,
        **punctuality(legs),
    }
    held = [leg for leg in legs if not excused(criteria, leg)]
    unexpected = _excusable(held) if len(held) < len(legs) else {}
    if result.outcome is Outcome.EMERGENCY and excused(criteria, legs[-1]):
        unexpected |= {
            "unfinished_legs": 0,
            "emergency_brakes": result.emergency_brakes - 1,
            "max_total_run_time_s": sum(times),
        }
    limits: dict[str, float] = {"unfinished_legs": 0, "emergency_brakes": 0}
    limits |= criteria.model_dump(
        exclude={"safe_stop_faults", "required_faults"}, exclude_none=True
    )
    limits["max_stop_error_m"] = widest = _widest_tolerance(criteria, route)
    if any(stop.tolerance for stop in route.stops):
        limits[_BEYOND] = 0
        measured[_BEYOND] = _beyond_tolerance(criteria, route, legs)
        if len(held) < len(legs):
            unexpected[_BEYOND] = _beyond_tolerance(criteria, route, held)
    if criteria.safe_stop_faults:
        # Naming a fault does not make a stop beyond the mark safe, unless the scenario says so.
        limits.setdefault("max_overrun_m", widest)
    return [
        *(Check(name, measured[name], most, unexpected.get(name)) for name, most in limits.items()),
        *_required(criteria, result),
    ]


def _widest_tolerance(criteria: Criteria, route: Route) -> float:
    """A limit that the scenario sets holds at every stop, whatever the route allows."""
    if "max_stop_error_m" in criteria.model_fields_set:
        return criteria.max_stop_error_m
    return max(stop.tolerance or criteria.max_stop_error_m for stop in route.stops[1:])


def _beyond_tolerance(criteria: Criteria, route: Route, legs: Sequence[Leg | LoggedLeg]) -> int:
    """How many stops missed their own tolerance, or the scenario's where they have none."""
    errors = (leg.stop_error if isinstance(leg, Leg) else leg.estimated_stop_error for leg in legs)
    limits = (route.stops[leg.stops[1]].tolerance or criteria.max_stop_error_m for leg in legs)
    return sum(abs(error or 0.0) > most for error, most in zip(errors, limits, strict=True))


def _excusable(legs: Sequence[Leg]) -> dict[str, float | None]:
    """The figures that a safe stop is excused."""
    errors = [abs(leg.stop_error) for leg in legs if leg.stop_error is not None]
    outside = [leg.outside_uncertainty for leg in legs]
    return {
        "max_stop_error_m": max(errors, default=None if legs else 0.0),
        "max_jerk_mps3": max((leg.max_jerk for leg in legs), default=0.0),
        "max_outside_uncertainty_m": None
        if any(map(isnan, outside))
        else max(outside, default=0.0),
    }


def _required(criteria: Criteria, result: RunResult) -> list[Check]:
    missing = set(criteria.required_faults) - {event.fault for event in result.faults}
    return [Check("missing_faults", len(missing), 0)] if criteria.required_faults else []


def excused(criteria: Criteria, leg: Leg) -> bool:
    """Whether a safe stop will do in place of a good one."""
    return any(fault in criteria.safe_stop_faults for fault in leg.faults)


def _without_true_state(criteria: Criteria, route: Route, result: RunResult) -> list[Check]:
    errors = [abs(leg.estimated_stop_error or 0.0) for leg in result.logged_legs if leg.arrived]
    widest = _widest_tolerance(criteria, route)
    checks = [
        Check("unfinished_legs", len(route.stops) - 1 - len(result.skipped) - len(errors), 0),
        Check("emergency_brakes", result.emergency_brakes, 0),
        Check("max_estimated_stop_error_m", max(errors, default=None), widest),
    ]
    if any(stop.tolerance for stop in route.stops):
        missed = _beyond_tolerance(criteria, route, result.logged_legs)
        checks.append(Check(f"estimated_{_BEYOND}", missed, 0))
    if criteria.max_notch_changes is not None:
        changes = max(leg.notch_changes for leg in result.logged_legs)
        checks.append(Check("max_notch_changes", changes, criteria.max_notch_changes))
    for name, measured in punctuality(result.logged_legs).items():
        if (limit := getattr(criteria, name)) is not None:
            checks.append(Check(name.replace("max_", "max_estimated_"), measured, limit))
    if criteria.max_faults is not None:
        checks.append(Check("max_faults", len(result.faults), criteria.max_faults))
    return checks + _required(criteria, result)
