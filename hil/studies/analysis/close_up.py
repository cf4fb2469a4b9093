"""The last seconds before a standstill, as columns for the close-up's charts."""

from math import asinh, isfinite, isnan

from ato.signals import notch_label
from ato.units import KMH
from hil.loop.cycle import Cycle
from hil.studies.analysis.findings import offset
from hil.studies.analysis.halts import Halt, place, predicted_stop, speed

Columns = dict[str, list[float | str | None]]

_POINTS = 80
_BEFORE_BRAKING = 2.0
_WITHOUT_BRAKE = 15.0
_LINEAR_WITHIN = 0.1
_AXIS_LIMIT = 300.0


def symlog(metres: float) -> float:
    """A symmetric log scale, which shows centimetres and hundreds of metres on one axis."""
    if isnan(metres):
        return metres
    return asinh(max(-_AXIS_LIMIT, min(metres, _AXIS_LIMIT)) / _LINEAR_WITHIN)


def notch_height(cycle: Cycle, brake_notches: int) -> int | None:
    return -brake_notches - 1 if cycle.emergency else cycle.notch


def notch_text(cycle: Cycle) -> str:
    acted = "unknown" if cycle.notch is None else notch_label(cycle.notch, cycle.emergency)
    if cycle.shadow:
        return f"{acted} (advice: {notch_label(cycle.command.notch, cycle.command.emergency)})"
    return acted


def close_up(halt: Halt, mark: float, brake_notches: int) -> Columns:
    end, start = halt.cycles[-1], halt.braking_point
    begin = end.t - _WITHOUT_BRAKE if start is None else halt.cycles[start].t - _BEFORE_BRAKING
    cycles = [c for c in halt.cycles if c.t >= begin]
    stride = len(cycles) // _POINTS + 1
    rows = []
    for i, cycle in enumerate(cycles):
        near = cycles[max(i - 1, 0) : i + 2]
        event = any(c.notch != cycle.notch or c.sensors.markers for c in near)
        if i % stride and not event and cycle is not end:
            continue
        # In shadow mode the advice's prediction is all there is; the key says so.
        stop = cycle.command.reason.predicted_stop if cycle.shadow else predicted_stop(cycle)
        gap = stop - mark if stop is not None and isfinite(stop) else None
        height = None if gap is None else round(symlog(gap), 2)
        rows.append(
            {
                "t": round(cycle.t - end.t, 2),
                "gap": height,
                "marker": (height or 0.0) if cycle.sensors.markers else None,
                "rest": round(symlog(place(halt.settled) - mark), 2) if cycle is end else None,
                "notch": notch_height(cycle, brake_notches),
                "speed": round(speed(cycle) / KMH, 1),
                "to_go": round(mark - place(cycle), 2),
                "label": notch_text(cycle),
                "rule": cycle.command.reason.rule,
                "predicted": "none" if gap is None else offset(gap),
            }
        )
    columns: Columns = {name: [row[name] for row in rows] for name in rows[0]}
    return columns
