"""`ato sim`."""

from contextlib import ExitStack
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hil.cli import options
from hil.cli.output import guard_stdout
from hil.cli.series import Job, Series
from hil.cli.serving import counts_text

if TYPE_CHECKING:
    from hil.processes.session import Session
    from hil.run.outlets import Outlets
    from hil.scenario.file import Scenario


class LinkKind(StrEnum):
    ZMQ = "zmq"
    SERIAL = "serial"
    CAN = "can"


def sim(
    scenarios: options.ScenarioNames = None,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    controller: options.Controller = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    seed: options.Seed = None,
    nominal: options.Nominal = False,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    link: Annotated[
        LinkKind | None,
        Option(
            case_sensitive=False,
            help="Straight to the plant (zmq), or through an emulated notch unit.",
        ),
    ] = None,
    fault: options.Faults = None,
    mode: options.DrivingMode = None,
    handle: options.Handle = None,
    realtime: Annotated[
        bool, Option("--realtime", help="Keep to the wall clock instead of running flat out.")
    ] = False,
    explain: options.Explain = False,
    record: options.Record = None,
    report: Annotated[
        Path | None,
        Option(metavar="FILE", help="Record the run, and write its report to this HTML file."),
    ] = None,
    evidence: options.Evidence = None,
    overwrite: options.Overwrite = False,
    watch: options.Watch = False,
    watch_port: options.WatchPort = None,
    as_json: options.AsJson = False,
) -> int:
    """Drive a simulated train along a line, and score every leg."""
    names: list[str | None] = [*scenarios] if scenarios else [None]
    series = Series(
        several=len(names) > 1,
        record=record,
        evidence=evidence,
        overwrite=overwrite,
        watch=watch,
        watch_port=watch_port,
        as_json=as_json,
        report=report,
    )
    # In lockstep a line is over before a browser can open.
    realtime |= series.watch
    from hil.processes.plant_process import PlantProcess

    with ExitStack() as stack:
        # The first plant loads while the scenarios do. Each later run starts its own.
        plants = [stack.enter_context(PlantProcess())]
        from hil.processes.session import Session
        from hil.scenario.file import load_scenario

        def prepare(name: str | None) -> Job:
            scenario = load_scenario(
                name,
                train=train,
                route=route,
                controller=controller,
                rules=rules,
                coasting=coasting,
                seed=seed,
                period=period,
                nominal=nominal,
                no_edge_times=no_edge_times,
                link=link and link.value,
                faults=fault or (),
                mode=mode,
                handle=handle,
                timetable=timetable,
            )
            real = scenario.train, scenario.route, scenario.stray.draw(scenario.seed)
            session = Session(scenario, lambda step: plants[0].connect(*real, step, realtime))
            return Job(scenario.name, partial(run, scenario, session))

        def run(scenario: "Scenario", session: "Session", outlets: "Outlets") -> dict[str, Any]:
            from hil.report import run_text, terminal

            if not as_json:
                run_text.print_heading(terminal.console(), scenario)
            if not plants:
                plants.append(stack.enter_context(PlantProcess()))
            try:
                return session.run_watched(realtime, outlets, explain=explain, as_json=as_json)
            finally:
                plants.clear()
                stack.close()

        with guard_stdout(as_json):
            jobs = [prepare(name) for name in names]
        return series.run(jobs, partial(_print_run, explain))


def _print_run(explain: bool, summary: dict[str, Any]) -> None:
    from hil.report import run_text, terminal

    if explain:
        print()
    _print_link(summary["link"])
    run_text.print_run(terminal.console(), summary)


def _print_link(link: dict[str, Any]) -> None:
    from hil.report.terminal import console

    if not link["unit"]:
        return
    out = console()
    faults = "".join(f", {key} = {value:g}" for key, value in link["faults"].items())
    out.print(f"Link: {link['kind']} to an emulated notch unit{faults}.")
    out.print(f"Frames at the controller: {counts_text(link['controller'])}.")
    out.print(f"Frames at the unit: {counts_text(link['unit'])}.")
    if link["unit_state"] == "tripped":
        out.print(f"The unit tripped: {link['unit_cause'].replace('_', ' ')}.", style="yellow")
    out.print()
