"""`hil.import_log`."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from ato.errors import InputError
from hil.commands import arguments as a
from hil.commands.result import Result
from hil.output import check_outputs


@a.command
def import_log(
    log: a.File,
    *,
    out: a.File | None = None,
    rig: a.Named | None = None,
    train: a.Train | None = None,
    route: a.Route | None = None,
    stop: a.TextOrNumber | None = None,
    at: a.TextOrNumber | None = None,
    from_: a.TextOrNumber | None = None,
    to: a.TextOrNumber | None = None,
    column: a.Pairs = (),
    unit: a.Pairs = (),
    label: a.Pairs = (),
    brake_positive: bool = False,
    time_zone: str | None = None,
    date_order: str | None = None,
    bus: a.Pairs = (),
    period: Annotated[float, Field(ge=0.005, le=0.5)] | None = None,
    controller: a.Controller = "fuzzy",
    rules: a.Rules = None,
    overwrite: bool = False,
) -> Result:
    """Turn another tool's log into a recording, with the controller in shadow mode."""
    from ato.files import table
    from hil.recording.logs import can_files, csv_log, importer
    from hil.rig import can_log
    from hil.rig.file import load_rig
    from hil.scenario.file import load_scenario

    if at is not None and stop is None:
        raise InputError("--at says when the train stood at a stop. Name that with --stop.")
    if date_order is not None and date_order.lower() not in list(table.DateOrder):
        raise InputError(f"--date-order must be dmy, mdy or ymd, not {date_order!r}.")
    calendar = table.Calendar(
        zone=table.time_zone(time_zone or "UTC"),
        order=table.DateOrder(date_order.lower()) if date_order else None,
    )
    out = out or log.parent / f"{Path(log.name.removesuffix('.gz')).stem}.mcap"
    check_outputs((), overwrite, [log], recordings=[out])
    kind = can_files.can_format(log)
    loaded = None if rig is None else load_rig(rig, train=train, route=route, period=period)
    scenario = loaded.scenario if loaded else load_scenario(train=train, route=route)
    if kind is None:
        if bus and log.is_file():
            raise InputError(f"{log}: --bus is for CAN logs, and this is not one.")
        given = csv_log.CsvOptions(
            columns=column,
            units=unit,
            labels=label,
            brake_positive=brake_positive,
            period=period,
            assume_train=not (train or rig),
        )
        read = csv_log.read_csv_log(log, scenario.train, given, calendar, from_, to)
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
        read = can_log.read_can_log(log, kind, loaded, calendar, bus, from_, to)
    if not (train or rig):
        read.assumed["train"] = f"No --train was given, so {read.train.name} is assumed."
    summary = importer.import_log(
        read,
        log,
        out,
        scenario.route,
        route_given=bool(route or rig),
        stop=stop,
        at=None if at is None else read.moment("--at", at, calendar),
        controller=controller,
        rules=rules,
        overwrite=overwrite,
    )
    return Result(summary)
