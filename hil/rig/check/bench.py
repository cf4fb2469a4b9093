"""Holds a command on a rig, cycle by cycle, and looks at the rig many times in each."""

import math
from collections.abc import Callable
from dataclasses import replace

from ato.signals import Sensors
from ato.units import KMH
from firmware_bridge.link import UnitLink
from hil.loop.arming import STILL_SPEED
from hil.loop.timing.keeper import Clock, RateKeeper

_LOOKS = 20
_SHORTEST_GAP = 0.002
_STRAY_PULSES = 1
"""A wheel that stands on an edge may give one pulse."""


class MovedError(Exception):
    """The train moved, and no check means it to."""


class Bench:
    def __init__(self, link: UnitLink, clock: Clock, period: float) -> None:
        self.link, self.clock, self.period = link, clock, period
        self.keeper = RateKeeper(period, clock)
        self.sensors = Sensors(t=0.0, fresh=False)
        self.heard_at: float | None = None
        """When the motion was last fresh."""
        self.round_trips: list[float] = []
        self._pulses: int | None = None

    def hold(
        self,
        command: tuple[int, bool] | None,
        seconds: float,
        until: Callable[[Sensors], bool] | None = None,
    ) -> float | None:
        """Send the command, or nothing, each cycle. Returns how long `until` took to be true.

        It always ends on a deadline, so that the next command keeps the heartbeat.
        """
        began, took = self.clock.now(), None
        looks = max(1, min(_LOOKS, int(self.period / _SHORTEST_GAP)))
        for _ in range(max(1, math.ceil(seconds / self.period - 1e-9))):
            start = self.clock.now()
            if command:
                self.link.send(*command)
            # The last fifth is left clear, so that looking does not make the loop late.
            for look in range(1, looks + 1):
                if look < looks:
                    if look > 0.8 * looks:
                        continue
                    self.clock.sleep_until(start + look * self.period / looks)
                else:
                    self.keeper.wait()
                self._look()
                if took is None and until and until(self.sensors):
                    took = self.clock.now() - began
            if took is not None:
                break
        return took

    def resume(self) -> None:
        """After a pause, such as a question."""
        self.keeper.start()

    def _look(self) -> None:
        before = self.link.round_trip
        sensors = self.link.receive()
        if (after := self.link.round_trip) is not None and after != before:
            self.round_trips.append(after)
        self.sensors = replace(sensors, markers=())
        if not sensors.fresh:
            return
        self.heard_at = self.clock.now()
        if self._pulses is None:
            self._pulses = sensors.pulses
        if abs(sensors.speed or 0.0) > STILL_SPEED:
            raise MovedError(f"a speed of {(sensors.speed or 0.0) / KMH:.1f} km/h")
        if (pulses := abs((sensors.pulses or 0) - (self._pulses or 0))) > _STRAY_PULSES:
            raise MovedError(f"{pulses} tachometer pulses")
