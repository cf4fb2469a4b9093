"""`ato sim`."""

from collections.abc import Sequence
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
    from hil.run.outlets import Outlets
    from hil.scenario.file import Scenario


class LinkKind(StrEnum):
    ZMQ = "zmq"
    SERIAL = "serial"
    CAN = "can"


class System(StrEnum):
    FIXED = "fixed"
    MOVING = "moving"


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
    trains: Annotated[
        int | None, Option(metavar="N", help="Run so many trains, one behind another.")
    ] = None,
    headway: Annotated[
        float | None, Option(metavar="SECONDS", help="The time between trains; normally 120.")
    ] = None,
    signalling: Annotated[
        System | None,
        Option(case_sensitive=False, help="Fixed or moving block; several trains get moving."),
    ] = None,
    overlap: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="Clear track beyond each mark. Moving block has it only at the line's ends.",
        ),
    ] = None,
    block_length: Annotated[
        float | None, Option(metavar="METRES", help="The longest fixed block; normally 400.")
    ] = None,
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
    series = Series(scenarios, record, evidence, overwrite, watch, watch_port, as_json, report)
    # In lockstep a line is over before a browser can open.
    realtime |= series.watch
    from hil.simulation.plant_queue import PlantQueue

    # The first plant loads while the scenarios do.
    with PlantQueue() as plants:
        from hil.scenario.file import load_scenario
        from hil.scenario.tables.signalling import LineFlags
        from hil.simulation.fleet import Fleet

        line = LineFlags(trains, headway, signalling and signalling.value, overlap, block_length)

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
                line=line,
            )
            fleet = Fleet(scenario, plants, realtime, explain, as_json)
            write_report = fleet.write_report if scenario.trains > 1 else None
            return Job(scenario.name, partial(run, scenario, fleet), scenario.trains, write_report)

        def run(scenario: "Scenario", fleet: Fleet, outlets: Sequence["Outlets"]) -> dict[str, Any]:
            from hil.display.terminal import run as run_text
            from hil.display.terminal import text as terminal

            if not as_json:
                run_text.print_heading(terminal.console(), scenario)
            return fleet.run(outlets)

        with guard_stdout(as_json):
            jobs = [prepare(name) for name in series.names]
        return series.run(jobs, partial(_print_run, explain))


def _print_run(explain: bool, summary: dict[str, Any]) -> None:
    from hil.display.terminal import line as line_text
    from hil.display.terminal import run as run_text
    from hil.display.terminal import text as terminal

    if explain:
        print()
    _print_link(summary["link"], len(summary.get("trains", ())) > 1)
    show = line_text.print_line if "signalling" in summary else run_text.print_run
    show(terminal.console(), summary)


def _print_link(link: dict[str, Any], several: bool) -> None:
    from hil.display.terminal.text import console

    if not link["unit"]:
        return
    out = console()
    faults = "".join(f", {key} = {value:g}" for key, value in link["faults"].items())
    whose = "The last train's link" if several else "Link"
    out.print(f"{whose}: {link['kind']} to an emulated notch unit{faults}.")
    out.print(f"Frames at the controller: {counts_text(link['controller'])}.")
    out.print(f"Frames at the unit: {counts_text(link['unit'])}.")
    if link["unit_state"] == "tripped":
        out.print(f"The unit tripped: {link['unit_cause'].replace('_', ' ')}.", style="yellow")
    out.print()
