"""Catches a train that rolls from rest. With one channel, direction is inferred from the forces."""

from collections import deque

from ato.estimation.estimator import Estimator
from ato.model.response import time_scale
from ato.signals import Fault
from ato.train import Train

_FAILED_TRACTION = 0.95
"""Traction has failed if it gives this share of what it would give the heaviest train."""
_LINGERING_BRAKE = 0.3
"""A slow brake that is late to release can pass for the loss of this share of the traction."""
_SURELY_LEFT = 0.5
"""The share of the modelled brake that even a weak one still has as it releases."""
_BENEFIT = 1.8
"""Under power, the tolerance is this many times as long."""
_EDGES_KEPT, _OUTRUNS_HILL = 3, 1.1
"""A wheel that gains speed this many times faster than gravity could make it is driven."""
_RISING = 0.01
"""In m/s²: a hill that could roll the train back."""
_SURE_AFTER, _UNDER_WAY = 3, 12
"""In tolerances run: when the speed and the traction can be judged, and when the start is over."""


class RollbackCheck:
    def __init__(self, train: Train, estimator: Estimator, tolerance: float) -> None:
        self._estimator, self._tolerance = estimator, tolerance
        lingering = _LINGERING_BRAKE * (1 - 1 / time_scale(train))
        self._failed_traction = (1 - lingering) * _FAILED_TRACTION / train.tolerances.heaviest_load
        self._rested_at: float | None = 0.0
        """The count at the last standstill, until the train is under way."""
        self._released, self._traction_at_rest = False, 1.0
        self._set_out = False
        self._edges: deque[tuple[float, float]] = deque(maxlen=_EDGES_KEPT)
        self._reset_at = 0.0
        """How far the train had rolled back when the brake was last reset."""

    def check(self, notch: int) -> Fault | None:
        inferred, rolled_back = self._inferred(notch), self._estimator.tachometer.rolled_back
        if not rolled_back:
            self._reset_at = 0.0
        elif rolled_back - self._reset_at >= self._tolerance:
            return inferred or Fault.ROLLBACK
        return inferred

    def rearm(self) -> None:
        self._rested_at, self._released = self._estimator.counted, False
        self._reset_at = self._estimator.tachometer.rolled_back

    def under_way(self) -> None:
        """The train did not set off from rest."""
        self._rested_at = None

    def _inferred(self, notch: int) -> Fault | None:
        estimator = self._estimator
        state = estimator.state
        if self._rested_at is None:
            uphill_stall = state.speed == 0 and state.free_acceleration < 0 and notch >= 0
            if not (estimator.standstill or uphill_stall):
                return None
            self._rested_at, self._released, self._set_out = estimator.counted, False, False
            self._edges.clear()
        if estimator.standstill and notch < 0:
            self._released, self._traction_at_rest = False, state.traction
        self._released = self._released or notch >= 0
        travel = estimator.counted - self._rested_at
        held = _SURELY_LEFT * state.braking > estimator.drag > 0
        if held and notch > 0 and travel > self._tolerance / 2:
            # A brake that is slow to release would still hold the train against the hill.
            self._rested_at = None
            return None
        speed = state.speed
        # A train that has set out uphill runs on for a while if its power is cut.
        self._set_out = speed > 0 and (self._set_out or state.free_acceleration > 0)
        if travel and (not self._edges or travel > self._edges[-1][1] + self._tolerance / 4):
            self._edges.append((estimator.tachometer.edge_at, travel))
        if travel < self._tolerance:
            return None
        if not self._released:
            return Fault.ROLLAWAY
        if estimator.tachometer.direction:
            self._rested_at = None
            return None
        if (
            travel > _SURE_AFTER * self._tolerance
            and speed * speed > 4 * estimator.drag * travel > 0
        ):
            # No hill could have given this speed, however the wheels may be slipping.
            self._rested_at = None
            return None
        if notch > 0 and estimator.drag > _RISING:
            # A late start passes for weak traction, so give the motors time to show themselves.
            if estimator.has_edges and self._wheel_acceleration() > _OUTRUNS_HILL * estimator.drag:
                self._rested_at = None
                return None
            if travel < _BENEFIT * self._tolerance:
                return None
        # Without edge times, the first few pulses say little of the traction.
        sure = estimator.has_edges or travel > _SURE_AFTER * self._tolerance
        uncertainty = 0.0 if sure else 2 * estimator.traction_uncertainty
        # Traction that was known to be weak before this start is no sign of rolling back.
        failed = state.traction + uncertainty < min(
            self._failed_traction, 0.9 * self._traction_at_rest
        )
        pulled_back = failed or (state.free_acceleration < 0 and not self._set_out)
        if estimator.drag > _RISING and pulled_back:
            return Fault.ROLLBACK
        if travel > _UNDER_WAY * self._tolerance or notch <= 0:
            self._rested_at = None
        return None

    def _wheel_acceleration(self) -> float:
        if len(self._edges) < _EDGES_KEPT:
            return 0.0
        (t0, x0), (t1, x1), (t2, x2) = self._edges
        if not t0 < t1 < t2:
            return 0.0
        return 2 * ((x2 - x1) / (t2 - t1) - (x1 - x0) / (t1 - t0)) / (t2 - t0)
