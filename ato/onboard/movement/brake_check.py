"""Catches a brake that has been asked for, while the train hardly slows or cannot be seen to."""

from ato.estimation.estimator import Estimator
from ato.signals import Fault

_FIRM_BRAKE, _FAILED_BRAKE, _BRAKE_CHECK = 0.5, 0.3, 1.0
"""A demand above this many m/s² must give this share of itself, judged over this many seconds."""
_FAILED_CHECKS = 3
"""So many in a row outlast a slow brake's build-up, or the gap after an electric one cuts out."""
_POWER_GONE = 0.01
"""The share of full power that no longer masks the brake."""
_LONGEST_SLIDE = 8.0
"""In s."""


class BrakeCheck:
    def __init__(self, estimator: Estimator, period: float) -> None:
        self._estimator, self._period = estimator, period
        self._braked_for = self._slowest_expected = 0.0
        self._failed_checks = 0

    def check(self) -> Fault | None:
        estimator = self._estimator
        if estimator.adhesion.slid_for > _LONGEST_SLIDE and not estimator.standstill:
            return Fault.WHEEL_SLIDE
        state = estimator.state
        light = state.braking < _FIRM_BRAKE
        if light or state.speed < 1 or state.pulling > _POWER_GONE or estimator.adhesion.lost:
            self._braked_for, self._failed_checks = 0.0, 0
            return None
        braking, speed = state.braking, state.speed
        if not self._braked_for:
            self._slowest_expected = speed
        self._braked_for += self._period
        self._slowest_expected -= (_FAILED_BRAKE * braking + estimator.drag) * self._period
        if self._braked_for < _BRAKE_CHECK:
            return None
        self._braked_for = 0.0
        self._failed_checks = self._failed_checks + 1 if speed > self._slowest_expected else 0
        return Fault.BRAKE_FAILED if self._failed_checks >= _FAILED_CHECKS else None
