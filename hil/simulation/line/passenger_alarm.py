"""A hard brake that the scenario asks for, made as a passenger's alarm would make it."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from ato.signals import Command, Sensors
from hil.scenario.incidents import ActiveIncident
from plant import Truth

INTERLOCK = "passenger alarm"
_RESET_TIME = 10.0


class PassengerAlarm:
    """It opens an interlock. After the wait it closes that again, and resets the brake."""

    def __init__(self, incidents: Sequence[ActiveIncident]) -> None:
        self.count = 0
        self.active = False
        self.wait = inf
        """How long the train is to stand."""
        self._waiting = list(incidents)
        self._moved_at = 0.0
        self._resetting = False

    def sense(self, sensors: Sensors) -> Sensors:
        if self._resetting:
            return replace(sensors, depart=False, reset=True)
        return replace(sensors, depart=False, open_interlocks=(*sensors.open_interlocks, INTERLOCK))

    def observe(self, command: Command, truth: Truth, now: float) -> None:
        if self._resetting:
            self.active = self._resetting = command.emergency
        elif self.active:
            if truth.speed:
                self._moved_at = now
            self._resetting = now - self._moved_at >= self.wait
        elif not command.emergency:
            for active in self._waiting:
                if active.start <= now:
                    self._waiting.remove(active)
                    self.count += 1
                    self.active, self.wait, self._moved_at = True, active.incident.duration, now
                    break

    def recovering(self, now: float) -> bool:
        """Whether the train is still to go on. A brake that will not reset ends its run."""
        return self.active and now - self._moved_at < self.wait + _RESET_TIME < inf
