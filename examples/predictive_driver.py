"""A small model-predictive driver.

    uv run ato compare --controller examples/predictive_driver.py:Predictive

Each cycle it predicts the notch in force and its two neighbours with the learnt model, and takes
the one of least cost. Everything is in SI units.
"""

from math import sqrt

from ato.drivers import Driver, View

HORIZON = (2.0, 4.0, 6.0)  # s
MARGIN = 0.8  # m/s under the ceiling
BRAKE_SHARE = 0.8  # of the normal rate, which leaves notches in hand for the stop
STEP_TIME = 0.4  # s between steps of one notch, which bounds the jerk
# The cost of a change of notch, and the weight of running too fast beside too slow.
CHANGE, TOO_FAST = 0.5, 30.0


class Predictive(Driver):
    def choose(self, view: View) -> tuple[int, str]:
        rate = BRAKE_SHARE * view.planned_rate
        # The brake goes on a notch at a time, and the train runs on meanwhile.
        run_on = view.speed * STEP_TIME * (view.notch - view.planned_brake)
        self.stopping |= view.speed**2 / (2 * rate) + run_on >= view.distance
        cost, why = (self.stop_cost, "stop") if self.stopping else (self.speed_cost, "cruise")
        if view.notch_age < STEP_TIME:
            return view.notch, why
        lowest, highest = -self.train.brake_notches, self.train.power_notches
        notches = range(max(view.notch - 1, lowest), min(view.notch + 1, highest) + 1)
        return min(notches, key=lambda notch: cost(view, notch)), why

    def speed_cost(self, view: View, notch: int) -> float:
        """The squared errors of speed over the horizon."""
        cost = CHANGE * (notch != view.notch)
        for seconds in HORIZON:
            position, speed = view.predict(notch, seconds)
            error = speed - min(view.ceiling(position), view.limit) + MARGIN
            cost += error**2 * (TOO_FAST if error > 0 else 1.0)
        return cost

    def stop_cost(self, view: View, notch: int) -> float:
        """The miss at the end of the horizon, which now reaches to the standstill."""
        miss = view.predict_stop(notch) - view.target
        if miss > view.distance:
            # The notch does not stop the train, so the stronger is the better.
            return 1e6 + notch
        # Far from the mark, a small miss is not worth a change.
        return abs(miss) + (notch != view.notch) * 0.02 * sqrt(max(view.distance, 0.0))
