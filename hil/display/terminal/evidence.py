"""Several runs, each with its verdict."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from hil.display import punctuality
from hil.display.criteria import tally
from hil.display.terminal.text import Json, count, plain, table


def verdict(runs: Sequence[Json]) -> str:
    passed = sum(bool(run.get("passed")) for run in runs)
    off = sum(bool(run.get("passed")) and punctuality.off_time(run) for run in runs)
    but = f", but {off} of them ran late or early" if off else ""
    return f"{passed} of {count(len(runs), 'scenario')} passed{but}"


def print_evidence(out: Console, runs: Sequence[Json], folder: str) -> None:
    rows = table("Scenario", "Criteria", "Verdict")
    for number, run in enumerate(runs, 1):
        rows.add_row(
            plain(f"{number}. {run['scenario']}"),
            tally(run),
            plain(punctuality.verdict(run)),
        )
    out.print()
    out.print(rows)
    passed = all(run.get("passed") for run in runs)
    colour = "red" if not passed else "yellow" if any(map(punctuality.off_time, runs)) else "green"
    out.print(f"\n{verdict(runs)}.", style=f"bold {colour}")
    out.print(plain(f"Evidence: {Path(folder, 'summary.html')}"), soft_wrap=True)
