"""The PID baseline: it tracks a curve of speed against distance, quantised to notches.

One loop follows the limits and another the stopping curve, and the lower demand wins. Both read
their curve where a new notch would take effect, which compensates for the brake's delay.
The jerk limit, and when to coast, come from the default rule file.
"""

from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple

from ato.drivers.base import Driver, View
from ato.drivers.fine_steps import least_step
from ato.drivers.fuzzy.coasting import CoastingAdvice
from ato.drivers.fuzzy.rule_file import load_rules
from ato.route import Route
from ato.signals import Reason
from ato.train import Train
from ato.units import KMH


@dataclass(frozen=True, slots=True)
class Gains:
    """In SI units. docs/performance.md says how the defaults were found."""

    proportional: float = 0.738
    integral: float = 0.0127
    derivative: float = 0.0265
    margin: float = 0.605
    """How far under the limits the curve lies."""
    gap: float = 0.515
    gap_share: float = 0.052
    """Within `gap` of the curve only this share of the gain acts, so that the notch can rest."""
    lead: float = 2.13
    """Seconds over which the feed-forward takes the slope of the curve to a lower limit."""
    hysteresis: float = 0.323
    """How far the demand must be from the present notch's acceleration before that changes."""
    hold: float = 2.24
    """The least time between changes of notch."""
    stop_proportional: float = 0.228
    stop_schedule: float = 3.23
    """Divided by 1 + speed and added to the gain, since less time is left to mend an error."""
    stop_onset: float = 0.131
    """Gain on the square of the speed in hand: the brake comes on later, in fewer steps."""
    stop_derivative: float = 0.659
    """Seconds of the present gain in speed that count as error, since power takes time to shed."""
    stop_hysteresis: float = 0.148
    stop_hold: float = 0.271
    preview: float = 0.883
    """How far ahead the curves are read, as a multiple of the brake's estimated delay."""
    ease_speed: float = 1.33
    ease_share: float = 0.956
    """Below `ease_speed` the stopping curve flattens to this share of the normal rate."""


class _Demand(NamedTuple):
    acceleration: float
    error: float
    hysteresis: float
    hold: float


_JERK_WINDOW = 1.1
# A step between neighbouring notches that is wider than the jerk limit is taken after this long.
_WIDE_STEP_WAIT = 1.5
_MOST_INTEGRAL = 0.15
_LEAST_RATE = 0.15
# This close to the ceiling, the limit matters more than the count of notch changes.
_CLOSE = 0.5 * KMH


class PidDriver(Driver):
    def __init__(
        self,
        train: Train,
        route: Route,
        period: float,
        gains: Gains | None = None,
        coasting: float = 0.0,
    ) -> None:
        super().__init__(train, route, period)
        self._gains, rules = gains or Gains(), load_rules()
        self._max_jerk = rules.settings.max_jerk_mps3
        # Fine steps are learnt in groups, so where two groups meet they need not seem to rise.
        self._look_past = 2 * (least_step(train, -1) - 1)
        self._coasting = CoastingAdvice(train, route, rules, coasting)
        self.start()

    def start(self) -> None:
        self.stopping = False
        self._integral = 0.0
        self._recent: list[tuple[float, int]] = []

    def choose(self, view: View) -> tuple[int, Reason]:
        place, speed = view.predict(view.notch, self._gains.preview * view.estimate.brake_delay)
        # A higher limit counts only once the train is there.
        ceiling = min(view.ceiling(view.position), view.ceiling(place))
        cruise, stop = self._cruise(view, place, speed, ceiling), self._stop(view, place, speed)
        demand = min(cruise, stop)
        self.stopping |= demand is stop and stop.acceleration < 0
        rule = None if self.stopping or view.notch < 0 else self._coasting.rule(view, ceiling)
        if rule and demand.acceleration > (coasting := view.acceleration(0)):
            notch = self._quantise(view, _Demand(coasting, 0.0, 0.0, _JERK_WINDOW))
            return notch, Reason("pid", predicted_speed=speed, detail=rule)
        notch = self._quantise(view, demand)
        # Anti-windup: integrate only near the curve, where the notch is not at its end.
        if demand is cruise and abs(cruise.error) < self._gains.margin:
            integral = self._integral + self._gains.integral * cruise.error * self.period
            self._integral = max(-_MOST_INTEGRAL, min(integral, _MOST_INTEGRAL))
        error, wanted = demand.error / KMH, demand.acceleration
        detail = f"{error:+.1f} km/h to the curve, demand {wanted:+.2f} m/s²"
        return notch, Reason("pid", predicted_speed=speed, detail=detail)

    def _cruise(self, view: View, place: float, speed: float, ceiling: float) -> _Demand:
        gains = self._gains
        slope = min(view.ceiling(place + speed * gains.lead) - ceiling, 0.0) / gains.lead
        error = max(ceiling - gains.margin, ceiling / 2) - speed
        within = max(-gains.gap, min(error, gains.gap))
        demand = slope + gains.proportional * (error - (1 - gains.gap_share) * within)
        demand += self._integral
        demand += gains.derivative * (slope - view.estimate.acceleration)
        room = ceiling - _CLOSE - speed
        if room < 0:
            # Neither the integral nor the gap may carry the train over the limit.
            self._integral = min(self._integral, 0.0)
            demand = min(demand, slope + gains.proportional * room)
            if demand < view.acceleration(view.notch):
                return _Demand(demand, error, 0.0, 0.0)
        return _Demand(demand, error, gains.hysteresis, gains.hold)

    def _stop(self, view: View, place: float, speed: float) -> _Demand:
        gains = self._gains
        # A climb that ends before the platform is no help there.
        brake = -self.train.normal_brake
        weakest = max(view.acceleration(brake), view.acceleration(brake, view.target))
        normal = max(-weakest, _LEAST_RATE)
        eased = normal * gains.ease_share
        left = max(view.target - place, 0.0)
        knee = gains.ease_speed * gains.ease_speed / (2 * eased)
        wanted = sqrt(2 * eased * min(left, knee) + 2 * normal * max(left - knee, 0.0))
        rate = eased if left < knee else normal
        slope = -rate * min(speed / wanted, 1.0) if wanted else -normal
        error = wanted - speed - gains.stop_derivative * max(view.estimate.acceleration, 0.0)
        demand = slope + (gains.stop_proportional + gains.stop_schedule / (1 + speed)) * error
        demand += gains.stop_onset * max(error, 0.0) * error
        if view.notch >= 0:
            # Power comes off in large steps; the fine ones are for the brake.
            return _Demand(demand, error, gains.hysteresis, _JERK_WINDOW)
        return _Demand(demand, error, gains.stop_hysteresis, gains.stop_hold)

    def _quantise(self, view: View, demand: _Demand) -> int:
        """The notch nearest to the demand that the hysteresis and the jerk limit allow."""
        notch, now = view.notch, view.acceleration(view.notch)
        wanted = demand.acceleration
        # The hold never delays a large step towards the brake by more than the jerk limit does.
        hold = min(demand.hold, _JERK_WINDOW) if wanted < now - self._max_jerk else demand.hold
        if view.notch_age < hold or abs(wanted - now) <= demand.hysteresis:
            return notch
        self._recent = [(t, old) for t, old in self._recent if view.t - t < _JERK_WINDOW]
        held = [now, *(view.acceleration(old) for _, old in self._recent)]
        if view.previous_notch < 0 < notch and view.speed < 2 and view.notch_age < 2:
            held.append(0.0)  # Just started.
        direction = 1 if wanted > now else -1
        widest = inf if view.notch_age > _WIDE_STEP_WAIT else self._max_jerk
        tried, least, most = notch + direction, min(held), max(held)
        while -self.train.brake_notches <= tried <= self.train.power_notches:
            then = view.acceleration(tried)
            if abs(then - wanted) < abs(now - wanted) and max(then - least, most - then) <= widest:
                notch, now, widest = tried, then, self._max_jerk
            elif abs(tried - notch) > self._look_past:
                break
            tried += direction
        if notch != view.notch:
            self._recent.append((view.t, view.notch))
        return notch
