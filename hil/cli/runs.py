"""`ato sim`, `ato compare` and `ato campaign`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.call import call, series_status, show
from hil.display.terminal.text import console


class LinkKind(StrEnum):
    ZMQ = "zmq"
    SERIAL = "serial"
    CAN = "can"


class System(StrEnum):
    FIXED = "fixed"
    MOVING = "moving"


def sim(
    scenario: options.ScenarioNames = None,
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
            help="To a plant in its own process (zmq), or through an emulated notch unit.",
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
    return series_status(call("sim", locals(), keep_cycles=False), as_json)


def compare(
    scenario: options.ScenarioName = None,
    seeds: Annotated[int, Option(metavar="N", help="How many trains each controller drives.")] = 10,
    train: options.Train = None,
    route: options.Route = None,
    controller: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Your own driver, as file.py:Class. May be repeated."),
    ] = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    against: Annotated[
        str, Option(metavar="NAME", help="The controller that differences are taken from.")
    ] = "fuzzy",
    seed: Annotated[int | None, Option(metavar="N", help="The first seed.")] = None,
    nominal: options.Nominal = False,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    as_json: options.AsJson = False,
) -> int:
    """Drive the same trains under each controller, and show the paired differences.

    The built-in controllers run as they ship. --controller, --rules and --coasting describe
    your own, which runs beside them.
    """
    found = call("compare", locals())
    if not as_json:
        from hil.display.terminal.comparison import print_comparison

        print_comparison(console(), found)
    failed = (check["name"] for row in found["controllers"] for check in row["failed_checks"])
    return 1 if "unfinished_legs" in failed else 0


def campaign(
    scenario: Annotated[
        list[str] | None,
        Argument(
            metavar="[SCENARIO]...",
            help="Scenario files or presets; riverside by default. Flags override what they say.",
            show_default=False,
        ),
    ] = None,
    stops: Annotated[int, Option(metavar="N", help="For each scenario and controller.")] = 300,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    controller: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="fuzzy, yasunobu, pid, or file.py:Class. May be repeated."),
    ] = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    seed: Annotated[int | None, Option(metavar="N", help="The first seed.")] = None,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    tolerance: Annotated[
        list[float] | None,
        Option(metavar="METRES", help="Count the stops within this, either way. May be repeated."),
    ] = None,
    worst: Annotated[int, Option(metavar="N", help="How many of the worst runs to list.")] = 5,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Processes; by default one a core.")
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
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Drive many trains drawn from the envelope, and give the odds of missing the mark.

    After an interruption, the same command resumes.
    """
    found = call("campaign", locals())
    if not as_json:
        from hil.display.terminal.campaign import print_campaign

        print_campaign(console(), found)
        show([f"Report: {report}"] * bool(report), found["warnings"])
    return 0 if found["passed"] else 1
