"""A rig check as JUnit XML."""

from collections import Counter
from xml.etree import ElementTree

from hil.display.terminal.rig_check import details
from hil.display.terminal.text import Json, plain
from hil.rig.check.finding import Finding, Status


def junit(summary: Json) -> str:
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
        ElementTree.SubElement(case, "system-out").text = details(finding)
    ElementTree.indent(root)
    return str(ElementTree.tostring(root, "utf-8", xml_declaration=True), "utf-8") + "\n"
