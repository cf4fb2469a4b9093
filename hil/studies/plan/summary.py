"""A planned journey in railway units: what --json prints, and what tables and pages show."""

from itertools import groupby
from typing import Any

import numpy as np

from ato.planning.plan import Plan
from ato.units import KMH, KN, KWH
from hil.studies.plan.advice import advise, speed_at, speed_range, time_at
from hil.studies.plan.journey import Journey, Leg

Row = dict[str, Any]

_SUPPLEMENTS = (0, 0.5, 1, 2, 3, 5, 7.5, 10, 15, 20, 25, 30, 40, 50)


def summarise(journey: Journey, with_curve: bool) -> Row:
    legs = journey.legs
    return {
        "train": journey.vehicle.name,
        "route": journey.route.name,
        "units": journey.route.units,
        "notched": journey.notched,
        "brake_notch": len(journey.vehicle.brake_shares),
        "min_time_s": journey.min_time,
        "run_time_s": journey.run_time,
        "supplement_percent": 100 * (journey.run_time / journey.min_time - 1),
        "energy_kwh": sum(leg.plan.energy for leg in legs) / KWH,
        "fastest_energy_kwh": sum(leg.fastest.energy for leg in legs) / KWH,
        "fuel_l": journey.fuel(*(leg.plan for leg in legs)),
        "fastest_fuel_l": journey.fuel(*(leg.fastest for leg in legs)),
        "solve_s": journey.solve_time,
        "warnings": journey.warnings,
        "legs": [_leg(journey, leg) for leg in legs],
        "curve": _curve(journey) if with_curve else None,
    }


def _leg(journey: Journey, leg: Leg) -> Row:
    plan, own = leg.plan, journey.route.chainage
    advice = []
    for step in advise(journey.vehicle, plan, journey.notched):
        start, end = time_at(plan, step.start), time_at(plan, step.end)
        lowest, highest = speed_range(plan, step.start, step.end)
        advice.append(
            {
                "action": step.action,
                "notch": step.label,
                "from_m": own(step.start),
                "to_m": own(step.end),
                "time_s": start,
                "duration_s": end - start,
                "from_kmh": speed_at(plan, step.start) / KMH,
                "to_kmh": speed_at(plan, step.end) / KMH,
                "lowest_kmh": lowest / KMH,
                "highest_kmh": highest / KMH,
            }
        )
    return {
        "from": leg.origin,
        "to": leg.destination,
        "from_m": own(float(plan.places[0])),
        "to_m": own(float(plan.places[-1])),
        "departure_s": leg.departure,
        "arrival_s": leg.departure + plan.run_time,
        "departure": _clock(journey, leg.departure),
        "arrival": _clock(journey, leg.departure + plan.run_time),
        "passes": [
            {"name": name, "position_m": own(place), "time_s": time, "time": _clock(journey, time)}
            for name, place, time in leg.passes
        ],
        "min_time_s": leg.fastest.run_time,
        "run_time_s": plan.run_time,
        "energy_kwh": plan.energy / KWH,
        "fuel_l": journey.vehicle.fuel(plan, journey.dwell(leg)),
        "top_speed_kmh": float(plan.speeds.max()) / KMH,
        "advice": advice,
    }


def _clock(journey: Journey, time: float) -> str:
    """The time of day if the timetable has one, or else the time since the first departure."""
    if journey.timetable and journey.timetable.clock is not None:
        return journey.timetable.shown(round(time))
    return minutes(time)


def _curve(journey: Journey) -> list[Row]:
    """Energy against time, from flat out to beyond the plan's own time."""
    least = journey.planner.fastest.run_time
    own = 100 * (journey.run_time / least - 1)
    further = np.linspace(_SUPPLEMENTS[-1], 1.2 * own, 6)[1:].tolist() if own > 45 else []
    plans: list[Plan] = []
    for supplement in (*_SUPPLEMENTS, *further):
        plan = journey.planner.plan(least * (1 + supplement / 100))
        # Past a crawl, more time changes nothing.
        if not plans or plan.run_time > plans[-1].run_time + 0.01:
            plans.append(plan)
    return [
        {
            "supplement_percent": 100 * (plan.run_time / least - 1),
            "run_time_s": plan.run_time,
            "energy_kwh": plan.energy / KWH,
        }
        | ({"fuel_l": journey.fuel(plan)} if journey.vehicle.engine else {})
        for plan in plans
    ]


def advice_rows(summary: Row) -> list[Row]:
    return [
        {"from_stop": leg["from"], "to_stop": leg["to"], **row}
        for leg in summary["legs"]
        for row in leg["advice"]
    ]


def profile_rows(journey: Journey) -> list[Row]:
    """Every cross-section. The limit, effort and force are those of the step that starts there."""
    rows, spent = [], 0.0
    for leg in journey.legs:
        plan = leg.plan
        columns = {
            "position_m": [journey.route.chainage(x) for x in plan.places.tolist()],
            "time_s": leg.departure + plan.times,
            "speed_kmh": plan.speeds / KMH,
            "limit_kmh": np.append(plan.limits, plan.limits[-1]) / KMH,
            "effort_percent": np.append(plan.efforts, 0.0) * 100,
            "force_kn": np.append(plan.forces, 0.0) / KN,
            "energy_kwh": (spent + plan.energies) / KWH,
        }
        names = {"from_stop": leg.origin, "to_stop": leg.destination}
        for values in np.array(list(columns.values())).T.tolist():
            rows.append(names | dict(zip(columns, values, strict=True)))
        spent += plan.energy
    return rows


def minutes(seconds: float) -> str:
    """As a stopwatch shows it."""
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours}:{rest // 60:02}:{rest % 60:02}" if hours else f"{rest // 60}:{rest % 60:02}"


def speeds(row: Row, per_kmh: float = 1.0) -> str:
    """The first and last speeds, and between them any crest or dip that a driver would notice."""
    first, last = row["from_kmh"], row["to_kmh"]
    crest, dip = row["highest_kmh"] - max(first, last), min(first, last) - row["lowest_kmh"]
    turn = [row["highest_kmh" if crest > dip else "lowest_kmh"]] * (max(crest, dip) > 3.5)
    return " to ".join(
        text for text, _ in groupby(f"{v * per_kmh:.0f}" for v in (first, *turn, last))
    )
