"""The arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ato.signals import Mode


class EnvelopeName(StrEnum):
    STANDARD = "standard"
    WIDE = "wide"


ScenarioName = Annotated[
    str | None,
    Argument(
        metavar="SCENARIO",
        help="A scenario file, or a preset: riverside (the default) or chapter. "
        "Flags override what it says.",
        show_default=False,
    ),
]
ScenarioNames = Annotated[
    list[str] | None,
    Argument(
        metavar="[SCENARIO]...",
        help="Scenario files, or presets such as riverside and chapter. Flags override what they "
        "say. Several are run in turn, with one summary. Normally riverside, or the rig's own.",
        show_default=False,
    ),
]
Controller = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="fuzzy, yasunobu, pid, or file.py:NAME for your own driver, controller or agent.",
    ),
]
Plant = Annotated[
    str | None,
    Option(
        metavar="MODEL",
        help="Your own model moves the train: file.py:Class, model.fmu, or tcp://HOST:PORT. It is "
        "code, and runs with your rights.",
    ),
]
Supply = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Feed the trains from this traction supply: a file, dc-1500 or ac-25kv. Normally the "
        "supply is ideal.",
    ),
]
DrivingMode = Annotated[
    Mode | None, Option(case_sensitive=False, help="Who drives; normally automatic.")
]
Handle = Annotated[
    str | None,
    Option(metavar="SCRIPT", help="A CSV file of the handle's notches, by time or place."),
]
FromStop = Annotated[
    str | None, Option(metavar="STOP", help="Start at this stop: a name, or a number from 0.")
]
FromPosition = Annotated[
    float | None, Option(metavar="M", help="Start here, in metres along the route.")
]
ToStop = Annotated[
    str | None,
    Option(metavar="STOP", help="End, or turn back, here. One before the start implies --reverse."),
]
Reverse = Annotated[bool, Option("--reverse", help="Run against the route's direction.")]
TurnBack = Annotated[
    bool, Option("--turn-back", help="Change ends at the end of the run, and return.")
]
Skip = Annotated[
    list[str] | None, Option(metavar="STOP", help="Pass this stop. It may be given several times.")
]
Timetable = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Keep this timetable on the least energy: TOML, CSV or TTOBench JSON, or a "
        "preset's name. Not with --coasting.",
    ),
]
Explain = Annotated[
    bool,
    Option("--explain", help="List every notch change with its time, place, speed and reason."),
]
Record = Annotated[Path | None, Option(metavar="FILE", help="Record the run in this MCAP file.")]
Evidence = Annotated[
    Path | None,
    Option(
        metavar="FOLDER",
        help="Keep every run's recording here, with one summary of them all. Several "
        "scenarios normally get recordings/evidence-DATE-TIME.",
    ),
]
Junit = Annotated[
    Path | None, Option(metavar="FILE", help="Save the result as JUnit XML, replacing the file.")
]
Tester = Annotated[str | None, Option(metavar="NAME", help="Who ran the tests, for the evidence.")]
Overwrite = Annotated[
    bool,
    Option(
        "--overwrite",
        help="Replace files that exist. Without it, one is refused before anything starts.",
    ),
]
Watch = Annotated[
    bool, Option("--watch", help="Serve a live cab display on this computer. Runs in real time.")
]
WatchPort = Annotated[
    int | None,
    Option(metavar="PORT", help="As --watch, on this port and not any free one."),
]
Train = Annotated[str | None, Option(metavar="FILE", help="A train file, or a preset's name.")]
Route = Annotated[
    str | None,
    Option(metavar="FILE", help="A route in TOML, CSV or TTOBench JSON, or a preset's name."),
]
Rules = Annotated[
    str | None, Option(metavar="FILE", help="A rule file in place of the built-in rule base.")
]
Coasting = Annotated[
    float | None,
    Option(metavar="LEVEL", help="From 0 to 1; a higher level trades time for energy."),
]
Seed = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Draws the simulated train from the envelope. In lockstep, the same seed gives "
        "the same run.",
    ),
]
Envelope = Annotated[
    EnvelopeName | None,
    Option(
        case_sensitive=False,
        help="What trains are drawn from; normally standard. Wide ones differ in kind from "
        "their data sheet.",
    ),
]
Period = Annotated[
    float | None,
    Option(metavar="SECONDS", help="The controller's cycle, from 0.005 to 0.5; normally 0.1."),
]
Nominal = Annotated[
    bool, Option("--nominal", help="Use the data sheet's train instead of drawing one.")
]
NoEdgeTimes = Annotated[
    bool, Option("--no-edge-times", help="Sensors give no times of pulse edges or markers.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Faults = Annotated[
    list[str] | None,
    Option(
        "--fault",
        metavar="KEY=VALUE",
        help="Inject a link fault, as loss_percent=5 or loss=5%; may be repeated. "
        "The keys: loss_percent, delay_ms, "
        "repetition_percent, reordering_percent, flipped_bits_percent, noise_percent, "
        "other_traffic_percent, unplug_at_s, unplug_for_s.",
    ),
]
Duration = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop after this long, not at Ctrl-C.")
]
