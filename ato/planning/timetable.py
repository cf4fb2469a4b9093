"""Plans a whole timetable: every fixed time is kept, and the rest cost the least energy.

The journey is planned as one stretch, so one Lagrange multiplier on time shares out the slack. The
call that misses its window by most is fixed at the window's edge, and each side is planned alike.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from ato.errors import InputError
from ato.planning.plan import Plan, Stretch, joined
from ato.planning.planner import Planner
from ato.planning.timetable_calls import Call, Timetable, Window
from ato.planning.vehicle import Vehicle
from ato.route import Route

_EXACT = 0.02
_ON_TIME = 0.5
_SPEEDS_TRIED = 7
_MOST_CORRECTIONS = 12


@dataclass(frozen=True, slots=True, eq=False)
class PlannedLeg:
    """From stop to stop. Times are seconds from the first departure."""

    origin: Call
    destination: Call
    departure: float
    arrival: float
    """As booked: the plan's own run time is within 0.5 s of it."""
    plan: Plan
    least_time: float
    passes: tuple[tuple[Call, float], ...]
    """Each passing point on the way, and its time."""


@dataclass(frozen=True, slots=True, eq=False)
class TimetablePlan:
    timetable: Timetable
    legs: tuple[PlannedLeg, ...]

    @property
    def energy(self) -> float:
        return sum(leg.plan.energy for leg in self.legs)


class _TimingPoint(NamedTuple):
    """A call whose time and speed are fixed."""

    call: int
    time: float
    """On the clock of `_Journey.windows`."""
    speed: float


def plan_timetable(
    vehicle: Vehicle, route: Route, timetable: Timetable, notched: bool = False
) -> TimetablePlan:
    """Raises InputError, naming the place and the least possible time, if it cannot be kept."""
    try:
        return TimetablePlan(timetable, _Journey(vehicle, route, timetable, notched).legs())
    except InputError as error:
        raise InputError(f"{timetable.source or timetable.name}: {error}") from None


class _Journey:
    def __init__(self, vehicle: Vehicle, route: Route, timetable: Timetable, notched: bool) -> None:
        self._vehicle, self._route, self._notched = vehicle, route, notched
        self._calls, self._shown = timetable.calls, timetable.shown
        self._ends = [i for i, call in enumerate(self._calls) if call.stops]
        self._ends = sorted({0, *self._ends, len(self._calls) - 1})
        self._run_times: dict[int, float] = {}
        """The run time of each leg that has its own but no fixed start, by its last call."""
        self._free = np.ones(len(self._calls) - 1)
        self.windows: list[Window] = [Window(0.0, 0.0)]
        """For each call, on a clock that stands still in dwells and on those legs."""
        self._offsets = [(0.0, 0.0)]
        """How far that clock is behind the timetable's, on arrival and on departure."""
        for origin, end in pairwise(self._ends):
            self._add_leg(origin, end)

    def _add_leg(self, origin: int, end: int) -> None:
        offset, left, run_time = self._offsets[-1][1], self.windows[-1], self._calls[end].run_time
        if floating := run_time is not None and not left.exact:
            assert run_time is not None
            self._run_times[end], self._free[origin:end] = run_time, 0.0
            offset += run_time
        for i in range(origin + 1, end + 1):
            call = self._calls[i]
            arrival, departure = call.arrival, call.departure
            if floating and i < end and arrival != Window():
                raise InputError(
                    f"the time at {call.name} lies within a run time, so it needs a fixed "
                    f"departure from {self._calls[origin].name}."
                )
            if i == end and run_time is not None and not floating:
                there = left.most + offset + run_time
                if not arrival.least - _EXACT <= there <= arrival.most + _EXACT:
                    raise InputError(
                        f"the run time to {call.name} brings the train there at "
                        f"{self._shown(there)}, which is not its arrival time. Keep one of the two."
                    )
                arrival = Window(there, there)
            if arrival.least > departure.most + _EXACT:
                raise InputError(
                    f"the train reaches {call.name} at {self._shown(arrival.least)}, after it is "
                    f"to leave at {self._shown(departure.most)}."
                )
            # Standing saves nothing, so the train stands no longer than it must.
            dwell = max(call.dwell, departure.least - arrival.most)
            dwell = min(dwell, departure.most - arrival.least)
            most = min(arrival.most, departure.most - dwell)
            least = min(max(arrival.least, departure.least - dwell), most)
            self.windows.append(Window(least - offset, most - offset))
            self._offsets.append((offset, offset + dwell))
            offset += dwell

    def legs(self) -> tuple[PlannedLeg, ...]:
        calls, last = self._calls, len(self._calls) - 1
        moving = np.flatnonzero(self._free)
        # Legs with their own run times, at the end, take no time on this clock.
        final = int(moving[-1]) + 1 if len(moving) else 0
        latest = min(window.most for window in self.windows[final:])
        if latest == inf:
            raise InputError(
                f"nothing says when the train must reach {calls[final].name}. Give an arrival "
                "time there, or a run time."
            )
        first = _TimingPoint(0, 0.0, calls[0].speed.least)
        end = _TimingPoint(last, latest, calls[last].speed.least)
        points = [first, *self._timing_points(first, end)]
        legs = []
        for origin, stop in pairwise(self._ends):
            on_leg = [point for point in points if origin <= point.call <= stop]
            plan = joined([self._piece(a, b) for a, b in pairwise(on_leg)])
            left = on_leg[0].time + self._offsets[origin][1]
            passes = [
                (call, left + plan.time_at(call.position)) for call in calls[origin + 1 : stop]
            ]
            legs.append(
                PlannedLeg(
                    calls[origin],
                    calls[stop],
                    left,
                    on_leg[-1].time + self._offsets[stop][0],
                    plan,
                    self._planner(on_leg[0], on_leg[-1], self._notched).fastest.run_time,
                    tuple(passes),
                )
            )
        return tuple(legs)

    def _planner(self, a: _TimingPoint, b: _TimingPoint, notched: bool = False) -> Planner:
        stretch = Stretch(
            start=self._calls[a.call].position,
            end=self._calls[b.call].position,
            start_speed=a.speed,
            end_speed=b.speed,
            speeds=tuple((call.position, *call.speed) for call in self._calls[a.call + 1 : b.call]),
        )
        return Planner(self._vehicle, self._route, stretch, notched=notched)

    def _piece(self, a: _TimingPoint, b: _TimingPoint) -> Plan:
        planner = self._planner(a, b, self._notched)
        time, least = self._run_times.get(b.call, b.time - a.time), planner.fastest.run_time
        plan = planner.plan(max(time, least))
        # Notches take a little longer than the slack was shared for.
        if abs(plan.run_time - time) > (
            _EXACT if b.call in self._run_times and time < least else _ON_TIME
        ):
            bound = f"least possible is {_round_up(least):.1f}"
            if plan.run_time < time:
                bound = f"most, at a crawl, is {plan.run_time:.0f}"
            raise InputError(
                f"a run time of {time:.1f} s from {self._calls[a.call].name} to "
                f"{self._calls[b.call].name} is impossible. The {bound} s."
            )
        return plan

    def _times(self, a: _TimingPoint, b: _TimingPoint, plan: Plan) -> list[float]:
        """When the plan reaches each call after `a`."""
        places = [call.position for call in self._calls[a.call : b.call + 1]]
        runs = np.diff(np.interp(places, plan.places, plan.times)) * self._free[a.call : b.call]
        return [a.time + float(run) for run in np.cumsum(runs)]

    def _share_slack(self, a: _TimingPoint, b: _TimingPoint) -> tuple[Plan, Plan]:
        """The least-energy run between two timing points, ignoring the windows, and the fastest."""
        planner = self._planner(a, b)
        fastest = planner.fastest
        fastest_times = [a.time, *self._times(a, b, fastest)]
        soonest = a.time
        for i, (before, after) in enumerate(pairwise(fastest_times), a.call + 1):
            window = self.windows[i] if i < b.call else Window(b.time, b.time)
            soonest += after - before
            if soonest > window.most + _EXACT:
                offset = self._offsets[i][0]
                raise InputError(
                    f"{self._vehicle.name} cannot reach {self._calls[i].name} by "
                    f"{self._shown(window.most + offset)}. The earliest possible time is "
                    f"{self._shown(_round_up(soonest + offset))}, "
                    f"{_round_up(soonest - window.most):.1f} s later."
                )
            soonest = max(soonest, window.least)
        slack = spare = b.time - fastest_times[-1]
        if slack <= 0 or not self._free[a.call : b.call].any():
            return fastest, fastest
        for _ in range(_MOST_CORRECTIONS):
            plan = planner.plan(fastest.run_time + spare)
            used = self._times(a, b, plan)[-1] - fastest_times[-1]
            if self._free[a.call : b.call].all() or abs(used - slack) < _ON_TIME / 5:
                break
            # Legs with their own run times took some of it.
            spare *= slack / max(used, slack / 10)
        return plan, fastest

    def _timing_points(self, a: _TimingPoint, b: _TimingPoint) -> list[_TimingPoint]:
        """After `a`: every stop, each passing point whose window binds, and `b`."""
        points, spans = [], [(a, b)]
        while spans:
            a, b = spans.pop()
            plan, fastest = self._share_slack(a, b)
            times, inner = self._times(a, b, plan), range(a.call + 1, b.call)
            # Spread the little that the plan is off, in proportion to each leg's slack.
            soonest = self._times(a, b, fastest)
            if (used := times[-1] - soonest[-1]) > _EXACT:
                scale = max(b.time - soonest[-1], 0.0) / used
                times = [s + (t - s) * scale for s, t in zip(soonest, times, strict=True)]
            kept = [
                min(max(time, self.windows[i].least), self.windows[i].most)
                for i, time in zip(inner, times, strict=False)
            ]
            misses = [abs(time - t) for time, t in zip(kept, times, strict=False)]
            if max(misses, default=0.0) <= _EXACT:
                stops = [i for i in inner if self._calls[i].stops]
                points += [*(_TimingPoint(i, kept[i - inner.start], 0.0) for i in stops), b]
                continue
            worst = misses.index(max(misses))
            point = _TimingPoint(inner[worst], kept[worst], 0.0)
            if not (call := self._calls[point.call]).stops:
                top = fastest.speed_at(call.position)
                point = self._passing_point(a, point, b, min(max(call.speed.least, 1.0), top), top)
            spans += [(point, b), (a, point)]
        return points

    def _passing_point(
        self, a: _TimingPoint, point: _TimingPoint, b: _TimingPoint, low: float, high: float
    ) -> _TimingPoint:
        """The timing point, at the speed that costs least on its two sides together."""
        from scipy.optimize import minimize_scalar  # Slow to import, and few runs need it.

        def cost(speed: float) -> float:
            tried = point._replace(speed=speed)
            with suppress(InputError):
                sides = [(x, y, self._share_slack(x, y)[0]) for x, y in ((a, tried), (tried, b))]
                if all(y.time - self._times(x, y, plan)[-1] < _ON_TIME for x, y, plan in sides):
                    return sum(self._vehicle.cost(plan) for _, _, plan in sides)
            return inf

        # Most speeds may be infeasible, so a coarse grid brackets the minimum first.
        high = max(low, high - 1e-6)
        speeds, step = np.linspace(low, high, _SPEEDS_TRIED, retstep=True)
        least, best = min((cost(speed), speed) for speed in set(speeds.tolist()))
        if least == inf:
            time = self._shown(point.time + self._offsets[point.call][0])
            raise InputError(
                f"no speed lets {self._vehicle.name} pass {self._calls[point.call].name} at {time} "
                "and keep the times on either side."
            )
        found = minimize_scalar(
            lambda speed: min(cost(speed), 2 * abs(least)),  # Brent's method needs finite costs.
            bounds=(max(best - step, low), min(best + step, high)),
            options={"xatol": step / 16},
        )
        return point._replace(speed=float(found.x) if found.fun < least else best)


def _round_up(seconds: float) -> float:
    return ceil(seconds * 10) / 10
