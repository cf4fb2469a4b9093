"""The commands that work on files: recordings, logs and a starter project."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hil.cli import options
from hil.cli.call import call, show
from hil.display.terminal.text import console, count


def _many(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=f"{text} May be repeated.")


def init(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="It is made if it is missing.")],
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Write a starter project: a train, line, timetable, scenario, rig, rules, driver and test."""
    found = call("init", locals())
    if not as_json:
        show(
            [f"Wrote {', '.join(found['files'])} in {folder}.", "There, try: ato sim scenario.toml"]
        )
    return 0


def replay(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.", show_default=False)],
    controller: Annotated[
        str | None,
        Option(
            metavar="NAME", help="fuzzy, yasunobu, pid, or file.py:Class; normally as recorded."
        ),
    ] = None,
    rules: Annotated[
        str | None, Option(metavar="FILE", help="A rule file in place of the recorded rules.")
    ] = None,
    coasting: options.Coasting = None,
    from_: Annotated[
        float | None,
        Option(
            "--from",
            metavar="SECONDS",
            help="Begin so long after the start. The controller still runs from the first cycle.",
        ),
    ] = None,
    to: Annotated[
        float | None, Option("--to", metavar="SECONDS", help="End so long after the start.")
    ] = None,
    rig: Annotated[
        str | None,
        Option(
            metavar="RIG.toml",
            help="Play the recording onto this rig at its original pace. It works the outputs.",
        ),
    ] = None,
    raw: Annotated[
        bool,
        Option(
            "--raw",
            help="With --rig, send the recorded bytes, not fresh frames. Use it only with the "
            "mapping that they were recorded with.",
        ),
    ] = False,
    yes: Annotated[
        bool, Option("--yes", "-y", help="With --rig, do not ask before energising outputs.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Feed a recording's sensors to a controller and compare commands, or play it onto a rig.

    The recorded rules go with the recorded controller, and the coasting level to any that has one.
    """
    found = call("replay", locals())
    if not as_json:
        from hil.display.terminal.replay import describe, describe_playback

        show((describe if rig is None else describe_playback)(found), found["warnings"])
    return 1 if found["mismatches"] or found.get("stopped") else 0


def report(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    other: Annotated[
        Path | None, Argument(metavar="[OTHER]", help="A second recording, to lay over the first.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="FILE",
            help="The page; normally FILE.html, or FILE-vs-OTHER.html. Never a recording.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Write one offline HTML page about a recording, with an account of each stop."""
    found = call("report", locals())
    if not as_json:
        from hil.display.terminal.recordings import describe_report

        show(describe_report(found))
    return 0


def identify(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A recording, from --record or `ato import`.")
    ],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="FILE",
            help="The train file to write; normally the recording's name with -train.toml. The "
            "recording is never replaced.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Fit a train to a recording: notch strengths, dead times, lags and resistance.

    Only the sensors and the notch that acted are used. A value that the recording cannot
    determine is named, and kept from the data sheet that the recording holds.
    """
    found = call("identify", locals())
    if not as_json:
        from hil.display.terminal.identify import print_fit

        print_fit(console(), found)
    return 0 if found["passed"] else 1


def import_log(
    log: Annotated[Path, Argument(metavar="LOG", help="CSV, a workbook, GPX, MDF or a CAN log.")],
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="By default, the log's name with .mcap."),
    ] = None,
    rig: Annotated[
        str | None, Option(metavar="FILE", help="The rig file that says what CAN frames mean.")
    ] = None,
    train: options.Train = None,
    route: options.Route = None,
    stop: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Where the train first stands: a name, or a number from 0. Normally the stop "
            "that the position column shows, or else the first.",
        ),
    ] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="When it stood at --stop, if that was later.")
    ] = None,
    from_: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Import only from this time."),
    ] = None,
    to: Annotated[
        str | None, Option("--to", metavar="TIME", help="Import only up to this time.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _many(
            "--column",
            "KEY=HEADING",
            "Name the column for time, date, speed, position, latitude, longitude, notch, power, "
            "brake, emergency, authority or authority_age. KEY=none leaves one out.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None, _many("--unit", "KEY=UNIT", "A column's unit, as speed=mph or brake=bar.")
    ] = None,
    label: Annotated[
        list[str] | None, _many("--label", "TEXT=NOTCH", "What a label means, as in FS=B9.")
    ] = None,
    brake_positive: Annotated[
        bool, Option("--brake-positive", help="A positive notch in the CSV brakes.")
    ] = False,
    time_zone: Annotated[
        str | None,
        Option(
            metavar="ZONE",
            help="Of times that state none, as Europe/London or +08:00; normally UTC.",
        ),
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="ORDER", help="dmy, mdy or ymd, for dates like 03/04/2026.")
    ] = None,
    bus: Annotated[
        list[str] | None, _many("--bus", "NAME", "Read only this CAN channel, as can1 or 2.")
    ] = None,
    period: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The cycle; normally the rig's, or one from 0.02 to 0.5 that suits the CSV's "
            "sampling.",
        ),
    ] = None,
    controller: Annotated[
        str, Option(metavar="NAME", help="The shadow: fuzzy, yasunobu, pid or file.py:Class.")
    ] = "fuzzy",
    rules: options.Rules = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Turn another tool's log into a recording, with the controller in shadow mode.

    A TIME is seconds into the log, a clock time, or a date and time. The train and the route are
    normally the rig file's. With neither, a preset that is fast enough is assumed, and the log's
    standstills are the stops.
    """
    found = call("import_log", locals())
    if not as_json:
        from hil.display.terminal.recordings import describe_import

        show(describe_import(found))
    return 0


def export(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.", show_default=False)],
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="By default, the recording's name with .csv."),
    ] = None,
    decimal_comma: Annotated[
        bool, Option("--decimal-comma", help="Write 1,5 with semicolons between the cells.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Write a recording as CSV: a row for each cycle, in railway units."""
    found = call("export", locals())
    if not as_json:
        show([f"Wrote {count(found['rows'], 'row')} to {found['csv']}."], found["warnings"])
    return 0
