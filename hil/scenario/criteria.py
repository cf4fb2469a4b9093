"""What must hold of a run, and whether it did."""

from collections.abc import Iterable
from typing import NamedTuple

from pydantic import Field

from ato.files.toml import Strict
from ato.route import Route
from ato.signals import Fault
from ato.units import KMH, KWH
from hil.loop.result import Leg, Outcome, RunResult

_ROUNDING = 1e-9
"""Rounding in a unit conversion must not fail a figure that is exactly at its limit."""


class Criteria(Strict):
    """A scenario's [must_hold] table. Each limit is for the worst leg, unless it is a total."""

    max_stop_error_m: float = Field(default=0.3, ge=0)
    max_overspeed_kmh: float = Field(default=0.0, ge=0)
    max_jerk_mps3: float | None = Field(default=None, ge=0)
    max_rollback_m: float | None = Field(default=None, ge=0)
    max_notch_changes: int | None = Field(default=None, ge=0)
    max_lateness_s: float | None = Field(default=None, ge=0)
    max_earliness_s: float | None = Field(default=None, ge=0)
    max_total_run_time_s: float | None = Field(default=None, ge=0)
    max_total_energy_kwh: float | None = None
    max_faults: int | None = Field(default=None, ge=0)
    max_outside_uncertainty_m: float | None = Field(default=None, ge=0)
    max_overrun_m: float | None = Field(default=None, ge=0)
    safe_stop_faults: tuple[Fault, ...] = ()
    """On a leg that shows one of these, a safe stop will do in place of a good one."""

    def excuses(self, leg: Leg) -> bool:
        return any(fault in self.safe_stop_faults for fault in leg.faults)


TIMED = ("max_lateness_s", "max_earliness_s")
"""The criteria that need a timetable."""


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
    held = [leg for leg in legs if not criteria.excuses(leg)]
    stood = [leg for leg in legs if leg.stop_error is not None]
    served = len(stood) if result.outcome is Outcome.FINISHED else len(legs) - 1
    unfinished, emergencies = len(route.stops) - 1 - served, result.emergency_brakes
    if result.outcome is Outcome.EMERGENCY and criteria.excuses(legs[-1]):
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
