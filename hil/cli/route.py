"""`ato route`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.call import call, show


def route(
    source: Annotated[
        Path,
        Argument(metavar="SOURCE", help="A GTFS folder or zip, GPX, GeoJSON or a recording."),
    ],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="LINE.csv",
            help="The route; normally SOURCE-route.csv, in this folder. A trip's times go beside "
            "it, in LINE-timetable.csv.",
        ),
    ] = None,
    trip: Annotated[
        str | None,
        Option(
            metavar="ID", help="A feed's trip, or its train number. Without it they are listed."
        ),
    ] = None,
    limit: Annotated[
        float | None, Option(metavar="KMH", help="The speed limit, where the source has none.")
    ] = None,
    find: Annotated[
        str | None,
        Option(
            metavar="TEXT", help="List only trips with these words, such as a line or terminus."
        ),
    ] = None,
    line: Annotated[
        str | None, Option(metavar="NAME", help="Of a map's lines, use only those of this name.")
    ] = None,
    reverse: Annotated[
        bool, Option("--reverse", help="Run against the direction in which a map's line is drawn.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Write an editable route, with its timetable if it has one, and say what was assumed."""
    found = call("route", locals())
    if not as_json:
        from hil.display.terminal.route import describe_route, describe_trips

        show((describe_route if found["route"] else describe_trips)(found))
    return 0
