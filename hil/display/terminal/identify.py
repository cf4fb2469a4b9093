"""A fit in words, for the terminal, and as JSON."""

import math
from pathlib import Path
from typing import Any

from ato.units import KMH
from hil.display.terminal import text as terminal
from hil.studies.identify.fit import Finding, Fit, SpeedError

NEVER_FITTED = (
    "mass",
    "rotating mass",
    "length",
    "top speed",
    "curve resistance",
    "efficiency",
    "regeneration",
)


def plus_minus(finding: Finding) -> str:
    """To two figures."""
    doubt = finding.uncertainty
    return f"{doubt:.{max(1 - math.floor(math.log10(doubt)), 0)}f}" if doubt else "-"


def error_sentence(fit: Fit) -> str:
    return (
        f"Speed error over {fit.moving_time:,.0f} s of movement: {fit.error.rms / KMH:.2f} km/h "
        f"RMS, {fit.error.worst / KMH:.2f} at worst. The data sheet gives "
        f"{fit.sheet_error.rms / KMH:.2f} and {fit.sheet_error.worst / KMH:.2f}."
    )


def as_json(fit: Fit, out: Path) -> dict[str, Any]:
    def error(of: SpeedError) -> dict[str, float]:
        return {"speed_rms_kmh": of.rms / KMH, "speed_max_kmh": of.worst / KMH}

    return {
        "train_file": str(out),
        "sensor": "distance" if fit.is_distance else "speed",
        "readings": fit.readings,
        "stretches": fit.stretches,
        "moving_s": fit.moving_time,
        "fit_error": error(fit.error),
        "data_sheet_error": error(fit.sheet_error),
        "values": {
            key: {
                "value": f.value,
                "uncertainty": f.uncertainty,
                "data_sheet": f.sheet,
                "kept": f.kept,
                "used_s": f.seconds,
            }
            for key, f in fit.findings.items()
        },
        "undetermined": [key for key, f in fit.findings.items() if f.kept],
        "never_fitted": list(NEVER_FITTED),
        "warnings": fit.warnings,
    }


def print_fit(fit: Fit, out: Path) -> None:
    console = terminal.console()
    table = terminal.table("Value", "Data sheet", "Fitted", "±2σ", "Used s")
    kept: dict[str, list[str]] = {}
    for f in fit.findings.values():
        table.add_row(
            f"{f.label}, {f.unit}" if f.unit else f.label,
            f"{f.sheet:.4g}",
            format(f.value, ".5f" if f.key == "wheel_scale" else ".4g"),
            "kept" if f.kept else plus_minus(f),
            "" if f.seconds is None else f"{f.seconds:.1f}",
        )
        if f.kept:
            kept.setdefault(f.kept, []).append(f.label)
    console.print(table)
    console.print(f"\n{error_sentence(fit)}\n")
    for instead, labels in kept.items():
        console.print(f"Not determined: {', '.join(labels)}. Kept {instead}.")
    console.print(f"Never fitted, so kept from the data sheet: {', '.join(NEVER_FITTED)}.")
    for warning in fit.warnings:
        console.print(f"Warning: {terminal.plain(warning)}")
    wrote = f"Wrote {out}. Drive it with `ato sim --nominal --train FILE`."
    console.print("\n" + terminal.plain(wrote), soft_wrap=True)
