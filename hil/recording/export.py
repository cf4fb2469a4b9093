"""A recording as CSV in railway units, a cycle at a time."""

import csv
import re
from collections.abc import Callable
from datetime import timedelta
from math import isfinite
from numbers import Real
from pathlib import Path

from ato.signals import notch_label
from ato.units import KMH, KWH
from hil.output import staged
from hil.recording.model import Cycle, Header, Json
from hil.recording.reader import open_recording

Field = tuple[str, Callable[[Cycle], object], float | None]
"""A heading, its value, and its unit's size in SI. With no size it is text."""

# A spreadsheet that splits at semicolons would find a cell's start after one.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")
_CONVERTED = re.compile(r"(?i)[\d\s.,:/%$€£()e+-]*\d[\d\s.,:/%$€£()e+-]*|true|false")


def as_text(text: str) -> str:
    """An apostrophe goes before whatever a spreadsheet would take for a formula or a number."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return (
        f"'{text}" if _CONVERTED.fullmatch(text) and ";" not in text else _FORMULA.sub(r"\1'", text)
    )


def _fields(header: Header) -> list[Field]:
    names = {number: stop.name for number, stop in enumerate(header.route.stops)}

    def clock(cycle: Cycle) -> str | None:
        if not header.config.get("dated", True) or not 0 <= cycle.t < 1e9:
            return None
        return (header.started + timedelta(seconds=cycle.t)).isoformat(timespec="milliseconds")

    return [
        ("cycle", lambda c: c.index, 1),
        ("time_s", lambda c: c.t, 1),
        ("wall_clock", clock, None),
        ("notch", lambda c: c.notch, 1),
        ("emergency", lambda c: c.emergency, 1),
        ("estimated_position_m", lambda c: c.command.estimate.position, 1),
        ("estimated_speed_kmh", lambda c: c.command.estimate.speed, KMH),
        ("limit_kmh", lambda c: c.command.limit, KMH),
        ("command", lambda c: notch_label(c.command.notch, c.command.emergency), None),
        ("state", lambda c: c.command.state, None),
        ("stop", lambda c: names.get(c.command.stop), None),
        ("rule", lambda c: c.command.reason.rule, None),
        ("rule_weight", lambda c: c.command.reason.weights.get(c.command.reason.rule), 1),
        ("detail", lambda c: c.command.reason.detail, None),
        ("predicted_speed_kmh", lambda c: c.command.reason.predicted_speed, KMH),
        ("predicted_stop_m", lambda c: c.command.reason.predicted_stop, 1),
        ("faults", lambda c: " ".join(c.command.faults), None),
        ("restrained", lambda c: c.command.restrained, 1),
        ("uncertainty_m", lambda c: c.command.estimate.uncertainty, 1),
        ("estimated_acceleration_mps2", lambda c: c.command.estimate.acceleration, 1),
        ("brake_strength", lambda c: c.command.estimate.brake_strength, 1),
        ("traction_strength", lambda c: c.command.estimate.traction_strength, 1),
        ("extra_resistance_mps2", lambda c: c.command.estimate.extra_resistance, 1),
        ("brake_delay_s", lambda c: c.command.estimate.brake_delay, 1),
        ("wheel_scale", lambda c: c.command.estimate.wheel_scale, 1),
        ("fresh", lambda c: c.sensors.fresh, 1),
        ("sensor_time_s", lambda c: c.sensors.t, 1),
        ("pulses", lambda c: c.sensors.pulses, 1),
        ("edge_time_s", lambda c: c.sensors.pulse_t, 1),
        ("measured_speed_kmh", lambda c: c.sensors.speed, KMH),
        ("markers", lambda c: len(c.sensors.markers), 1),
        ("marker_position_m", lambda c: _marker(c, "position"), 1),
        ("marker_time_s", lambda c: _marker(c, "t"), 1),
        ("depart", lambda c: c.sensors.depart, 1),
        ("authority_m", lambda c: c.sensors.authority, 1),
        ("authority_age_s", lambda c: c.sensors.authority_age, 1),
        ("readback_notch", lambda c: c.sensors.readback, 1),
        ("handle_notch", lambda c: c.sensors.handle, 1),
        ("open_interlocks", lambda c: " ".join(c.sensors.open_interlocks), None),
        ("unit_fault", lambda c: c.sensors.unit_fault, None),
        ("true_position_m", lambda c: c.truth and c.truth.position, 1),
        ("true_speed_kmh", lambda c: c.truth and c.truth.speed, KMH),
        ("true_acceleration_mps2", lambda c: c.truth and c.truth.acceleration, 1),
        ("true_energy_kwh", lambda c: c.truth and c.truth.energy, KWH),
        ("step_ms", lambda c: c.timing and c.timing.step, 1e-3),
        ("lateness_ms", lambda c: c.timing and c.timing.lateness, 1e-3),
    ]


def _marker(cycle: Cycle, part: str) -> object:
    return getattr(cycle.sensors.markers[-1], part) if cycle.sensors.markers else None


def _cell(value: object, size: float | None, decimal: str) -> str:
    if value is None:
        return ""
    if size is None or not isinstance(value, Real):
        return as_text(str(value))
    if isinstance(value, int) and size == 1:
        return str(int(value))
    if not isfinite(number := float(value) / size):
        return ""
    text = f"{round(number, 6) + 0.0:.6f}".rstrip("0")
    # With three decimals, 1,500 could be read as thousands.
    padded = text + "0" * (len(text.partition(".")[2]) == 3)
    return padded.rstrip(".").replace(".", decimal)


def export(source: Path, out: Path, overwrite: bool = False, decimal_comma: bool = False) -> Json:
    recording = open_recording(source)
    fields, rows = _fields(recording.header), 0
    decimal, delimiter = (",", ";") if decimal_comma else (".", ",")
    with (
        staged(out, source, overwrite) as draft,
        # Without the byte-order mark, Excel misreads names that are not ASCII.
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow([heading for heading, _, _ in fields])
        for cycle in recording.cycles():
            writer.writerow([_cell(value(cycle), size, decimal) for _, value, size in fields])
            rows += 1
    return {
        "recording": str(source),
        "csv": str(out),
        "rows": rows,
        "columns": [heading for heading, _, _ in fields],
        "warnings": recording.warnings,
    }
