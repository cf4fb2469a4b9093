"""A fit as JSON, and the words that the train file shares with the terminal."""

import math
from typing import Any

from ato.units import KMH
from hil.studies.identify.fit import Fit, SpeedError
from hil.studies.identify.remarks import doubts, habits

NEVER_FITTED = (
    "mass",
    "rotating mass",
    "length",
    "top speed",
    "curve resistance",
    "efficiency",
    "regeneration",
)


def plus_minus(uncertainty: float | None) -> str:
    """To two figures."""
    if not uncertainty:
        return "-"
    return f"{uncertainty:.{max(1 - math.floor(math.log10(uncertainty)), 0)}f}"


def error_sentence(summary: dict[str, Any]) -> str:
    fit, sheet = summary["fit_error"], summary["data_sheet_error"]
    return (
        f"Speed error over {summary['moving_s']:,.0f} s of movement: {fit['speed_rms_kmh']:.2f} "
        f"km/h RMS, {fit['speed_max_kmh']:.2f} at worst. The data sheet gives "
        f"{sheet['speed_rms_kmh']:.2f} and {sheet['speed_max_kmh']:.2f}. The train reached "
        f"{summary['fastest_kmh']:.0f} km/h, and nothing is determined above that."
    )


def summarise(fit: Fit) -> dict[str, Any]:
    def error(of: SpeedError) -> dict[str, float]:
        return {"speed_rms_kmh": of.rms / KMH, "speed_max_kmh": of.worst / KMH}

    questioned = doubts(fit)
    return {
        "sensor": "distance" if fit.is_distance else "speed",
        "readings": fit.readings,
        "stretches": fit.stretches,
        "moving_s": fit.moving_time,
        "fastest_kmh": fit.fastest / KMH,
        "habits": habits(fit),
        "fit_error": error(fit.error),
        "data_sheet_error": error(fit.sheet_error),
        "values": {
            key: {
                "label": f.label,
                "unit": f.unit,
                "value": f.value,
                "uncertainty": f.uncertainty,
                "data_sheet": f.sheet,
                "kept": f.kept,
                "used_s": f.seconds,
            }
            for key, f in fit.findings.items()
        },
        "undetermined": [key for key, f in fit.findings.items() if f.kept],
        "questioned": list(questioned),
        "never_fitted": list(NEVER_FITTED),
        "warnings": [*fit.warnings, *questioned.values()],
    }
