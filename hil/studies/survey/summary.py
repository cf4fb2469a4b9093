"""A survey as JSON: in railway units, at the route file's own positions."""

from typing import Any

from ato.route import Route
from ato.units import PERMIL
from hil.studies.survey.findings import Finding, Kind
from hil.studies.survey.line import slope_at
from hil.studies.survey.study import Survey

TRIED_ON = "This method has been tried only on simulated data. Confirm each finding on the track."
_UNITS = {
    Kind.GRADIENT: "permil",
    Kind.MISPLACED_MARKER: "m",
    Kind.UNLISTED_MARKER: "m",
    Kind.SLIPPERY: "m",
    Kind.CORRUGATION: "m/s2",
    Kind.IMPACT: "m/s2",
}


def summarise(survey: Survey) -> dict[str, Any]:
    line = survey.line
    gaps = [(subject, gap) for subject, each in survey.subjects.items() for gap in each.gaps]
    return {
        "route": line and line.name,
        **({"units": line.units} if line else {}),
        "runs": [
            {
                "file": str(run.recording.path),
                "train": run.recording.header.train.name,
                "controller": run.recording.header.controller,
                "from_m": round(run.route.chainage(run.trace.start), 1),
                "to_m": round(run.route.chainage(float(run.motion.position[-1])), 1),
                "markers_read": len(run.sightings),
                "wheel_scale": run.motion.wheel.scale if run.motion.wheel.sd else None,
            }
            for run in survey.runs
        ],
        "findings": [_finding(finding, line) for finding in survey.findings],
        "not_judged": [
            {"subject": subject, **_ends(gap.start, gap.end, line), "reason": gap.reason}
            for subject, gap in gaps
        ],
        "judged_percent": {
            subject: None if each.whole == 0 else round(100 * each.judged, 1)
            for subject, each in survey.subjects.items()
        },
        "caution": TRIED_ON,
        "warnings": list(dict.fromkeys(survey.warnings)),
    }


def _ends(start: float, end: float, line: Route | None) -> dict[str, float]:
    start, end = (line.chainage(x) if line else x for x in (start, end))
    return {"start_m": round(start, 2), "end_m": round(end, 2)}


def _finding(finding: Finding, line: Route | None) -> dict[str, Any]:
    kind, size, sd = finding.kind, finding.size, finding.sd
    scale = 1 / PERMIL if kind is Kind.GRADIENT else 1.0
    listed = None
    if line and kind is Kind.GRADIENT:
        length = max(round(finding.end - finding.start), 1)
        listed = sum(slope_at(line, finding.start + i + 0.5) for i in range(length)) / length
    if line and size and kind is Kind.MISPLACED_MARKER:
        size = line.chainage(size) - line.chainage(0.0)
    return {
        "kind": kind,
        **_ends(finding.start, finding.end, line),
        "size": None if size is None else round(size * scale, 3),
        "uncertainty": None if sd is None else round(2 * sd * scale, 3),
        "unit": _UNITS.get(kind),
        "runs": finding.runs,
        "of_runs": finding.of_runs,
        "listed_permil": None if listed is None else round(listed / PERMIL, 2),
        "ends_uncertainty_m": finding.end_sd and round(2 * finding.end_sd, 1),
        "wavelength_m": finding.wavelength and round(finding.wavelength, 4),
    }
