"""`hil.campaign`."""

import math
import time
from contextlib import closing, suppress
from typing import Annotated

from pydantic import BeforeValidator, Field

from ato.errors import InputError
from hil.commands import arguments as a
from hil.commands.result import Result
from hil.display.observer import SILENT, Observer
from hil.output import check_outputs, write_text


@a.command
def campaign(
    scenario: a.Scenario = None,
    *more: a.Scenario,
    stops: Annotated[int, Field(ge=1, le=10**9)] = 300,
    train: a.Train | None = None,
    route: a.Route | None = None,
    timetable: a.Timetable | None = None,
    controller: a.Controller = None,
    plant: a.Plant = None,
    supply: a.Named | None = None,
    rules: a.Rules = None,
    coasting: float | None = None,
    seed: a.Seed | None = None,
    envelope: a.Envelope | None = None,
    no_edge_times: bool = False,
    period: float | None = None,
    tolerance: Annotated[list[float] | float | None, BeforeValidator(a.several)] = None,
    worst: Annotated[int, Field(ge=1, le=1000)] = 5,
    jobs: Annotated[int, Field(ge=1, le=1024)] | None = None,
    scheduler: str | None = None,
    state: a.File | None = None,
    report: a.File | None = None,
    overwrite: bool = False,
    observer: Observer = SILENT,
) -> Result:
    """Drive many trains drawn from the envelope, and give the odds of missing the mark.

    After an interruption, the same call resumes.
    """
    began, tolerances = time.perf_counter(), a.several(tolerance)
    if jobs and scheduler is not None:
        raise InputError("--jobs is for this computer's cores. Leave it out with --scheduler.")
    for metres in tolerances:
        if not 0 < metres < math.inf:
            raise InputError(f"--tolerance must be a distance above 0 m, not {metres:g}.")
    check_outputs([report], overwrite, [state])
    if report and state and report.resolve() == state.resolve():
        raise InputError(f"{report}: the report and the state file each need a name.")

    from hil.studies.campaign import run, workers
    from hil.studies.campaign.entry import load_entries
    from hil.studies.campaign.state import State, default_path
    from hil.studies.campaign.summary import summarise
    from hil.studies.campaign.tally import Tally

    entries = load_entries(
        [*a.several(scenario), *more],
        a.several(controller),
        stops,
        train=train,
        route=route,
        timetable=timetable,
        plant=plant,
        supply=supply,
        rules=rules,
        coasting=coasting,
        seed=seed,
        envelope=envelope,
        period=period,
        no_edge_times=no_edge_times,
    )
    if any((model := each.scenario.plant) and model.kind == "process" for each in entries):
        if scheduler is not None or (jobs or 1) > 1:
            raise InputError(
                "A plant in another process takes one run at a time. Leave --jobs and --scheduler "
                "out."
            )
        jobs = 1
    tallies = [Tally(entry, tolerances, worst) for entry in entries]
    path, total = state or default_path(entries), sum(entry.runs for entry in entries)

    def forget_unless_named() -> None:
        if not state:
            kept.close()
            with suppress(OSError):
                path.unlink()

    def on_run() -> None:
        failures = sum(tally.failures for tally in tallies)
        doing = f"Stops (failed runs: {failures:,})" if failures else "Stops"
        show(doing, sum(tally.stops for tally in tallies), stops * len(tallies))

    with closing(State(path, entries)) as kept:
        if resumed := run.resume(tallies, kept):
            observer.note(f"Resuming {path}: {resumed:,} of {total:,} runs done.")
        try:
            with (
                workers.local(min(jobs or workers.cores(), total - resumed))
                if scheduler is None or resumed == total
                else workers.cluster(scheduler, observer.note) as drivers,
                observer.progress() as show,
            ):
                run.drive(tallies, drivers, kept, on_run)
        except BaseException:
            if done := sum(tally.runs for tally in tallies):
                where = f"{done:,} of {total:,} runs are kept in {path}"
                observer.note(f"{where}. The same command resumes.")
            else:
                forget_unless_named()
            raise

    summary = summarise(tallies, time.perf_counter() - began, resumed)
    summary |= {"state": state and str(state), "report": report and str(report)}
    summary["warnings"] = kept.warnings
    if report:
        from hil.display.pages.campaign import campaign_page

        write_text(report, campaign_page(summary, tallies), overwrite)
    forget_unless_named()
    return Result(summary)
