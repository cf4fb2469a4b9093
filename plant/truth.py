"""The plant's true state. It is for scoring, and never reaches a controller."""

from typing import NamedTuple


class Truth(NamedTuple):
    t: float
    """Seconds since the run began."""
    position: float
    speed: float
    """Negative when rolling back, and exactly 0 at standstill."""
    acceleration: float
    jerk: float
    """The largest change of acceleration over 1 s of unbroken movement ending in this step."""
    energy: float | None
    """Drawn from the supply so far, less what regeneration returned; None if it is unknown."""
    halts: int
    """How many steps have seen forward movement end in a standstill."""
    halt_t: float
    """When the latest of them came, between the ends of its step."""
    halt_position: float
    tension: float | None = None
    """The greatest in any coupler since the train last moved off. A rigid train has none."""
    tension_coupler: int | None = None
    """Which coupler bore it. The one behind the first vehicle is 1."""
    compression: float | None = None
    compression_coupler: int | None = None


class Coupler(NamedTuple):
    force: float
    """Tension is positive."""
    peak_tension: float
    peak_compression: float
    """Both peaks are sizes, and count from the start of the run."""
