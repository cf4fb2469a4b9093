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
# A demand above this many m/s² must give this share of itself, judged over this many seconds.
_FIRM_BRAKE, _FAILED_BRAKE, _BRAKE_CHECK = 0.5, 0.3, 2.0
_POWER_GONE = 0.01
# The share of the modelled brake that even a weak one still has as it releases.
_SURELY_LEFT = 0.5
_LONGEST_SLIDE = 8.0


class MovementMonitor:
    def __init__(self, train: Train, estimator: Estimator, period: float) -> None:
        self._estimator, self._period = estimator, period
        self._tolerance = max(_TOLERANCE, 2.5 * train.metres_per_pulse)
        self._rested_at: float | None = 0.0
        self._released, self._traction_at_rest = False, 1.0
        self._set_out = False
        self.unproven = False
        """The train seemed not to move under power, and the tachometer has been silent since."""
        self._peak = self._braked_for = self._slowest_expected = 0.0
        self._counted = self._expected_speed = self._expected_travel = self._powered_for = 0.0

    def check(self, notch: int) -> Fault | None:
        """`notch` is the one that has been acting on the train."""
        estimator = self._estimator
        if estimator.tachometer_dead:
            return Fault.TACHOMETER_DEAD
        moved, self._counted = estimator.counted != self._counted, estimator.counted
        missing = self._no_movement(notch, moved) or self._stalled(notch)
        self.unproven = missing is not None or (self.unproven and not moved)
        return self._unintended_movement(notch) or missing or self._brake_failure()

    def rearm(self) -> None:
        self._rested_at, self._released = self._estimator.counted, False
        self._expected_speed = self._expected_travel = self._powered_for = 0.0

    def _unintended_movement(self, notch: int) -> Fault | None:
        estimator = self._estimator
        state = estimator.state
        if self._rested_at is None:
            uphill_stall = state[m.SPEED] == 0 and state[m.FREE_ACCELERATION] < 0 and notch >= 0
            if not (estimator.standstill or uphill_stall):
                return None
            self._rested_at, self._released, self._set_out = estimator.counted, False, False
        if estimator.standstill and notch < 0:
            self._released, self._traction_at_rest = False, state[m.TRACTION]
        self._released = self._released or notch >= 0
        travel = estimator.counted - self._rested_at
        held = _SURELY_LEFT * state[m.BRAKING] > estimator.drag > 0
        if held and notch > 0 and travel > self._tolerance / 2:
            # A brake that is slow to release would still hold the train against the hill.
            self._rested_at = None
            return None
        speed = state[m.SPEED]
        # A train that has set out uphill runs on for a while if its power is cut.
        self._set_out = speed > 0 and (self._set_out or state[m.FREE_ACCELERATION] > 0)
        if travel < self._tolerance:
            return None
        if not self._released:
            return Fault.ROLLAWAY
        if travel > 3 * self._tolerance and speed * speed > 4 * estimator.drag * travel > 0:
            # No hill could have given this speed, however the wheels may be slipping.
            self._rested_at = None
            return None
        # Without edge times, the first few pulses say little of the traction.
        sure = estimator.has_edges or travel > 3 * self._tolerance
        uncertainty = 0.0 if sure else 2 * estimator.std_dev(m.TRACTION)
        # Traction that was known to be weak before this start is no sign of rolling back.
        failed = state[m.TRACTION] + uncertainty < min(
            _FAILED_TRACTION, 0.9 * self._traction_at_rest
        )
        pulled_back = failed or (state[m.FREE_ACCELERATION] < 0 and not self._set_out)
        if estimator.drag > 0.01 and pulled_back:
            return Fault.ROLLBACK
        if travel > 12 * self._tolerance or notch <= 0:
            self._rested_at = None
        return None

    def _brake_failure(self) -> Fault | None:
        """The brake has been asked for, and the train hardly slows or cannot be seen to."""
        estimator = self._estimator
        if estimator.adhesion.slid_for > _LONGEST_SLIDE and not estimator.standstill:
            return Fault.WHEEL_SLIDE
        state = estimator.state
        braking, speed = state[m.BRAKING], state[m.SPEED]
        masked = state[m.PULLING] > _POWER_GONE or estimator.adhesion.lost
        if braking < _FIRM_BRAKE or speed < 1 or masked:
            self._braked_for = 0.0
            return None
        if not self._braked_for:
            self._slowest_expected = speed
        self._braked_for += self._period
        self._slowest_expected -= (_FAILED_BRAKE * braking + estimator.drag) * self._period
        if self._braked_for < _BRAKE_CHECK:
            return None
        self._braked_for = 0.0
        return Fault.BRAKE_FAILED if speed > self._slowest_expected else None

    def _stalled(self, notch: int) -> Fault | None:
        """Coming to a stand under ample power. What follows would be a roll back, unseen."""
        state = self._estimator.state
        speed = state[m.SPEED]
        ample = notch > 0 and state[m.LEAST_ACCELERATION] > 0
        self._peak = max(self._peak, speed) if ample else 0.0
        return Fault.NO_MOVEMENT if speed < _STALL < self._peak - speed else None

    def _no_movement(self, notch: int, moved: bool) -> Fault | None:
        """Under power, even the weakest train of the envelope must have moved."""
        if moved or notch <= 0:
            self._expected_speed = self._expected_travel = self._powered_for = 0.0
            return None
        least = self._estimator.state[m.LEAST_ACCELERATION]
        self._expected_speed = max(self._expected_speed + least * self._period, 0.0)
        self._expected_travel += self._expected_speed * self._period
        self._powered_for += self._period
        if self._expected_travel > self._tolerance or self._powered_for > _LONGEST_START:
            return Fault.NO_MOVEMENT
        return None
