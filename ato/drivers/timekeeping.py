"""Keeps a least-energy plan for the leg, and says how the train is doing against it.

A plan asked for in one cycle takes effect a fixed number of cycles later, however quickly it was
solved. So a run does not depend on the computer's speed, and replays exactly.
"""

from bisect import bisect_right
from dataclasses import replace
from math import inf, sqrt

from ato.drivers import ceiling as c
from ato.drivers.base import View
from ato.drivers.predictor import Predictor
from ato.planning.plan import Plan, Stretch
from ato.planning.requests import Request, Solver
from ato.planning.vehicle import vehicle_of
from ato.record import Array
from ato.signals import Fault
from ato.train import Train

_SOLVING_TIME = 0.5
_LEAST_INTERVAL = 3.0
# Plan again when the train is this many seconds off, or an estimate has moved by this much.
_OFF_TIME = 0.6
_MOVED_STRENGTH = 0.02
_MOVED_RESISTANCE = 0.002
_MOVED_PLACE = 5.0
# An effort this small is coasting, and this near to 1 is full.
_NO_EFFORT = 0.02
# What a stop takes beyond the plan's. With its corrections, and no easing, it is a little quicker.
_STOP_ALLOWANCE = -0.2
_SHORTEST_PLAN = 20.0
_NEAR_TIME = 40.0
# The estimate of resistance follows every gust. A plan needs its mean, over about this long.
_RESISTANCE_MEMORY = 30.0


class Schedule:
    """A plan as lists, with the time that each unit of v²/2 saves from each place on."""

    def __init__(self, plan: Plan) -> None:
        self.places: list[float] = plan.places.tolist()
        self.speeds: list[float] = plan.speeds.tolist()
        self.efforts: list[float] = plan.efforts.tolist()
        self.to_go: list[float] = (plan.run_time - plan.times).tolist()
        self.leverage = [0.0] * len(self.places)
        limits = plan.limits.tolist()
        for i in range(len(self.efforts) - 1, -1, -1):
            mean = (self.speeds[i] + self.speeds[i + 1]) / 2
            # Speed in hand lasts until the train brakes or holds a limit.
            if self.efforts[i] > -0.5 and mean < limits[i] - 0.01:
                time = self.to_go[i] - self.to_go[i + 1]
                self.leverage[i] = self.leverage[i + 1] + time / max(mean * mean, 4.0)

    def at(self, x: float) -> tuple[int, float, float, float]:
        """The step that x lies in, and there the plan's v²/2, time to go and leverage."""
        i = max(0, min(bisect_right(self.places, x), len(self.efforts)) - 1)
        share = min(max((x - self.places[i]) / (self.places[i + 1] - self.places[i]), 0.0), 1.0)
        start, end = self.speeds[i], self.speeds[i + 1]
        energy = (start * start + share * (end * end - start * start)) / 2
        speed = sqrt(2 * energy)
        left = 2 * (self.places[i + 1] - min(x, self.places[i + 1])) / max(speed + end, 0.01)
        leverage = self.leverage[i] + share * (self.leverage[i + 1] - self.leverage[i])
        return i, energy, self.to_go[i + 1] + left, leverage


class Timekeeper:
    def __init__(
        self,
        train: Train,
        predictor: Predictor,
        solver: Solver,
        period: float,
        margin: float,
        notices: list[Fault],
    ) -> None:
        self._predictor, self._solver, self._margin = predictor, solver, margin
        self._vehicle = vehicle_of(train)
        self._wait = max(round(_SOLVING_TIME / period), 1)
        self._notices = notices
        self._blend = period / _RESISTANCE_MEMORY
        self._disturbance = self._gust = 0.0
        self.start()

    def start(self) -> None:
        self.schedule: Schedule | None = None
        self.coasting = False
        self.hold_speed = inf
        """The speed that the plan holds, where that is below the limit."""
        self._cycles_left = 0
        self._asked_at = -inf
        self._basis: tuple[float, ...] = ()
        self._terms: object = None
        self._lateness = self._energy = self._leverage = self._delay_now = 0.0
        self._weight = 1.0

    def update(self, view: View, due: float, mark: float) -> None:
        """Called in every cycle before the braking point."""
        latest = self._predictor.estimator.state.disturbance
        self._gust = latest - self._disturbance
        self._disturbance += self._blend * self._gust
        if self._cycles_left:
            self._cycles_left -= 1
            if not self._cycles_left:
                self._adopt(view.plan_late)
        if self.schedule:
            self._compare(view, due, self.schedule)
        if not self._cycles_left and mark - view.position > _SHORTEST_PLAN:
            self._consider(view, due, mark)

    def delay(self, speed: Array) -> Array:
        """Seconds late at the stop, for each speed that the train might have 2 s from now.

        Far from the stop that is a rough guess, and there is time to put it right, so it counts
        for less.
        """
        return (self._lateness + self._leverage * (self._energy - speed * speed / 2)) * self._weight

    def _adopt(self, late: bool) -> None:
        plan = None if late else self._solver.result()
        if plan is not None:
            self.schedule = Schedule(plan)
        else:
            self._notices.append(Fault.PLAN_LATE if late else Fault.PLAN_FAILED)
            self._basis = ()

    def _compare(self, view: View, due: float, schedule: Schedule) -> None:
        _, energy, to_go, leverage = schedule.at(view.position)
        slack = due - view.t - _STOP_ALLOWANCE
        self._delay_now = to_go - slack + leverage * (energy - view.speed * view.speed / 2)
        near = (
            view.position + (view.speed + view.estimate.acceleration) * self._predictor.tracing_time
        )
        i, self._energy, to_go, self._leverage = schedule.at(near)
        self._weight = 1 / max(1.0, to_go / _NEAR_TIME)
        self._lateness = to_go + self._predictor.tracing_time - slack
        effort, following = (
            schedule.efforts[i],
            schedule.efforts[min(i + 1, len(schedule.efforts) - 1)],
        )
        # A step of part effort, between power and coasting or coasting and brake, is a switch.
        self.coasting = (
            abs(effort) < _NO_EFFORT
            or abs(following) < _NO_EFFORT
            or (self.coasting and (effort < -0.9 or following < -0.9))
        )
        holding = not self.coasting and max(abs(effort), abs(following)) < 1 - _NO_EFFORT
        self.hold_speed = sqrt(2 * self._energy) if holding and self._leverage else inf

    def _consider(self, view: View, due: float, mark: float) -> None:
        estimate, predictor = view.estimate, self._predictor
        basis = (
            estimate.traction_strength / _MOVED_STRENGTH,
            estimate.brake_strength / _MOVED_STRENGTH,
            (estimate.extra_resistance - self._gust) / _MOVED_RESISTANCE,
            estimate.uncertainty / _MOVED_PLACE,
        )
        terms = (due, mark, predictor.profile.temporary)
        if terms == self._terms:
            if view.t - self._asked_at < _LEAST_INTERVAL:
                return
            moved = any(abs(new - old) > 1 for new, old in zip(basis, self._basis, strict=False))
            if self._basis and not moved and abs(self._delay_now) * self._weight < _OFF_TIME:
                return
        self._basis, self._terms, self._asked_at = basis, terms, view.t
        self._cycles_left = self._wait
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
        return Request(vehicle, stretch, due - view.t - _STOP_ALLOWANCE)
