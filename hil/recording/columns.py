"""A run's cycles as columns in railway units, for `ato export` and for Python."""

from array import array
from collections.abc import Callable
from datetime import timedelta
from math import nan
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ato.signals import notch_label
from ato.units import KMH, KWH
from hil.loop.cycle import Cycle
from hil.recording.model import Header

Column = tuple[str, Callable[[Cycle], Any], float | type]
"""A heading, its value, and its unit's size in SI; or, for what has no unit, its type."""


def columns(header: Header) -> list[Column]:
    names = {number: stop.name for number, stop in enumerate(header.route.stops)}

    def own(position: Any) -> Any:
        """A faulty sensor's values are recorded as they came."""
        return header.route.chainage(position) if isinstance(position, float) else position

    def clock(cycle: Cycle) -> str | None:
        if not header.config.get("dated", True) or not 0 <= cycle.t < 1e9:
            return None
        return (header.started + timedelta(seconds=cycle.t)).isoformat(timespec="milliseconds")

    return [
        ("cycle", lambda c: c.index, int),
        ("time_s", lambda c: c.t, 1),
        ("wall_clock", clock, str),
        ("notch", lambda c: c.notch, int),
        ("emergency", lambda c: c.emergency, bool),
        ("estimated_position_m", lambda c: own(c.command.estimate.position), 1),
        ("estimated_speed_kmh", lambda c: c.command.estimate.speed, KMH),
        ("limit_kmh", lambda c: c.command.limit, KMH),
        ("command", lambda c: notch_label(c.command.notch, c.command.emergency), str),
        ("state", lambda c: c.command.state, str),
        ("stop", lambda c: names.get(c.command.stop), str),
        ("rule", lambda c: c.command.reason.rule, str),
        ("rule_weight", lambda c: c.command.reason.weights.get(c.command.reason.rule), 1),
        ("detail", lambda c: c.command.reason.detail, str),
        ("predicted_speed_kmh", lambda c: c.command.reason.predicted_speed, KMH),
        ("predicted_stop_m", lambda c: own(c.command.reason.predicted_stop), 1),
        ("faults", lambda c: " ".join(c.command.faults), str),
        ("restrained", lambda c: c.command.restrained, bool),
        ("uncertainty_m", lambda c: c.command.estimate.uncertainty, 1),
        ("estimated_acceleration_mps2", lambda c: c.command.estimate.acceleration, 1),
        ("brake_strength", lambda c: c.command.estimate.brake_strength, 1),
        ("traction_strength", lambda c: c.command.estimate.traction_strength, 1),
        ("extra_resistance_mps2", lambda c: c.command.estimate.extra_resistance, 1),
        ("brake_delay_s", lambda c: c.command.estimate.brake_delay, 1),
        ("wheel_scale", lambda c: c.command.estimate.wheel_scale, 1),
        ("fresh", lambda c: c.sensors.fresh, bool),
        ("sensor_time_s", lambda c: c.sensors.t, 1),
        ("pulses", lambda c: c.sensors.pulses, int),
        ("edge_time_s", lambda c: c.sensors.pulse_t, 1),
        ("measured_speed_kmh", lambda c: c.sensors.speed, KMH),
        ("markers", lambda c: len(c.sensors.markers), int),
        ("marker_position_m", lambda c: own(_marker(c, "position")), 1),
        ("marker_time_s", lambda c: _marker(c, "t"), 1),
        ("depart", lambda c: c.sensors.depart, bool),
        ("authority_m", lambda c: c.sensors.authority, 1),
        ("authority_age_s", lambda c: c.sensors.authority_age, 1),
        ("readback_notch", lambda c: c.sensors.readback, int),
        ("handle_notch", lambda c: c.sensors.handle, int),
        ("open_interlocks", lambda c: " ".join(c.sensors.open_interlocks), str),
        ("unit_fault", lambda c: c.sensors.unit_fault, str),
        ("true_position_m", lambda c: c.truth and own(c.truth.position), 1),
        ("true_speed_kmh", lambda c: c.truth and c.truth.speed, KMH),
        ("true_acceleration_mps2", lambda c: c.truth and c.truth.acceleration, 1),
        ("true_energy_kwh", lambda c: c.truth and c.truth.energy, KWH),
        ("step_ms", lambda c: c.timing and c.timing.step, 1e-3),
        ("lateness_ms", lambda c: c.timing and c.timing.lateness, 1e-3),
        ("least_position_m", lambda c: min(map(own, c.command.estimate.interval)), 1),
        ("greatest_position_m", lambda c: max(map(own, c.command.estimate.interval)), 1),
        ("doors_closed", lambda c: c.sensors.doors_closed, bool),
        ("release_doors", lambda c: c.command.release_doors, bool),
        ("dwell_left_s", lambda c: c.command.dwell_left, 1),
        ("holding_brake_asked", lambda c: c.command.holding_brake, bool),
        ("holding_brake_applied", lambda c: c.sensors.holding_brake, bool),
        ("hand_over", lambda c: c.sensors.hand_over, bool),
        ("due_in_s", lambda c: _from_now(c, c.sensors.due), 1),
        ("arrival_in_s", lambda c: _from_now(c, _advice(c, "arrival")), 1),
        ("advice", lambda c: _advice(c, "action"), str),
        ("target_speed_kmh", lambda c: _advice(c, "target_speed"), KMH),
        ("coast_now", lambda c: _advice(c, "coast"), bool),
        ("distance_to_change_m", lambda c: c.command.distance_to_change, 1),
        ("next_advice", lambda c: _advice(c, "next_action"), str),
        ("skipped_stops", lambda c: "; ".join(names.get(n, "") for n in c.command.skipped), str),
        ("turned", lambda c: c.sensors.turned, bool),
    ]


def _advice(cycle: Cycle, part: str) -> Any:
    return getattr(cycle.command.advice, part, None)


def _from_now(cycle: Cycle, time: object) -> float | None:
    """A faulty sensor's values are recorded as they came."""
    now = cycle.sensors.t
    return time - now if isinstance(time, Real) and isinstance(now, Real) else None


def _marker(cycle: Cycle, part: str) -> object:
    return getattr(cycle.sensors.markers[-1], part) if cycle.sensors.markers else None


class CycleTable:
    """Collects cycles, at 8 bytes a number."""

    def __init__(self, header: Header) -> None:
        self._columns: list[tuple[str, Callable[[Cycle], Any], Any, Any]] = [
            (*column, [] if column[2] is str else array("d")) for column in columns(header)
        ]

    def add(self, cycle: Cycle) -> None:
        for _, value_of, _, values in self._columns:
            value = value_of(cycle)
            try:
                values.append(value)
            except (TypeError, OverflowError):
                values.append(nan)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """What is unknown is NaN, which makes a column of counts one of floats; or empty text."""
        found: dict[str, NDArray[Any]] = {}
        for heading, _, unit, values in self._columns:
            if unit is str:
                found[heading] = np.array(["" if v is None else str(v) for v in values], object)
            elif unit in (int, bool):
                numbers = np.array(values)
                whole = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
                found[heading] = numbers.astype(unit) if whole else numbers
            else:
                found[heading] = np.array(values) / unit
        return found
