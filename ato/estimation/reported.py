"""What is reported of the motion filter's state."""

from math import sqrt

from ato.jit import entry
from ato.model.dynamics import running_resistance
from ato.model.state import Sheet, State

# Below this multiple of a cut-out's speed, the delay that is reported is the backup brake's.
_HANDOVER_AHEAD = 3.0


@entry("UniTuple(f8, 6)(State, Sheet, i8, f8, f8)")
def reported(
    s: State, sheet: Sheet, group: int, half_step: float, scale: float
) -> tuple[float, float, float, float, float, float]:
    """An `Estimate`'s fields from `speed` to `brake_delay`, for a brake notch of that group.

    `half_step` is half of the change of demand for which the delay is given.
    """
    speed = s.speed * scale
    dead_time, lag, ramp = s.dead_time, s.lag, s.slowness * half_step
    if s.cut_out_speed and speed < _HANDOVER_AHEAD * s.cut_out_speed:
        dead_time, lag, ramp = s.backup_dead_time, s.backup_lag, s.backup_slowness * half_step
    nominal = running_resistance(speed, sheet.r0, sheet.r1, sheet.r2)
    brake = s.brake * (1 + s.notch_errors[group]) * scale
    resistance = s.disturbance * scale + (s.resistance * scale - 1) * nominal
    delay = dead_time + sqrt(lag * lag + ramp * ramp)
    return speed, s.acceleration * scale, brake, s.traction * scale, resistance, delay
