"""Catches a brake that has been asked for, while the train hardly slows or cannot be seen to."""

from ato.estimation.estimator import Estimator
from ato.model.response import time_scale
from ato.signals import Fault
from ato.train import Train

_FIRM_BRAKE, _FAILED_BRAKE, _BRAKE_CHECK = 0.5, 0.3, 1.0
"""A demand above this many m/s² must give this share of itself, judged over this many seconds."""
_FIRM_SHARE = 0.55
"""So must one above this share of full service, for a brake that is weak by design."""
_FAILED_CHECKS = 3
"""So many in a row outlast a slow brake's build-up, or the gap after an electric one cuts out."""
_SURELY_ON = 2.5
"""After this many of the data sheet's delays, a demand is judged whatever the estimate says."""
_DRIVEN = 0.15
"""In m/s². A train that gains this much more than its hill gives is driven, which counts twice."""
_CRAWL = 0.2
"""In m/s. Below this the count is too coarse to judge by."""
_POWER_GONE = 0.01
"""The share of full power that no longer masks the brake."""
_LONGEST_SLIDE = 8.0
"""In s."""


class BrakeCheck:
    def __init__(self, train: Train, estimator: Estimator, period: float) -> None:
        self._estimator, self._period = estimator, period
        self._surely_on = _SURELY_ON * (train.brake.dead_time + train.brake.lag)
        self._firm = min(_FIRM_BRAKE, _FIRM_SHARE * train.brake.weakest_rate(train.max_speed))
        self._span = _BRAKE_CHECK * time_scale(train)
        self._asked_for = 0.0
        self._braked_for = self._slowest_expected = self._coasting = 0.0
        self._failed_checks = 0

    def check(self) -> Fault | None:
        estimator = self._estimator
        if estimator.adhesion.slid_for > _LONGEST_SLIDE and not estimator.standstill:
            return Fault.WHEEL_SLIDE
        state = estimator.state
        braking, speed = state.braking if state.pulling <= _POWER_GONE else 0.0, state.speed
        firm = estimator.commands.rate[1] >= self._firm
        self._asked_for = self._asked_for + self._period if firm else 0.0
        if self._asked_for > self._surely_on:
            # The filter may have explained a missing brake as a late one.
            braking = max(braking, self._firm)
        if braking < self._firm or speed < _CRAWL or estimator.adhesion.lost:
            self._braked_for, self._failed_checks = 0.0, 0
            return None
        if not self._braked_for:
            self._slowest_expected = self._coasting = speed
        self._braked_for += self._period
        self._slowest_expected -= (_FAILED_BRAKE * braking + estimator.drag) * self._period
        self._coasting -= estimator.drag * self._period
        if self._braked_for < self._span:
            return None
        self._braked_for = 0.0
        if speed <= self._slowest_expected:
            self._failed_checks = 0
        else:
            self._failed_checks += 2 if speed > self._coasting + _DRIVEN * self._span else 1
        return Fault.BRAKE_FAILED if self._failed_checks >= _FAILED_CHECKS else None
