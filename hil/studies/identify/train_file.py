"""The identified train as a TOML data sheet, whose comments say how well each value is known."""

import json
import textwrap
from collections.abc import Iterable

from ato.files.checks import tidy_name
from ato.train import DEFAULT_TOLERANCES, Brake, Inverter, Tolerances, Traction, Train
from ato.units import CELSIUS_ZERO, HOUR, KMH, KN, KW, TONNE, G
from hil.studies.identify.fit import Finding, Fit
from hil.studies.identify.summary import error_sentence, plus_minus, summarise

_COMMENT_COLUMN = 36


def train_text(fit: Fit, recording: str) -> str:
    train, found = fit.train, fit.findings
    traction, brake = train.traction, train.brake
    kgf_per_t = train.mass / TONNE * G

    def fitted(key: str, finding: str) -> str:
        return _line(f"{key} = {found[finding].value:.6g}", found[finding])

    def per_notch(key: str, values: list[float], prefix: str) -> list[str]:
        notches = [f for f in found.values() if f.key.startswith(prefix)]
        rows = zip(values, notches, strict=True)
        return [f"{key} = [", *(_line(f"    {v:.6g},", f, named=True) for v, f in rows), "]"]

    summary = summarise(fit)
    name = train.name.removesuffix(" (identified)") + " (identified)"
    lines = [
        *_comment(f"Fitted by `ato identify` to {recording}. {error_sentence(summary)}"),
        *_comment(f"Assumed before the fit: {'; '.join(train.assumed)}." * bool(train.assumed)),
        *_comment("Each +/- is two standard deviations. A key with no comment was not fitted."),
        *(line for habit in summary["habits"].values() for line in _comment(habit)),
        *(line for warning in summary["warnings"] for line in _comment(f"Warning: {warning}")),
        "format = 1",
        f"name = {json.dumps(tidy_name(name), ensure_ascii=False)}",
        "",
        *_comment(
            "Movement shows only force over mass. The mass is the data sheet's, and the forces "
            "below move that mass as the recorded train moved."
        ),
        f"mass_t = {train.mass / TONNE:.9g}",
        f"rotating_mass_t = {train.rotating_mass / TONNE:.9g}",
        f"length_m = {train.length:.9g}",
        f"max_speed_kmh = {train.max_speed / KMH:.9g}",
        f"auxiliary_power_kw = {train.auxiliary_power / KW:.9g}",
        "",
        "[resistance]",
        *(_note(f) for f in found.values() if f.label.startswith("Resistance at")),
        *(
            _line(f"{key} = {train.resistance[i] * KMH**i / kgf_per_t:.6g}", found[name])
            for i, key in enumerate(("a_kgf_per_t", "b_kgf_per_t_kmh", "c_kgf_per_t_kmh2"))
            for name in [f"resistance_{key}"]
        ),
        f"curve_kgf_m_per_t = {train.curve_resistance * TONNE:.9g}",
        "",
        "[traction]",
        *per_notch("shares", list(traction.shares), "traction_p"),
        fitted("max_force_kn", f"traction_p{train.power_notches}_kn"),
        fitted("max_power_kw", "max_power_kw"),
        *_effort_rows(traction),
        _note(found["traction_delay_s"]),
        fitted("dead_time_s", "traction_dead_time_s"),
        fitted("lag_s", "traction_lag_s"),
        *["ramps = true"] * traction.ramps,
        f"efficiency = {traction.efficiency:.9g}",
        "",
        "[brake]",
        "# The rates hold at speed, and the lag while applying. Also found:",
        _note(found["low_speed_friction_percent"]),
        _note(found["brake_release_factor"]),
        *per_notch("rates_kmh_per_s", [rate / KMH for rate in brake.rates], "brake_b"),
        fitted("emergency_rate_kmh_per_s", "brake_eb_kmh_per_s"),
        *_brake_rows(brake),
        *["ramps = true"] * brake.ramps,
        _note(found["brake_delay_s"]),
        fitted("dead_time_s", "brake_dead_time_s"),
        fitted("lag_s", "brake_lag_s"),
    ]
    if brake.release_lag:
        lines.append(f"release_lag_s = {brake.release_lag:.6g}  # lag_s times the ratio above")
    lines += _regeneration(brake, found) + _tolerances(train.tolerances)
    lines += _engine(train) + _inverter(train.inverter)
    # A tachometer at the format's limit must still load once the wheel's scale is in it.
    pulse = min(max(train.metres_per_pulse, 0.0001), 1.0)
    lines += ["", "[tachometer]"]
    if fit.is_distance:
        lines.append(_note(found["wheel_scale"]))
    return "\n".join([*lines, f"metres_per_pulse = {pulse:.6g}", ""])


def _by_speed(rows: list[tuple[float, str]]) -> list[str]:
    lines = [f"    {{ speed_kmh = {speed / KMH:.9g}, {cells} }}," for speed, cells in rows]
    return (
        ["# The data sheet's curve, scaled by the fit.", "by_speed = [", *lines, "]"]
        if rows
        else []
    )


def _effort_rows(traction: Traction) -> list[str]:
    return _by_speed([(v, f"force_kn = {force / KN:.6g}") for v, force in traction.by_speed])


def _brake_rows(brake: Brake) -> list[str]:
    rows = []
    for speed in sorted({speed for speed, _ in (*brake.by_speed, *brake.emergency_by_speed)}):
        service = brake.rate_at(speed) / KMH
        # The two brakes are scaled apart, and a file needs the emergency brake to be the stronger.
        emergency = max(brake.emergency_rate_at(speed) / KMH, service)
        cells = f"service_rate_kmh_per_s = {service:.6g}"
        if brake.emergency_by_speed:
            cells += f", emergency_rate_kmh_per_s = {emergency:.6g}"
        rows.append((speed, cells))
    return _by_speed(rows)


def _tolerances(stated: Tolerances) -> list[str]:
    usual = _tolerance_lines(DEFAULT_TOLERANCES)
    lines = [line for line in _tolerance_lines(stated) if line not in usual]
    why = "# What the fit has used up of the data sheet's tolerances is not allowed for again."
    return ["", "[tolerances]", why, *lines] if lines else []


def _tolerance_lines(stated: Tolerances) -> list[str]:
    percents = {"wheel": stated.wheel, "brake_notch": stated.notch, "brake_fade": stated.brake_fade}
    spans = {
        "brake_force": stated.brake,
        "mass": stated.load,
        "resistance": stated.resistance,
        "brake_dead_time": stated.dead_time,
        "brake_lag": stated.lag,
    }
    return [
        *(f"{name}_percent = {100 * share:.9g}" for name, share in percents.items()),
        *(f"{name}_factors = [{low:.9g}, {high:.9g}]" for name, (low, high) in spans.items()),
    ]


def _regeneration(brake: Brake, found: dict[str, Finding]) -> list[str]:
    if not (brake.regen_force and brake.regen_power and brake.regen_efficiency):
        return []
    limits = [
        f"max_force_kn = {brake.regen_force / KN:.9g}",
        f"max_power_kw = {brake.regen_power / KW:.9g}",
        f"efficiency = {brake.regen_efficiency:.9g}",
    ]
    lines = ["", "[regeneration]", *limits]
    if blend := brake.blending:
        fade = [
            _note(found["electric_cut_out_kmh"]),
            f"full_above_kmh = {blend.full_speed / KMH:.9g}",
            f"gone_below_kmh = {blend.gone_speed / KMH:.9g}",
            _line(f"lag_s = {blend.lag:.6g}", found["electric_lag_s"]),
        ]
        lines += ["", "[regeneration.blending]", *fade]
    return lines


def _engine(train: Train) -> list[str]:
    if not (engine := train.engine):
        return []
    full = engine.fuel[-1][0]
    rates = (engine.fuel_rate(share * full) * HOUR for share in train.traction.shares)
    return [
        "",
        "[engine]",
        f"load_time_s = {engine.load_time:.9g}",
        f"hill_hold = {json.dumps(engine.hill_hold)}",
        f"idle_l_per_h = {engine.idle_rate * HOUR:.9g}",
        f"notch_l_per_h = {_listed(rates)}",
    ]


def _inverter(module: Inverter | None) -> list[str]:
    if not module:
        return []
    return [
        "",
        "[inverter]",
        f"full_loss_kw = {module.full_loss / KW:.9g}",
        f"resistances_k_per_kw = {_listed(r * KW for r in module.resistances)}",
        f"time_constants_s = {_listed(module.time_constants)}",
        f"coolant_c = {module.coolant - CELSIUS_ZERO:.9g}",
        f"alpha = {module.exponent:.9g}",
        f"activation_energy_ev = {module.activation_energy:.9g}",
        *([f"lambda_cycles = {module.life_factor:.9g}"] if module.life_factor else []),
    ]


def _listed(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in values)}]"


def _comment(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _note(finding: Finding) -> str:
    value = f"{finding.value:.5g} {finding.unit}".rstrip()
    return f"# {finding.label}: {value}, {_uncertainty(finding)}"


def _line(setting: str, finding: Finding, named: bool = False) -> str:
    label = f"{finding.label.split()[-1]}: " if named else ""
    return f"{setting:{_COMMENT_COLUMN}} # {label}{_uncertainty(finding)}"


def _uncertainty(finding: Finding) -> str:
    if finding.kept:
        return f"not determined; kept {finding.kept}"
    return f"+/- {plus_minus(finding.uncertainty)} {finding.unit}".rstrip()
