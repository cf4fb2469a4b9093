"""A recording's verdict, in today's keys whichever version wrote it."""

from typing import Any

Json = dict[str, Any]

_SINCE_ADDED: Json = {
    "description": "",
    "requirements": [],
    "safe_stop_faults": [],
    "required_faults": [],
    "time_to_brake": None,
}
_EXCUSABLE = (
    "unfinished_legs",
    "emergency_brakes",
    "max_stop_error_m",
    "max_jerk_mps3",
    "max_outside_uncertainty_m",
    "max_total_run_time_s",
)


def judged(summary: Json | None) -> Json | None:
    """None if the run ended before it was judged."""
    if not summary or not summary.get("checks"):
        return None
    checks = []
    for check in summary["checks"]:
        whole = {"expected": False, "judged": check["measured"]} | check
        # Version 0.2 kept a figure only without the legs that a safe stop excused.
        partial = "judged" not in check and summary.get("excused_legs")
        if partial and check["passed"] and check["name"] in _EXCUSABLE:
            whole["measured"] = None
        checks.append(whole)
    return _SINCE_ADDED | summary | {"checks": checks}
