"""The simulated train: physics, sensors and their faults. It does no I/O."""

from typing import TYPE_CHECKING, Any

from plant.stray import Fade, Stray, draw_stray
from plant.truth import Truth

if TYPE_CHECKING:
    from plant.model import Plant

__all__ = ["Fade", "Plant", "Stray", "Truth", "draw_stray"]


def __getattr__(name: str) -> Any:
    # Loading the compiled physics is wasted on a process that only talks to a plant.
    if name != "Plant":
        raise AttributeError(f"module 'plant' has no attribute {name!r}")
    from plant.model import Plant

    return Plant
