"""Hardware in the loop: commands go to a real unit, and what it reads back drives the plant."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from ato.signals import Sensors
from firmware_bridge.link import Link, UnitLink
from hil.loop.connection import Tick
from hil.rig.file import Rig
from hil.rig.merge import StaleLinkCheck
from plant import Truth


class InTheLoop:
    """A `UnitLink` with the plant's motion and the unit's other signals, and the `tick` for it."""

    def __init__(self, unit: UnitLink, plant: Link, tick: Tick, rig: Rig) -> None:
        self._unit, self._plant, self._tick = unit, plant, tick
        train = rig.scenario.train
        self._notches = range(-train.brake_notches, train.power_notches + 1)
        self._timeout = math.floor(rig.file.readback_timeout_s / rig.period)
        self._unknown_for = self._timeout
        self._read: Sensors | None = None
        self._unit_has_doors = False
        self._silence = StaleLinkCheck()
        self.outputs: Callable[[Sensors], Sensors] = lambda heard: heard
        """Gives the unit's true read-back, where injected faults hide it from the controller."""
        self.emergency = True
        """Whether the emergency brake was read back at the latest tick."""

    @property
    def counts(self) -> Mapping[str, int]:
        return self._unit.counts

    @property
    def signals(self) -> Mapping[str, object]:
        return self._unit.signals

    @property
    def round_trip(self) -> float | None:
        return self._unit.round_trip

    def tick(self, periods: int) -> Truth:
        """The notch that is read back at the end of these periods is taken to have driven them."""
        if periods:
            self._read = self._unit.receive()
            read = self.outputs(self._read)
            self.emergency = read.readback_emergency
            if read.readback_emergency or read.readback in self._notches:
                self._unknown_for = 0
                notch = 0 if read.readback_emergency else read.readback or 0
                self._plant.send(notch, read.readback_emergency)
            else:
                # Relays may be between two codes. If that lasts, the unit is dead, and so brakes.
                self._unknown_for += periods
                if self._unknown_for > self._timeout:
                    self._plant.send(0, True)
        return self._tick(periods)

    def receive(self) -> Sensors:
        read, self._read = self._read or self._unit.receive(), None
        motion = self._plant.receive()
        holding = motion.holding_brake if read.holding_brake is None else read.holding_brake
        return replace(
            self._silence.judge(read),
            t=motion.t,
            fresh=motion.fresh,
            pulses=motion.pulses,
            pulse_t=motion.pulse_t,
            speed=motion.speed,
            direction=motion.direction,
            markers=motion.markers,
            doors_closed=self._doors(read, motion),
            holding_brake=holding,
        )

    def send(self, notch: int, emergency: bool) -> None:
        self._unit.send(notch, emergency)

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._unit.station(release_doors, holding_brake)
        self._plant.station(release_doors, holding_brake)

    def arm(self, armed: bool) -> None:
        self._unit.arm(armed)

    def describe(self, notch: int, emergency: bool) -> list[str]:
        return self._unit.describe(notch, emergency)

    def close(self) -> None:
        self._unit.close()

    def _doors(self, read: Sensors, motion: Sensors) -> bool | None:
        """The plant's and, if it has reported any, the unit's must both be closed."""
        self._unit_has_doors |= read.doors_closed is not None
        if not self._unit_has_doors or motion.doors_closed is False:
            return motion.doors_closed
        return read.doors_closed or False


class HandleAlone(InTheLoop):
    """The rig gives only the driver's handle and buttons, and the plant takes the commands."""

    def tick(self, periods: int) -> Truth:
        return self._tick(periods)

    def send(self, notch: int, emergency: bool) -> None:
        self.emergency = emergency
        self._plant.send(notch, emergency)
