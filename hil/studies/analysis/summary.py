"""A report's findings as JSON, in railway units."""

from collections.abc import Sequence
from typing import Any

from hil.studies.analysis.account import Account
from hil.studies.analysis.digest import Digest
from hil.studies.analysis.driving.summary import summarise_driving

Json = dict[str, Any]


def summarise(run: Digest) -> Json:
    own = run.header.route.chainage
    step, lateness = run.steps.percentile(99), run.lateness.percentile(99)
    return {
        "file": str(run.path),
        "source": run.header.source,
        "controller": run.header.controller,
        "verdict": run.verdict,
        "checks": run.summary and run.summary["checks"],
        "true_state": run.true_state,
        "cycles": run.cycles,
        "duration_s": run.duration,
        "notch_changes": run.notch_changes,
        "emergency_brakes": run.emergency_brakes,
        "fuel_l": run.fuel,
        "wear": run.wear and run.wear.summary(),
        "stops": [_stop(account) for account in run.stops],
        "driving": run.driving and summarise_driving(run.driving),
        "faults": [
            {
                "fault": episode.fault,
                "t_s": episode.t,
                "duration_s": episode.duration,
                "position_m": own(episode.position) if run.true_state else None,
                "estimated_position_m": None if run.true_state else own(episode.position),
                "detail": episode.detail,
            }
            for episode in run.faults
        ],
        "hindered_legs": [
            {
                "stop": leg.stop,
                "slowed_s": leg.slowed,
                "held_s": leg.held,
                "account": leg.text(run.header.route),
            }
            for leg in run.authority.legs.values()
            if leg.slowed or leg.held
        ],
        "timing": {
            "step_p99_ms": step and 1000 * step,
            "lateness_p99_ms": lateness and 1000 * lateness,
            "missed_deadlines": None if lateness is None else run.missed_deadlines,
        },
        "warnings": run.warnings,
    }


def wear_ratio(runs: Sequence[Digest]) -> float | None:
    """The second recording's over the first's. Different modules' cannot be compared."""
    first, second = runs[0].wear, runs[-1].wear
    if len(runs) < 2 or not (first and second and first.total) or first.module != second.module:
        return None
    return second.total / first.total


def _stop(account: Account) -> Json:
    return {
        "stop": account.stop,
        "name": account.name,
        "t_s": account.t,
        "at_station": account.at_station,
        "stop_error_m": account.error if account.true_state else None,
        "estimated_stop_error_m": account.error - account.parts.get("position", 0.0),
        "lateness_s": account.lateness,
        "cause": account.cause,
        "account": account.text,
        "parts_m": account.parts,
        "findings": {
            finding.name: {
                "expected": finding.expected,
                "found": finding.found,
                "unit": finding.unit or None,
                "effect_m": None if finding.found is None else finding.effect,
                "notable": finding.notable,
                "text": finding.text,
            }
            for finding in account.findings
        },
        "faults": account.faults,
    }
