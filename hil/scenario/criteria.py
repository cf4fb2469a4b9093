"""What must hold of a run."""

from pydantic import Field

from ato.files.toml import Strict
from ato.signals import Fault


class Criteria(Strict):
    """A scenario's [must_hold] table. Each limit is for the worst leg, unless it is a total."""

    max_stop_error_m: float = Field(default=0.3, ge=0)
    """The worst stop, either way. Unless it is given, a stop with a tolerance of its own is held
    only to that."""
    max_overspeed_kmh: float = Field(default=0.0, ge=0)
    """The worst leg's excess over the limit in force."""
    max_jerk_mps3: float | None = Field(default=None, ge=0)
    """The worst leg's change of acceleration over 1 s."""
    max_rollback_m: float | None = Field(default=None, ge=0)
    """The worst leg's creep: backwards, or forwards undriven after its stop."""
    max_notch_changes: int | None = Field(default=None, ge=0)
    """The most on one leg."""
    max_lateness_s: float | None = Field(default=None, ge=0)
    """The latest arrival. It needs a timetable."""
    max_earliness_s: float | None = Field(default=None, ge=0)
    """The earliest arrival. It needs a timetable."""
    max_passing_error_s: float | None = Field(default=None, ge=0)
    """The furthest from its time at a passing point, either way. It needs a timetable with one."""
    max_total_run_time_s: float | None = Field(default=None, ge=0)
    """The sum over the legs."""
    max_total_energy_kwh: float | None = None
    """The sum over the legs."""
    max_faults: int | None = Field(default=None, ge=0)
    """Faults raised, warnings included."""
    max_outside_uncertainty_m: float | None = Field(default=None, ge=0)
    """How far the true position may lie outside the stated uncertainty; 0 is never."""
    max_overrun_m: float | None = Field(default=None, ge=0)
    """The furthest beyond a mark. With `safe_stop_faults`, it is `max_stop_error_m` by default."""
    safe_stop_faults: tuple[Fault, ...] = ()
    """On a leg that shows one of these, a safe stop will do in place of a good one. The leg is
    excused its stop error, jerk and uncertainty, and may end the run under the emergency brake. Not
    applied on a real train. Reports still give the measured figures, marked as expected."""
    required_faults: tuple[Fault, ...] = ()
    """The run fails unless each of these is raised. One that stops the train belongs in
    `safe_stop_faults` too."""
    max_time_to_brake_s: float | None = Field(default=None, ge=0)
    """From the first injected fault that has `at_s`, `at_m` or `unplug_at_s`, until the train gets
    the emergency brake. The run fails if either never comes."""


TIMED = ("max_lateness_s", "max_earliness_s", "max_passing_error_s")
"""The criteria that need a timetable."""
