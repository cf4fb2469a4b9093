"""What changes from stop to stop: the load, how well the brake is known, and a brake that fails."""

from math import sqrt

from ato.estimation import motion, priors
from ato.estimation.motion_filter import MotionFilter
from ato.model.dynamics import effort_of
from ato.model.state import NOTCH_GROUPS, Notch, State
from ato.signals import Fault
from ato.train import Train

# A load signal that moves by less than this has not changed. One gives the traction this surely.
_SAME_LOAD, _WEIGHED_SD = 0.01, 0.03
# Without one, the standard deviations by which a station may change the traction and the brake.
_BOARDING_SD, _BRAKE_DRIFT_SD = 0.07, 0.02
# The brake may or may not allow for the load, so it is taken to follow the traction half way.
_FOLLOWS_LOAD = 0.5
# m/s² and m/s. The brake's strength is judged above these, clear of any handover.
_FIRM, _JUDGED_ABOVE = 0.1, 6.5
# A brake is weak that surely has less than this share of the least that its tolerances allow, or
# less than this share of what it had, for this many seconds.
_BELOW_TOLERANCE, _WEAKENED, _WEAK_FOR = 0.7, 0.84, 1.0
# A strength with a smaller standard deviation than this is known. A weakened one gets this.
_KNOWN_SD, _RELEARN_SD = 0.04, 0.15
# m/s. A whole stop is one with the brake on from above the first speed, and seen below the second.
_WHOLE_FROM, _WHOLE_TO = 4.6, 1.0
# How many tried notches the prior of their spread is worth, and the least spread to allow for.
_PRIOR_NOTCHES, _LEAST_NOTCH_SD = 1.0, 0.025
_NOTCH_ERRORS = State.slot("notch_errors")


class LoadAndBrake:
    def __init__(self, train: Train, motion_filter: MotionFilter, period: float) -> None:
        self._train, self._motion, self._period = train, motion_filter, period
        self._state = motion_filter.state
        self._load: float | None = None
        self._weakest = _BELOW_TOLERANCE * train.tolerances.weakest_brake
        self.brake_known = 0.0
        self._fastest = self._slowest = self._weak_for = 0.0
        """The speeds between which the brake has acted since the last standstill."""
        self._last_stop: State | None = None
        self._known_groups: set[float] = set()
        self._seen_up_to = 0.0
        self._loaded = True
        """Whether the brake's estimate allows for the load taken on at the last station."""
        self._notch_variance = priors.NOTCH_SD * priors.NOTCH_SD

    def apply_load(self, load: float) -> None:
        if self._load is not None and abs(load - self._load) < _SAME_LOAD:
            return
        train, state = self._train, self._state
        inertia = train.mass * load + train.rotating_mass
        if self._load is None:
            state.traction = train.inertia / inertia
        else:
            state.traction *= (train.mass * self._load + train.rotating_mass) / inertia
        self._motion.forget("traction", _WEIGHED_SD)
        self._load = load

    def uncertainty(self, notch: Notch, speed: float) -> float:
        """The standard deviation of a brake notch's strength near that speed."""
        cov = self._motion.cov
        return sqrt(motion.strength_variance(cov, self._state, int(notch.group), speed))

    def stopped(self) -> None:
        state = self._state
        if self._fastest > _WHOLE_FROM and self._slowest < _WHOLE_TO:
            self.brake_known = 1.0
        self._seen_up_to = max(self._seen_up_to, self._fastest)
        self._fastest = self._slowest = 0.0
        self._known_groups = {
            group
            for group in range(NOTCH_GROUPS)
            if self.uncertainty(Notch(group=group), _JUDGED_ABOVE) < _KNOWN_SD
        }
        self._judge_untried_notches()
        if self._loaded:
            self._last_stop, self._loaded = state.copy(), False
            self._motion.widen("brake", _BRAKE_DRIFT_SD)
            if self._load is None:
                self._motion.widen("traction", _BOARDING_SD)

    def check_brake(self, notch: Notch) -> Fault | None:
        """Call once a cycle, with the notch in force."""
        state = self._state
        speed = state.speed
        if not self._loaded and speed > _WHOLE_FROM and state.pulling < _FIRM:
            self._follow_load()
        if state.braking < _FIRM or not notch.rate or self._motion.departing:
            self._weak_for = 0.0
            return None
        self._fastest, self._slowest = max(self._fastest, speed), speed
        if speed < (_WHOLE_TO if self.brake_known and not state.cut_out_speed else _JUDGED_ABOVE):
            return None
        sheet, before = self._motion.sheet, self._last_stop
        has = -effort_of(state, sheet, notch, speed) * (1 + state.surprise)
        least = self._weakest * notch.rate
        known = before and notch.group in self._known_groups and speed < 1.5 * self._seen_up_to
        if before and known:
            lighter = min(state.traction / before.traction, 1.0)
            least = max(least, -_WEAKENED * lighter * effort_of(before, sheet, notch, speed))
        weak = has < least and has + 2 * notch.rate * self.uncertainty(notch, speed) < least
        self._weak_for = self._weak_for + self._period if weak else 0.0
        if self._weak_for < _WEAK_FOR:
            return None
        if before and known:
            state.brake, state.surprise = state.brake * (1 + state.surprise), 0.0
            self._known_groups.clear()
            self._motion.widen("brake", _RELEARN_SD)
        return Fault.BRAKE_WEAK

    def _follow_load(self) -> None:
        """The start has shown the new load. A brake that does not weigh it has changed alike."""
        self._loaded = True
        if self._last_stop:
            change = self._state.brake * (self._state.traction / self._last_stop.traction - 1)
            self._state.brake += _FOLLOWS_LOAD * change
            self._motion.widen("brake", change)

    def _judge_untried_notches(self) -> None:
        """They are taken to be as uneven as those that have been tried."""
        errors = [self._state.notch_errors[int(group)] for group in sorted(self._known_groups)]
        if len(errors) < 2:
            return
        mean = sum(errors) / len(errors)
        squares = sum((error - mean) * (error - mean) for error in errors)
        squares += _PRIOR_NOTCHES * priors.NOTCH_SD * priors.NOTCH_SD
        variance = squares / (len(errors) - 1 + _PRIOR_NOTCHES)
        variance = max(variance, _LEAST_NOTCH_SD * _LEAST_NOTCH_SD)
        cov = self._motion.cov
        for i in range(_NOTCH_ERRORS, _NOTCH_ERRORS + NOTCH_GROUPS):
            if cov[i, i] == self._notch_variance:
                cov[i, i] = variance
        self._notch_variance = variance
