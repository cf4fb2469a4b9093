"""The motion filter as the sensors see it. Its metres are the tachometer's."""

from ato.estimation import motion as m
from ato.estimation import priors
from ato.train import Train


class MotionFilter:
    def __init__(self, train: Train, creep_variance: float) -> None:
        self.x, self.cov, self.bounds = priors.at_rest(train, creep_variance)
        self.departing = False
        """The brake is releasing from standstill."""
        self.effort = self.adhesion_demand = 0.0
        """The acceleration asked of the rail, and its equivalent at rest. Negative in braking."""

    @property
    def travel(self) -> float:
        return self.x.item(m.TRAVEL)

    @property
    def speed(self) -> float:
        return self.x.item(m.SPEED)

    @property
    def acceleration(self) -> float:
        return self.x.item(m.ACCELERATION)

    def observe_travel(self, travel: float, age: float, variance: float) -> None:
        """The wheel had made this travel `age` seconds ago."""
        then = self.travel - age * (self.speed - age * self.acceleration / 2)
        m.observe(self.x, self.cov, self.bounds, 1.0, -age, travel - then, variance)

    def observe_speed(self, error: float, variance: float) -> None:
        """The speed is measured to be `error` more than the filter has it."""
        m.observe(self.x, self.cov, self.bounds, 0.0, 1.0, error, variance)

    def held_back(self, travel: float, variance: float) -> None:
        """A train that is late to start tells nothing of its traction."""
        self.x[m.TRAVEL], self.x[m.SPEED] = travel, 0.0
        m.reset_covariance(self.cov, m.TRAVEL, variance)
        m.reset_covariance(self.cov, m.SPEED, 0.1 * 0.1)

    def broke_away(self) -> None:
        """A train that moves while the model still holds it has a brake that released sooner."""
        x = self.x
        free = x.item(m.FREE_ACCELERATION)
        if free > 0.05:
            x[m.BRAKING] = min(x.item(m.BRAKING), free / (3 * x.item(m.BRAKE)))

    def recalibrate(
        self, creep_change: float, creep_variance: float, speed_factor: float, force_shift: float
    ) -> None:
        """A marker has changed the odometry's braking creep and scale, and with them the speed."""
        m.revise_creep(self.x, self.cov, self.bounds, creep_change, creep_variance)
        self.x[m.SPEED] *= speed_factor
        self.cov[m.DISTURBANCE, m.DISTURBANCE] += force_shift * force_shift
