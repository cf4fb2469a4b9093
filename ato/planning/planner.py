"""Plans a stretch of line: flat out, or in a given time on the least energy."""

from math import isnan

import numpy as np

from ato.errors import InputError
from ato.planning import kernels as k
from ato.planning.grid import Grid
from ato.planning.kernels import Array
from ato.planning.notching import to_notches
from ato.planning.plan import Plan, Stretch
from ato.planning.search import duration, least_energy
from ato.planning.vehicle import Vehicle
from ato.route import Route

_ON_TIME = 0.03
_ENDLESS = 1e10
_MOST_CORRECTIONS = 12
# Rows of (run time over the least, times finer). Steps laid for the flat-out run are too long
# for a slow one, if the gradient under the train changes along them.
_FINER = ((2.5, 8), (1.4, 3))


class TooSoonError(InputError):
    def __init__(self, time: float, least: float) -> None:
        rounded_up = np.ceil(least * 10) / 10
        super().__init__(f"{time:g} s is impossible. The least run time is {rounded_up:.1f} s.")
        self.least = least


class Planner:
    """Raises InputError if the train cannot run the stretch at all."""

    def __init__(
        self, vehicle: Vehicle, route: Route, stretch: Stretch, *, notched: bool = False
    ) -> None:
        if notched and not (vehicle.power_shares and vehicle.brake_shares):
            raise InputError(f"{vehicle.name} has no notches to plan with.")
        self._problem, self._notched = (vehicle, route, stretch), notched
        grid = Grid(*self._problem)
        self._grids = {1: grid}
        self.fastest = self._finish(grid, grid.high.copy())

    def plan(self, time: float) -> Plan:
        """The least-energy run. Given more time than a crawl takes, it crawls and is early."""
        least = self.fastest.run_time
        if isnan(time):
            raise InputError("The run time must be a number of seconds.")
        if time < least - _ON_TIME:
            raise TooSoonError(time, least)
        if time <= least:
            return self.fastest
        time = min(time, _ENDLESS)
        grid = self._grid_for(time / least)
        # The search times its steps roughly, and notches lose a little more.
        aim = time - (least - duration(grid, grid.high))
        best = self.fastest
        # The nearest early run and the nearest late one, each with its error.
        sides: dict[bool, tuple[Array, float]] = {}
        for _ in range(_MOST_CORRECTIONS):
            if len(sides) < 2:
                speeds = least_energy(grid, aim)
            else:
                # A new search might jump over the time again, but a blend changes smoothly.
                (fast, early), (slow, late) = sides[False], sides[True]
                share = min(max(late / (late - early), 0.1), 0.9)
                speeds = np.sqrt(slow * slow + (fast * fast - slow * slow) * share)
            plan = self._finish(grid, speeds.copy())
            error = plan.run_time - time
            if abs(error) < abs(best.run_time - time):
                best = plan
            if abs(error) < max(_ON_TIME, min(1e-4 * time, 0.1)):
                break
            if error < 0 and True not in sides and aim >= duration(grid, grid.low):
                break
            sides[error > 0] = speeds, error
            aim -= error
        return best

    def _grid_for(self, slowness: float) -> Grid:
        vehicle, route, _ = self._problem
        uneven = vehicle.mass_length > 0 and len(route.gradients) + len(route.curves) > 1
        fineness = next((n for least, n in _FINER if uneven and slowness > least), 1)
        if fineness not in self._grids:
            try:
                self._grids[fineness] = Grid(*self._problem, fineness)
            except InputError:
                # The stretch is only just possible, and the two grids round differently.
                self._grids[fineness] = self._grids[1]
        return self._grids[fineness]

    def _finish(self, grid: Grid, speeds: Array) -> Plan:
        steps, places, limits = grid.steps, grid.places, grid.limits
        efforts = np.empty(len(limits))
        k.find_efforts(grid.forces, grid.model, steps, speeds, efforts)
        if self._notched:
            steps, speeds, efforts = to_notches(grid, speeds, efforts)
            places = places[0] + _running(steps[k.LENGTH])
            places[-1] = grid.places[-1]
            within = np.searchsorted(grid.places[1:-1], places[:-1] + steps[k.LENGTH] / 2)
            limits = limits[within]
        totals = np.empty((3, len(efforts)))
        k.account(grid.forces, grid.model, steps, speeds, efforts, totals)
        time, energy, force = totals
        inertia = grid.vehicle.inertia
        return Plan(
            places,
            speeds,
            _running(time),
            _running(energy) * inertia,
            efforts,
            force * inertia,
            limits,
        )


def _running(values: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(values)])
