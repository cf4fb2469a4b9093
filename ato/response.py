"""How a train's drive and brakes respond to a demand, as its data sheet has it.

The estimator and the predictor share these kernels.
"""

from ato.jit import kernel
from ato.train import ADHESION_DECAY


@kernel("f8(f8)")
def decay(x: float) -> float:
    """exp(−x), closely enough for a step shorter than the lag, and stable for any."""
    return 1 / (1 + x * (1 + x * (0.5 + x * (1 / 6 + x / 24))))


@kernel("f8(f8, f8)")
def adhesion_demand(effort: float, speed: float) -> float:
    """The effort at rest that would use as much of the rail's adhesion."""
    return effort * (1 + ADHESION_DECAY * speed)


@kernel("UniTuple(f8, 2)(f8, f8, f8)")
def ramp(value: float, wanted: float, most: float) -> tuple[float, float]:
    """An effort that changes by at most `most` in a step: its end value, and its mean."""
    gap = value - wanted
    if abs(gap) <= most:
        return wanted, wanted + gap * abs(gap) / (2 * most)
    change = -most if gap > 0 else most
    return value + change, value + change / 2


@kernel("f8(f8, f8, f8, f8, f8, f8)")
def tractive(
    share: float, speed: float, force: float, power: float, base: float, stall: float
) -> float:
    """The pull of a notch's share. With a `base` speed that is a series motor's voltage."""
    if base == 0:
        return share * min(force, power / max(speed, 0.01))
    current = min(share / (stall + (1 - stall) * speed / base), 1.0)
    return force * current * current


@kernel("f8(f8, f8, f8, f8, f8)")
def electric_limit(speed: float, force: float, power: float, full: float, gone: float) -> float:
    """The most that the motors can brake with at this speed."""
    left = min(max((speed - gone) / (full - gone), 0.0), 1.0)
    return left * min(force, power / max(speed, 0.01))
