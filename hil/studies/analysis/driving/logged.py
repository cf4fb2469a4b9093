"""Gathers what a log says of the motion and the handle, beside the controller's advice."""

from array import array
from math import inf, isfinite, nan
from typing import NamedTuple

import numpy as np

from ato.record import Array
from ato.signals import Command, Fault, State
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from hil.studies.analysis.driving.legs import Samples

# s. With no logged speed, it is the distance run in this long on either side.
_SPEED_SPAN = 0.5
# s. A sample's own time is the finer, unless it moves this far against the cycles'.
_CLOCK_JUMP = 1.0
# Any other emergency brake is for the equipment, or for the log, and says nothing of the driving.
_OF_DRIVING = {Fault.OVERSPEED_EMERGENCY, Fault.AUTHORITY_EMERGENCY, Fault.OVERRUN}
_NOT_DRIVING = (State.STANDING, State.FINISHED)


class Ground(NamedTuple):
    """Why the controller advised as it did."""

    stop: int | None
    """The stop that it was braking for."""
    limit: float
    faults: tuple[str, ...]
    """Those for which it wanted the emergency brake."""


class LoggedRun:
    """The motion is the log's own, since the estimates follow a train that may be assumed."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.grounds: list[Ground] = []
        """One for each sample."""
        self._shared: dict[Ground, Ground] = {}
        self._rows = array("d")
        self._position = header.route.stops[0].position
        self._last: Cycle | None = None
        self._t, self._ahead = -inf, inf
        log = header.log
        open_ended = log is not None and log.route_from_log and log.ends_moving
        self._no_stop = len(header.route.stops) - 1 if open_ended else None

    def add(self, cycle: Cycle, advice: Command, wanted: bool = True) -> None:
        """Every cycle must come, also one that is not `wanted`."""
        sensors, train = cycle.sensors, self.header.train
        speed = nan if sensors.speed is None else abs(sensors.speed)
        if not sensors.fresh or (sensors.pulses is None and not isfinite(speed)):
            return
        if not abs(sensors.t - self._ahead - cycle.t) < _CLOCK_JUMP:
            self._ahead = sensors.t - cycle.t
        if not (t := sensors.t - self._ahead) > self._t:
            return
        last, self._last = self._last or cycle, cycle
        elapsed, self._t = 0.0 if last is cycle else t - self._t, t
        if self.header.route.markers:
            self._position = max(self._position, advice.estimate.position)
        elif sensors.pulses is not None and last.sensors.pulses is not None:
            self._position += max(sensors.pulses - last.sensors.pulses, 0) * train.metres_per_pulse
        elif isfinite(mean := (speed + abs(last.sensors.speed or 0.0)) / 2):
            self._position += mean * elapsed
        if not wanted:
            return
        emergency = -train.brake_notches - 1
        notch = emergency if cycle.emergency else nan if cycle.notch is None else cycle.notch
        stop = advice.stop if advice.state is State.STOPPING else None
        advised: float = emergency if advice.emergency else advice.notch
        faults = tuple(f for f in advice.faults if f in _OF_DRIVING) if advice.emergency else ()
        unreal_stop = stop is not None and stop == self._no_stop
        if advice.state in _NOT_DRIVING or unreal_stop or (advice.emergency and not faults):
            advised = nan
        self._rows.extend((t, self._position, speed, notch, advised))
        ground = Ground(stop, advice.limit, faults)
        self.grounds.append(self._shared.setdefault(ground, ground))

    def columns(self) -> tuple[Samples, Array]:
        """The driver's samples, and the advised notch at each; NaN where there is none."""
        t, position, speed, notch, advice = np.array(self._rows).reshape(-1, 5).T.copy()
        if (unknown := ~np.isfinite(speed)).any() and len(t) > 1:
            # Never across a gap, unless the sample has no other neighbour.
            reach = max(_SPEED_SPAN, float(np.median(np.diff(t)))) + 1e-6
            early = np.searchsorted(t, t - reach)
            late = np.searchsorted(t, t + reach, side="right") - 1
            alone = early == late
            early, late = np.maximum(early - alone, 0), np.minimum(late + alone, len(t) - 1)
            speed[unknown] = ((position[late] - position[early]) / (t[late] - t[early]))[unknown]
        return Samples(t, position, speed, notch), advice
