"""The incidents that an instructor brings, and the same ones again for the ATO."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from ato.model.braking_curve import braking_distance
from ato.profile import Profile
from ato.route import Route
from ato.signals import Command, Sensors, TemporaryLimit
from ato.train import Train
from ato.units import KMH
from hil.scenario.handle import Action
from plant import Truth
from plant.hindered import HinderedPlant

UNDOES = {
    Action.DRY: Action.SLIPPERY,
    Action.TRACTION_BACK: Action.TRACTION_LOST,
    Action.BRAKE_BACK: Action.BRAKE_WEAK,
    Action.LIMIT_LIFTED: Action.LIMIT,
    Action.SIGNAL_CLEARED: Action.SIGNAL_HELD,
}
INCIDENTS = frozenset((*UNDOES, *UNDOES.values()))
_TRACTION_LEFT, _BRAKE_LEFT = 0.5, 0.7
# A limit or a signal is put where a train at line speed has this many seconds to see it, and can
# then brake for it with this share of the weakest brake.
_SIGHTING, _BRAKE_SHARE = 4.0, 0.8
_LIMIT_LENGTH, _LIMIT_STEP = 150.0, 5 * KMH
_HELD_FOR = 15.0
"""Seconds that a train stands at a held signal before it clears by itself."""


class Order(NamedTuple):
    action: Action
    t: float
    position: float
    """Where the train truly was."""
    place: float
    """Where a limit begins or a signal stands."""
    speed: float
    """A limit's."""


class Instructor:
    """`repeated` are another run's orders. Each comes as this train reaches the same place.

    A signal is held for the same time instead, since the train may wait short of that place.
    """

    def __init__(
        self, train: Train, route: Route, plant: HinderedPlant, repeated: Sequence[Order] = ()
    ) -> None:
        self.orders: list[Order] = []
        self.active: dict[Action, Order] = {}
        self._train, self._route, self._plant, self._waiting = train, route, plant, list(repeated)
        self._clears_at, self._free_at = inf, 0.0

    def order(self, action: Action, t: float, position: float, limit: float) -> None:
        if (UNDOES.get(action, action) in self.active) != (action in UNDOES):
            return
        profile = Profile(self._train, self._route)
        profile.allow_for_rail(Action.SLIPPERY in self.active)
        rate = _BRAKE_SHARE * profile.weakest_brake
        place = position + braking_distance(limit, 0.0, rate, _SIGHTING)
        speed = max(round(limit / 2 / _LIMIT_STEP), 1) * _LIMIT_STEP
        self.orders.append(Order(action, t, position, place, speed))
        self._apply(self.orders[-1])

    def sense(self, sensors: Sensors) -> Sensors:
        if Action.SLIPPERY in self.active:
            sensors = replace(sensors, low_adhesion=True)
        if order := self.active.get(Action.LIMIT):
            limit = TemporaryLimit(order.place, order.place + _LIMIT_LENGTH, order.speed)
            sensors = replace(sensors, temporary_limits=(*sensors.temporary_limits, limit))
        if order := self.active.get(Action.SIGNAL_HELD):
            end = inf if sensors.authority is None else sensors.authority
            sensors = replace(sensors, authority=min(end, order.place))
        return sensors

    def observe(self, t: float, command: Command, truth: Truth) -> None:
        if truth.speed or not command.restrained or Action.SIGNAL_HELD not in self.active:
            self._free_at = t
        if t >= self._clears_at or t - self._free_at >= _HELD_FOR:
            self.active.pop(Action.SIGNAL_HELD, None)
            self._clears_at = inf
        while self._waiting and truth.position >= self._waiting[0].position:
            order = self._waiting.pop(0)
            if order.action is Action.SIGNAL_HELD:
                cleared = (o.t for o in self._waiting if o.action is Action.SIGNAL_CLEARED)
                self._clears_at = t + next(cleared, inf) - order.t
            if order.action is not Action.SIGNAL_CLEARED:
                self._apply(order)

    def _apply(self, order: Order) -> None:
        active, plant = self.active, self._plant
        if order.action in UNDOES:
            active.pop(UNDOES[order.action], None)
        else:
            active[order.action] = order
        plant.slippery = Action.SLIPPERY in active
        plant.traction_share = _TRACTION_LEFT if Action.TRACTION_LOST in active else 1.0
        plant.brake_share = _BRAKE_LEFT if Action.BRAKE_WEAK in active else 1.0
