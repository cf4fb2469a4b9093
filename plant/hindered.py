"""A train that an instructor can hinder as it runs."""

from ato.route import Route
from ato.train import Train
from ato.units import KMH, G
from plant.equipment import Adhesion
from plant.model import Plant
from plant.stray import Stray, rail_factor
from plant.truth import Truth

_LEAVES = Adhesion().coefficient * rail_factor("leaves")
_ADHESION_FALL = 0.011
"""For each km/h."""
_DRIVEN = 0.5
"""The share of the train's weight that is taken to be on driven axles."""


class HinderedPlant(Plant):
    """Until it is hindered, it runs exactly as a `Plant`."""

    def __init__(self, train: Train, route: Route, stray: Stray, period: float) -> None:
        super().__init__(train, route, stray, period)
        self.brake_share = self.traction_share = 1.0
        self.slippery = False
        """The forces are cut to what a leafy rail bears, as by perfect slide protection."""
        self._station, self._doors_shut = (False, False), False

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._station = release_doors, holding_brake
        self._doors_shut &= release_doors
        super().station(release_doors and not self._doors_shut, holding_brake)

    def work_doors(self, shut: bool | None = None) -> None:
        """The driver's button, which by default reverses them. They open only while released."""
        self._doors_shut = not self._doors_shut if shut is None else shut
        self.station(*self._station)

    def advance(self, periods: int = 1) -> Truth:
        left = self._brake_left, self._traction_left
        brake, traction = left[0] * self.brake_share, left[1] * self.traction_share
        if self.slippery:
            speed, (power, rate) = abs(self._state.speed), self._demand
            most = _LEAVES * G / (1 + _ADHESION_FALL * speed / KMH)
            pull = power * min(self._p.max_pull, self._p.max_power / max(speed, 1.0))
            brake = min(brake, most / rate) if rate else brake
            traction = min(traction, _DRIVEN * most / pull) if pull else traction
        self.scale_brake(brake)
        self.scale_traction(traction)
        truth = super().advance(periods)
        self.scale_brake(left[0])
        self.scale_traction(left[1])
        return truth
