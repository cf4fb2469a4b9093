"""Checks that the train moves when it should, and only then, and only forwards.

Where the tachometer has one channel, direction is inferred from the forces on the train.
"""

from bisect import bisect_left
from collections import deque

from ato.estimation.estimator import Estimator
from ato.model.forces import starting_pulls
from ato.onboard.speed_check import SpeedCheck
from ato.signals import Fault
from ato.train import Train

_TOLERANCE = 0.25
_STALL = 0.6
_LONGEST_START = 15.0
# A train that is slow to start looks just like a dead tachometer. Once a pulse is overdue, power is
# cut back, so that a train that does move unseen runs only a few metres.
_OVERDUE = 0.07
"""The share of the tolerance that the weakest train would have run by then."""
_FIRST_PAUSE, _FIRST_WAIT = 3.2, 5.6
"""In s, before any start has been seen: with no power, for the brake to release; and in all."""
_LEAST_WAIT, _WAIT_PER_LATENESS, _MOST_WAIT = 1.0, 3.0, 8.0
"""In s, afterwards: the wait grows with the latest that a pulse has yet come."""
_UPHILL_WAIT = 10.0
"""In s for each m/s² of the hill, where the brake must release further before the train moves."""
_GENTLE_AFTER, _GENTLE = 0.5, 0.4
"""After so many s, power is held to this many m/s² more than the hill takes."""
_HILL_MARGIN = 1.45
"""A notch may be 30% weaker than the data sheet says, and must still hold the train."""
# Traction has failed if it gives this share of what it would give the heaviest train.
_FAILED_TRACTION = 0.95
# A demand above this many m/s² must give this share of itself, judged over this many seconds.
_FIRM_BRAKE, _FAILED_BRAKE, _BRAKE_CHECK = 0.5, 0.3, 1.0
_FAILED_CHECKS = 3
"""So many in a row outlast a slow brake's build-up, or the gap after an electric one cuts out."""
_POWER_GONE = 0.01
# The share of the modelled brake that even a weak one still has as it releases.
_SURELY_LEFT = 0.5
_LONGEST_SLIDE = 8.0
_BENEFIT = 1.8
"""Under power, the tolerance is this many times as long."""
_EDGES_KEPT, _OUTRUNS_HILL = 3, 1.1
"""A wheel that gains speed this many times faster than gravity could make it is driven."""


class MovementMonitor:
    def __init__(self, train: Train, estimator: Estimator, period: float) -> None:
        self._estimator, self._period = estimator, period
        self._tolerance = max(_TOLERANCE, 2.5 * train.metres_per_pulse)
        self._speed_check = SpeedCheck(train, period)
        self._rested_at: float | None = 0.0
        self._released, self._traction_at_rest = False, 1.0
        self._set_out = False
        self._edges: deque[tuple[float, float]] = deque(maxlen=_EDGES_KEPT)
        self.unproven = False
        """The train seemed not to move under power, and the tachometer has been silent since."""
        self._peak = self._braked_for = self._slowest_expected = 0.0
        self._overdue_for, self._failed_checks = 0.0, 0
        self._reset_at = 0.0
        """How far the train had rolled back when the brake was last reset."""
        self._lateness: float | None = None
        self._pulls = starting_pulls(train)
        self._heaviest = train.tolerances.heaviest_load
        self.most_power = len(self._pulls)
        """The highest notch that may be given while a pulse is overdue."""
        self._counted = self._expected_speed = self._expected_travel = self._powered_for = 0.0

    def check(self, notch: int) -> Fault | None:
        """`notch` is the one that has been acting on the train."""
        estimator = self._estimator
        if estimator.tachometer_dead:
            return Fault.TACHOMETER_DEAD
        moved, self._counted = estimator.counted != self._counted, estimator.counted
        missing = self._no_movement(notch, moved) or self._stalled(notch)
        self.unproven = missing is not None or (self.unproven and not moved)
        tachometer = estimator.tachometer
        found = self._unintended_movement(notch) or missing or self._brake_failure()
        if tachometer.rolled_back - self._reset_at >= self._tolerance:
            found = found or Fault.ROLLBACK
        elif not tachometer.rolled_back:
            self._reset_at = 0.0
        if tachometer.has_both and self._speeds_differ(notch):
            found = found or Fault.SPEED_MISMATCH
        return found

    def _speeds_differ(self, notch: int) -> bool:
        estimator, check = self._estimator, self._speed_check
        # A wheel that slips or slides has been named already.
        signal = None if estimator.adhesion.lost else estimator.tachometer.speed_signal
        failed = check.failed(estimator.now, notch, signal, estimator.state.speed)
        if check.excess:
            estimator.odometry.widen(check.excess * self._period)
        return failed

    def rearm(self) -> None:
        self._rested_at, self._released = self._estimator.counted, False
        self._reset_at = self._estimator.tachometer.rolled_back
        self._stop_waiting()

    def _unintended_movement(self, notch: int) -> Fault | None:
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
        if travel > 3 * self._tolerance and speed * speed > 4 * estimator.drag * travel > 0:
            # No hill could have given this speed, however the wheels may be slipping.
            self._rested_at = None
            return None
        if notch > 0 and estimator.drag > 0.01:
            # A late start passes for weak traction, so give the motors time to show themselves.
            if estimator.has_edges and self._wheel_acceleration() > _OUTRUNS_HILL * estimator.drag:
                self._rested_at = None
                return None
            if travel < _BENEFIT * self._tolerance:
                return None
        # Without edge times, the first few pulses say little of the traction.
        sure = estimator.has_edges or travel > 3 * self._tolerance
        uncertainty = 0.0 if sure else 2 * estimator.traction_uncertainty
        # Traction that was known to be weak before this start is no sign of rolling back.
        failed = state.traction + uncertainty < min(
            _FAILED_TRACTION / self._heaviest, 0.9 * self._traction_at_rest
        )
        pulled_back = failed or (state.free_acceleration < 0 and not self._set_out)
        if estimator.drag > 0.01 and pulled_back:
            return Fault.ROLLBACK
        if travel > 12 * self._tolerance or notch <= 0:
            self._rested_at = None
        return None

    def _wheel_acceleration(self) -> float:
        if len(self._edges) < _EDGES_KEPT:
            return 0.0
        (t0, x0), (t1, x1), (t2, x2) = self._edges
        if not t0 < t1 < t2:
            return 0.0
        return 2 * ((x2 - x1) / (t2 - t1) - (x1 - x0) / (t1 - t0)) / (t2 - t0)

    def _brake_failure(self) -> Fault | None:
        """The brake has been asked for, and the train hardly slows or cannot be seen to."""
        estimator = self._estimator
        if estimator.adhesion.slid_for > _LONGEST_SLIDE and not estimator.standstill:
            return Fault.WHEEL_SLIDE
        state = estimator.state
        braking, speed = state.braking, state.speed
        masked = state.pulling > _POWER_GONE or estimator.adhesion.lost
        if braking < _FIRM_BRAKE or speed < 1 or masked:
            self._braked_for, self._failed_checks = 0.0, 0
            return None
        if not self._braked_for:
            self._slowest_expected = speed
        self._braked_for += self._period
        self._slowest_expected -= (_FAILED_BRAKE * braking + estimator.drag) * self._period
        if self._braked_for < _BRAKE_CHECK:
            return None
        self._braked_for = 0.0
        self._failed_checks = self._failed_checks + 1 if speed > self._slowest_expected else 0
        return Fault.BRAKE_FAILED if self._failed_checks >= _FAILED_CHECKS else None

    def _stalled(self, notch: int) -> Fault | None:
        """Coming to a stand under ample power. What follows would be a roll back, unseen."""
        state = self._estimator.state
        speed = state.speed
        ample = notch > 0 and state.least_acceleration > 0
        self._peak = max(self._peak, speed) if ample else 0.0
        return Fault.NO_MOVEMENT if speed < _STALL < self._peak - speed else None

    def _no_movement(self, notch: int, moved: bool) -> Fault | None:
        """Under power, even the weakest train of the envelope must have moved."""
        if moved:
            self._lateness = max(self._lateness or 0.0, self._overdue_for)
        if moved or notch < 0 or (notch == 0 and self.most_power):
            if self._powered_for:
                self._stop_waiting()
            return None
        least = self._estimator.state.least_acceleration
        self._expected_speed = max(self._expected_speed + least * self._period, 0.0)
        self._expected_travel += self._expected_speed * self._period
        self._powered_for += self._period
        if self._powered_for > _LONGEST_START + self._overdue_for:
            return Fault.NO_MOVEMENT
        if self._expected_travel <= _OVERDUE * self._tolerance:
            return None
        self._overdue_for += self._period
        first, uphill = self._lateness is None, max(self._estimator.drag, 0.0)
        if first and self._overdue_for < _FIRST_PAUSE:
            self.most_power = self._notch_for(0.0)
        elif self._overdue_for > _GENTLE_AFTER:
            self.most_power = self._notch_for(_GENTLE)
        wait = min(_LEAST_WAIT + _WAIT_PER_LATENESS * (self._lateness or 0.0), _MOST_WAIT)
        if self._overdue_for < (_FIRST_WAIT if first else wait) + _UPHILL_WAIT * uphill:
            return None
        missed = self._expected_travel > self._tolerance or self._powered_for > _LONGEST_START
        return Fault.NO_MOVEMENT if missed else None

    def _stop_waiting(self) -> None:
        self._expected_speed = self._expected_travel = self._powered_for = self._overdue_for = 0.0
        self.most_power = len(self._pulls)

    def _notch_for(self, acceleration: float) -> int:
        """The lowest notch that gives this much, and surely holds the train on its hill."""
        needed = acceleration + _HILL_MARGIN * self._heaviest * max(self._estimator.drag, 0.0)
        return min(bisect_left(self._pulls, needed) + (needed > 0), len(self._pulls))
