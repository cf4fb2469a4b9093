"""`ato export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.output import print_json


def export(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.", show_default=False)],
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="By default, the recording's name with .csv."),
    ] = None,
    decimal_comma: Annotated[
        bool, Option("--decimal-comma", help="Write 1,5 with semicolons between the cells.")
    ] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a file that exists.")] = False,
    as_json: options.AsJson = False,
) -> int:
    """Write a recording as CSV: a row for each cycle, in railway units."""
    from hil.display.terminal.text import count, plain
    from hil.recording.export import export as write

    summary = write(file, out or file.parent / f"{file.stem}.csv", overwrite, decimal_comma)
    if as_json:
        print_json(summary)
        return 0
    for warning in summary["warnings"]:
        print(plain(f"Warning: {warning}"), file=sys.stderr)
    print(plain(f"Wrote {count(summary['rows'], 'row')} to {summary['csv']}."))
    return 0
