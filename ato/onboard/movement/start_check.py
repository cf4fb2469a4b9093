"""Catches a train that does not move under power, or a tachometer that does not show it moving."""

from bisect import bisect_left

from ato.estimation.estimator import Estimator
from ato.model.forces import starting_pulls
from ato.signals import Fault
from ato.train import Train

_STALL = 0.6
"""In m/s: falling under this, and by as much, is a stall."""
_LONGEST_START = 15.0
"""In s, besides the time that a slow brake takes to release, and an engine to load."""
_QUICK_RELEASE, _SLOWEST_RELEASE, _RELEASE_DOUBT = 5.0, 2.0, 0.5
"""The times here allow for a release of so many s. The rest of one may take this many times as
long, from the strongest holding notch, and may end later than foreseen by this share of itself."""
# A train that is slow to start looks just like a dead tachometer. Once a pulse is overdue, power is
# cut back, so that a train that does move unseen runs only a few metres.
_OVERDUE = 0.07
"""The share of the tolerance that the weakest train would have run by then."""
_FIRST_PAUSE, _FIRST_WAIT = 3.3, 5.25
"""In s, before any start has been seen: creeping, for the brake to release; and in all."""
_FIRST_START = 0.25
"""In m/s² more than the hill takes: the start of a train whose tachometer has yet to count."""
_LEAST_WAIT, _WAIT_PER_LATENESS, _MOST_WAIT = 1.0, 3.0, 8.0
"""In s, afterwards: the wait grows with the latest that a pulse has yet come."""
_UPHILL_WAIT = 10.0
"""In s for each m/s² of the hill, where the brake must release further before the train moves."""
_RELOAD = 0.25
"""An engine must load again after the cut. With this share of that time, a diesel whose tachometer
is dead runs no further than an electric train."""
_GENTLE_AFTER, _GENTLE = 0.5, 0.4
"""After so many s, power is held to this many m/s² more than the hill takes."""
_CREEPING = 0.02
"""In m/s². With no power, a train that had just begun to move would stand again."""
_HILL_MARGIN = 1.45
"""A notch may be 30% weaker than the data sheet says, and must still hold the train."""


class StartCheck:
    def __init__(self, train: Train, estimator: Estimator, period: float, tolerance: float) -> None:
        self._estimator, self._period, self._tolerance = estimator, period, tolerance
        self._pulls = starting_pulls(train)
        self._heaviest = train.tolerances.heaviest_load
        release = train.brake.release_time(train.normal_brake) * train.tolerances.slowest_lag
        self._slow_release = max(release - _QUICK_RELEASE, 0.0)
        self._longest = _LONGEST_START + _SLOWEST_RELEASE * self._slow_release
        self._load_time = train.engine.load_time if train.engine else 0.0
        self._longest += self._load_time
        self.unproven = False
        """The train seemed not to move under power, and the tachometer has been silent since."""
        self.most_power = len(self._pulls)
        """The highest notch that may be given while a pulse is overdue."""
        self._counted = self._peak = 0.0
        self._expected_speed = self._expected_travel = self._powered_for = self._overdue_for = 0.0
        self._lateness: float | None = None

    def check(self, notch: int) -> Fault | None:
        counted = self._estimator.tachometer.counted
        moved, self._counted = counted != self._counted, counted
        if moved and (self._lateness is None or self._overdue_for > self._lateness):
            self._lateness = self._overdue_for
        missing = None
        if notch > 0 and not moved:
            missing = self._no_movement()
        elif self._powered_for:
            self.rearm()
        if notch > 0:
            missing = missing or self._stalled()
        else:
            self._peak = 0.0
        self.unproven = missing is not None or (self.unproven and not moved)
        return missing

    def starting_notch(self, wanted: int) -> int:
        if self._lateness is not None or self._overdue_for:
            return wanted
        return min(wanted, self._notch_for(_FIRST_START))

    def _stalled(self) -> Fault | None:
        """Coming to a stand under ample power. What follows would be a roll back, unseen."""
        state = self._estimator.state
        if state.least_acceleration <= 0.0:
            self._peak = 0.0
            return None
        speed = state.speed
        if speed > self._peak:
            self._peak = speed
        return Fault.NO_MOVEMENT if speed < _STALL < self._peak - speed else None

    def _no_movement(self) -> Fault | None:
        """Under power, even the weakest train of the envelope must have moved."""
        least = self._estimator.state.least_acceleration
        self._expected_speed = max(self._expected_speed + least * self._period, 0.0)
        self._expected_travel += self._expected_speed * self._period
        self._powered_for += self._period
        if self._powered_for > self._longest + self._overdue_for:
            return Fault.NO_MOVEMENT
        if self._expected_travel <= _OVERDUE * self._tolerance:
            return None
        self._overdue_for += self._period
        first, uphill = self._lateness is None, max(self._estimator.drag, 0.0)
        if first and self._overdue_for < _FIRST_PAUSE:
            self.most_power = self._notch_for(_CREEPING)
        elif self._overdue_for > _GENTLE_AFTER:
            self.most_power = self._notch_for(_GENTLE)
        wait = min(_LEAST_WAIT + _WAIT_PER_LATENESS * (self._lateness or 0.0), _MOST_WAIT)
        wait = (_FIRST_WAIT if first else wait) + _UPHILL_WAIT * uphill
        wait += _RELOAD * self._load_time * self._pulls[self.most_power - 1] / self._pulls[-1]
        if self._overdue_for < wait + _RELEASE_DOUBT * self._slow_release:
            return None
        missed = self._expected_travel > self._tolerance or self._powered_for > self._longest
        return Fault.NO_MOVEMENT if missed else None

    def rearm(self) -> None:
        self._expected_speed = self._expected_travel = self._powered_for = self._overdue_for = 0.0
        self.most_power = len(self._pulls)

    def _notch_for(self, acceleration: float) -> int:
        """The lowest notch that gives this much, and surely holds the train on its hill."""
        needed = acceleration + _HILL_MARGIN * self._heaviest * max(self._estimator.drag, 0.0)
        return min(bisect_left(self._pulls, needed) + 1, len(self._pulls))
