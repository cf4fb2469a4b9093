"""The movement authority: where it ends, whether it still holds, and how fast it is moving on."""

from collections import deque
from math import inf
from typing import NamedTuple

from ato.drivers import ceiling as c
from ato.drivers import prediction as p
from ato.drivers.base import View
from ato.drivers.predictor import AuthorityLimit
from ato.model.braking_curve import braking_distance, net_deceleration
from ato.model.forces import stopping_resistance
from ato.model.response import time_scale
from ato.onboard.protection import warning_delay
from ato.onboard.waiting import NoWaiting
from ato.profile import Profile, weakest_brake
from ato.signals import Estimate, Fault
from ato.train import Train

STANDOFF = 15.0
"""The train aims to stop this far short of the end, besides its uncertainty."""
# The driver's curve ends this far short, which covers a brake that fades towards standstill.
_CURVE_MARGIN = 5.0
# What a stop's uncertainty comes to where its braking begins, before the wheel is calibrated.
_ROUGH_POSITION = 8.0
# The brake is planned to act this long after the braking point, less its own delay.
_BRAKE_SEQUENCE = 1.75
# The end's speed is a mean over at least this long. An end that moves more slowly is standing.
_AVERAGING_TIME = 3.0
_LEAST_END_SPEED = 2.0
# A following train keeps this much further back, so that it need not brake for each fluctuation.
_SLACK = 2.0
# Blocks that clear at speeds this alike show a train that is running steadily.
_STEADY = 0.25
# A step may come late by this share of the last. After this many, the train ahead has stopped.
_LATE, _OVERDUE = 0.08, 1.25
# An end that varies by less than this has not moved.
_SAME_END = 0.5


class Spacing(NamedTuple):
    """The braking that the built-in driver allows for in front of it."""

    rate: float
    reaction_time: float
    margin: float

    def room(self, speed: float) -> float:
        """How far ahead the authority must end, besides the uncertainty, not to slow the train."""
        return self.margin + braking_distance(speed, 0.0, self.rate, self.reaction_time)


def spacing(
    train: Train,
    period: float,
    speed: float,
    downhill_acceleration: float = 0.0,
    brake: float = 1.0,
) -> Spacing:
    """For a train that runs at `speed`, with that strength of `brake`."""
    rate = c.curve_rate(
        brake * train.brake.weakest_rate(speed, train.normal_brake),
        downhill_acceleration,
        net_deceleration(weakest_brake(train), downhill_acceleration),
    )
    band = c.AUTHORITY_BAND * c.band_unit(speed) / rate
    horizon = p.HORIZON * time_scale(train)
    return Spacing(rate, warning_delay(train, period) + horizon + band, _CURVE_MARGIN)


def least_overlap(train: Train, period: float, downhill_acceleration: float = 0.0) -> float:
    """How far an authority must reach beyond a mark for a stop from top speed to ignore it.

    The strongest brake needs most, since it is applied latest.
    """
    speed, brake = train.max_speed, train.brake
    drag = train.tolerances.highest_resistance * stopping_resistance(train, speed)
    rate = max(
        train.tolerances.strongest_brake * train.normal_rate + drag - downhill_acceleration, 0.1
    )
    stop = braking_distance(speed, 0.0, rate, brake.dead_time + brake.lag + _BRAKE_SEQUENCE)
    room = spacing(
        train, period, speed, downhill_acceleration, train.tolerances.strongest_brake
    ).room(speed)
    return max(room - stop, STANDOFF) + _ROUGH_POSITION


class Authority:
    def __init__(
        self,
        train: Train,
        profile: Profile,
        period: float,
        timeout: float,
        no_waiting: NoWaiting | None = None,
    ) -> None:
        self._no_waiting = no_waiting
        self._train, self._profile, self._period, self._timeout = train, profile, period, timeout
        self.end: float | None = None
        """What protection supervises. It is short of the issued end once that has expired."""
        self.expired = False
        self.limit = AuthorityLimit()
        self.met = False
        """Whether the authority has held the train back since it last stood at a station."""
        self.covers_stop = False
        """Whether it reaches far enough for the train to stop at the next station."""
        self._furthest: float | None = None
        self._steps: deque[tuple[float, float]] = deque()
        self._end_speed = self._end_speed_before = self._interval = self._step = self._moved_at = (
            0.0
        )

    def read(
        self, issued: float | None, age: float | None, now: float, estimate: Estimate
    ) -> Fault | None:
        """Take in a cycle's authority. Returns a notice, if there is one."""
        furthest = self._furthest
        withdrawn = issued is not None and furthest is not None and issued < furthest - _SAME_END
        if issued is None or furthest is None or withdrawn:
            self._steps.clear()
            self._furthest, self._end_speed, self._end_speed_before = issued, 0.0, 0.0
        elif issued > furthest + _SAME_END:
            self._advance(issued, now, now - (age or 0.0))
        was_expired, self.expired = self.expired, age is not None and age > self._timeout
        end = issued
        if self.expired:
            # Stop as soon as the normal brake can, and have that supervised too.
            end = self.end if was_expired and self.end is not None else inf
            if end == inf or estimate.speed == 0:
                end = min(end, self._nearest_end(estimate))
            end = end if issued is None else min(end, issued)
        self.end = end
        self.limit = self._follow(now)
        return Fault.AUTHORITY_WITHDRAWN if withdrawn else None

    def place_to_wait(self, view: View, end: float, mark: float) -> float:
        """Short of the end, and clear of where the train might not restart."""
        place = end - STANDOFF - (view.estimate.interval[1] - view.position)
        if self._no_waiting is None:
            return place
        return self._no_waiting.clear_of(view, place, mark, self.limit.end_speed > 0)

    @property
    def moves_on(self) -> bool:
        """Whether the train follows a moving end, rather than stopping short of it."""
        return self.limit.end_speed > 0 and not (self._no_waiting and self._no_waiting.kept_out_of)

    def _nearest_end(self, estimate: Estimate) -> float:
        speed = estimate.speed + 2 * max(estimate.acceleration, 0.0)
        _, front = estimate.interval
        downhill_acceleration = self._profile.steepest_downhill(front, front + self._profile.reach)
        assumed = spacing(
            self._train, self._period, speed, downhill_acceleration, estimate.brake_strength
        )
        # On a slippery rail protection's curve is the flatter.
        rate = min(
            assumed.rate,
            c.curve_rate(
                inf,
                downhill_acceleration,
                self._profile.assured_deceleration(downhill_acceleration),
            ),
        )
        return front + assumed._replace(rate=rate).room(speed)

    def _advance(self, end: float, now: float, issued_at: float) -> None:
        steps = self._steps
        if steps and issued_at <= steps[-1][0]:
            return
        if steps:
            self._interval, self._step = issued_at - steps[-1][0], end - steps[-1][1]
            while len(steps) > 1 and issued_at - steps[1][0] >= _AVERAGING_TIME:
                steps.popleft()
            self._end_speed_before = self._end_speed
            self._end_speed = (end - steps[0][1]) / (issued_at - steps[0][0])
        steps.append((issued_at, end))
        self._furthest, self._moved_at = end, now

    def _follow(self, now: float) -> AuthorityLimit:
        """Behind a slower train, match its speed rather than run up to each new end and brake."""
        if self.end is None:
            return AuthorityLimit()
        end, end_speed, waited = self.end - _CURVE_MARGIN, self._end_speed, now - self._moved_at
        overdue = waited > _OVERDUE * self._interval + _AVERAGING_TIME
        if end_speed < _LEAST_END_SPEED or overdue or self.expired or not self.met:
            return AuthorityLimit(end)
        if self._interval > _AVERAGING_TIME:
            unsteady = abs(end_speed - (self._end_speed_before or end_speed)) > _STEADY * end_speed
            if unsteady or self.covers_stop:
                return AuthorityLimit(end)
        # The next step may come a little late.
        ahead = min(self._step, end_speed * self._interval) * (1 + _LATE) + end_speed * (
            _SLACK - waited
        )
        return AuthorityLimit(end, end - max(ahead, 0.0) - _CURVE_MARGIN, end_speed)
