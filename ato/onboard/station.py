"""The notches around standstill: starting, holding, and inching up to the mark."""

from ato.drivers.base import View
from ato.drivers.holding import uphill_lead
from ato.estimation.tachometer import AT_REST
from ato.model.forces import starting_pulls
from ato.profile import Profile
from ato.train import Train

# In m/s²: the least acceleration that a start must give.
_LEAST_START = 0.03
# A start allows for traction this much stronger than its estimate, up to the lightest train's.
_TRACTION_MARGIN, _STRONGEST_TRACTION = 0.1, 1.12
# This share of the weakest brake must hold the train on the hill.
_HOLDING_SHARE = 0.8
# The holding brake is asked for this share of its dead time before standstill, so it acts after.
_HOLD_EARLY = 0.4
# In m/s²: a rise that can roll the train back.
_RISE = 0.05
# In m: power is not kept on to gain less than this.
_NEAR_ENOUGH = 0.05
# On a rise, a start waits this many of the brake's delays for the holding brake to build up.
_BUILD_UP = 2.0
# The driver takes over from this speed, in m/s, and this many brake delays before it is needed.
_STARTED, _HAND_OVER_LEAD = 3.0, 2.0
# Inching: its speed in m/s, its brake in m/s², and an acceleration too small to act on.
_INCHING_SPEED, _LIGHT_BRAKE, _STEADY = 0.6, 0.25, 0.05
# Inching brakes this many seconds before it must, and stays braked within so many metres.
_INCHING_LEAD, _INCHING_NEAR = 0.1, 0.3


class StationNotches:
    def __init__(self, train: Train, profile: Profile, max_jerk: float) -> None:
        self._train, self._profile, self._max_jerk = train, profile, max_jerk
        self._pulls = starting_pulls(train)

    def holding(self, position: float) -> int:
        """The normal brake, or a stronger one where the weakest brake would need it."""
        train, slope = self._train, abs(self._profile.drag(position)[0])
        for notch in range(train.normal_brake, train.brake_notches):
            if (
                _HOLDING_SHARE * train.tolerances.weakest_brake * train.brake.rates[notch - 1]
                > slope
            ):
                return -notch
        return -train.brake_notches

    def about_to_stand(self, view: View) -> bool:
        """Whether to ask for the holding brake: too soon jolts, and too late rolls back."""
        estimate, early = view.estimate, _HOLD_EARLY * self._train.brake.dead_time
        stalling = view.speed < AT_REST and estimate.acceleration < 0
        if stalling or view.speed <= -estimate.acceleration * early:
            return True
        if view.speed > _INCHING_SPEED:
            return False
        braking = self._train.brake.rates[-view.notch - 1] if view.notch < 0 else 0.0
        unheld = self._profile.drag(view.position)[0] - braking * estimate.brake_strength
        if unheld <= 0 or (view.notch > 0 and self._needs_power(view)):
            return False
        # Asking for the brake also cuts the power.
        lead = view.brake_wait + uphill_lead(view, unheld)
        return view.predict(min(view.notch, 0), lead)[1] <= 0

    def _needs_power(self, view: View) -> bool:
        """Whether the power in force is taking the train to a mark that it would not coast to."""
        if view.estimate.acceleration >= 0:
            return True
        return view.predict_stop(0) + _NEAR_ENOUGH < view.target < view.predict_stop(view.notch)

    def too_soon_to_start(self, view: View) -> bool:
        """On a rise the brake's release holds the train until the motors do, so it must be on."""
        building = view.notch < 0 and view.notch_age < _BUILD_UP * view.estimate.brake_delay
        return building and view.speed == 0 and self._profile.drag(view.position)[0] > _RISE

    def still_releasing(self, view: View) -> bool:
        """Whether to keep the starting notch: more power now would add its jolt to the release's.

        However slow that is, the driver takes over in time to mind the limit and the stop.
        """
        train = self._train
        if view.notch_age >= train.brake.release_time(train.normal_brake):
            return False
        place, speed = view.predict(view.notch, _HAND_OVER_LEAD * view.estimate.brake_delay)
        if view.speed >= _STARTED or speed >= view.ceiling(place):
            return False
        return place + speed * speed / train.normal_rate < view.target

    def starting(self, view: View) -> int:
        """Straight from the brake to a middle notch: one step at a time would roll back."""
        notch = self._least_power(view.position)
        strength = min(view.estimate.traction_strength + _TRACTION_MARGIN, _STRONGEST_TRACTION)
        drag = self._profile.drag(view.position)[0]
        while notch < len(self._pulls) and strength * self._pulls[notch] - drag <= self._max_jerk:
            notch += 1
        return notch

    def inching(self, view: View) -> int:
        """Creep, and brake lightly as soon as that is predicted to reach the mark."""
        light = self._light_brake(view)
        if view.speed > 0 or view.notch >= 0:
            # The brake may be on only to hold the speed down a hill, far from the mark.
            near = _INCHING_NEAR if view.notch < 0 else view.speed * _INCHING_LEAD
            if view.predict_stop(light) + near >= view.target:
                return light
        if view.speed > _INCHING_SPEED and view.acceleration(0) > -_STEADY:
            return 0 if view.acceleration(0) < _STEADY else light
        return 0 if view.acceleration(0) > _LEAST_START else self._least_power(view.position)

    def _light_brake(self, view: View) -> int:
        notch, light = -1, min(_LIGHT_BRAKE, self._train.normal_rate / 3)
        while notch > -self._train.brake_notches and view.acceleration(notch) > -light:
            notch -= 1
        return notch

    def _least_power(self, position: float) -> int:
        """The lowest notch that moves the envelope's heaviest train forwards."""
        train = self._train
        against = self._profile.drag(position)[0] + _LEAST_START
        against += train.tolerances.highest_resistance * train.resistance[0] / train.inertia
        for notch, pull in enumerate(self._pulls, 1):
            if pull / train.tolerances.heaviest_load > against:
                return notch
        return train.power_notches
