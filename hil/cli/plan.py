"""`ato plan`."""

from math import isfinite
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from hil.cli import options
from hil.cli.output import print_json


def _finite(value: float | None) -> float | None:
    if value is not None and not isfinite(value):
        raise BadParameter(f"{value} is not a finite number")
    return value


def _number(metavar: str, meaning: str, least: float | None = 0) -> Any:
    return Option(metavar=metavar, help=meaning, min=least, callback=_finite)


def _file(meaning: str) -> Any:
    return Option(metavar="FILE", help=meaning)


def plan(
    train: Annotated[
        str, _file("A train in TOML, TTOBench JSON or railtoolkit YAML, or a preset's name.")
    ] = "metro-190t",
    route: Annotated[
        str, _file("A route in any of those formats or CSV, or a preset's name.")
    ] = "riverside",
    from_stop: Annotated[
        str | None, Option(metavar="STOP", help="A name, or a number from 0. Normally the first.")
    ] = None,
    to_stop: Annotated[
        str | None, Option(metavar="STOP", help="Normally the last. The train calls at each stop.")
    ] = None,
    from_position: Annotated[
        float | None, _number("METRES", "Start here, and not at a stop.", least=None)
    ] = None,
    time: Annotated[
        str | None,
        Option(metavar="SECONDS", help="The run time of all legs, without dwells; or M:SS."),
    ] = None,
    supplement: Annotated[
        float | None, _number("PERCENT", "The run time, as so much over the least possible.")
    ] = None,
    timetable: Annotated[str | None, _file("Keep this timetable, or a preset's.")] = None,
    start_speed: Annotated[float, _number("KMH", "The speed at the start.")] = 0.0,
    end_speed: Annotated[float, _number("KMH", "The speed at the end.")] = 0.0,
    notched: Annotated[
        bool, Option("--notched", help="Use whole notches only, and not continuous effort.")
    ] = False,
    brake_notch: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Brake no harder than this. Normally a data sheet's normal brake (5 of 9), and "
            "the full brake of other trains.",
        ),
    ] = None,
    curve: Annotated[bool, Option("--curve", help="Also give energy against run time.")] = False,
    html: Annotated[Path | None, _file("Write the driver's chart as an offline page.")] = None,
    csv: Annotated[Path | None, _file("Write the driving advice as CSV.")] = None,
    profile_csv: Annotated[Path | None, _file("Write every step of the plan as CSV.")] = None,
    curve_csv: Annotated[Path | None, _file("Write energy against run time as CSV.")] = None,
    decimal_comma: Annotated[
        bool, Option("--decimal-comma", help="Write CSV with decimal commas and semicolons.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> int:
    """Plan the run that keeps a time on the least energy, or with no time the fastest."""
    from ato.files.presets import locate
    from hil.display.terminal import plan as text
    from hil.display.terminal import text as terminal
    from hil.studies.plan import files, summary
    from hil.studies.plan.journey import plan_journey
    from hil.studies.plan.request import Request

    request = Request(
        train=train,
        route=route,
        timetable=timetable,
        from_stop=from_stop,
        to_stop=to_stop,
        from_position=from_position,
        time=time,
        supplement=supplement,
        start_speed_kmh=start_speed,
        end_speed_kmh=end_speed,
        notched=notched,
        brake_notch=brake_notch,
    )
    inputs = {"trains": train, "routes": route, "timetables": timetable}
    sources = [locate(kind, name) for kind, name in inputs.items() if name is not None]
    named = {"--html": html, "--csv": csv, "--profile-csv": profile_csv, "--curve-csv": curve_csv}
    outputs = {flag: path for flag, path in named.items() if path}
    files.check_outputs(outputs, sources, overwrite)

    journey = plan_journey(request)
    found = summary.summarise(journey, with_curve=bool(curve or html or curve_csv))
    for flag, rows in (
        ("--csv", lambda: summary.advice_rows(found)),
        ("--profile-csv", lambda: summary.profile_rows(journey)),
        ("--curve-csv", lambda: found["curve"]),
    ):
        if path := outputs.get(flag):
            files.write(flag, path, files.as_csv(rows(), decimal_comma), sources[0], overwrite)
    if html:
        from hil.display.pages.plan import plan_page

        files.write("--html", html, plan_page(journey, found), sources[0], overwrite)

    if as_json:
        print_json(found | {"files": [str(path) for path in outputs.values()]})
        return 0
    text.print_plan(terminal.console(), found, curve)
    for path in outputs.values():
        print(terminal.plain(f"Wrote {path}."))
    return 0
