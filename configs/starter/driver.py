"""A driver of your own: it works out the acceleration it wants, and takes the nearest notch.

    ato compare --train train.toml --route line.csv --controller driver.py:MyDriver

Estimation, protection, starting and holding are done for it. Units are SI.
"""

from ato.drivers import Driver, View

BRAKING = 0.55  # m/s², the deceleration at which the stop begins
DELAY = 1.0  # s, about how long a new notch takes to act
MARGIN = 1.5  # m/s under the limit
SETTLING = 2.5  # s in which to close a speed error
FINAL = 15.0  # m from the mark, where only the predicted stop counts
HOLD = 0.5  # s between steps of one notch, which limits the jerk


class MyDriver(Driver):
    def choose(self, view: View) -> tuple[int, str]:
        """Negative notches brake, 0 coasts and positive ones power."""
        position, speed = view.predict(view.notch, DELAY)
        needed = speed**2 / (2 * max(view.target - position, 0.1))
        self.stopping = self.stopping or needed > BRAKING

        steps = (0, -1, 1) if view.notch_age >= HOLD else (0,)
        lowest, highest = -self.train.brake_notches, self.train.power_notches
        notches = [view.notch + step for step in steps if lowest <= view.notch + step <= highest]

        if self.stopping and view.distance < FINAL:
            return min(notches, key=lambda n: abs(view.predict_stop(n) - view.target)), "final stop"
        limit = min(view.ceiling(position), view.ceiling(position + speed * SETTLING))
        wanted, why = (limit - MARGIN - speed) / SETTLING, "follow the limit"
        if self.stopping and -needed < wanted:
            wanted, why = -needed, "brake for the stop"
        return min(notches, key=lambda n: abs(view.acceleration(n) - wanted)), why
