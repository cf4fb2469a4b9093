"""A traction supply, in SI units. `network` solves it, and `train` is a train that it feeds."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Substation(NamedTuple):
    """A source behind an impedance."""

    name: str
    position: float
    """In the route file's own positions, whichever way the trains run."""
    voltage: float
    impedance: complex
    receptive: bool
    """Whether it passes power back to the grid."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Supply:
    name: str
    system: str
    substations: tuple[Substation, ...]
    """In rising positions."""
    line_impedance: complex
    """Of a metre, with the return."""
    sectioned: bool
    """The line is cut midway between neighbouring substations."""
    traction_voltages: tuple[float, float]
    """Traction is full above the first, and falls evenly to nothing at the second."""
    regeneration_voltages: tuple[float, float]
    """Regeneration is full below the first, and falls evenly to nothing at the second."""
    auxiliary_power: float
    """Of a train whose data sheet gives none."""
    resistor_power: float
    """What a blended brake's resistors can burn. Friction takes over the rest."""
    source: str = field(default="", compare=False)
