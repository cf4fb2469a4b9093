"""A scenario's criteria in plain words."""

from typing import Any

CRITERIA = {
    "unfinished_legs": ("Unfinished legs", ""),
    "emergency_brakes": ("Emergency brakes", ""),
    "authority_ends_passed": ("Ends of authority passed", ""),
    "train_overlaps": ("Overlaps of trains", ""),
    "max_stop_error_m": ("Worst stop error", "m"),
    "max_estimated_stop_error_m": ("Worst stop error, as the controller estimates it", "m"),
    "max_overspeed_kmh": ("Worst overspeed", "km/h"),
    "max_jerk_mps3": ("Worst jerk", "m/s³"),
    "max_rollback_m": ("Worst creep or roll-back", "m"),
    "max_notch_changes": ("Most notch changes on a leg", ""),
    "max_lateness_s": ("Latest arrival", "s"),
    "max_earliness_s": ("Earliest arrival", "s"),
    "max_estimated_lateness_s": ("Latest arrival, as the controller estimates it", "s"),
    "max_estimated_earliness_s": ("Earliest arrival, as the controller estimates it", "s"),
    "max_total_run_time_s": ("Total run time", "s"),
    "max_total_energy_kwh": ("Total energy", "kWh"),
    "max_outside_uncertainty_m": ("Furthest outside the stated uncertainty", "m"),
    "max_overrun_m": ("Furthest beyond a mark", "m"),
    "max_faults": ("Faults raised", ""),
}


def failure(run: dict[str, Any], check: dict[str, Any]) -> str:
    """Why a check failed."""
    name, measured = check["name"], check["measured"]
    one_train = run.get("signalling", {}).get("trains", 1) == 1
    if name == "unfinished_legs" and run["outcome"] != "finished" and one_train:
        known = run["true_state"]
        short = run["ended_short_m" if known else "estimated_ended_short_m"]
        did = "did not finish its stop at" if short < 0.5 else "did not reach"
        metres = f"{abs(short):,.{0 if abs(short) >= 10 else 2}f} m"
        where = f"{'' if known else 'an estimated '}{metres} {'beyond' if short < 0 else 'short'}"
        return f"the train {did} {run['legs'][-1]['to']}; the run ended {where}"
    words, unit = CRITERIA.get(name, (name, ""))
    shown = "unknown" if measured is None else f"{measured:.6g} {unit}".rstrip()
    key = f" ({name.replace('_estimated', '')})" if name.startswith("max_") else ""
    return f"{words.lower()}: {shown}, where the limit is {check['limit']:g}{key}"
