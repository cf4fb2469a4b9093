"""What the planner is asked and what it answers. Importing these loads no kernel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True, kw_only=True)
class Stretch:
    """What is to be planned: from any place and speed to another."""

    start: float
    end: float
    start_speed: float = 0.0
    end_speed: float = 0.0
    speeds: tuple[tuple[float, float, float], ...] = ()
    """Rows of (place, least, most) on the way. A most of 0 is a stop."""
    limits: tuple[tuple[float, float, float], ...] = ()
    """Rows of (start, end, speed) that restrict the front, on top of the route's limits."""


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """Values at n + 1 cross-sections, and on the n steps between them."""

    places: Array
    speeds: Array
    times: Array
    """From the start, without dwells."""
    energies: Array
    """Net, from the start."""
    efforts: Array
    """Each step's share of the force available at the moment: 1 full power, −1 the full brake."""
    forces: Array
    """Each step's mean force at the wheel."""
    limits: Array
    """The speed limit on each step."""

    @property
    def run_time(self) -> float:
        return float(self.times[-1])

    @property
    def energy(self) -> float:
        return float(self.energies[-1])

    def time_at(self, place: float) -> float:
        return float(np.interp(place, self.places, self.times))

    def speed_at(self, place: float) -> float:
        return float(np.interp(place, self.places, self.speeds))


def joined(plans: list[Plan]) -> Plan:
    whole = plans[0]
    for plan in plans[1:]:
        whole = Plan(
            np.append(whole.places, plan.places[1:]),
            np.append(whole.speeds, plan.speeds[1:]),
            np.append(whole.times, whole.run_time + plan.times[1:]),
            np.append(whole.energies, whole.energy + plan.energies[1:]),
            np.append(whole.efforts, plan.efforts),
            np.append(whole.forces, plan.forces),
            np.append(whole.limits, plan.limits),
        )
    return whole
