"""A diesel engine takes up load at a limited rate, so the train needs holding to start uphill."""

import math

import numpy as np

from ato.train import Train
from plant.physics import PlantState
from plant.track import Array

_LAGS = 3.0
_UNDER_WAY = 0.05  # m/s. Couplers stretch a little before a train moves off.


def load_step(train: Train, step: float) -> float:
    """The most by which the share of full power rises in a step."""
    return step / train.engine.load_time if train.engine and train.engine.load_time else math.inf


class HillHold:
    """At a start, it keeps the train from rolling back for as long as the engine takes to load."""

    def __init__(self, train: Train, load_time: float, track: Array) -> None:
        self._longest = train.traction.dead_time + _LAGS * train.traction.lag + load_time
        self._places, self._slopes = track[:, :2].T
        self._until: float | None = None

    def slope_held(self, s: PlantState, powered: bool) -> float:
        """The rise that it holds the train on, until the motors pull as hard. 0 if it is off."""
        if not powered:
            self._until = None
        elif self._until is None:
            self._until = s.time + self._longest * (s.speed == 0)
        if self._until is None or s.time >= self._until or s.speed > _UNDER_WAY:
            return 0.0
        return max(float(np.interp(s.position, self._places, self._slopes)), 0.0)
