"""Which zone's rules are in force: cruising, then the approach, then the stop."""

from math import inf

from ato.drivers.base import View
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.drivers.fuzzy.stop_gaps import StopGaps
from ato.drivers.fuzzy.vocabulary import APPROACH, CRUISING, STOPPING
from ato.model.response import time_scale
from ato.train import Train

# s. The braking time of a stop that is too far off to be worth predicting.
_LONG = 1e3
# s. The stop begins this long after the normal brake was needed, whatever the rules have done.
_OVERDUE = 0.5
# s. The approach is given up if the braking time grows by this much, so that it does not flicker.
_HYSTERESIS = 4.0
# m. A stop is given up only if a marker or a new authority moves the mark this far, or if it turns
# out, at least this far from the mark, to have begun too soon by this many seconds.
_TARGET_JUMP, _FAR_FROM_MARK, _MUCH_TOO_SOON = 5.0, 40.0, 11.0
# s. How often the decelerations at the mark are worked out again, while cruising and after.
_CRUISING_REVIEW, _BRAKING_REVIEW = 5.0, 1.0
# While cruising, the braking time is predicted again once this share of the time to the approach
# has passed, or of the way there; and at least this often (s).
_QUIET_SHARE, _LONGEST_QUIET = 0.25, 1.0
# Nothing is predicted with twice the braking distance in hand, plus this time (s) and room (m),
# unless the net deceleration (m/s²) is too small to count on.
_SPARE_TIME, _SPARE_ROOM, _SURE_RATE = 10.0, 20.0, 0.3
# A stop is planned for a notch that slows the train by this share of the full brake's rate.
_LEAST_SHARE, _LEAST_SLIPPERY_SHARE = 0.15, 0.05
# The brake is taken as weaker by this many of its standard deviations, beyond the usual one.
_WEAKER, _USUAL_UNCERTAINTY = 0.6, 0.04
# The weakest brake's share of its data sheet, for how fast a gain in speed uses up the room.
_WEAK_BRAKE = 0.7


class Zones:
    def __init__(self, train: Train, gaps: StopGaps, rules: RuleBase) -> None:
        self._rates, self._gaps = train.brake.rates, gaps
        self._time_scale = time_scale(train)
        self._approach_time = rules.settings.approach_time_s
        graded = {clause.index for rule in rules.zones[APPROACH] for clause in rule.clauses}
        self._tapers = "gentle_braking_time" in graded
        self._normal = train.brake_notches - train.normal_brake
        self.start()

    def start(self) -> None:
        self.zone = CRUISING
        self.braking_time = _LONG
        """Seconds until the normal brake is needed, over the train's time scale."""
        self.gentle_braking_time = _LONG
        """The same for a stop that tapers."""
        self._last_distance = self._latched_target = self._downhill_acceleration = 0.0
        self._prepared_at = self._quiet_until = -inf
        self._quiet_distance = inf

    def update(self, view: View) -> int:
        distance = view.target - view.position
        if distance > self._quiet_distance and view.t < self._quiet_until:
            return CRUISING
        jumped, self._last_distance = distance > self._last_distance + _TARGET_JUMP, distance
        review = self.zone != CRUISING and view.t - self._prepared_at >= _BRAKING_REVIEW
        if review:
            self._prepare(view)
        if self.zone == STOPPING:
            if jumped:
                self._latched_target = -inf
            moved = view.target > self._latched_target + _TARGET_JUMP
            if moved or (review and distance > _FAR_FROM_MARK):
                most = self._approach_time + _HYSTERESIS if moved else _MUCH_TOO_SOON
                self.braking_time, self.gentle_braking_time = self._braking_times(view, distance)
                if self._time_in_hand(view) > most:
                    self.start()
            return self.zone
        self._latched_target = view.target
        self.braking_time, self.gentle_braking_time = self._braking_times(view, distance)
        time = self._time_in_hand(view)
        if time < self._approach_time:
            self.zone = APPROACH
        elif time > self._approach_time + _HYSTERESIS:
            self.zone = CRUISING
        if self.zone == CRUISING:
            quiet = min(_QUIET_SHARE * (time - self._approach_time), _LONGEST_QUIET)
            self._quiet_until, self._quiet_distance = view.t + quiet, distance - quiet * view.speed
        elif (
            self.braking_time < -_OVERDUE
            or view.notch <= view.planned_brake
            or (view.notch <= 0 and view.predict_stop(view.notch) < view.target)
        ):
            self.zone = STOPPING
        return self.zone

    def _prepare(self, view: View) -> None:
        self._gaps.prepare(view)
        self._prepared_at = view.t
        self._downhill_acceleration = view.downhill_before(view.target)

    def _time_in_hand(self, view: View) -> float:
        gentle = self._tapers and view.brake_known < 1
        return self.gentle_braking_time if gentle else self.braking_time

    def _braking_times(self, view: View, distance: float) -> tuple[float, float]:
        """For an eased stop, and for one that tapers."""
        if distance > view.braking_reach and not view.poor_adhesion:
            return _LONG, _LONG
        if view.t - self._prepared_at >= _CRUISING_REVIEW:
            self._prepare(view)
        spare = _SPARE_TIME * self._time_scale
        speed, net = view.speed, view.planned_rate - self._downhill_acceleration
        if net > _SURE_RATE and distance > speed * (speed / net + spare) + _SPARE_ROOM:
            return _LONG, _LONG
        notch, rates = view.planned_brake, self._rates
        least = (_LEAST_SLIPPERY_SHARE if view.poor_adhesion else _LEAST_SHARE) * rates[-1]
        while notch > 1 - len(rates) and view.acceleration(notch) > -least:
            notch -= 1
        weaker = max(0.0, _WEAKER * (view.brake_uncertainty - _USUAL_UNCERTAINTY))
        room = view.target - view.predict_stop(notch, weaker=weaker)
        # Gathering speed uses up the room twice: in distance run, and in distance needed.
        gaining = 1 + max(view.estimate.acceleration, 0.0) / (rates[-notch - 1] * _WEAK_BRAKE)
        pace = max(speed, 0.1) * gaining * self._time_scale
        eased = (room - self._gaps.easing(self._normal)) / pace
        if not self._tapers:
            return eased, _LONG
        return eased, min((room - self._gaps.tapering(view, self._normal)) / pace, eased)
