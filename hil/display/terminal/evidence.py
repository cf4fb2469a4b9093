"""Several runs, each with its verdict."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from hil.display.criteria import tally
from hil.display.terminal.text import Json, count, plain, table


def verdict(runs: Sequence[Json]) -> str:
    passed = sum(bool(run.get("passed")) for run in runs)
    return f"{passed} of {count(len(runs), 'scenario')} passed"


def print_evidence(out: Console, runs: Sequence[Json], folder: str) -> None:
    rows = table("Scenario", "Criteria", "Verdict")
    for number, run in enumerate(runs, 1):
        rows.add_row(
            plain(f"{number}. {run['scenario']}"),
            tally(run),
            run.get("verdict", "passed" if run.get("passed") else "failed").replace("_", " "),
        )
    out.print()
    out.print(rows)
    passed = all(run.get("passed") for run in runs)
    out.print(f"\n{verdict(runs)}.", style="bold green" if passed else "bold red")
    out.print(plain(f"Evidence: {Path(folder, 'summary.html')}"), soft_wrap=True)
