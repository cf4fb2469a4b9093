"""Checks that the train moves when it should, and only then, and only forwards.

The tachometer has one channel, so direction is inferred from the forces on the train.
"""

from ato.estimation import motion as m
from ato.estimation.estimator import Estimator
from ato.signals import Fault
from ato.train import Train

_TOLERANCE = 0.25
_STALL = 0.6
_LONGEST_START = 15.0
# The envelope's heaviest train still has 0.8 of the data sheet's acceleration.
_FAILED_TRACTION = 0.7


class MovementWatch:
    def __init__(self, train: Train, estimator: Estimator, period: float) -> None:
        self._estimator, self._period = estimator, period
        self._tolerance = max(_TOLERANCE, 2.5 * train.metres_per_pulse)
        self._rested_at: float | None = 0.0
        self._released = False
        self.unproven = False
        """The train seemed not to move under power, and the tachometer has been silent since."""
        self._peak = 0.0
        self._counted = self._owed_speed = self._owed = self._powered_for = 0.0

    def check(self, notch: int) -> Fault | None:
        """`notch` is the one that has been acting on the train."""
        estimator = self._estimator
        if estimator.tachometer_dead:
            return Fault.TACHOMETER_DEAD
        moved, self._counted = estimator.counted != self._counted, estimator.counted
        missing = self._missing(notch, moved) or self._stalled(notch)
        self.unproven = missing is not None or (self.unproven and not moved)
        return self._unbidden(notch) or missing

    def rearm(self) -> None:
        self._rested_at, self._released = self._estimator.counted, False
        self._owed_speed = self._owed = self._powered_for = 0.0

    def _unbidden(self, notch: int) -> Fault | None:
        estimator = self._estimator
        state = estimator.state
        if self._rested_at is None:
            uphill_stall = state[m.SPEED] == 0 and state[m.FREE_ACCELERATION] < 0 and notch >= 0
            if not (estimator.standstill or uphill_stall):
                return None
            self._rested_at, self._released = estimator.counted, False
        if estimator.standstill and notch < 0:
            self._released = False
        self._released = self._released or notch >= 0
        travel = estimator.counted - self._rested_at
        if travel < self._tolerance:
            return None
        if not self._released:
            return Fault.ROLLAWAY
        pulled_back = state[m.FREE_ACCELERATION] < 0 or state[m.TRACTION] < _FAILED_TRACTION
        if estimator.drag > 0.01 and pulled_back:
            return Fault.ROLLBACK
        if travel > 12 * self._tolerance or notch <= 0:
            self._rested_at = None
        return None

    def _stalled(self, notch: int) -> Fault | None:
        """Coming to a stand under ample power. What follows would be a roll back, unseen."""
        state = self._estimator.state
        speed = state[m.SPEED]
        ample = notch > 0 and state[m.LEAST_ACCELERATION] > 0
        self._peak = max(self._peak, speed) if ample else 0.0
        return Fault.NO_MOVEMENT if speed < _STALL < self._peak - speed else None

    def _missing(self, notch: int, moved: bool) -> Fault | None:
        """Under power, even the feeblest train of the envelope owes some travel."""
        if moved or notch <= 0:
            self._owed_speed = self._owed = self._powered_for = 0.0
            return None
        least = self._estimator.state[m.LEAST_ACCELERATION]
        self._owed_speed = max(self._owed_speed + least * self._period, 0.0)
        self._owed += self._owed_speed * self._period
        self._powered_for += self._period
        if self._owed > self._tolerance or self._powered_for > _LONGEST_START:
            return Fault.NO_MOVEMENT
        return None
