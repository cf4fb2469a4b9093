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
    envelope: options.Envelope = None,
    plant: options.Plant = None,
    supply: options.Supply = None,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    link: Annotated[
        LinkKind | None,
        Option(
            case_sensitive=False,
            help="To a plant in its own process (zmq), or through an emulated notch unit. "
            "Normally the plant is driven directly, with the same results as over zmq.",
        ),
    ] = None,
    fault: options.Faults = None,
    mode: options.DrivingMode = None,
    handle: options.Handle = None,
    from_stop: options.FromStop = None,
    from_position: options.FromPosition = None,
    to_stop: options.ToStop = None,
    reverse: options.Reverse = False,
    turn_back: options.TurnBack = False,
    skip: options.Skip = None,
    trains: Annotated[
        int | None,
        Option(metavar="N", help="Run so many trains, one behind another; from 1 to 200."),
    ] = None,
    headway: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The time between trains, up to 86,400; normally 120. It needs --trains.",
        ),
    ] = None,
    signalling: Annotated[
        System | None,
        Option(
            case_sensitive=False,
            help="Fixed or moving block; normally moving, or fixed if blocks are given.",
        ),
    ] = None,
    overlap: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="Clear track beyond each mark, from 20 to 10,000; normally the least that does "
            "not slow a stop. Moving block has it only at the line's ends.",
        ),
    ] = None,
    block_length: Annotated[
        float | None,
        Option(metavar="METRES", help="The longest fixed block, from 20 to 100,000; normally 400."),
    ] = None,
    realtime: Annotated[
        bool, Option("--realtime", help="Keep to the wall clock instead of running flat out.")
    ] = False,
    explain: options.Explain = False,
    wear: Annotated[
        bool,
        Option("--wear", help="Estimate the inverter's wear. It ranks runs, and predicts no life."),
    ] = False,
    record: options.Record = None,
    report: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Record the run, and write its report to this HTML file. The recording goes "
            "beside it as .mcap, unless --record or --evidence gives it a place.",
        ),
    ] = None,
    evidence: options.Evidence = None,
    junit: options.Junit = None,
    tester: options.Tester = None,
    overwrite: options.Overwrite = False,
    watch: options.Watch = False,
    watch_port: options.WatchPort = None,
    as_json: options.AsJson = False,
) -> int:
    """Drive a simulated train along a line, and score every leg.

    Any of --trains, --headway, --signalling, --overlap and --block-length turns signalling on.
    """
    return series_status(call("sim", locals(), keep_cycles=False), as_json)


def compare(
    scenario: options.ScenarioName = None,
    seeds: Annotated[
        int, Option(metavar="N", help="How many trains each controller drives, from --seed up.")
    ] = 10,
    train: options.Train = None,
    route: options.Route = None,
    controller: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Your own driver, controller or agent, as file.py:NAME. May be repeated.",
        ),
    ] = None,
    rules: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="A rule file, or a preset's name. May be repeated."),
    ] = None,
    coasting: options.Coasting = None,
    against: Annotated[
        str, Option(metavar="NAME", help="The controller that differences are taken from.")
    ] = "fuzzy",
    seed: Annotated[
        int | None, Option(metavar="N", help="The first seed; normally the scenario's.")
    ] = None,
    nominal: options.Nominal = False,
    envelope: options.Envelope = None,
    plant: options.Plant = None,
    supply: options.Supply = None,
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
    stops: Annotated[
        int,
        Option(
            metavar="N",
            help="For each scenario and controller. The last run is driven and judged whole, but "
            "only the stops still wanted enter the statistics.",
        ),
    ] = 300,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    controller: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="fuzzy, yasunobu, pid, or file.py:Class; normally the scenario's. May be "
            "repeated.",
        ),
    ] = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="The first seed; normally the scenario's.")
    ] = None,
    envelope: options.Envelope = None,
    plant: options.Plant = None,
    supply: options.Supply = None,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    tolerance: Annotated[
        list[float] | None,
        Option(
            metavar="METRES",
            help="Count the stops within this, either way; normally 0.05, 0.1, 0.3, 0.5 and 1. "
            "The scenario's max_stop_error_m is always added. May be repeated.",
        ),
    ] = None,
    worst: Annotated[
        int,
        Option(
            metavar="N",
            help="How many of the worst runs to list: failed runs, then the largest errors.",
        ),
    ] = 5,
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
