"""`ato survey`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.call import call, show
from hil.display.terminal.text import console


def survey(
    recordings: Annotated[
        list[Path] | None,
        Argument(
            metavar="RECORDING...",
            help="Two or more runs on one line, best by different trains; or a folder of them.",
            show_default=False,
        ),
    ] = None,
    route: Annotated[
        str | None, Option(metavar="FILE", help="The route to judge; normally the recorded one.")
    ] = None,
    vibration: Annotated[
        list[Path] | None,
        Option(
            metavar="LOG.csv",
            help="Vertical acceleration, for corrugation and impacts. It may be repeated.",
        ),
    ] = None,
    aligned_with: Annotated[
        Path | None,
        Option(
            metavar="RECORDING",
            help="The run whose clock that log shares; normally the one of the same name.",
        ),
    ] = None,
    vibration_start: Annotated[
        float | None,
        Option(metavar="M", help="Where a log with only speeds begins; normally the first stop."),
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="Write the corrected route, as TOML or CSV."),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the findings and charts to this HTML file.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """List where the track differs from its route file. Tried only on simulated data."""
    found = call("survey", locals())
    if not as_json:
        from hil.display.terminal.survey import print_survey

        show([], found["warnings"])
        print_survey(console(), found)
    return 0
