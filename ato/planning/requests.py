"""Plans asked for on board, and whoever works them out."""

from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Protocol

from ato.errors import InputError
from ato.planning.plan import Plan, Stretch, joined
from ato.planning.vehicle import Vehicle
from ato.route import Route
from ato.signals import PassingTime

# s. A plan that passes this near to the time is left as it is.
_NEAR_ENOUGH = 0.3
# m/s. No passing point is planned for at less.
_CRAWL = 1.5


@dataclass(frozen=True, slots=True)
class Request:
    vehicle: Vehicle
    stretch: Stretch
    time: float
    passing: PassingTime | None = None
    """A time to keep on the way, counted like `time` from the start."""


def load_planner() -> None:
    """Loads its kernels now, or compiles them, so that the first `answer` need not."""
    import_module("ato.planning.planner")


def answer(route: Route, request: Request) -> Plan | None:
    """The plan, flat out if the time is too short; None if the train as estimated has none."""
    from ato.planning.grid import TooFastError
    from ato.planning.planner import Planner

    try:
        try:
            planner = Planner(request.vehicle, route, request.stretch)
        except TooFastError as error:
            # The train is a little over its target curve, and the rules are seeing to that.
            slower = replace(request.stretch, start_speed=0.999 * error.fastest)
            request = replace(request, stretch=slower)
            planner = Planner(request.vehicle, route, slower)
        plan = planner.plan(max(request.time, planner.fastest.run_time))
    except InputError:
        return None
    point = request.passing
    if point is None or abs(plan.time_at(point.position) - point.t) < _NEAR_ENOUGH:
        return plan
    top = 0.999 * planner.fastest.speed_at(point.position)
    speed = point.speed or plan.speed_at(point.position)
    return _through(route, request, point, min(max(speed, _CRAWL), top), top) or plan


def _through(
    route: Route, request: Request, point: PassingTime, speed: float, top: float
) -> Plan | None:
    """Passing at that speed, or at a higher one up to `top` if a time or the brake needs it."""
    from ato.planning.planner import Planner

    vehicle, whole = request.vehicle, request.stretch
    for share in (0.0, 0.2, 0.5, 1.0):
        tried = speed + share * (top - speed)
        with suppress(InputError):
            before = Planner(vehicle, route, replace(whole, end=point.position, end_speed=tried))
            if before.fastest.run_time > point.t + _NEAR_ENOUGH and share < 1:
                continue
            first = before.plan(max(point.t, before.fastest.run_time))
            after = Planner(vehicle, route, replace(whole, start=point.position, start_speed=tried))
            left = request.time - first.run_time
            if after.fastest.run_time > left + _NEAR_ENOUGH and share < 1:
                continue
            return joined([first, after.plan(max(left, after.fastest.run_time))])
    return None


class Solver(Protocol):
    """Works out `answer` for the newest request, here or somewhere else."""

    def submit(self, request: Request) -> None: ...

    def result(self) -> Plan | None:
        """Called a fixed number of cycles after `submit`, unless `Sensors.plan_late` is set."""


class InlineSolver:
    """Solves inside the cycle. In real time, call `load_planner` before arming."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._request: Request | None = None

    def submit(self, request: Request) -> None:
        self._request = request

    def result(self) -> Plan | None:
        return None if self._request is None else answer(self._route, self._request)
