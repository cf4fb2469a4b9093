"""A driver of your own, to copy and improve.

    uv run ato sim --controller examples/simple_driver.py:SimpleDriver

It is given the estimator and the protection layer, and starting and holding are done for it.
It stops well, but changes notch far more often than the fuzzy driver. Everything is in SI units.
"""

from ato.drivers import Driver, View

LOOK_AHEAD = 4.0  # s
MARGIN = 1.0  # m/s under the limit
STEP_TIME = 0.35  # s between steps of one notch, which keeps the ride smooth


class SimpleDriver(Driver):
    def choose(self, view: View) -> tuple[int, str]:
        # Notches are negative to brake, 0 to coast and positive for power.
        gentle = 1 - self.train.normal_brake
        stepping = STEP_TIME * max(view.notch - gentle, 0) / 2
        if view.predict_stop(gentle) + view.speed * stepping >= view.target:
            self.stopping = True
        if self.stopping:
            wanted, why = self.stop_notch(view), "stop on the mark"
        else:
            wanted, why = self.cruise_notch(view), "keep under the limit"

        if wanted == view.notch or view.notch_age < STEP_TIME:
            return view.notch, why
        return view.notch + (1 if wanted > view.notch else -1), why

    def cruise_notch(self, view: View) -> int:
        """The highest notch that is predicted to stay under the limit."""
        for notch in range(self.train.power_notches, -self.train.brake_notches, -1):
            position, speed = view.predict(notch, LOOK_AHEAD)
            limit = min(view.ceiling(view.position), view.ceiling(position))
            # A higher notch must fit with room to spare, or the handle would never rest.
            if speed < limit - MARGIN * (1.5 if notch > view.notch else 1):
                return notch
        return -self.train.brake_notches

    def stop_notch(self, view: View) -> int:
        """The notch that is predicted to stop nearest to the mark."""
        notches = range(-self.train.brake_notches, self.train.power_notches + 1)
        return min(notches, key=lambda notch: abs(view.predict_stop(notch) - view.target))
