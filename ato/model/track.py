"""What gradients and curves do to a train. This file does not load numba."""

from typing import TypeVar

from ato.record import Array
from ato.units import G

Slope = TypeVar("Slope", float, Array)

# m. Röckl's formula has one form from this radius up, and is taken for none below the least.
_WIDE_RADIUS, _LEAST_RADIUS = 300.0, 60.0


def track_drag(slope: Slope, mass: float, inertia: float, gravity: float = G) -> Slope:
    """The deceleration on a rising slope. The rotating mass adds inertia, but no weight."""
    return slope * (gravity * mass / inertia)


def curve_slope(curvature: float, curve_resistance: float | None) -> float:
    """The slope that resists as much as the curve. With no coefficient, by Röckl's formula."""
    if curve_resistance is not None or curvature == 0:
        return (curve_resistance or 0.0) * curvature
    radius = max(1 / curvature, _LEAST_RADIUS)
    return 0.5 / (radius - 30) if radius >= _WIDE_RADIUS else 0.65 / (radius - 55)
