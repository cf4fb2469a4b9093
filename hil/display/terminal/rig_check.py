"""A rig check as JSON, as JUnit XML and for the terminal."""

import platform
from collections import Counter
from datetime import datetime
from importlib.metadata import version
from xml.etree import ElementTree

from rich.console import Console

from hil.display.terminal.text import plain
from hil.rig.check.finding import Finding, Status
from hil.rig.check.sequence import RigCheck
from hil.rig.file import Rig
from hil.run.summary import Json

_PACKAGES = ("fuzzy-ato", "pyserial", "python-can", "cantools")
_STYLES = {Status.PASS: "green", Status.FAIL: "bold red", Status.SKIPPED: "yellow"}


def summarise(rig: Rig, check: RigCheck, began: datetime, seconds: float) -> Json:
    return {
        "format": 1,
        "passed": check.passed,
        "complete": check.complete,
        "time": began.isoformat(timespec="seconds"),
        "wall_s": seconds,
        **rig.identity,
        "versions": {
            **{name: version(name) for name in _PACKAGES},
            "python": platform.python_version(),
            "system": platform.platform(),
        },
        "checks": [finding._asdict() for finding in check.findings],
    }


def junit(summary: Json) -> bytes:
    findings = [Finding(**check) for check in summary["checks"]]
    if not summary["complete"] and all(f.status is not Status.FAIL for f in findings):
        # A build server that reads only this file must not show a declined check as green.
        findings.append(Finding("link", "ran to the end", Status.FAIL, cause="it was declined"))
    tally = Counter(finding.status for finding in findings)
    totals = {
        "name": "ato rig check",
        "tests": str(len(findings)),
        "failures": str(tally[Status.FAIL]),
        "errors": "0",
        "time": f"{summary['wall_s']:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    more = {"skipped": str(tally[Status.SKIPPED]), "timestamp": summary["time"]}
    suite = ElementTree.SubElement(root, "testsuite", totals | more)
    properties = ElementTree.SubElement(suite, "properties")
    about = {key: summary[key] for key in ("rig", "rig_sha256", "setup", "readback")}
    for name, value in (about | summary["versions"]).items():
        ElementTree.SubElement(properties, "property", name=name, value=plain(value))
    for finding in findings:
        case = ElementTree.SubElement(
            suite, "testcase", classname=f"rig.{finding.stage}", name=finding.name
        )
        if finding.status is not Status.PASS:
            tag = "failure" if finding.status is Status.FAIL else "skipped"
            ElementTree.SubElement(case, tag, message=plain(finding.cause))
        ElementTree.SubElement(case, "system-out").text = _details(finding)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def print_finding(out: Console, finding: Finding) -> None:
    name = finding.name if finding.stage in finding.name else f"{finding.stage}: {finding.name}"
    out.print(f"{finding.status:8}", style=_STYLES[finding.status], end="")
    out.print(f"{name:23} {_details(finding)}".rstrip(), soft_wrap=True)


def print_verdict(out: Console, summary: Json) -> None:
    tally = Counter(check["status"] for check in summary["checks"])
    verdict = "Passed" if summary["passed"] else "FAILED" if tally[Status.FAIL] else "NOT COMPLETED"
    out.print(
        f"\n{verdict}: {tally[Status.PASS]} passed, {tally[Status.FAIL]} failed, "
        f"{tally[Status.SKIPPED]} skipped.",
        style="bold green" if summary["passed"] else "bold red",
    )


def _details(finding: Finding) -> str:
    figures = ""
    if finding.limit is not None:
        measured = finding.measured
        shown = "not seen" if measured is None else f"{round(measured, 2):g} {finding.unit}"
        figures = f"{shown} (limit {finding.limit:g} {finding.unit})"
    return plain(": ".join(filter(None, (figures, finding.cause))))
