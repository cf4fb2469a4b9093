"""Runs the checks of the train's movement, and names the first that fails."""

from ato.estimation.estimator import Estimator
from ato.onboard.movement.brake_check import BrakeCheck
from ato.onboard.movement.rollback import RollbackCheck
from ato.onboard.movement.speed_check import SpeedCheck
from ato.onboard.movement.start_check import StartCheck
from ato.signals import Fault
from ato.train import Train

_TOLERANCE, _TOLERATED_PULSES = 0.25, 2.5
"""Movement counts from so many metres, or so many pulses if that is more."""


class MovementMonitor:
    def __init__(self, train: Train, estimator: Estimator, period: float) -> None:
        self._estimator, self._period = estimator, period
        tolerance = max(_TOLERANCE, _TOLERATED_PULSES * train.metres_per_pulse)
        self.start = StartCheck(train, estimator, period, tolerance)
        self._rollback = RollbackCheck(train, estimator, tolerance)
        self._brake = BrakeCheck(train, estimator, period)
        self._speed = SpeedCheck(train, period)

    def check(self, notch: int) -> Fault | None:
        """`notch` is the one that has been acting on the train."""
        estimator = self._estimator
        if estimator.tachometer.dead:
            return Fault.TACHOMETER_DEAD
        missing = self.start.check(notch)
        found = self._rollback.check(notch) or missing or self._brake.check()
        if estimator.tachometer.has_both and self._speeds_differ(notch):
            return found or Fault.SPEED_MISMATCH
        return found

    def rearm(self, under_way: bool = False) -> None:
        self._rollback.rearm()
        if under_way:
            self._rollback.under_way()
        self.start.rearm()

    def _speeds_differ(self, notch: int) -> bool:
        estimator, check = self._estimator, self._speed
        # A wheel that slips or slides has been named already.
        signal = None if estimator.adhesion.lost else estimator.tachometer.speed_signal
        failed = check.failed(estimator.now, notch, signal, estimator.state.speed)
        if check.excess:
            estimator.odometry.widen(check.excess * self._period)
        return failed
