"""What a fit comes to in words: the brake's habits, and the values that are hard to believe."""

from ato.units import KMH
from hil.studies.identify.fit import Fit

# By key: how many times the data sheet's, either way, is hard to believe, and the usual cause.
_FORCES = "Check the data sheet's mass, the log's units, and that the notches are this train's."
_PLAUSIBLE = {
    "resistance_kgf": (4.0, "A gradient that the route lacks, or a dragging brake, looks so."),
    "brake_b": (2.0, _FORCES),
    "brake_eb": (2.0, _FORCES),
    "traction_p": (2.0, _FORCES),
    "max_power": (2.0, _FORCES),
    "wheel_scale": (1.1, "Check the log's units, and that the route is the one that was run."),
}
_PLAUSIBLE["resistance_seen"] = _PLAUSIBLE["resistance_kgf"]
# Seconds more than twice the data sheet's.
_LONGEST_EXTRA_DELAY = 3.0
# A notch that was held for fewer seconds is not evidence of uneven steps.
_HELD = 3.0
# m/s. In a looser fit, what the model misses passes for differences between notches.
_CLOSE_FIT = 0.8 * KMH


def habits(fit: Fit) -> dict[str, str]:
    """Only what the data sheet does not already say."""
    found = {} if fit.poor else {"handover": _handover(fit), "uneven_notches": _uneven(fit)}
    return {name: text for name, text in found.items() if text}


def _handover(fit: Fit) -> str | None:
    brake = fit.train.brake
    if not (fit.handovers and brake.blending):
        return None
    # To nine tenths of the normal brake.
    lags = 1.8 * fit.train.normal_rate / brake.emergency_rate if brake.ramps else 2.3
    return (
        f"The electric brake answers in {brake.dead_time + brake.blending.lag:.1f} s, and cuts out "
        f"at {fit.findings['electric_cut_out_kmh'].value:.1f} km/h. A slower air brake then takes "
        f"{brake.dead_time + lags * brake.lag:.1f} s to build up to B{fit.train.normal_brake}, so "
        f"the deceleration dips. This was seen in {fit.handovers} stops, and the train file holds "
        "it as [regeneration.blending]."
    )


def _uneven(fit: Fit) -> str | None:
    known = [
        (f, f.sheet, f.uncertainty)
        for key, f in fit.findings.items()
        if key.startswith("brake_b") and f.sheet and f.uncertainty and (f.seconds or 0) >= _HELD
    ]
    if len(known) < 2 or fit.error.rms > _CLOSE_FIT:
        return None
    strongest = max((f.value - doubt) / sheet for f, sheet, doubt in known)
    weakest = min((f.value + doubt) / sheet for f, sheet, doubt in known)
    if (strongest - weakest) / (strongest + weakest) <= fit.sheet.tolerances.notch:
        return None
    steps = ", ".join(
        f"{f.label.split()[-1]} {f.value * KMH:.2f} m/s² ({f.value / sheet:.0%})"
        for f, sheet, _ in known
    )
    return (
        f"The brake's notches are uneven. With their share of the data sheet's, they give {steps}. "
        "The train file holds each notch's own rate."
    )


def doubts(fit: Fit) -> dict[str, str]:
    """By key, a warning for each determined value that is hard to believe."""
    found = {}
    for key, f in fit.findings.items():
        if f.kept or not f.sheet:
            continue
        value = f"{f.value:.3g} {f.unit}".rstrip()
        said = f"{f.label} came out as {value}, {f.value / f.sheet:.2g} times the data sheet's."
        for start, (most, cause) in _PLAUSIBLE.items():
            if key.startswith(start) and not 1 / most < f.value / f.sheet < most:
                found[key] = f"{said} That is hard to believe. {cause}"
        if key.endswith("delay_s") and f.value > 2 * f.sheet + _LONGEST_EXTRA_DELAY:
            found[key] = f"{said} That is hard to believe. Is the notch logged on the same clock?"
    return found
