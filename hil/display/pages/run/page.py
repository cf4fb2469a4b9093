"""One HTML page about a recording, or about two laid over each other."""

from collections import Counter
from math import isfinite
from typing import Any

from ato.files.shown_units import Units
from hil.display import driving
from hil.display.pages import style
from hil.display.pages.run import charts, rule_base, supervision
from hil.display.pages.run.driving import driving_chart
from hil.display.pages.run.wear import wear_chart
from hil.display.pages.supply import supply_chart
from hil.studies.analysis import account, authority, findings
from hil.studies.analysis.digest import Digest
from hil.studies.analysis.driving.summary import summarise_driving
from hil.studies.analysis.summary import wear_ratio
from hil.studies.wear import CAVEAT


def run_page(runs: list[Digest]) -> str:
    visits = _visits(runs)
    drawn = {"run-chart": charts.run_chart(runs)}
    if any(isfinite(point.estimate.position) for run in runs for point in run.points):
        drawn["estimates-chart"] = charts.estimates_chart(runs)
    units = Units.of(runs[0].header.route)
    close_ups = [
        {
            run: columns
            | {"speed": [round(float(kmh or 0) * units.per_kmh, 1) for kmh in columns["speed"]]}
            for run, (_, columns) in visit.items()
        }
        for visit in visits
    ]
    errors = [max((s.at_station, abs(s.error)) for s, _ in visit.values()) for visit in visits]
    worst = errors.index(max(errors)) if visits else 0
    if visits:
        drawn["stop-chart"] = charts.stop_chart(runs, close_ups[worst])
    for i, run in enumerate(runs):
        if run.driving and run.driving.legs:
            drawn[f"driving-chart-{i}"] = driving_chart(run.driving)
        if supply := (run.summary or {}).get("supply"):
            drawn[f"supply-chart-{i}"] = supply_chart(supply)
        if run.authority.given:
            drawn[f"authority-chart-{i}"] = supervision.authority_chart(run, i)
    if any(run.wear for run in runs):
        drawn["wear-chart"] = wear_chart([run.wear for run in runs])
    if timing := charts.timing_chart(runs):
        drawn["timing-chart"] = timing
    header = runs[0].header
    name = header.route.name if runs[0].has_marks else header.config.get("name", runs[0].path.name)
    return style.render(
        "report.html",
        f"{name}: run report",
        drawn,
        runs=runs,
        supplied=[run for i, run in enumerate(runs) if f"supply-chart-{i}" in drawn],
        visits=visits,
        close_ups=close_ups,
        worst=worst,
        has_estimates="estimates-chart" in drawn,
        has_timing="timing-chart" in drawn,
        same_route=runs[0].header.route == runs[-1].header.route,
        units=units,
        drivings={i: summarise_driving(run.driving) for i, run in enumerate(runs) if run.driving},
        wears=[run.wear and run.wear.summary() for run in runs],
        wear_ratio=wear_ratio(runs),
        caveat=CAVEAT,
        logged=driving,
        words=findings,
        account=account,
        authority=authority,
        supervision=supervision,
        rule_base=rule_base,
        colours=style,
    )


def _visits(runs: list[Digest]) -> list[dict[int, Any]]:
    """Each run's account and close-up of the same stop, side by side."""
    visits: dict[tuple[int, str, bool, int], dict[int, Any]] = {}
    for number, run in enumerate(runs):
        seen: Counter[tuple[int, str, bool]] = Counter()
        for stop, close_up in zip(run.stops, run.close_ups, strict=True):
            key = (stop.stop, stop.name, stop.at_station)
            visits.setdefault((*key, seen[key]), {})[number] = (stop, close_up)
            seen[key] += 1
    return [visits[key] for key in sorted(visits)]
