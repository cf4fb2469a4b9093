"""A motor car and a trailer on a spring, with brake cylinders that fill at a limited rate.

ato sim --plant examples/own_plant/two_cars.py:TwoCars
"""

import math
from bisect import bisect_right

G = 9.81


class TwoCars:
    def __init__(self, train, route, seed, load=1.0, brake=1.0, fill_s=1.8):
        self.train, self.route = train, route
        self.brake, self.fill_s = brake, fill_s
        self.weight = train.mass * load * G / 2  # Of each car, as is the inertia.
        self.inertia = (train.inertia + train.mass * (load - 1)) / 2
        start = route.stops[0].position
        self.x, self.v = [start, start], [0.0, 0.0]  # Both count as if they were the front.
        self.cylinder = train.brake.rates[train.normal_brake - 1]
        self.effort = self.energy = 0.0

    def step(self, notch, emergency, seconds):
        train = self.train
        power = train.traction.shares[notch - 1] if notch > 0 else 0.0
        rate = train.brake.rates[-notch - 1] if notch < 0 else 0.0
        rate = train.brake.emergency_rate if emergency else rate
        self.effort = towards(self.effort, power, seconds / 1.2)
        # The valve opens in proportion to the error, up to its full flow.
        flow = min(train.brake.rates[-1] / self.fill_s, abs(rate - self.cylinder) / 0.7)
        self.cylinder = towards(self.cylinder, rate, flow * seconds)

        pull = self.effort * train.traction.force_at(abs(self.v[0]))
        coupler = 4e6 * (self.x[0] - self.x[1]) + 4e5 * (self.v[0] - self.v[1])
        for car, force in enumerate((pull - coupler, coupler)):
            v, middle = self.v[car], self.x[car] - train.length * (1 + 2 * car) / 4
            force -= self.weight * self.slope(middle)
            # The pads grip better as the train slows.
            grip = self.brake * (1 + 0.1 / (1 + abs(v) / 2))
            friction = grip * self.cylinder + self.weight * (0.002 + 1.1e-5 * v * v) / self.inertia
            self.v[car] = towards(v + force / self.inertia * seconds, 0.0, friction * seconds)
            self.x[car] += (v + self.v[car]) / 2 * seconds
        self.energy += pull * self.v[0] * seconds / train.traction.efficiency
        return self.x[0], self.v[0], self.energy

    def slope(self, position):
        gradients = self.route.gradients
        before = bisect_right(gradients, position, key=lambda gradient: gradient.position)
        return gradients[max(before - 1, 0)].slope if gradients else 0.0

    def turn_back(self, position):
        self.x = [x + position - self.x[0] for x in self.x]


def towards(value, target, most):
    return target if abs(target - value) <= most else value + math.copysign(most, target - value)
