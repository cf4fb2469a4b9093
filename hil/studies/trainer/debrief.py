"""A leg as it was driven, beside the ATO's, and what cost most."""

from collections.abc import Iterator

import numpy as np

from ato.record import Array
from ato.units import KMH, KWH
from hil.run.summary import Json
from hil.studies.analysis.driving.episodes import Episode, differences
from hil.studies.analysis.driving.logged import Ground
from hil.studies.trainer.session import Session
from hil.studies.trainer.trace import LegTrace

# What is worth one point. Points only put unlike things in order, and less than one is not named.
_POINT = {
    "stop": 0.5,  # m further from the mark than the ATO
    "late": 2.0,  # s
    "energy": 0.03,  # of the ATO's
    "jerk": 0.1,  # m/s³ over the ATO's
    "overspeed": 0.5,  # km/h
    "service_brake": 0.1,
    "emergency_brake": 0.05,
    "no_stop": 0.01,
}
_PROTECTION = {
    "emergency_brake": "emergency_brakes",
    "service_brake": "service_brakes",
    "overspeed": "max_overspeed_kmh",
}
_MOST_COSTS = 3
_CURVE_POINTS = 200


def debrief(session: Session, number: int, driver: LegTrace, ato: LegTrace | None) -> Json:
    target, leg = session.target_time(number), driver.leg
    late = leg.lateness if target is None or leg.run_time is None else leg.run_time - target
    costs: list[Json] = [
        {"kind": kind, "amount": amount, "points": excess / _POINT[kind], "where": None}
        for kind, amount, excess in _excesses(driver, ato, late)
        if excess >= _POINT[kind]
    ]
    costs = sorted(costs, key=lambda cost: -cost["points"])[:_MOST_COSTS]
    for cost in costs:
        if ato and cost["kind"] in ("late", "energy"):
            cost["where"] = _where(session, driver, ato, cost["kind"] == "late")
    return {
        "from": leg.origin,
        "to": leg.destination,
        "target_time_s": target,
        "lateness_s": late,
        "driven_by_ato_m": driver.by_ato,
        "driver": _figures(driver),
        "ato": ato and _figures(ato),
        "costs": costs,
    }


def curves(driver: LegTrace, ato: LegTrace | None) -> list[list[float | None]]:
    """Metres from the leg's start, and each one's km/h there; None where it never was."""
    runs = [trace.samples for trace in (driver, ato) if trace and len(trace.samples.t)]
    start, end = runs[0].position[0], max(run.position.max() for run in runs)
    places = np.linspace(start, end, _CURVE_POINTS)
    places = np.unique([*places, *(run.position.max() for run in runs)])
    speeds = (np.interp(places, _rising(r.position), r.speed / KMH, right=np.nan) for r in runs)
    columns = (places - start, *speeds)
    return [[None if np.isnan(x) else round(float(x), 2) for x in column] for column in columns]


def _figures(trace: LegTrace) -> Json:
    leg = trace.leg
    return {
        "stop_error_m": leg.stop_error,
        "run_time_s": leg.run_time,
        "energy_kwh": leg.energy and leg.energy / KWH,
        "max_jerk_mps3": leg.max_jerk,
        "max_overspeed_kmh": leg.max_overspeed / KMH,
        "service_brakes": trace.service_brakes,
        "emergency_brakes": trace.emergency_brakes,
    }


def _excesses(
    driver: LegTrace, ato: LegTrace | None, late: float | None
) -> Iterator[tuple[str, float, float]]:
    """The kind, the figure to name, and how much of it counts."""
    leg = driver.leg
    # What an incident cost the ATO too is not the driver's doing.
    own, other = _figures(driver), _figures(ato) if ato else {}
    for kind, key in _PROTECTION.items():
        yield kind, own[key], own[key] - other.get(key, 0)
    if leg.stop_error is None:
        yield "no_stop", 1, 1
        return
    best = ato.leg if ato and ato.leg.stop_error is not None else None
    yield "stop", leg.stop_error, abs(leg.stop_error) - abs((best and best.stop_error) or 0.0)
    if late is not None:
        behind = (leg.run_time or 0.0) - ((best and best.run_time) or 0.0)
        yield "late", late, min(late, behind)
    if best:
        yield "jerk", leg.max_jerk, leg.max_jerk - best.max_jerk
        if leg.energy and best.energy and best.energy > 0:
            yield "energy", (leg.energy - best.energy) / KWH, leg.energy / best.energy - 1


def _where(session: Session, driver: LegTrace, ato: LegTrace, in_time: bool) -> Json | None:
    """The stretch on which the handle most cost that, against the ATO's at the same places."""
    ours, theirs, route = driver.samples, ato.samples, session.scenario.route
    if min(len(ours.t), len(theirs.t)) < 2:
        return None
    rows = np.searchsorted(_rising(theirs.position), ours.position, side="right") - 1
    # Where the ATO stood, its notch says nothing of how to drive.
    advice = np.where(theirs.speed[rows] > 0, theirs.notch[rows], np.nan)
    train = session.scenario.train
    grounds = [Ground(None, 0.0, ())] * len(rows)
    episodes = differences(ours, advice, grounds, [(0, len(rows))], train).episodes

    def cost(episode: Episode) -> float:
        if in_time:
            return episode.duration * (episode.advice - episode.driver)
        own, other = (
            np.diff(np.interp(episode.places, _rising(t.samples.position), t.energies))[0]
            for t in (driver, ato)
        )
        return float(own - other)

    worst = max(episodes, key=cost, default=None)
    if worst is None or cost(worst) <= 0:
        return None
    start, end = map(route.chainage, worst.places)
    return {"from_m": start, "to_m": end, "notch": worst.driver, "ato_notch": worst.advice}


def _rising(positions: Array) -> Array:
    return np.maximum.accumulate(positions)
