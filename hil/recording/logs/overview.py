"""One pass over a run's sensors: how far and fast it went, where it stood, and its gaps."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

from ato.signals import Sensors

AT_REST = 0.1
"""In m/s. Simulators and receivers seldom give a true zero."""
_SLOWEST = 0.15
"""In m/s: a count that is silent for a pulse at this speed is a standstill."""
_SETTLING = 3.0
"""In s. A train that counts as standing may roll on for so long before it is at its place."""
_SAME_HALT = 2.0
"""In m."""
_TOP_SPEED_SPAN = 2.0
"""In s: with no speed, the top speed is the count's over so long."""


class Halt(NamedTuple):
    start: float
    end: float
    travel: float
    """Metres since the log began."""


@dataclass
class Overview:
    halts: list[Halt] = field(default_factory=list)
    gaps: list[tuple[float, float]] = field(default_factory=list)
    """When each began, and its length."""
    travel: float = 0.0
    top_speed: float = 0.0
    first_notch: float | None = None
    has_markers: bool = False
    has_authority: bool = False
    times: "array[float]" = field(default_factory=lambda: array("d"))
    travels: "array[float]" = field(default_factory=lambda: array("d"))
    speeds: "array[float]" = field(default_factory=lambda: array("d"))
    """These three are of each fresh sample. An unknown speed is NaN."""

    @property
    def starts_moving(self) -> bool:
        return not self.halts or self.halts[0].travel > _SAME_HALT

    @property
    def ends_moving(self) -> bool:
        if not self.halts:
            return True
        last = self.halts[-1]
        return last.end < self.times[-1] and self.travel - last.travel > _SAME_HALT


def overview(cycles: Iterable[tuple[float, Sensors]], pitch: float, interval: float) -> Overview:
    """`pitch` is the metres for each pulse, and `interval` the longest time that is no gap."""
    found = Overview()
    last, still_since, marked = None, None, 0
    for t, sensors in cycles:
        if not sensors.fresh:
            continue
        found.has_markers |= bool(sensors.markers)
        found.has_authority |= sensors.authority is not None
        if found.first_notch is None and (sensors.readback, sensors.handle) != (None, None):
            found.first_notch = t
        then, before = last or (t, sensors)
        last = t, sensors
        if t - then > interval + 1e-6:
            found.gaps.append((then, t - then))
        if sensors.pulses is not None and before.pulses is not None:
            gain = max(sensors.pulses - before.pulses, 0) * pitch
        else:
            gain = (abs(sensors.speed or 0) + abs(before.speed or 0)) / 2 * (t - then)
        found.travel += gain
        found.times.append(t)
        found.travels.append(found.travel)
        found.speeds.append(nan if sensors.speed is None else abs(sensors.speed))
        if sensors.speed is not None:
            found.top_speed = max(found.top_speed, abs(sensors.speed))
            standing = abs(sensors.speed) < AT_REST
            still_since = (t if still_since is None else still_since) if standing else None
        else:
            if (span := t - found.times[marked]) >= _TOP_SPEED_SPAN:
                speed = (found.travel - found.travels[marked]) / span
                found.top_speed, marked = max(found.top_speed, speed), len(found.times) - 1
            still_since = t if gain or still_since is None else still_since
            # A log of a whole run may begin just as the train is started.
            opening = not found.travel and t > still_since and pitch < 5 * (t - still_since)
            standing = opening or t - still_since > pitch / _SLOWEST
        if standing and still_since is not None:
            halt = found.halts[-1] if found.halts else None
            if halt and (halt.end >= still_since or found.travel - halt.travel < _SAME_HALT):
                settling = halt.travel and t - halt.start <= _SETTLING
                found.halts[-1] = Halt(halt.start, t, found.travel if settling else halt.travel)
            else:
                found.halts.append(Halt(still_since, t, found.travel))
    return found
