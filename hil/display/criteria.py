"""A scenario's criteria in plain words."""

from collections import Counter
from typing import Any, NamedTuple

from hil.display.punctuality import punctuality, verdict
from hil.display.words.names import CRITERIA
from hil.run.summary import timetable_warnings

_TIMED = {
    "command": "the command, which the simulated train gets at once",
    "output": "the emulated unit's output, which the simulated train gets",
    "read-back": "the unit's read-back, which drives the simulated train",
}


class Criterion(NamedTuple):
    name: str
    measured: str
    limit: str
    verdict: str
    """"pass", "fail" or "expected"."""

    def __str__(self) -> str:
        return f"{self.name}: {self.measured}, limit {self.limit}: {self.verdict}"


def criterion(check: dict[str, Any]) -> Criterion:
    name, unit = CRITERIA.get(check["name"], (check["name"], ""))
    value = check["measured"]
    # A figure that fails by a hair must not be rounded to its limit.
    digits = 4 if check["passed"] and abs(value or 0) < 1000 else 6
    return Criterion(
        name,
        "unknown" if value is None else f"{value:.{digits}g} {unit}".rstrip(),
        f"{check['limit']:g} {unit}".rstrip(),
        "expected" if check["expected"] else "pass" if check["passed"] else "fail",
    )


def tally(run: dict[str, Any]) -> str:
    """How the criteria went, as in "4 met, 3 expected"."""
    counts = Counter(criterion(check).verdict for check in run["checks"])
    words = {"pass": "met", "expected": "expected", "fail": "failed"}
    return ", ".join(f"{counts[key]} {word}" for key, word in words.items() if counts[key]) or "-"


def injections(run: dict[str, Any]) -> list[dict[str, Any]]:
    """The faults that a run was to be given."""
    link = run["link"].get("faults") if "link" in run else run.get("link_faults")
    return [
        *(run.get("injected_faults") or ()),
        *([{"kind": "link faults", **link}] if link else ()),
    ]


def injected(run: dict[str, Any]) -> list[str]:
    lines = []
    for keys in injections(run):
        given = (f"{key} = {value}" for key, value in keys.items() if key != "kind")
        lines.append(f"Injected: {', '.join((keys['kind'], *given))}.")
    return lines


def remarks(run: dict[str, Any]) -> list[str]:
    """What the figures alone do not say: why some are expected, and how the brake was timed."""
    lines = []
    if expected := [criterion(check) for check in run["checks"] if check["expected"]]:
        raised = {event["fault"] for event in run["faults"]}
        named = [fault for fault in run["safe_stop_faults"] if fault in raised]
        why = f"a safe stop after {', '.join(named)}" if named else "the scenario's hard brake"
        figures = ", ".join(f"{each.name.lower()} {each.measured}" for each in expected)
        lines.append(f"Expected of {why}: {figures}.")
    if run["checks"][0]["expected"] and _one_train(run):  # That of the unfinished legs.
        lines.append(f"T{_where_it_ended(run)[1:]}.")
    if skipped := run.get("journey", {}).get("skipped"):
        names = (name + " (both ways)" * (n > 1) for name, n in Counter(skipped).items())
        lines.append(f"Skipped: {', '.join(names)}.")
    if run["required_faults"]:
        lines.append(f"Required faults: {', '.join(run['required_faults'])}.")
    if (brake := run["time_to_brake"]) and brake["seconds"] is not None:
        lines.append(
            f"The emergency brake came {brake['seconds']:.3f} s after {brake['injected']} was "
            f"injected at {brake['injected_at_s']:.2f} s. It is timed at {_TIMED[brake['timed']]}, "
            f"in steps of {brake['resolution_s'] * 1000:.0f} ms."
        )
    elif brake and brake["injected"] is None:
        lines.append("The run ended before any fault with a time or a place was injected.")
    if run["faults"] and (first := run.get("first_cycle_s")):
        lines.append(
            f"These times include {first:.2f} s of arming, which a recording and unplug_at_s omit."
        )
    return lines


def account(run: dict[str, Any]) -> list[str]:
    """A run as lines of plain text, for a test report."""
    lines = [f"Verdict: {verdict(run)}."] if punctuality(run) else []
    lines += [*run["description"].splitlines(), *timetable_warnings(run.get("timetable"))]
    if run["requirements"]:
        lines.append(f"Requirements: {', '.join(run['requirements'])}")
    if run["checks"]:
        lines += [*injected(run), *(str(criterion(check)) for check in run["checks"])]
        lines += [f"Fault {event['fault']} at {event['t_s']:.1f} s." for event in run["faults"]]
        lines += remarks(run)
    return list(lines)


def failures(run: dict[str, Any]) -> list[str]:
    return [failure(run, check) for check in run["checks"] if not check["passed"]]


def failure(run: dict[str, Any], check: dict[str, Any]) -> str:
    """Why a check failed."""
    name, measured = check["name"], check["measured"]
    ended = run["outcome"] != "finished" and "ended_short_m" in run  # Version 0.2 lacks the place.
    if name == "unfinished_legs" and ended and _one_train(run):
        return _where_it_ended(run)
    if name == "missing_faults":
        raised = {event["fault"] for event in run["faults"]}
        if missing := [fault for fault in run["required_faults"] if fault not in raised]:
            return f"{' and '.join(missing)} never came (required_faults)"
    if name == "max_time_to_brake_s" and measured is None:
        kind = (run["time_to_brake"] or {}).get("injected")
        return f"no emergency brake followed {kind}" if kind else "the fault was never injected"
    words, unit = CRITERIA.get(name, (name, ""))
    shown = "unknown" if measured is None else f"{measured:.6g} {unit}".rstrip()
    if check["judged"] != measured:
        shown += f" ({check['judged']:.6g} without what is expected)"
    key = f" ({name.replace('_estimated', '')})" if name.startswith("max_") else ""
    return f"{words.lower()}: {shown}, where the limit is {check['limit']:g}{key}"


def _one_train(run: dict[str, Any]) -> bool:
    return bool(run.get("signalling", {}).get("trains", 1) == 1)


def _where_it_ended(run: dict[str, Any]) -> str:
    if run["outcome"] == "ended":
        return f"the driver ended the run before {run['journey']['to']}"
    known = run["true_state"]
    short = run["ended_short_m" if known else "estimated_ended_short_m"]
    did = "did not finish its stop at" if short < 0.5 else "did not reach"
    metres = f"{abs(short):,.{0 if abs(short) >= 10 else 2}f} m"
    where = f"{'' if known else 'an estimated '}{metres} {'beyond' if short < 0 else 'short'}"
    return f"the train {did} {run['legs'][-1]['to']}; the run ended {where}"
