"""`ato plan` and `ato capacity`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.call import call, show
from hil.display.terminal.text import console


def plan(
    train: Annotated[
        str,
        Option(
            metavar="FILE",
            help="A train in TOML, TTOBench JSON or railtoolkit YAML, or a preset's name.",
        ),
    ] = "metro-190t",
    route: Annotated[
        str,
        Option(metavar="FILE", help="A route in any of those formats or CSV, or a preset's name."),
    ] = "riverside",
    from_stop: Annotated[
        str | None, Option(metavar="STOP", help="A name, or a number from 0. Normally the first.")
    ] = None,
    to_stop: Annotated[
        str | None, Option(metavar="STOP", help="Normally the last. The train calls at each stop.")
    ] = None,
    from_position: Annotated[
        float | None, Option(metavar="METRES", help="Start here, and not at a stop.")
    ] = None,
    reverse: options.Reverse = False,
    time: Annotated[
        str | None,
        Option(
            metavar="SECONDS",
            help="The run time of all legs together, without dwells; or M:SS or H:MM:SS. The "
            "legs share the slack for least energy.",
        ),
    ] = None,
    supplement: Annotated[
        float | None,
        Option(metavar="PERCENT", help="The run time, as so much over the least possible."),
    ] = None,
    timetable: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Keep this timetable, or a preset's. It sets the stops, speeds and times, so it "
            "goes with none of their flags.",
        ),
    ] = None,
    start_speed: Annotated[float, Option(metavar="KMH", help="The speed at the start.")] = 0.0,
    end_speed: Annotated[float, Option(metavar="KMH", help="The speed at the end.")] = 0.0,
    notched: Annotated[
        bool, Option("--notched", help="Use whole notches only, and not continuous effort.")
    ] = False,
    brake_notch: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Brake no harder than this. Normally a data sheet's normal brake (5 of 9), and "
            "the full brake of other trains.",
        ),
    ] = None,
    curve: Annotated[
        bool,
        Option(
            "--curve",
            help="Also give the least energy at supplements from 0 to 50%, and further if the "
            "plan has more. The legs share each time freely, even with a timetable.",
        ),
    ] = False,
    html: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write an offline page: the driver's chart, the advice, and energy against time.",
        ),
    ] = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write the driving advice as CSV.")
    ] = None,
    profile_csv: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write every step of the plan as CSV: position, time with dwells, speed, limit, "
            "effort, force and energy.",
        ),
    ] = None,
    curve_csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write energy against run time as CSV.")
    ] = None,
    decimal_comma: Annotated[
        bool, Option("--decimal-comma", help="Write CSV with decimal commas and semicolons.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Plan the run that keeps a time on the least energy, or with no time the fastest."""
    found = call("plan", locals())
    if not as_json:
        from hil.display.terminal.plan import print_plan

        print_plan(console(), found, curve)
        show(f"Wrote {path}." for path in found["files"])
    return 0


def capacity(
    train: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A train file or preset, in place of the freight train. With --route it is "
            "normally metro-190t.",
        ),
    ] = None,
    route: Annotated[
        str | None,
        Option(metavar="FILE", help="A route or preset: also find its headway by running trains."),
    ] = None,
    block_length: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="Of a fixed block, or on a route the longest; normally 2,250 for the freight "
            "train, else 400.",
        ),
    ] = None,
    length: Annotated[
        float | None, Option(metavar="METRES", help="The train's length. Not with --route.")
    ] = None,
    gradient: Annotated[
        float | None,
        Option(metavar="PERMIL", help="The line's gradient, positive uphill. Not with --route."),
    ] = None,
    packet: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Trains cross a single line this many at once. Only the formulas use it.",
        ),
    ] = None,
    line_length: Annotated[
        float | None, Option(metavar="METRES", help="Of that single line; normally the route's.")
    ] = None,
    brake_ratio: Annotated[
        float | None, Option(metavar="RATIO", help="Freight: shoe force over weight; normally 0.5.")
    ] = None,
    automatic_braking: Annotated[
        bool, Option("--automatic-braking", help="Freight: the brake acts 12 s later.")
    ] = False,
    curve_radius: Annotated[
        float | None, Option(metavar="METRES", help="Freight: the train brakes in this curve.")
    ] = None,
    curve_length: Annotated[
        float | None,
        Option(metavar="METRES", help="Of that curve; normally the whole train is in it."),
    ] = None,
    trains: Annotated[
        int | None,
        Option(metavar="N", help="How many to run on the route; normally 4."),
    ] = None,
    seed: Annotated[
        int | None,
        Option(metavar="N", help="Draws the first train. Each other has the next seed."),
    ] = None,
    nominal: Annotated[
        bool,
        Option(
            "--nominal",
            help="Run the data sheet's trains instead of drawing them. Only their sensor noise "
            "differs.",
        ),
    ] = False,
    overlap: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="Clear track beyond each mark; normally the least that does not slow a stop. "
            "Moving block has it only at the line's ends.",
        ),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the charts to this HTML file.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Give trains per hour under fixed and moving block, and a route's shortest headway."""
    found = call("capacity", locals())
    if not as_json:
        from hil.display.terminal.capacity import print_capacity

        print_capacity(console(), found)
        show([f"Report: {report}"] * bool(report))
    return 0
