"""The arguments and flags that several commands share."""

from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str | None,
    Argument(
        metavar="SCENARIO",
        help="A scenario file, or a preset: riverside (the default) or chapter. "
        "Flags override what it says.",
        show_default=False,
    ),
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
    int | None, Option(metavar="N", min=0, help="Draws the real train from the envelope.")
]
Period = Annotated[
    float | None, Option(metavar="SECONDS", help="The controller's cycle; normally 0.1.")
]
Nominal = Annotated[
    bool, Option("--nominal", help="Use the data sheet's train instead of drawing one.")
]
NoEdgeTimes = Annotated[
    bool, Option("--no-edge-times", help="Sensors give no times of pulse edges or markers.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
