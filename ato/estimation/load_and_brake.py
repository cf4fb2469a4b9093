"""Changes in the train that the filter would be slow to follow: its load, and a lost brake."""

from ato.estimation import motion as m
from ato.signals import Fault
from ato.train import Train

# A notch this far from the brake's strength means that the brake itself has changed.
_CHANGED_BRAKE = 0.12
_WEAK_BRAKE = 0.63


class LoadAndBrake:
    def __init__(self, train: Train, x: m.Array, cov: m.Array) -> None:
        self._train, self._x, self._cov = train, x, cov
        self._load: float | None = None

    def apply_load(self, load: float) -> None:
        """The brake is taken to allow for the load itself. Traction does not."""
        if self._load is not None and abs(load - self._load) < 0.01:
            return
        train, x = self._train, self._x
        inertia = train.mass * load + train.rotating_mass
        if self._load is None:
            x[m.TRACTION] = train.inertia / inertia
        else:
            x[m.TRACTION] *= (train.mass * self._load + train.rotating_mass) / inertia
        m.reset_covariance(self._cov, m.TRACTION, 0.03 * 0.03)
        self._load = load

    def check_brake(self, state: list[float]) -> Fault | None:
        if state[m.BRAKING] < 0.1 or state[m.SPEED] < 4:
            return None
        variance = self._cov.item(m.BRAKE, m.BRAKE)
        if state[m.NOTCH_ERROR] < -_CHANGED_BRAKE and variance < 0.05 * 0.05:
            m.reset_covariance(self._cov, m.BRAKE, 0.15 * 0.15)
            self._x[m.BRAKE] *= 1 + state[m.NOTCH_ERROR]
            self._x[m.NOTCH_ERROR] = 0.0
            return Fault.BRAKE_WEAK
        weak = state[m.BRAKE] < _WEAK_BRAKE and variance < 0.04 * 0.04
        return Fault.BRAKE_WEAK if weak else None
