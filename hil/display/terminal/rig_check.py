"""A rig check."""

from collections import Counter

from rich.console import Console

from hil.display.terminal.text import Json, plain
from hil.rig.check.finding import Finding, Status

_STYLES = {Status.PASS: "green", Status.FAIL: "bold red", Status.SKIPPED: "yellow"}


def print_finding(out: Console, finding: Finding) -> None:
    name = finding.name if finding.stage in finding.name else f"{finding.stage}: {finding.name}"
    out.print(f"{finding.status:8}", style=_STYLES[finding.status], end="")
    out.print(f"{name:23} {details(finding)}".rstrip(), soft_wrap=True)


def print_verdict(out: Console, summary: Json) -> None:
    tally = Counter(check["status"] for check in summary["checks"])
    verdict = "Passed" if summary["passed"] else "FAILED" if tally[Status.FAIL] else "NOT COMPLETED"
    out.print(
        f"\n{verdict}: {tally[Status.PASS]} passed, {tally[Status.FAIL]} failed, "
        f"{tally[Status.SKIPPED]} skipped.",
        style="bold green" if summary["passed"] else "bold red",
    )


def details(finding: Finding) -> str:
    figures = ""
    if finding.limit is not None:
        measured = finding.measured
        shown = "not seen" if measured is None else f"{round(measured, 2):g} {finding.unit}"
        figures = f"{shown} (limit {finding.limit:g} {finding.unit})"
    return plain(": ".join(filter(None, (figures, finding.cause))))
