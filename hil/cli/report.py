"""`ato report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.output import print_json

_MOST_LINES = 20


def report(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    other: Annotated[
        Path | None, Argument(metavar="[OTHER]", help="A second recording, to lay over the first.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="The page; normally FILE, ending in .html."),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the page if it exists.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Write one offline HTML page about a recording, with an account of each stop."""
    from hil.display.pages.run import write_report
    from hil.display.terminal.text import plain
    from hil.studies.analysis.findings import offset

    out = out or file.parent / f"{file.stem}{f'-vs-{other.stem}' if other else ''}.html"
    found = write_report([file, other] if other else [file], out, overwrite)
    if as_json:
        print_json(found)
        return 0
    lines = []
    for run in found["recordings"]:
        lines += [f"{run['file']}:"] if other else []
        lines += [f"Warning: {warning}" for warning in run["warnings"]]
        key = "stop_error_m" if run["true_state"] else "estimated_stop_error_m"
        label = "" if run["true_state"] else " (estimated)"
        stops = [stop for stop in run["stops"] if stop[key] is not None]
        if len(stops) > _MOST_LINES:
            lines.append(f"The {_MOST_LINES} largest errors of {len(stops):,} stops:")
            stops = sorted(stops, key=lambda stop: -abs(stop[key]))[:_MOST_LINES]
        lines += [f"{s['name']}: {offset(s[key])}{label}. {s['account']}" for s in stops]
    print("\n".join(map(plain, [*lines, f"Wrote {out}."])))
    return 0
