"""`ato capacity`."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from hil.cli import options
from hil.cli.output import print_json


def _within(metavar: str, meaning: str, least: float, most: float) -> Any:
    def check(value: float | None) -> float | None:
        # Typer's own range lets NaN through.
        if value is not None and not least <= value <= most:
            raise BadParameter(f"{value:g} is not from {least:,g} to {most:,.10g}")
        return value

    return Option(metavar=metavar, help=meaning, callback=check)


def capacity(
    train: Annotated[
        str | None,
        Option(metavar="FILE", help="A train file or preset, in place of the freight train."),
    ] = None,
    route: Annotated[
        str | None,
        Option(metavar="FILE", help="A route or preset: also find its headway by running trains."),
    ] = None,
    block_length: Annotated[
        float | None,
        _within("METRES", "Of a fixed block: 2,250 for the freight train, else 400.", 20, 1e5),
    ] = None,
    length: Annotated[float | None, _within("METRES", "The train's length.", 1, 1e4)] = None,
    gradient: Annotated[float | None, _within("PERMIL", "Uphill is positive.", -100, 100)] = None,
    packet: Annotated[
        int | None,
        Option(metavar="N", min=1, max=10**6, help="Trains cross a single line this many at once."),
    ] = None,
    line_length: Annotated[
        float | None, _within("METRES", "Of that single line; normally the route's.", 1, 1e7)
    ] = None,
    brake_ratio: Annotated[
        float | None, _within("RATIO", "Freight: shoe force over weight; normally 0.5.", 0.01, 2)
    ] = None,
    automatic_braking: Annotated[
        bool, Option("--automatic-braking", help="Freight: the brake acts 12 s later.")
    ] = False,
    curve_radius: Annotated[
        float | None, _within("METRES", "Freight: the train brakes in this curve.", 20, 1e6)
    ] = None,
    curve_length: Annotated[
        float | None, _within("METRES", "Of that curve, if shorter than the train.", 0, 1e6)
    ] = None,
    trains: Annotated[
        int | None,
        Option(metavar="N", min=2, max=100, help="How many to run on the route; normally 4."),
    ] = None,
    seed: Annotated[
        int | None,
        Option(metavar="N", min=0, help="Draws the first train. Each other has the next seed."),
    ] = None,
    nominal: Annotated[
        bool, Option("--nominal", help="Run the data sheet's trains instead of drawing them.")
    ] = False,
    overlap: Annotated[
        float | None,
        _within(
            "METRES", "Beyond each mark; under moving block, only at the line's ends.", 20, 1e4
        ),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the charts to this HTML file.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Give trains per hour under fixed and moving block, and a route's shortest headway."""
    from rich.console import Console

    from hil.display.terminal import text as terminal
    from hil.display.terminal.capacity import print_capacity
    from hil.studies.capacity.request import Request
    from hil.studies.capacity.study import study
    from hil.studies.plan import files

    request = Request(
        train=train,
        route=route,
        block_length=block_length,
        length=length,
        gradient=gradient,
        packet=packet,
        line_length=line_length,
        brake_ratio=brake_ratio,
        automatic_braking=automatic_braking,
        curve_radius=curve_radius,
        curve_length=curve_length,
        trains=trains,
        seed=seed,
        nominal=nominal,
        overlap=overlap,
    )
    sources = request.sources()
    if report:
        files.check_outputs({"--report": report}, sources, overwrite)
    notes = Console(stderr=True)
    if route is not None and notes.is_terminal:
        with notes.status("Loading") as status:
            found = study(request, status.update)
    else:
        found = study(request, lambda _: None)

    if report:
        from hil.display.pages.capacity import capacity_page

        files.write("--report", report, capacity_page(found), sources[0], overwrite)
    if as_json:
        print_json(found.summary | {"report": report and str(report)})
        return 0
    print_capacity(terminal.console(), found.summary)
    if report:
        print(terminal.plain(f"Report: {report}"))
    return 0
