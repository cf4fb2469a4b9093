"""Keeps a least-energy plan for the leg, and says how the train is doing against it.

A plan asked for in one cycle takes effect a fixed number of cycles later, however quickly it was
solved. So a run does not depend on the computer's speed, and replays exactly.
"""

from bisect import bisect_left
from dataclasses import replace
from math import inf, sqrt

from ato.drivers import ceiling as c
from ato.drivers.base import View
from ato.drivers.predictor import Predictor
from ato.drivers.schedule import FULL_BRAKE, NO_EFFORT, Schedule
from ato.drivers.stop_time import StopTimes
from ato.planning.plan import Stretch
from ato.planning.requests import Request, Solver
from ato.planning.vehicle import vehicle_of
from ato.record import Array
from ato.signals import Fault, PassingTime
from ato.train import Train

_SOLVING_TIME = 0.5
_LEAST_INTERVAL = 3.0
# Plan again when the train is this many seconds off, or an estimate has moved by this much.
_OFF_TIME = 0.6
_MOVED_STRENGTH = 0.02
_MOVED_RESISTANCE = 0.002
_MOVED_PLACE = 5.0
# s. A passing point that is this near can no longer be reached any sooner or later.
_AS_GOOD_AS_PASSED = 6.0
# A train with less than this share of the energy of the plan's stop needs a new plan.
_ON_THE_CURVE = 0.7
# m/s. A plan that loses this much in a step is not holding a speed.
_SLOWING = 0.02
# An effort that is this little above a notch's share is that notch's.
_SAME_NOTCH = 0.04
_SHORTEST_PLAN = 20.0
_NEAR_TIME = 40.0
# The estimate of resistance follows every gust. A plan needs its mean, over about this long.
_RESISTANCE_MEMORY = 30.0


class Timekeeper:
    def __init__(
        self,
        train: Train,
        predictor: Predictor,
        solver: Solver,
        period: float,
        margin: float,
        notices: list[Fault],
        stops: StopTimes,
    ) -> None:
        self._predictor, self._solver, self._margin = predictor, solver, margin
        self._vehicle = vehicle_of(train)
        self._wait = max(round(_SOLVING_TIME / period), 1)
        self._notices = notices
        self._blend = period / _RESISTANCE_MEMORY
        self._disturbance = self._gust = 0.0
        self._stops, self._normal = stops, -train.normal_brake
        self.start()

    def start(self) -> None:
        self.schedule: Schedule | None = None
        self.coasting = False
        self.hold_speed = inf
        """The speed that the plan holds, where that is below the limit."""
        self.most_power: int | None = None
        """The plan's notch, where a diesel saves fuel on part of its power."""
        self._cycles_left = 0
        self._asked_at = -inf
        self._basis: tuple[float, ...] = ()
        self._terms: object = None
        self._lateness = self._energy = self._leverage = self._delay_now = 0.0
        self._weight, self._at_the_stop = 1.0, False
        self._stops.forget()
        self._predictor.stop_brake = self._normal
        self._passed = -inf
        """Passing points up to here are no longer followed."""
        self._asked_for: PassingTime | None = None
        self._passing: PassingTime | None = None
        """The one that the plan in force is timed to."""

    @property
    def stop_brake(self) -> int:
        """The notch to make the stop with."""
        return self._predictor.stop_brake

    @property
    def stop_excess(self) -> float:
        """How much longer than the plan's the stop will take with that notch."""
        return self._stops.excess.get(self.stop_brake, 0.0)

    def update(self, view: View, due: float, mark: float) -> None:
        """Called in every cycle before the braking point."""
        latest = self._predictor.estimator.state.disturbance
        self._gust = latest - self._disturbance
        self._disturbance += self._blend * self._gust
        if self._cycles_left:
            self._cycles_left -= 1
            if not self._cycles_left:
                self._adopt(view)
        if self.schedule:
            self._compare(view, due, self.schedule)
        if not self._cycles_left and mark - view.position > _SHORTEST_PLAN:
            self._consider(view, due, mark)

    def delay(self, speed: Array) -> Array:
        """Seconds late at the next timing point, for each outcome's near speed.

        Far from the point that is a rough guess, and there is time to put it right, so it counts
        for less.
        """
        return (self._lateness + self._leverage * (self._energy - speed * speed / 2)) * self._weight

    def _adopt(self, view: View) -> None:
        late = view.plan_late
        plan = None if late else self._solver.result()
        if plan is not None:
            self._passing = passing = self._asked_for
            self.schedule = Schedule.of(plan, passing.position if passing else inf)
            scale_error = self._predictor.estimator.odometry.scale_uncertainty
            self._stops.predict(view, self.schedule, scale_error)
        else:
            self._notices.append(Fault.PLAN_LATE if late else Fault.PLAN_FAILED)
            self._basis = ()

    def _compare(self, view: View, due: float, schedule: Schedule) -> None:
        step, energy, to_go, leverage = schedule.at(view.position)
        slack, beyond = self._time_left(view, due), 0.0
        if passing := self._passing:
            beyond = schedule.at(passing.position).to_go
            slack = passing.t - view.t + beyond
        self._delay_now = to_go - slack + leverage * (energy - view.speed * view.speed / 2)
        if step >= schedule.stop_begins and not passing:
            # The plan is already braking, and the train will not follow it down.
            time = self._stops.time_from(view.speed, schedule.places[-1] - view.position)
            self._delay_now = self._delay_now if time is None else view.t + time - due
        self._choose_brake(view, schedule)
        ahead = self._predictor.tracing_time
        near = view.position + (view.speed + view.estimate.acceleration * ahead / 2) * ahead
        i, self._energy, to_go, self._leverage = schedule.at(near)
        self._weight = 1 / max(1.0, (to_go - beyond) / _NEAR_TIME)
        self._lateness = to_go + ahead - slack
        effort, following = (
            schedule.efforts[i],
            schedule.efforts[min(i + 1, len(schedule.efforts) - 1)],
        )
        # A plan with more time than coasting takes brakes some of it away.
        sheds = effort < 0 and schedule.speeds[i + 1] < schedule.speeds[i] - _SLOWING
        # A step of part effort, between power and coasting or coasting and brake, is a switch.
        self.coasting = (
            abs(effort) < NO_EFFORT
            or abs(following) < NO_EFFORT
            or (self.coasting and min(effort, following) < FULL_BRAKE)
            or (sheds and self._leverage > 0)
        )
        on_the_curve = view.speed * view.speed > _ON_THE_CURVE * 2 * self._energy
        self._at_the_stop = i >= schedule.stop_begins and on_the_curve and not passing
        self._at_the_stop &= schedule.places[-1] - view.position < self._stops.reach
        if self._at_the_stop:
            # From here on the brake puts the time right.
            self.coasting, self._lateness, self._leverage = True, 0.0, 0.0
        # Only a plan that is at full power, or at the limit, leaves the speed to the rules.
        holding = not self.coasting and max(effort, following) < 1 - NO_EFFORT
        holding = holding and min(schedule.speeds[i : i + 2]) < schedule.limits[i] - 0.01
        self.hold_speed = sqrt(2 * self._energy) if holding else inf
        self.most_power = None
        if holding and self._vehicle.engine and min(effort, following) > 0:
            self.most_power = 1 + bisect_left(self._vehicle.power_shares, effort - _SAME_NOTCH)
            if abs(schedule.speeds[i + 1] - schedule.speeds[i]) > _SLOWING:
                # The plan holds a notch here, and not a speed.
                self.hold_speed = inf

    def _time_left(self, view: View, due: float) -> float:
        """What a plan may take, given what the stop will take beyond the plan's."""
        return due - view.t - self._stops.excess[self._stops.planned]

    def _choose_brake(self, view: View, schedule: Schedule) -> None:
        notch = self._normal
        # An end of authority is braked for as ever, and so is a rail that has turned slippery.
        if view.target == view.mark and not view.poor_adhesion:
            delay = 0.0 if self._passing else self._delay_now
            notch = self._stops.best(delay, self.stop_brake, schedule.places[-1] - view.position)
        self._predictor.stop_brake = notch

    def _next_passing(self, view: View, mark: float) -> PassingTime | None:
        near = view.position + max(view.speed * _AS_GOOD_AS_PASSED, _SHORTEST_PLAN)
        self._passed = max(self._passed, near)
        ahead = (p for p in view.passing if self._passed < p.position < mark - _SHORTEST_PLAN)
        return min(ahead, key=lambda p: p.position, default=None)

    def _consider(self, view: View, due: float, mark: float) -> None:
        estimate, predictor = view.estimate, self._predictor
        basis = (
            estimate.traction_strength / _MOVED_STRENGTH,
            estimate.brake_strength / _MOVED_STRENGTH,
            (estimate.extra_resistance - self._gust) / _MOVED_RESISTANCE,
            estimate.uncertainty / _MOVED_PLACE,
        )
        passing = self._next_passing(view, mark) if view.passing else None
        terms = (due, mark, predictor.profile.temporary, passing)
        if terms == self._terms:
            if (
                view.t - self._asked_at < _LEAST_INTERVAL * predictor.time_scale
                or self._at_the_stop
            ):
                return
            moved = any(abs(new - old) > 1 for new, old in zip(basis, self._basis, strict=False))
            if self._basis and not moved and abs(self._delay_now) * self._weight < _OFF_TIME:
                return
        self._basis, self._terms, self._asked_at = basis, terms, view.t
        self._cycles_left, self._asked_for = self._wait, passing
        self._solver.submit(self._request(view, due, mark))

    def _request(self, view: View, due: float, mark: float) -> Request:
        """The train as estimated, under the speeds that the rules really keep to."""
        nominal, b = self._vehicle, self._predictor.belief
        inertia, (r0, r1, r2) = (
            nominal.inertia,
            (r * b.state.resistance for r in nominal.resistance),
        )
        vehicle = replace(
            nominal.with_traction(view.estimate.traction_strength),
            max_brake_force=b.normal_rate * inertia,
            resistance=(r0 + (b.state.disturbance - self._gust) * inertia, r1, r2),
        )
        limits = tuple(
            (
                start - b.ahead - speed * b.curve_delay,
                end + b.behind + speed * b.curve_delay / 2,
                speed * b.speed_factor - self._margin * c.band_unit(speed),
            )
            for start, end, speed in self._predictor.profile.restrictions
            if end + b.behind > view.position and start < mark
        )
        stretch = Stretch(start=view.position, end=mark, start_speed=view.speed, limits=limits)
        passing = self._asked_for and replace(self._asked_for, t=self._asked_for.t - view.t)
        return Request(vehicle, stretch, self._time_left(view, due), passing)
