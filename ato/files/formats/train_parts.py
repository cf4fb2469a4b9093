"""What the readers of trains share."""

from collections.abc import Sequence
from itertools import pairwise

from ato.train import BySpeed, value_at

EMERGENCY_FACTOR = 1.1
"""The emergency brake over full service, where a file gives only one."""


def even_steps(notches: int, full: float) -> tuple[float, ...]:
    return tuple(full * (notch / notches) for notch in range(1, notches + 1))


def factors(rates: Sequence[tuple[float, float]]) -> BySpeed:
    """Rates against speed, as factors on the one at rest."""
    return tuple((speed, rate / rates[0][1]) for speed, rate in rates)


def peak_power(effort: BySpeed) -> float:
    """The most power that a table of tractive effort reaches, on a row or between two."""
    speeds = [speed for speed, _ in effort]
    for (low, first), (high, second) in pairwise(effort):
        if second < first:
            peak = (low + first * (high - low) / (first - second)) / 2
            speeds.append(min(max(peak, low), high))
    return max(speed * value_at(effort, speed) for speed in speeds)
