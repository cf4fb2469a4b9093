"""A rig check, or a series of runs, as JUnit XML.

It keeps to the schema of Jenkins's xUnit plugin, in which only a suite has properties.
"""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.display.criteria import account, failures
from hil.display.punctuality import punctuality, verdict
from hil.display.terminal.text import Json, plain


class _Case(NamedTuple):
    classname: str
    name: str
    output: Iterable[str]
    outcome: str | None = None
    """"failure", "error" or "skipped"."""
    cause: str = ""
    seconds: float | None = None


def check_junit(summary: Json) -> str:
    from hil.display.terminal.rig_check import details
    from hil.rig.check.finding import Finding, Status

    findings = [Finding(**check) for check in summary["checks"]]
    if not summary["complete"] and all(f.status is not Status.FAIL for f in findings):
        # A build server that reads only this file must not show a declined check as green.
        findings.append(Finding("link", "ran to the end", Status.FAIL, cause="it was declined"))
    outcomes = {Status.FAIL: "failure", Status.SKIPPED: "skipped"}
    cases = [
        _Case(f"rig.{f.stage}", f.name, [details(f)], outcomes.get(f.status), f.cause)
        for f in findings
    ]
    about = {key: summary[key] for key in ("rig", "rig_sha256", "setup", "readback")}
    properties = (about | summary["versions"]).items()
    suite = _suite("ato rig check", summary["time"], summary["wall_s"], properties, cases)
    return _document("ato rig check", [suite])


def runs_junit(day: Json) -> str:
    """One suite for each scenario, with one case."""
    about = {key: day[key] for key in ("tester", "serial_number") if day[key]} | day["versions"]
    explained = any(run["verdict"] in ("failed", "error") for run in day["runs"])
    suites = []
    for number, run in enumerate(day["runs"], 1):
        # GitLab drops a case whose name has come before, and shows no properties.
        name = f"{number:02} {run['scenario']}"
        ids = f" [{', '.join(run['requirements'])}]" if run["requirements"] else ""
        seconds = run["timing"]["wall_s"] if "timing" in run else 0.0
        classname = f"ato.{day['command'].replace(' ', '_')}"
        case = _Case(classname, name + ids, account(run), *_outcome(run, explained), seconds)
        properties = [
            *(("requirement", each) for each in run["requirements"]),
            *([("verdict", verdict(run))] if punctuality(run) else []),
            *about.items(),
            *((f"{i['role']}_sha256", f"{i['sha256']}  {i['file']}") for i in run["inputs"]),
        ]
        suites.append(_suite(name, day["began"], seconds, properties, [case]))
    return _document(f"ato {day['command']}", suites)


def _outcome(run: Json, explained: bool) -> tuple[str | None, str]:
    if run["verdict"] == "not_run":
        # A day that was killed has no failure to show, and must not be green.
        return "skipped" if explained else "error", "the series ended before this scenario did"
    if run["error"]:
        return "error", run["error"]["message"]
    if run["verdict"] == "failed":
        time = punctuality(run)
        return "failure", "; ".join([*failures(run), *([time.words] if time else [])])
    if run["recording"] and not run["recording"]["complete"]:
        return "error", "the recording is incomplete"
    return None, ""


def _suite(
    name: str, began: str, seconds: float, about: Iterable[tuple[str, str]], cases: list[_Case]
) -> Element:
    outcomes = [case.outcome for case in cases]
    suite = Element(
        "testsuite",
        name=plain(name),
        tests=str(len(cases)),
        failures=str(outcomes.count("failure")),
        errors=str(outcomes.count("error")),
        skipped=str(outcomes.count("skipped")),
        time=f"{seconds:.3f}",
        timestamp=began,
    )
    properties = SubElement(suite, "properties")
    for key, value in about:
        SubElement(properties, "property", name=key, value=plain(value))
    for case in cases:
        element = SubElement(suite, "testcase", classname=case.classname, name=plain(case.name))
        if case.seconds is not None:
            element.set("time", f"{case.seconds:.3f}")
        if case.outcome:
            SubElement(element, case.outcome, message=plain(case.cause)).text = plain(case.cause)
        SubElement(element, "system-out").text = "\n".join(map(plain, case.output))
    return suite


def _document(name: str, suites: list[Element]) -> str:
    root = Element("testsuites", name=name)
    for key in ("tests", "failures", "errors"):
        root.set(key, str(sum(int(suite.attrib[key]) for suite in suites)))
    root.set("time", f"{sum(float(suite.attrib['time']) for suite in suites):.3f}")
    root.extend(suites)
    indent(root)
    return str(tostring(root, "utf-8", xml_declaration=True), "utf-8") + "\n"
