"""`ato campaign`."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ato.errors import InputError
from hil.cli import options
from hil.cli.output import guard_stdout, print_json

if TYPE_CHECKING:
    from rich.console import Console

    from hil.studies.campaign.tally import Tally


def campaign(
    scenarios: Annotated[
        list[str] | None,
        Argument(
            metavar="[SCENARIO]...",
            help="Scenario files or presets; riverside by default. Flags override what they say.",
            show_default=False,
        ),
    ] = None,
    stops: Annotated[
        int, Option(metavar="N", min=1, max=10**9, help="For each scenario and controller.")
    ] = 300,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    controller: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="fuzzy, yasunobu, pid, or file.py:Class. May be repeated."),
    ] = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="The first seed.")] = None,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    tolerance: Annotated[
        list[float] | None,
        Option(metavar="METRES", help="Count the stops within this, either way. May be repeated."),
    ] = None,
    worst: Annotated[
        int, Option(metavar="N", min=1, max=1000, help="How many of the worst runs to list.")
    ] = 5,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, max=1024, help="Processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
    ] = None,
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="Keep every run here, to resume or extend the campaign."),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the report to this HTML file.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the report.")] = False,
    as_json: options.AsJson = False,
) -> int:
    """Drive many trains drawn from the envelope, and give the odds of missing the mark.

    After an interruption, the same command resumes.
    """
    began = time.perf_counter()
    if jobs and scheduler is not None:
        raise InputError("--jobs is for this computer's cores. Leave it out with --scheduler.")
    for metres in tolerance or ():
        if not 0 < metres < math.inf:
            raise InputError(f"--tolerance must be a distance above 0 m, not {metres:g}.")
    if report:
        _check_report(report, state, overwrite)
    from rich.console import Console

    from hil.display.terminal import campaign as text
    from hil.display.terminal import text as terminal
    from hil.studies.campaign import run, workers
    from hil.studies.campaign.entry import load_entries
    from hil.studies.campaign.state import State, default_path
    from hil.studies.campaign.summary import summarise
    from hil.studies.campaign.tally import Tally

    notes = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    with guard_stdout(as_json):
        entries = load_entries(
            scenarios or (),
            controller or (),
            stops,
            train=train,
            route=route,
            timetable=timetable,
            rules=rules,
            coasting=coasting,
            seed=seed,
            period=period,
            no_edge_times=no_edge_times,
        )
        tallies = [Tally(entry, tolerance or (), worst) for entry in entries]
        path, total = state or default_path(entries), sum(entry.runs for entry in entries)
        with closing(State(path, entries)) as kept:
            if resumed := run.resume(tallies, kept):
                notes.print(terminal.plain(f"Resuming {path}: {resumed:,} of {total:,} runs done."))
            try:
                with (
                    workers.local(min(jobs or workers.cores(), total - resumed))
                    if scheduler is None or resumed == total
                    else workers.cluster(scheduler, notes.print) as drivers,
                    _progress(tallies, notes) as on_run,
                ):
                    run.drive(tallies, drivers, kept, on_run)
            except BaseException:
                if done := sum(tally.runs for tally in tallies):
                    where = f"{done:,} of {total:,} runs are kept in {path}"
                    notes.print(terminal.plain(f"{where}. The same command resumes."))
                elif not state:
                    kept.close()
                    _discard(path)
                raise

    summary = summarise(tallies, time.perf_counter() - began, resumed)
    summary |= {"state": state and str(state), "report": report and str(report)}
    if report:
        from hil.display.pages.campaign import campaign_page
        from hil.output import staged

        with staged(report, path, overwrite) as draft:
            draft.write_text(campaign_page(summary, tallies), "utf-8", "replace")
    if as_json:
        print_json(summary)
    else:
        text.print_campaign(terminal.console(), summary)
        if report:
            print(terminal.plain(f"Report: {report}"))
    if not state:
        _discard(path)
    return 0 if summary["passed"] else 1


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _check_report(report: Path, state: Path | None, overwrite: bool) -> None:
    try:
        if not report.parent.is_dir():
            cause = "its folder does not exist"
        elif state and report.resolve() == state.resolve():
            cause = "it is the state file"
        elif report.exists() and not report.is_file():
            cause = "it is not an ordinary file"
        elif report.exists() and not overwrite:
            cause = "the file exists. Choose another name, or use --overwrite"
        else:
            return
    except OSError as error:
        cause = error.strerror or str(error)
    raise InputError(f"{report}: cannot write the report: {cause}.")


@contextmanager
def _progress(tallies: Sequence["Tally"], console: "Console") -> Iterator[Callable[[], None]]:
    from rich.progress import MofNCompleteColumn, Progress

    def on_run() -> None:
        failures = sum(tally.failures for tally in tallies)
        words = f"Stops (failed runs: {failures:,})" if failures else "Stops"
        bar.update(task, completed=sum(tally.stops for tally in tallies), description=words)

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        total, done = sum(t.entry.stops for t in tallies), sum(t.stops for t in tallies)
        task = bar.add_task("Stops", total=total, completed=done)
        yield on_run
