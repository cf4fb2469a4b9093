"""`ato drive`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.call import call
from hil.display.exit_status import exit_status
from hil.display.terminal.text import console


def drive(
    scenario: options.ScenarioName = None,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    controller: options.Controller = None,
    rules: options.Rules = None,
    seed: options.Seed = None,
    nominal: options.Nominal = False,
    from_stop: options.FromStop = None,
    to_stop: options.ToStop = None,
    reverse: options.Reverse = False,
    handle: options.Handle = None,
    rig: Annotated[
        str | None,
        Option(metavar="FILE", help="Take the handle from this rig, which is only listened to."),
    ] = None,
    test: Annotated[bool, Option("--test", help="Give no advice, and no way to it.")] = False,
    port: Annotated[
        int, Option("--port", metavar="PORT", help="Serve the cab here; 0 is any free port.")
    ] = 0,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the cab's address.")
    ] = False,
    record: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Record the run in this MCAP file. From the cab, normally "
            "recordings/drive-DATE-TIME.mcap.",
        ),
    ] = None,
    report: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the report of both runs here. From the cab, normally beside the recording.",
        ),
    ] = None,
    save_script: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Save the drive as a script for --handle. From the cab, normally beside the "
            "recording.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Drive a simulated train by hand in the browser, scored against the ATO.

    With --handle, a script drives in lockstep and there is no browser. --controller and --rules
    choose the ATO.
    """
    found = call("drive", locals(), keep_cycles=False)
    if not as_json:
        from hil.display.terminal.drive import print_drive

        print_drive(console(), found)
    return exit_status(found["driver"])
