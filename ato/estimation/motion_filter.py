"""The motion filter as the sensors see it. Its metres are the tachometer's."""

from functools import cache
from math import sqrt

from ato.estimation import motion, priors
from ato.estimation.handover import HandoverSearch
from ato.model.state import State, data_sheet, held_by, notches
from ato.train import Train

# m/s². A train that would gain more than this without its brake is plainly not being held.
# Nor is one that would gain this share of its full pull.
_PLAINLY_FREE, _FREE_SHARE = 0.05, 0.1
# The share of that acceleration which is left to a brake that has turned out to be released.
_BRAKE_LEFT = 1 / 3
# m/s. The speed that a train which is late to start may have, unseen.
_HELD_SPEED_SD = 0.1
# m/s. About the speed of one that has been found under way, or what half of its full pull
# gives in this many metres, if that is less.
_DRIVEN_SPEED, _DRIVEN_WAY = 0.7, 1.0
# The share by which its pull may be late too.
_HELD_PULL_SD = 0.4
# s. A start may be this late for other reasons, and a wait is not guessed to be longer than this.
_USUALLY_LATE, _LIKELY_WAIT = 0.3, 1.0
# s. A wait with a larger standard deviation than this has not been seen yet.
_UNTRIED_WAIT_SD = 0.3
# The same two for the brake's slowness, in s for each m/s² of a step.
_LIKELY_SLOWNESS, _UNTRIED_SLOWNESS_SD = 1.5, 0.7
_slot = cache(State.slot)


class MotionFilter:
    def __init__(self, train: Train, creep_variance: float) -> None:
        self.sheet = data_sheet(train)
        self.commands = held_by(notches(train)[train.brake_notches - train.normal_brake])
        self.state, self.cov, self._work = priors.at_rest(train, creep_variance)
        self.handover = HandoverSearch(self.state, self.cov, self.sheet.electric_force > 0)
        self._believed = [(self.state, self.cov)]
        self._rivals = self.handover.rivals
        self._now = 0.0
        self.play = priors.coupler_play(train)
        """The standard deviation of the tachometer's travel about the whole train's."""
        self._late_since: float | None = None
        self.departing = False
        """The brake is releasing from standstill."""
        self.effort = self.adhesion_demand = 0.0
        """The acceleration asked of the rail, and its equivalent at rest. Negative in braking."""

    @property
    def travel(self) -> float:
        return self.state.travel

    @property
    def speed(self) -> float:
        return self.state.speed

    @property
    def acceleration(self) -> float:
        return self.state.acceleration

    def std_dev(self, field: str) -> float:
        i = _slot(field)
        variance = self.cov.item(i, i)
        return 0.0 if variance < 0.0 else sqrt(variance)

    def strength_sd(self, group: int, speed: float) -> float:
        """Of a brake notch of that group, near that speed."""
        return sqrt(motion.strength_variance(self.cov, self.state, group, speed))

    def brake_sd(self) -> float:
        """Of the strength of the brake notch last commanded, at this speed."""
        return self.strength_sd(int(self.commands.group[1]), self.state.speed)

    def widen(self, field: str, sd: float) -> None:
        """That part of the state may have changed by about this much."""
        i = _slot(field)
        self.cov[i, i] += sd * sd

    def forget(self, field: str, sd: float) -> None:
        """All that is now known of that part of the state is its standard deviation."""
        motion.forget(self.cov, _slot(field), sd * sd)

    def advance(self, t: float, dt: float, scale: float, drag: float, drag_sd: float) -> None:
        self._now = t + dt
        work, sheet, commands, departing = self._work, self.sheet, self.commands, self.departing
        for state, cov in self._believed + self._rivals:
            motion.advance(
                state, cov, work, sheet, commands, t, dt, scale, drag, drag_sd, departing
            )

    def observe_travel(self, travel: float, age: float, variance: float) -> None:
        """The wheel had made this travel `age` seconds ago."""
        if self._late_since is not None:
            self._suspect_wait(self._now - self._late_since)
        variance += self.play * self.play
        for state, cov in self._believed + self._rivals:
            motion.observe(state, cov, self._work, True, travel, age, variance)

    def _suspect_wait(self, late: float) -> None:
        """A train that is late to start may be as late to brake: by a wait, or a slow cylinder."""
        self._late_since = None
        if self.std_dev("slowness") > _UNTRIED_SLOWNESS_SD:
            slowness = min(late - _USUALLY_LATE, _LIKELY_SLOWNESS)
            self.state.slowness = max(self.state.slowness, slowness)
        if self.std_dev("brake_wait") > _UNTRIED_WAIT_SD:
            wait = min(late - _USUALLY_LATE, _LIKELY_WAIT)
            self.state.brake_wait = max(self.state.brake_wait, wait)

    def observe_speed(self, error: float, variance: float) -> None:
        """The speed is measured to be `error` more than the filter has it."""
        speed = self.state.speed + error
        for state, cov in self._believed + self._rivals:
            motion.observe(state, cov, self._work, False, speed, 0.0, variance)

    def held_back(self, travel: float, variance: float) -> None:
        """A train that is late to start tells nothing of its traction."""
        self.state.travel, self.state.speed = travel, 0.0
        self.forget("travel", sqrt(variance))
        self.forget("speed", _HELD_SPEED_SD)
        self.forget("pulling", _HELD_PULL_SD * self.state.pulling)
        if self._late_since is None:
            self._late_since = self._now

    def broke_away(self) -> None:
        """A train that moves while the model still holds it has a brake that released sooner."""
        state = self.state
        if state.free_acceleration > min(_PLAINLY_FREE, _FREE_SHARE * self.sheet.force):
            most = _BRAKE_LEFT * state.free_acceleration / state.brake
            state.friction_effort = min(state.friction_effort, most)
            state.backup_effort = min(state.backup_effort, most)

    def was_driven(self) -> None:
        """The train is under way, though its traction was taken to be too weak to move it."""
        self.state.traction = max(self.state.traction, motion.LEAST_TRACTION)
        self.state.speed = speed = min(_DRIVEN_SPEED, sqrt(self.sheet.force * _DRIVEN_WAY))
        self.forget("speed", speed)

    def recalibrate(
        self, creep_change: float, creep_variance: float, speed_factor: float, force_shift: float
    ) -> None:
        """A marker has changed the odometry's braking creep and scale, and with them the speed."""
        for state, cov in self._believed + self._rivals:
            motion.revise_creep(state, cov, self._work, creep_change, creep_variance)
            state.speed *= speed_factor
        self.widen("disturbance", force_shift)
