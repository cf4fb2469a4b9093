"""Plans asked for on board, and whoever works them out."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Protocol

from ato.errors import InputError
from ato.planning.plan import Plan, Stretch
from ato.planning.vehicle import Vehicle
from ato.route import Route


@dataclass(frozen=True, slots=True)
class Request:
    vehicle: Vehicle
    stretch: Stretch
    time: float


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
            planner = Planner(request.vehicle, route, slower)
        return planner.plan(max(request.time, planner.fastest.run_time))
    except InputError:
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
