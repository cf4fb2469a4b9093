"""A whole controller of your own: sensors in, a notch out.

    uv run ato sim --controller examples/own_controller.py:Plain

It has none of the built-in estimation or protection, and it stops within metres, not centimetres.
Everything is in SI units.
"""

from collections import deque

import ato

RATE = 0.6  # m/s², the deceleration to plan for
DELAY = 1.5  # s for the brake to act
MARGIN = 2.0  # m/s under the limit


class Plain:
    def __init__(self, train: ato.Train, route: ato.Route, period: float) -> None:
        self.train, self.route, self.period = train, route, period
        self.position = route.stops[0].position
        self.counts: deque[int] = deque(maxlen=round(1 / period) + 1)
        self.stop, self.permitted, self.stopping = 0, False, True

    def step(self, sensors: ato.Sensors) -> int:
        train, counts = self.train, self.counts
        self.position += (
            sensors.pulses - (counts or [sensors.pulses])[-1]
        ) * train.metres_per_pulse
        counts.append(sensors.pulses)
        speed = (counts[-1] - counts[0]) * train.metres_per_pulse  # The counts span one second.
        for marker in sensors.markers:
            self.position = marker.position or self.position
        if sensors.depart and not self.permitted:
            self.stop, self.stopping = self.stop + 1, False
        self.permitted = sensors.depart

        to_go = self.route.stops[self.stop].position - self.position - speed * DELAY / 2
        self.stopping |= to_go < speed**2 / (2 * RATE)
        if self.stopping:
            needed = speed**2 / (2 * to_go) if to_go > 0.1 and speed > 0.3 else train.normal_rate
            rates = train.brake.rates
            return -1 - min(range(len(rates)), key=lambda i: abs(rates[i] - needed))
        excess = speed + MARGIN - self.allowed(speed)
        if excess > 0.5:
            return -train.normal_brake
        return train.power_notches if excess < -2 else 0

    def allowed(self, speed: float) -> float:
        """The lowest of the limits over the train, and of the braking curves to those ahead."""
        limits, lowest = self.route.limits, self.train.max_speed
        ends = [limit.position for limit in limits[1:]] + [float("inf")]
        for limit, end in zip(limits, ends, strict=True):
            if end > self.position - self.train.length:
                room = max(limit.position - self.position - 2 * speed * DELAY, 0.0)
                lowest = min(lowest, (limit.speed**2 + 2 * RATE * room) ** 0.5)
        return lowest
