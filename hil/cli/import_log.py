"""`ato import`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ato.errors import InputError
from hil.cli import options
from hil.cli.output import guard_stdout, print_json


def _many(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=f"{text} May be repeated.")


def import_log(
    log: Annotated[
        Path, Argument(metavar="LOG", help="An event recorder's CSV; or candump, ASC, BLF or TRC.")
    ],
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
        Option(metavar="NAME", help="Where the train first stands: a name, or a number from 0."),
    ] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="When it stood at --stop, if that was later.")
    ] = None,
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Begin here: seconds into the log, or a clock time."),
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="End here.")] = None,
    column: Annotated[
        list[str] | None,
        _many(
            "--column",
            "KEY=HEADING",
            "Name the column for time, date, speed, position, notch, power, brake, emergency, "
            "authority or authority_age.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None, _many("--unit", "KEY=UNIT", "A column's unit, as in speed=mph.")
    ] = None,
    label: Annotated[
        list[str] | None, _many("--label", "TEXT=NOTCH", "What a label means, as in FS=B9.")
    ] = None,
    brake_positive: Annotated[
        bool, Option("--brake-positive", help="A positive notch in the CSV brakes.")
    ] = False,
    time_zone: Annotated[
        str | None,
        Option(metavar="ZONE", help="Of the log's clock, as Europe/London or +08:00. Else UTC."),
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
            metavar="SECONDS", min=0.005, max=0.5, help="The cycle; else the rig's or the log's."
        ),
    ] = None,
    controller: Annotated[
        str, Option(metavar="NAME", help="The shadow: fuzzy, yasunobu, pid or file.py:Class.")
    ] = "fuzzy",
    rules: options.Rules = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a file that exists.")] = False,
    as_json: options.AsJson = False,
) -> int:
    """Turn another tool's log into a recording, with the controller in shadow mode."""
    from ato.files import table
    from hil.display.terminal.text import plain
    from hil.output import check_output
    from hil.recording.logs import can_files, csv_log, importer
    from hil.rig import can_log
    from hil.rig.file import load_rig
    from hil.scenario.file import load_scenario

    if at is not None and stop is None:
        raise InputError("--at says when the train stood at a stop. Name that with --stop.")
    if date_order is not None and date_order.lower() not in list(table.DateOrder):
        raise InputError(f"--date-order must be dmy, mdy or ymd, not {date_order!r}.")
    if period is not None and not period > 0:
        raise InputError("--period must be from 0.005 to 0.5 s.")
    calendar = table.Calendar(
        zone=table.time_zone(time_zone or "UTC"),
        order=table.DateOrder(date_order.lower()) if date_order else None,
    )
    out = out or log.parent / f"{Path(log.name.removesuffix('.gz')).stem}.mcap"
    check_output(out, log, overwrite)
    kind = can_files.can_format(log)
    loaded = None if rig is None else load_rig(rig, train=train, route=route, period=period)
    scenario = loaded.scenario if loaded else load_scenario(train=train, route=route)
    if kind is None:
        if bus and log.is_file():
            raise InputError(f"{log}: --bus is for CAN logs, and this is not one.")
        given = csv_log.CsvOptions(
            columns=column or (),
            units=unit or (),
            labels=label or (),
            brake_positive=brake_positive,
            period=period,
        )
        read = csv_log.read_csv_log(log, scenario.train, given, calendar, start, end)
    elif loaded is None:
        raise InputError(
            f"{log}: a CAN log needs --rig: a rig file with a DBC mapping, or can-unit for this "
            "project's own protocol."
        )
    elif column or unit or label or brake_positive:
        raise InputError(
            f"{log}: --column, --unit, --label and --brake-positive are for CSV. The rig file says "
            "what CAN frames mean."
        )
    else:
        read = can_log.read_can_log(log, kind, loaded, calendar, bus or (), start, end)
    for flag, value, name in (
        ("--train", train, scenario.train.name),
        ("--route", route, scenario.route.name),
    ):
        if not (value or rig):
            read.warn(f"No {flag} was given, so {name} is assumed.")
    with guard_stdout(as_json):
        summary = importer.import_log(
            read,
            log,
            out,
            scenario.route,
            stop=stop,
            at=None if at is None else read.moment("--at", at, calendar),
            controller=controller,
            rules=rules,
            overwrite=overwrite,
        )
    if as_json:
        print_json(summary)
    else:
        print("\n".join(map(plain, _account(summary))))
    return 0


def _account(summary: dict[str, Any]) -> Iterator[str]:
    from hil.display.terminal.text import count
    from hil.recording.logs.model import COUNTS

    entry = "row" if summary["format"] == "csv" else "frame"
    yield f"Read {count(summary['entries'], entry)} from {summary['log']}."
    for name, number in summary["counts"].items():
        if number:
            yield f"  {number:,} {COUNTS[name]}"
    if unknown := list(summary["unknown_identifiers"]):
        yield f"  Identifiers not read: {', '.join(unknown[:12])}" + ", ..." * (len(unknown) > 12)
    yield (
        f"Wrote {summary['recording']}: {summary['duration_s']:,.1f} s and "
        f"{summary['distance_m']:,.0f} m, in {count(summary['cycles'], 'cycle')} of "
        f"{summary['period_s']:g} s."
    )
    assumed = " (assumed; see --stop)" * (summary["aligned_by"] == "assumed")
    when = f", at {summary['started']}" if summary["started"] else ""
    yield f"  Begins at {summary['first_stop']}{assumed} on {summary['route']}{when}"
    if summary["skipped_cycles"]:
        yield f"  {count(summary['skipped_cycles'], 'cycle')} before that left out"
    if summary["stale_cycles"]:
        yield f"  {count(summary['stale_cycles'], 'cycle')} with no sample, marked as not fresh"
    if summary["gaps"]:
        longest = summary["longest_gaps"][0]
        yield (
            f"  {count(summary['gaps'], 'gap')}, {summary['gap_time_s']:,.1f} s in all. The worst "
            f"is {longest['length_s']:,.1f} s, from {longest['log_time_s']:,.1f} s into the log"
        )
    if faults := summary["shadow_fault_cycles"]:
        listed = ", ".join(f"{name} ({count(n, 'cycle')})" for name, n in faults.items())
        yield f"  The shadow controller noted: {listed}"
    for warning in summary["warnings"]:
        yield f"Warning: {warning}"
