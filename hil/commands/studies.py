"""`hil.compare`, `hil.plan` and `hil.capacity`."""

from typing import Annotated

from pydantic import Field, FiniteFloat

from hil.commands import arguments as a
from hil.commands.result import Result
from hil.display.observer import SILENT, Observer
from hil.output import as_csv, check_outputs, write_text

_NotNegative = Annotated[FiniteFloat, Field(ge=0)]


@a.command
def compare(
    scenario: a.Scenario = None,
    *,
    seeds: Annotated[int, Field(ge=1, le=10_000)] = 10,
    train: a.Train | None = None,
    route: a.Route | None = None,
    controller: a.Controller = None,
    plant: a.Plant = None,
    supply: a.Named | None = None,
    rules: a.Rules = None,
    coasting: float | None = None,
    against: a.Controller = "fuzzy",
    seed: a.Seed | None = None,
    envelope: a.Envelope | None = None,
    nominal: bool = False,
    no_edge_times: bool = False,
    period: float | None = None,
    observer: Observer = SILENT,
) -> Result:
    """Drive the same trains under each controller, and give the paired differences."""
    from ato.drivers.custom import driver_name
    from ato.drivers.fuzzy.rule_file import load_rules
    from hil.scenario.file import load_scenario
    from hil.studies import comparison

    first, *more_rules = a.several(rules) or [None]
    base = load_scenario(
        scenario,
        train=train,
        route=route,
        plant=plant,
        supply=supply,
        takes_supply=True,
        rules=first,
        coasting=coasting,
        seed=seed,
        envelope=envelope,
        period=period,
        nominal=nominal,
        no_edge_times=no_edge_times,
    )
    label = against if isinstance(against, str) else driver_name(against)
    with observer.progress() as show:
        found = comparison.compare(
            base,
            a.several(controller),
            seeds,
            label,
            lambda *done: show("Runs", *done),
            [*map(load_rules, more_rules)],
        )
    return Result(found)


@a.command
def plan(
    *,
    train: a.Train = "metro-190t",
    route: a.Route = "riverside",
    from_stop: a.TextOrNumber | None = None,
    to_stop: a.TextOrNumber | None = None,
    from_position: FiniteFloat | None = None,
    reverse: bool = False,
    time: a.TextOrNumber | None = None,
    supplement: _NotNegative | None = None,
    timetable: a.Timetable | None = None,
    start_speed: _NotNegative = 0.0,
    end_speed: _NotNegative = 0.0,
    notched: bool = False,
    brake_notch: int | None = None,
    curve: bool = False,
    html: a.File | None = None,
    csv: a.File | None = None,
    profile_csv: a.File | None = None,
    curve_csv: a.File | None = None,
    decimal_comma: bool = False,
    overwrite: bool = False,
) -> Result:
    """Plan the run that keeps a time on the least energy, or with no time the fastest.

    The result's `profile` maps the headings of --profile-csv to arrays.
    """
    import numpy as np

    from hil.studies.plan import summary
    from hil.studies.plan.journey import plan_journey
    from hil.studies.plan.request import Request

    request = Request(
        train=train,
        route=route,
        timetable=timetable,
        from_stop=from_stop,
        to_stop=to_stop,
        from_position=from_position,
        reverse=reverse,
        time=time,
        supplement=supplement,
        start_speed_kmh=start_speed,
        end_speed_kmh=end_speed,
        notched=notched,
        brake_notch=brake_notch,
    )
    outputs = [path for path in (html, csv, profile_csv, curve_csv) if path]
    check_outputs(outputs, overwrite, a.sources(trains=train, routes=route, timetables=timetable))
    journey = plan_journey(request)
    found = summary.summarise(journey, with_curve=bool(curve or html or curve_csv))
    profile = summary.profile_rows(journey)
    tables = (csv, summary.advice_rows(found)), (profile_csv, profile), (curve_csv, found["curve"])
    for path, rows in tables:
        if path:
            write_text(path, as_csv(rows, decimal_comma), overwrite)
    if html:
        from hil.display.pages.plan import plan_page

        write_text(html, plan_page(journey, found), overwrite)
    columns = {key: np.array([row[key] for row in profile]) for key in profile[0]}
    return Result(found | {"files": [str(path) for path in outputs]}, profile=columns)


@a.command
def capacity(
    *,
    train: a.Train | None = None,
    route: a.Route | None = None,
    block_length: Annotated[float, Field(ge=20, le=100_000)] | None = None,
    length: Annotated[float, Field(ge=1, le=10_000)] | None = None,
    gradient: Annotated[float, Field(ge=-100, le=100)] | None = None,
    packet: Annotated[int, Field(ge=1, le=10**6)] | None = None,
    line_length: Annotated[float, Field(ge=1, le=10**7)] | None = None,
    brake_ratio: Annotated[float, Field(ge=0.01, le=2)] | None = None,
    automatic_braking: bool = False,
    curve_radius: Annotated[float, Field(ge=20, le=10**6)] | None = None,
    curve_length: Annotated[float, Field(ge=0, le=10**6)] | None = None,
    trains: Annotated[int, Field(ge=2, le=100)] | None = None,
    seed: a.Seed | None = None,
    nominal: bool = False,
    overlap: Annotated[float, Field(ge=20, le=10_000)] | None = None,
    report: a.File | None = None,
    overwrite: bool = False,
    observer: Observer = SILENT,
) -> Result:
    """Give trains per hour under fixed and moving block, and a route's shortest headway."""
    flags = {k: v for k, v in locals().items() if k not in ("report", "overwrite", "observer")}
    from hil.studies.capacity.request import Request
    from hil.studies.capacity.study import study

    request = Request(**flags)
    check_outputs([report], overwrite, a.sources(trains=train, routes=route))
    with observer.progress() as show:
        found = study(request, lambda doing: show(doing, 0, None))
    if report:
        from hil.display.pages.capacity import capacity_page

        write_text(report, capacity_page(found), overwrite)
    return Result(found.summary | {"report": report and str(report)})
