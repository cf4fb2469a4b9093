"""What the readers of trains share."""

from collections.abc import Sequence
from itertools import pairwise

from ato.train import Brake, BySpeed, Traction, value_at

EMERGENCY_FACTOR = 1.1
"""The emergency brake over full service, where a file gives only one."""

# What the formats of other programs leave out. These are the values of metro-190t.
POWER_NOTCHES, BRAKE_NOTCHES = 7, 9
TRACTION_DEAD_TIME, TRACTION_LAG, EFFICIENCY = 0.2, 0.4, 0.85
BRAKE_DEAD_TIME, BRAKE_LAG = 0.3, 0.6
CURVE_RESISTANCE, METRES_PER_PULSE = 0.75, 0.1
HIGHEST_ASSUMED_RATE = 1.2
ALWAYS_ASSUMED = (
    f"{POWER_NOTCHES} power and {BRAKE_NOTCHES} brake notches in even steps",
    f"curve resistance {1000 * CURVE_RESISTANCE:g} kgf·m/t",
    f"a tachometer pulse every {METRES_PER_PULSE:g} m",
    "no auxiliary power",
)


def even_steps(notches: int, full: float) -> tuple[float, ...]:
    return tuple(full * (notch / notches) for notch in range(1, notches + 1))


def factors(rates: Sequence[tuple[float, float]]) -> BySpeed:
    """Rates against speed, as factors on the one at rest."""
    return tuple((speed, rate / rates[0][1]) for speed, rate in rates) if len(rates) > 1 else ()


def traction_times(traction: Traction) -> str:
    return f"traction dead time {traction.dead_time:.2g} s and lag {traction.lag:.2g} s"


def brake_times(brake: Brake) -> str:
    begins = f"brake dead time {brake.dead_time:.2g} s"
    if not brake.ramps:
        return f"{begins} and lag {brake.lag:.2g} s"
    fill, release = 2 * brake.lag, 2 * max(brake.lag, brake.release_lag)
    return f"{begins}, {fill:.2g} s to fill and {release:.2g} s to release"


def peak_power(effort: BySpeed) -> float:
    """The most power that a table of tractive effort reaches, on a row or between two."""
    speeds = [speed for speed, _ in effort]
    for (low, first), (high, second) in pairwise(effort):
        if second < first:
            peak = (low + first * (high - low) / (first - second)) / 2
            speeds.append(min(max(peak, low), high))
    return max(speed * value_at(effort, speed) for speed in speeds)
