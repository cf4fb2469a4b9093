"""The notches around standstill: starting, holding, and inching up to the mark."""

from ato.drivers.base import View
from ato.profile import Profile
from ato.response import tractive
from ato.train import Train

# The least acceleration that a start must give.
_LEAST_START = 0.03
_INCHING_SPEED = 0.6


class StationNotches:
    def __init__(self, train: Train, profile: Profile, max_jerk: float) -> None:
        self._train, self._profile, self._max_jerk = train, profile, max_jerk
        traction, motor = train.traction, train.traction.series
        base, stall = (motor.base_speed, motor.stall_share) if motor else (0.0, 0.0)
        force, power = traction.max_force / train.inertia, traction.max_power / train.inertia
        self._pulls = [tractive(share, 0.0, force, power, base, stall) for share in traction.shares]

    def holding(self, position: float) -> int:
        """The normal brake, or a stronger one where the weakest brake would need it."""
        train, slope = self._train, abs(self._profile.drag(position)[0])
        for notch in range(train.normal_brake, train.brake_notches):
            if 0.8 * train.tolerances.weakest_brake * train.brake.rates[notch - 1] > slope:
                return -notch
        return -train.brake_notches

    def starting(self, view: View) -> int:
        """Straight from the brake to a middle notch: one step at a time would roll back."""
        notch = self._least_power(view.position)
        strength = min(view.estimate.traction_strength + 0.1, 1.12)
        drag = self._profile.drag(view.position)[0]
        while notch < len(self._pulls) and strength * self._pulls[notch] - drag <= self._max_jerk:
            notch += 1
        return notch

    def inching(self, view: View) -> int:
        """Creep, and brake lightly as soon as that is predicted to reach the mark."""
        light = self._light_brake(view)
        if view.speed > 0 or view.notch >= 0:
            braking = view.notch < 0
            if braking or view.predict_stop(light) + view.speed * 0.1 >= view.target:
                return light
        if view.speed > _INCHING_SPEED and view.acceleration(0) > -0.05:
            return 0 if view.acceleration(0) < 0.05 else light
        return self._least_power(view.position)

    def _light_brake(self, view: View) -> int:
        notch = -1
        while notch > -self._train.brake_notches and view.acceleration(notch) > -0.25:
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
