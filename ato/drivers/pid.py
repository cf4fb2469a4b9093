"""The PID baseline: it tracks a curve of speed against distance, quantised to notches."""

from dataclasses import dataclass
from math import sqrt

from ato.drivers.base import Driver, View
from ato.route import Route
from ato.signals import Reason
from ato.train import Train
from ato.units import KMH


@dataclass(frozen=True, slots=True)
class Gains:
    """The defaults come from benchmarks/tune_pid.py."""

    proportional: float = 0.5
    integral: float = 0.02
    derivative: float = 0.1
    hysteresis: float = 0.3
    """Share of a notch by which another must suit the demand better than the present one."""
    preview: float = 1.0
    """How far ahead the curve is read, as a multiple of the brake's estimated delay."""
    margin_kmh: float = 2.5
    final_speed: float = 1.5
    """Below this the curve flattens to half the normal rate, to ease the stop."""
    stop_gain: float = 1.0
    """Extra proportional gain as the speed falls to nothing."""


_MAX_JERK = 0.6
_JERK_WINDOW = 1.1
_MOST_INTEGRAL = 0.15


class PidDriver(Driver):
    def __init__(
        self, train: Train, route: Route, period: float, gains: Gains | None = None
    ) -> None:
        super().__init__(train, route, period)
        self._gains = gains or Gains()
        self.start()

    def start(self) -> None:
        self.stopping = False
        self._integral = 0.0
        self._recent: list[tuple[float, int]] = []

    def choose(self, view: View) -> tuple[int, Reason]:
        gains = self._gains
        # Reading the curve where a new notch will take effect compensates for the brake's delay.
        place, speed = view.predict(view.notch, gains.preview * view.estimate.brake_delay)
        normal = max(-view.acceleration(-self.train.normal_brake), 0.15)
        wanted, feed_forward = self._curve(view, place, speed, normal)
        error = wanted - speed
        proportional = gains.proportional + gains.stop_gain * self.stopping / (1 + speed)
        demand = feed_forward + proportional * error + self._integral
        demand += gains.derivative * (feed_forward - view.estimate.acceleration)
        notch, saturated = self._quantise(view, demand)
        if not saturated:
            self._integral += gains.integral * error * self.period
            self._integral = max(-_MOST_INTEGRAL, min(self._integral, _MOST_INTEGRAL))
        detail = f"{error / KMH:+.1f} km/h to the curve, demand {demand:+.2f} m/s²"
        return notch, Reason("pid", predicted_speed=speed, detail=detail)

    def _curve(self, view: View, place: float, speed: float, normal: float) -> tuple[float, float]:
        """The speed wanted at that place, and the acceleration that follows the curve."""
        gains = self._gains
        ceiling = view.ceiling(place)
        cruise = ceiling - gains.margin_kmh * KMH
        left = view.target - place
        final = gains.final_speed * gains.final_speed / normal
        if left < final:
            stop, rate = sqrt(normal * max(left, 0.0)), normal / 2
        else:
            stop = sqrt(gains.final_speed * gains.final_speed + 2 * normal * (left - final))
            rate = normal
        self.stopping = stop < cruise and (self.stopping or stop < speed + 2)
        if stop < cruise:
            return stop, -rate * min(speed / stop, 1.0) if stop > 0 else -normal
        step = max(speed, 1.0)
        return cruise, min(view.ceiling(place + step) - ceiling, 0.0) * speed / step

    def _quantise(self, view: View, demand: float) -> tuple[int, bool]:
        """The nearest notch within the jerk limit, and whether the demand lies beyond reach."""
        self._recent = [(t, notch) for t, notch in self._recent if view.t - t < _JERK_WINDOW]
        notch, now = view.notch, view.acceleration(view.notch)
        held = [now, *(view.acceleration(old) for _, old in self._recent)]
        if view.previous_notch < 0 < notch and view.speed < 2 and view.notch_age < 2:
            held.append(0.0)  # Just started.
        direction = 1 if demand > now else -1
        saturated = True
        while -self.train.brake_notches <= notch + direction <= self.train.power_notches:
            then = view.acceleration(notch + direction)
            hysteresis = self._gains.hysteresis * abs(then - now) * (notch == view.notch)
            if abs(then - demand) + hysteresis >= abs(now - demand):
                saturated = False
                break
            forced = notch == view.notch and view.notch_age > 1.5
            if max(abs(then - old) for old in held) > _MAX_JERK and not forced:
                break
            notch, now = notch + direction, then
        if notch != view.notch:
            self._recent.append((view.t, view.notch))
        return notch, saturated
