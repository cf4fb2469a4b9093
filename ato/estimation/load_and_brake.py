"""What changes from stop to stop: the load, how well the brake is known, and a brake that fails."""

from itertools import pairwise
from math import sqrt

from ato.estimation import motion, priors
from ato.estimation.motion_filter import MotionFilter
from ato.model.dynamics import effort_of
from ato.model.state import NOTCH_GROUPS, Notch, State, nominal_state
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
_BELOW_TOLERANCE, _WEAKENED, _WEAK_FOR = 0.7, 0.82, 1.5
# A strength with a smaller standard deviation than this is known.
_KNOWN_SD = 0.04
# It is judged only within this share of its demand, and this many seconds after power.
_STEADY, _AFTER_POWER = 0.15, 4.0
# So is one whose notches, taken together, are this many standard deviations below this share.
_OVERALL_SIGMAS, _OVERALL_SHARE = 3.0, 0.94
# m/s. A whole stop is one that was braked from above this speed. Below the second, a brake that
# has been seen through one is no longer judged.
_UNDER_WAY, _NEARLY_STOPPED = 4.6, 1.0
# One stop does not show all of a brake that is unlike its data sheet, so it is known only this far.
_HALF_KNOWN = 0.5
# Unlike, that is, by more than these: its grip at rest, the spread of its notches, and its delay
# and its slowness, each as a factor and a margin. Nor does one stop show a notch step above this.
_USUAL_GRIP, _USUAL_SPREAD = 0.25, 0.075
_USUAL_DELAY, _USUAL_SLOWNESS, _USUAL_STEP = (1.4, 0.1), (1.5, 0.9), 0.27
# A brake that gains more grip than usual has blocks, whose friction varies this many times more.
_BLOCKS_WIDER = 3.0
# How many tried notches the prior of their spread is worth, and the least spread to allow for.
_PRIOR_NOTCHES, _LEAST_NOTCH_SD = 1.0, 0.025
_NOTCH_ERRORS = State.slot("notch_errors")


class LoadAndBrake:
    def __init__(self, train: Train, motion_filter: MotionFilter, period: float) -> None:
        self._train, self._motion, self._period = train, motion_filter, period
        self._state = motion_filter.state
        self._load: float | None = None
        self._weakest = _BELOW_TOLERANCE * train.tolerances.weakest_brake
        self._overall = _OVERALL_SHARE * train.tolerances.weakest_brake
        self.brake_known = 0.0
        self._fastest = 0.0
        """The highest speed at which the brake has acted so far."""
        self._weak_for = 0.0
        self._last_stop: State | None = None
        self._last_uncertainties = [0.0] * NOTCH_GROUPS
        """Of each notch's strength, at the last stop."""
        self._blocks = self._emergency = False
        self._full_service = train.brake.rates[-1]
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
        self._judge_untried_notches()
        if self._fastest > _UNDER_WAY and self._motion.handover.settled:
            self.brake_known = _HALF_KNOWN if self._unusual() else 1.0
        if self._loaded:
            self._last_stop, self._loaded = state.copy(), False
            self._last_uncertainties = self._uncertainties()
            self._motion.widen("brake", _BRAKE_DRIFT_SD)
            if self._load is None:
                self._motion.widen("traction", _BOARDING_SD)

    def check_brake(self, now: float, notch: Notch) -> Fault | None:
        """Call once a cycle, with the notch in force."""
        state = self._state
        speed = state.speed
        emergency = notch.rate > self._full_service
        if emergency and not self._emergency:
            self._trust_emergency_brake()
        self._emergency = emergency
        if not self._loaded and speed > _UNDER_WAY and state.pulling < _FIRM:
            self._follow_load()
        if state.braking < _FIRM or not notch.rate or self._motion.departing:
            self._weak_for = 0.0
            return None
        if not self._blocks and state.friction[0] > _USUAL_GRIP:
            self._blocks = True
            priors.widen_friction(self._motion.cov, _BLOCKS_WIDER)
        self._fastest = max(self._fastest, speed)
        if speed < (
            _NEARLY_STOPPED if self.brake_known and not state.cut_out_speed else _JUDGED_ABOVE
        ):
            return None
        powered = now - self._motion.commands.powered_until < _AFTER_POWER
        if powered or state.brake_gap > _STEADY * state.braking:
            return None
        has = -effort_of(state, self._motion.sheet, notch, speed) * (1 + state.surprise)
        brake = self._train.brake
        rated = brake.emergency_rate_at(speed) if emergency else notch.rate * brake.factor_at(speed)
        least, before = self._weakest * rated, self._last_stop
        weak = has < least and has + 2 * rated * self.uncertainty(notch, speed) < least
        weakened = False
        if before and self.brake_known:
            lighter = min(state.traction / before.traction, 1.0)
            # A notch that had hardly been tried may always have been weak.
            share = _WEAKENED - self._last_uncertainties[int(notch.group)]
            weakened = state.brake < share * lighter * before.brake
            if state.brake < self._overall:
                sd = self._motion.std_dev("brake")
                weak = weak or state.brake + _OVERALL_SIGMAS * sd < self._overall
        self._weak_for = self._weak_for + self._period if weak or weakened else 0.0
        return Fault.BRAKE_WEAK if self._weak_for >= _WEAK_FOR else None

    def _trust_emergency_brake(self) -> None:
        """It has its own circuit. Taken to be as weak as a failed notch, it would seem to slide."""
        state = self._state
        if state.brake * (1 + state.surprise) < self._overall:
            state.brake, state.surprise = 1.0, 0.0
            state.disturbance = max(state.disturbance, 0.0)
            self._motion.forget("brake", priors.BRAKE_SD)

    def _unusual(self) -> bool:
        state, sheet = self._state, nominal_state(self._train)
        step = max(high - low for low, high in pairwise((0.0, *self._train.brake.rates)))
        usual_delay = _USUAL_DELAY[0] * (sheet.dead_time + sheet.lag) + _USUAL_DELAY[1]
        return (
            state.cut_out_speed > 0
            or abs(state.friction[0]) > _USUAL_GRIP
            or self._notch_variance > _USUAL_SPREAD * _USUAL_SPREAD
            or state.dead_time + state.lag > usual_delay
            or state.slowness > _USUAL_SLOWNESS[0] * sheet.slowness + _USUAL_SLOWNESS[1]
            or step > _USUAL_STEP
        )

    def _follow_load(self) -> None:
        """The start has shown the new load. A brake that does not weigh it has changed alike."""
        self._loaded = True
        if self._last_stop:
            ratio = self._state.traction / self._last_stop.traction
            lightest, heaviest = self._train.tolerances.load
            if not lightest / heaviest < ratio < heaviest / lightest:
                return  # No load explains it, so the motors or their supply have changed.
            change = self._state.brake * (ratio - 1)
            self._state.brake += _FOLLOWS_LOAD * change
            self._motion.widen("brake", change)

    def _uncertainties(self) -> list[float]:
        return [self.uncertainty(Notch(group=i), _JUDGED_ABOVE) for i in range(NOTCH_GROUPS)]

    def _judge_untried_notches(self) -> None:
        """They are taken to be as uneven as those that have been tried."""
        errors = [
            error
            for error, sd in zip(self._state.notch_errors, self._uncertainties(), strict=True)
            if sd < _KNOWN_SD
        ]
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
