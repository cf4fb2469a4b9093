"""`ato rig`, and the plant and the notch unit alone."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.call import call, series_status, show
from hil.display.terminal.text import console, frame_counts

RigName = Annotated[
    str, Argument(metavar="RIG.toml", help="A rig file, or a preset's name.", show_default=False)
]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask before energising outputs.")]
_JSON_LISTENING = 2.0


class WireKind(StrEnum):
    SERIAL = "serial"
    CAN = "can"


def monitor(
    rig: RigName,
    duration: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="Listen for so long; normally until Ctrl-C, or 2 with --json."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> int:
    """Show the decoded signals, and the frames that each notch would send. Sends nothing."""
    found = call(
        "rig_monitor",
        locals(),
        duration=_JSON_LISTENING if as_json and duration is None else duration,
    )
    if found["cause"] and not as_json:
        show([f"No valid frame was heard. Likely cause: {found['cause']}."])
    return 0


def check(
    rig: RigName,
    yes: Yes = False,
    junit: options.Junit = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the result as JSON.")] = None,
    duration: Annotated[
        float, Option(metavar="SECONDS", help="How long to measure jitter, round trip and loss.")
    ] = 3.0,
    as_json: options.AsJson = False,
) -> int:
    """Test the link, then the brake notches, then the watchdog, and only then power."""
    found = call("rig_check", locals())
    if not as_json:
        from hil.display.terminal.rig_check import print_verdict

        print_verdict(console(), found)
    return 0 if found["passed"] else 1


def run(
    rig: RigName,
    scenario: options.ScenarioNames = None,
    mode: options.DrivingMode = None,
    handle: options.Handle = None,
    from_stop: options.FromStop = None,
    from_position: options.FromPosition = None,
    to_stop: options.ToStop = None,
    reverse: options.Reverse = False,
    turn_back: options.TurnBack = False,
    skip: options.Skip = None,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    controller: options.Controller = None,
    plant: options.Plant = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    seed: options.Seed = None,
    nominal: options.Nominal = False,
    fault: options.Faults = None,
    yes: Yes = False,
    explain: options.Explain = False,
    record: options.Record = None,
    evidence: options.Evidence = None,
    junit: options.Junit = None,
    tester: options.Tester = None,
    serial_number: Annotated[
        str | None, Option(metavar="TEXT", help="That of the unit under test, for the evidence.")
    ] = None,
    overwrite: options.Overwrite = False,
    watch: options.Watch = False,
    watch_port: options.WatchPort = None,
    as_json: options.AsJson = False,
) -> int:
    """Arm the rig and drive a line through it, in real time.

    Every run is recorded, normally as recordings/SCENARIO-DATE-TIME.mcap. A scenario given here
    replaces the rig file's. --handle needs --mode manual or stop-only. --yes does not give a real
    train its permission to depart.
    """
    return series_status(call("rig_run", locals(), keep_cycles=False), as_json)


def plant(
    scenario: options.ScenarioName = None,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    plant: options.Plant = None,
    seed: options.Seed = None,
    envelope: options.Envelope = None,
    nominal: options.Nominal = False,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    listen: Annotated[
        str,
        Option(
            metavar="ADDRESS",
            help="A port on the loopback interface (0 for any), or a ZeroMQ address. Anyone who "
            "can reach it can drive the train.",
        ),
    ] = "5555",
    duration: options.Duration = None,
    score: Annotated[
        bool,
        Option(
            "--score",
            help="Serve one run of the scenario, and judge it as `ato sim` does. --record and "
            "--junit imply it.",
        ),
    ] = False,
    timeout: Annotated[
        float,
        Option(
            metavar="SECONDS", help="In a scored run, a controller silent this long has failed."
        ),
    ] = 30.0,
    record: options.Record = None,
    junit: options.Junit = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Serve the simulated train over ZeroMQ, to `ato unit` or a controller of your own."""
    found = call("plant", locals())
    if "passed" in found:
        return series_status(found, as_json)
    if not as_json:
        show([f"Answered {found['requests']} requests."])
    return 0


def unit(
    scenario: options.ScenarioName = None,
    train: options.Train = None,
    route: options.Route = None,
    link: Annotated[
        WireKind | None,
        Option(case_sensitive=False, help="The wire; normally serial, or can with --interface."),
    ] = None,
    port: Annotated[
        str | None,
        Option(metavar="URL", help="Use this serial port, instead of making a virtual one."),
    ] = None,
    baud: Annotated[int, Option(metavar="N", help="The speed of --port.")] = 115200,
    listen: Annotated[
        int | None,
        Option(
            metavar="PORT",
            min=0,
            max=65535,
            help="Make the virtual port socket://127.0.0.1:PORT (0 for any), whose URL stays the "
            "same.",
        ),
    ] = None,
    interface: Annotated[
        str | None,
        Option(metavar="NAME", help="Use this python-can interface, instead of playing slcan."),
    ] = None,
    channel: Annotated[
        str | None, Option(metavar="NAME", help="The channel of --interface.")
    ] = None,
    bitrate: Annotated[int | None, Option(metavar="N", help="The bit rate of --interface.")] = None,
    plant: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Drive the train of the `ato plant` at this port or address, from its first "
            "stop. The plant supplies the notches and markers, and if it falls silent the exit "
            "status is 3. Or drive your own file.py:Class or model.fmu. Without it the unit is "
            "on a bench, and nothing moves.",
        ),
    ] = None,
    period: options.Period = None,
    timeout_ms: Annotated[
        int | None,
        Option(
            metavar="MS",
            help="The watchdog, longer than the period; normally 300 or three periods, whichever "
            "is longer.",
        ),
    ] = None,
    fault: options.Faults = None,
    seed: Annotated[int | None, Option(metavar="N", help="Draws the link faults.")] = None,
    duration: options.Duration = None,
    as_json: options.AsJson = False,
) -> int:
    """Play a notch unit in real time, for `ato rig` or a controller of your own.

    With no --listen, --port or --interface it makes a pseudo-terminal (on Windows, a socket). Open
    that with pyserial, or for CAN with python-can's slcan. With no --plant, --train and --route
    give the unit its notches and markers.
    """
    found = call("unit", locals())
    if not as_json:
        show([f"Frames: {frame_counts(found['link']['unit'])}."])
    return 0
