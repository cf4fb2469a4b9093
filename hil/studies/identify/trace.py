"""All that the fit may know of a run: the sensors' readings and the notch that acted."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ato.errors import InputError
from ato.signals import FURTHEST_MARKER_COUNT, notch_label, sent_again
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from hil.studies.identify.kernels import Array, Indices

# More adds time and memory, and next to no accuracy.
MOST_READINGS = 72_000


@dataclass(frozen=True, slots=True)
class Trace:
    """Times are on the sensors' clock, shifted to count from the start of the recording."""

    source: str
    t: Array
    readings: Array
    is_distance: bool
    """The readings are metres by the tachometer, or else speeds."""
    changes: Array
    change_sds: Array
    notches: Indices
    """The notch from each time in `changes`. The emergency brake is one beyond full service."""
    markers: list[tuple[float, float | None, float]]
    """Each one's time, its place if it gave one, and the standard deviation of that time."""
    start: float
    """Where the first reading was taken, as far as is known before any marker."""
    cut_at: float | None
    """The time at which the trace was full, if the recording goes on."""


def read_trace(source: str, header: Header, cycles: Iterable[Cycle]) -> Trace:
    train = header.train
    distances: list[tuple[float, float]] = []
    speeds: list[tuple[float, float]] = []
    changes: list[tuple[float, float, int]] = []
    markers: list[tuple[float, float | None, float]] = []
    intervals: deque[float] = deque(maxlen=MOST_READINGS)
    # For each marker that gave its count: its index, a reading's time, and the metres since.
    counted: list[tuple[int, float, float]] = []
    origin = cut_at = last_marker = None
    ahead = notch_seen = sensed = 0.0
    for cycle in cycles:
        sensors = cycle.sensors
        fresh = sensors.fresh and math.isfinite(sensors.t)
        if fresh:
            if origin is None:
                origin, sensed = sensors.t - cycle.t, cycle.t
            if abs(sensors.t - origin - cycle.t - ahead) > 5.0:
                origin = sensors.t - cycle.t - ahead  # The sender's clock has jumped.
            ahead = sensors.t - origin - cycle.t
        now = cycle.t + ahead

        notch = -train.brake_notches - 1 if cycle.emergency else cycle.notch
        changed = not changes or notch != changes[-1][2]
        if notch is not None and (fresh or changed or not cycle.shadow):
            if not (cycle.emergency or -train.brake_notches <= notch <= train.power_notches):
                raise InputError(
                    f"{source}: the notch at {cycle.t:.1f} s is {notch_label(notch)}, but the "
                    f"train has only B{train.brake_notches} to P{train.power_notches}."
                )
            unseen = max(now - notch_seen, 0.0) if cycle.shadow and fresh and changes else 0.0
            if changed:
                changes.append((max(now, changes[-1][0]) if changes else now, unseen, notch))
            elif unseen:
                intervals.append(unseen)
            notch_seen = now
        if not fresh or origin is None:
            continue

        # An old edge says nothing new, but the count still shows that the train stands.
        when = now
        if sensors.pulse_t is not None and 0 <= sensors.t - sensors.pulse_t < 1.0:
            when = sensors.pulse_t - origin
        for marker in sensors.markers:
            if sent_again(marker, last_marker):
                continue
            last_marker = marker
            if marker.pulses is not None and sensors.pulses is not None and notch is not None:
                behind = (sensors.pulses - marker.pulses) * train.metres_per_pulse
                if abs(behind) <= FURTHEST_MARKER_COUNT:
                    counted.append((len(markers), when, behind))
            place = marker.position if _usable(marker.position) else None
            if marker.t is not None and _usable(marker.t):
                markers.append((marker.t - origin, place, 0.001))
            else:
                markers.append(((now + sensed) / 2, place, (now - sensed) / 12**0.5))
        sensed = now
        if notch is None:
            continue
        if sensors.pulses is not None:
            _add(distances, when, sensors.pulses * train.metres_per_pulse)
        elif sensors.speed is not None and _usable(sensors.speed):
            _add(speeds, now, abs(sensors.speed))
        if len(distances) + len(speeds) >= MOST_READINGS:
            cut_at = cycle.t
            break

    if not changes:
        raise InputError(
            f"{source}: no notch is recorded, so there is nothing to fit. When someone else "
            "drives, the recording needs the read-back notch or the driver's handle."
        )
    is_distance = len(distances) >= len(speeds)
    t, readings = np.array(distances if is_distance else speeds).reshape(-1, 2).T.copy()
    times, waits, notches = np.array(changes).T.copy()
    if intervals and waits.any():
        usual = float(np.median(intervals))
        # A recorder that writes a row at each change cuts the interval before it short.
        if np.mean(waits[waits > 0] < 0.8 * usual) > 0.5:
            waits = np.where(waits < 1.5 * usual, 0.0, waits)
    if is_distance and len(t):
        # A count that falls has been reset.
        readings = np.append(0.0, np.cumsum(np.where((d := np.diff(readings)) < -50, 0.0, d)))
        furthest = np.maximum.accumulate(readings)
        for index, when, behind in counted:
            run = float(np.interp(when, t, readings)) - behind
            if passing := _passing(t, furthest, run, train.metres_per_pulse):
                markers[index] = passing[0], markers[index][1], passing[1]
    return Trace(
        source=source,
        t=t,
        readings=readings,
        is_distance=is_distance,
        # A notch that is only sampled changed at some time since it was last seen.
        changes=np.maximum.accumulate(times - waits / 2),
        change_sds=waits / 12**0.5,
        notches=notches.astype(np.int64),
        markers=markers,
        start=header.route.stops[0].position,
        cut_at=cut_at,
    )


def _passing(t: Array, runs: Array, run: float, pitch: float) -> tuple[float, float] | None:
    """When the wheel had run so far, with the standard deviation that a whole count leaves."""
    if not 0 < (i := int(np.searchsorted(runs, run))) < len(t):
        return None
    pace = float((t[i] - t[i - 1]) / (runs[i] - runs[i - 1]))
    return float(t[i] - pace * (runs[i] - run)), pace * pitch / 12**0.5


def _usable(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _add(rows: list[tuple[float, float]], when: float, reading: float) -> None:
    if rows and when <= rows[-1][0]:
        return
    # One reading a second is enough of a standstill.
    if len(rows) > 20 and rows[-20][1] == rows[-1][1] == reading and when - rows[-2][0] < 1.0:
        rows.pop()
    rows.append((when, reading))
