"""What must hold of a run."""

from pydantic import Field

from ato.files.toml import Strict
from ato.signals import Fault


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


TIMED = ("max_lateness_s", "max_earliness_s")
"""The criteria that need a timetable."""
