"""Punctuality, and energy against the optimum. Run it as `benchmarks.driving timetable`."""

import random
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

import numpy as np

from ato.drivers.fuzzy.rule_file import DEFAULT_RULES, load_rules
from ato.drivers.stop_time import notch_for
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from benchmarks import Size, show
from benchmarks.driving import LEGS, Case, Run, run, set_up, summarise
from benchmarks.ideal import ideal_times
from hil.scenario.duty import Booking, PassingPoint
from hil.studies.optimum import true_vehicle

_LEVELS = (0.2, 0.4, 0.6, 0.8, 1.0)
_LONG_LEG = 800.0  # Metres. Only such a leg gets a passing point.
_DWELL = 15.0  # Seconds, of which the lines need 8.


def _allowed(case: Case) -> list[float]:
    draw = random.Random(f"timetable {case.seed}")
    return [ideal * draw.uniform(1.15, 1.30) for ideal in ideal_times(*set_up(case))]


def _planners(case: Case, firm: bool = False) -> list[Planner]:
    """For the true train. It brakes at the normal notch, or if `firm` as timed stops do."""
    train, route, stray = set_up(case)
    share = load_rules(DEFAULT_RULES).settings.timed_brake
    vehicle = true_vehicle(train, stray, notch_for(train, share) if firm else None)
    stretches = (Stretch(start=a.position, end=b.position) for a, b in pairwise(route.stops))
    return [Planner(vehicle, route, stretch) for stretch in stretches]


def run_to_time(case: Case, levels: tuple[float, ...] = ()) -> tuple[Run, np.ndarray]:
    """For each leg: lateness, energy, and for its time the optimum, the level and the firm one."""
    allowed, firm, rows = _allowed(case), _planners(case, firm=True), []
    timed = run(case, run_times=allowed)
    runs = [timed, *(run(case, coasting=level) for level in levels)]
    for i, plan in enumerate(planner.plan for planner in _planners(case)):
        leg, *coasted = (each.result.legs[i] for each in runs)
        # Energy against time is convex, so interpolate each level's excess over the optimum.
        curve = sorted((c.run_time, c.energy - plan(c.run_time).energy) for c in coasted)
        excess = np.interp(leg.run_time, *np.array(curve).T, np.nan, np.nan) if curve else np.nan
        optimum, firmly = plan(leg.run_time).energy, firm[i].plan(leg.run_time).energy
        rows.append((leg.run_time - allowed[i], leg.energy, optimum, optimum + excess, firmly))
    return timed, np.array(rows)


def run_through_points(case: Case) -> list[tuple[float, float]]:
    """Lateness at each passing point, and at the stop after it. The first leg is left out.

    Each point's time is off the least-energy run's, by up to a third of the slack on that side.
    """
    draw, bookings, leaves = random.Random(f"passing {case.seed}"), [], 0.0
    for time, planner in zip(_allowed(case), _planners(case), strict=True):
        plan, fastest, points = planner.plan(time), planner.fastest, ()
        start, end = float(plan.places[0]), float(plan.places[-1])
        if end - start > _LONG_LEG:
            place = start + draw.uniform(0.3, 0.7) * (end - start)
            before = plan.time_at(place) - fastest.time_at(place)
            after = time - fastest.run_time - before
            due = leaves + plan.time_at(place) + draw.uniform(-before, after) / 3
            points = (PassingPoint("", place, due, plan.speed_at(place), due, due),)
        bookings.append(Booking(leaves, leaves + time, points))
        leaves += time + _DWELL
    legs = run(case, tuple(bookings)).result.legs[1:]
    return [(point.lateness, leg.lateness) for leg in legs for point in leg.passed]


def punctuality(tables: Iterable[np.ndarray]) -> dict[str, object]:
    """Without each run's first leg, on which the train is still unknown."""
    late, energy, optimum, level, firm = np.concatenate([table[1:] for table in tables]).T
    known = ~np.isnan(level)
    against = 100 * (energy[known].sum() / level[known].sum() - 1) if known.any() else None
    return {
        "arrivals": len(late),
        "mean s": late.mean(),
        "within 1 s %": 100 * np.mean(np.abs(late) <= 1),
        "worst s": np.abs(late).max(),
        "worst first s": max(abs(table[0, 0]) for table in tables),
        "over the optimum %": 100 * (energy.sum() / optimum.sum() - 1),
        "over the firm optimum %": 100 * (energy.sum() / firm.sum() - 1),
        "legs with a level": known.sum(),
        "against the level %": against,
    }


def timetable(
    arrivals: Size = 156, first: int = 1000, with_levels: int = 2, passing: bool = True
) -> None:
    """On each line, from the seed FIRST on. WITH_LEVELS trains also run at five coasting levels."""
    with ProcessPoolExecutor() as pool:
        for line, legs in LEGS.items():
            cases = [Case(line, seed=first + i) for i in range(-(-arrivals // (legs - 1)))]
            levels = [_LEVELS * (i < with_levels) for i in range(len(cases))]
            runs, tables = zip(*pool.map(run_to_time, cases, levels), strict=True)
            show(line, punctuality(tables) | summarise(runs))
            if passing:
                rows = [row for rows in pool.map(run_through_points, cases) for row in rows]
                at_point, at_stop = np.abs(rows).T
                figures = {
                    "points": len(rows),
                    "within 2 s %": 100 * np.mean(at_point <= 2),
                    "worst s": at_point.max(),
                    "next arrival within 1 s %": 100 * np.mean(at_stop <= 1),
                    "worst next arrival s": at_stop.max(),
                }
                show(f"{line}, passing points", figures)
