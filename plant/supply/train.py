"""The built-in train, within the limits that its supply sets."""

import math

from ato.route import Route
from ato.train import Brake, Train
from plant import physics
from plant.consist.brakes import Blender
from plant.equipment import ElectricBrake, Equipment
from plant.model import Plant
from plant.stray import Stray
from plant.supply.network import Node
from plant.truth import Truth


class _LimitedBlender(Blender):
    """Force that the line refuses is lost at once, and friction is only then asked for it."""

    def __init__(self, motors: ElectricBrake, sheet: Brake, stray: Stray, step: float) -> None:
        super().__init__(motors, sheet, stray, step)
        self.returned = motors.efficiency  # The network takes the place of the receptivity.
        self.limit = math.inf
        self._asked = self._speed = 0.0

    def blend(self, demand: float, speed: float, adhesion_limit: float) -> tuple[float, float]:
        self._asked, self._speed = demand if demand < adhesion_limit else adhesion_limit, speed
        if speed and self.limit < math.inf:
            adhesion_limit = min(adhesion_limit, self.limit / (self.returned * speed))
        return Blender.blend(self, demand, speed, adhesion_limit)

    @property
    def unlimited_power(self) -> float:
        force = self._asked and min(self._asked, self.available(self._speed))
        return force * self._speed * self.returned


class SuppliedPlant(Plant):
    """Between two cycles, call `draw`, solve the network, and call `obey`."""

    def __init__(
        self, train: Train, route: Route, stray: Stray, period: float, node: Node, auxiliary: float
    ) -> None:
        super().__init__(train, route, stray, period)
        self._node, self._chainage = node, route.chainage
        self._auxiliary = node.auxiliary = train.auxiliary_power or auxiliary
        self._auxiliary_energy = self._auxiliary * period
        self._share = node.traction_share = 1.0
        node.brake_limit = math.inf
        self._efforts = self._by_speed[physics.PULLS].copy()
        self._metered = self._metered_at = self._seconds = 0.0
        self._blender = None
        motors = (stray.equipment or Equipment()).completed(train).electric_brake
        if self._consist and motors:
            self._blender = _LimitedBlender(motors, train.brake, stray, self._p.step)
            self._consist.blender = self._blender
        self.hindered = False
        """Whether the supply has changed its motion at all."""

    def draw(self) -> None:
        """Tell the network of the mean power since the last call."""
        s, node = self._state, self._node
        now, energy = s.time, s.energy
        seconds = self._seconds = now - self._metered_at
        motors = (energy - self._metered) / seconds - self._auxiliary if seconds else 0.0
        # A standing train's rounding error must not pass for a demand.
        node.motors = motors if abs(motors) > 1e-3 else 0.0
        node.position = self._chainage(s.position)
        if self._blender:
            node.available = self._blender.unlimited_power if seconds else 0.0
        self._metered, self._metered_at = energy, now

    def obey(self) -> None:
        node = self._node
        if refused := node.refused:
            self._metered = self._state.energy = self._metered + refused * self._seconds
        if self._blender:
            self._blender.limit = node.brake_limit
            self.hindered |= self._blender.limit < math.inf
        share = node.traction_share
        if share < 1.0 or self._share < 1.0:
            self._share, self.hindered = share, True
            p, traction = self._p, self._train.traction
            p.max_pull = share * traction.max_force / p.inertia
            p.max_power = share * traction.max_power / p.inertia
            if self._efforts.size:
                self._by_speed[physics.PULLS] = share * self._efforts

    def _advance(self, periods: int) -> Truth:
        if self._consist:
            self._consist.traction_left = self._traction_left * self._share
        return Plant._advance(self, periods)
