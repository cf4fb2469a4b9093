"""Where a rig is: at the ends of real wires, or emulated in this process on simulated time."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ato.errors import InputError
from firmware_bridge.channels.base import Channel
from firmware_bridge.channels.faults import LinkFaults
from firmware_bridge.unit.emulator import EmulatedUnit
from hil.loop.timing import keeper
from hil.rig import links
from hil.rig.file import Rig, SetUp
from hil.simulation.emulation import unit_step
from hil.simulation.hosting import Host, in_process, plant_process

_EMULATED_PORT = "emulated"


class Site(NamedTuple):
    clock: keeper.Clock
    wire: links.OpenWire
    host: Host
    """For the plant, with hardware in the loop."""


def is_emulated(rig: Rig) -> bool:
    if all(table.port != _EMULATED_PORT for table in rig.file.link):
        return False
    only, *others = rig.file.link
    if others or not only.own_protocol or rig.file.setup is not SetUp.IN_THE_LOOP:
        raise InputError(
            f'{rig.path}: port = "{_EMULATED_PORT}" must be the only link, with no mapping, of a '
            'rig with setup = "hardware-in-the-loop".'
        )
    return True


@contextmanager
def site_of(rig: Rig, watched: bool = False) -> Iterator[Site]:
    """An emulated rig runs as fast as it can, unless it is `watched`."""
    if not is_emulated(rig):
        yield Site(keeper.WallClock(), links.open_wire, plant_process)
        return
    from firmware_bridge.unit.wires import virtual_wire

    with virtual_wire("serial", LinkFaults(), time.monotonic) as (near, far):
        yield Site(_UnitClock(rig, far, watched), lambda *_: near, in_process)


class _UnitClock:
    """Simulated time, in which the emulated unit runs while the loop sleeps."""

    def __init__(self, rig: Rig, wire: Channel, paced: bool) -> None:
        self._t, self._steps, self._step, self._paced = 0.0, 0, unit_step(rig.period), paced
        train, markers = rig.scenario.train, rig.scenario.route.markers
        notches = train.power_notches, train.brake_notches
        self._unit = EmulatedUnit(wire, self.now, *notches, markers, rig.file.watchdog_timeout_s)

    def now(self) -> float:
        return self._t

    def sleep_until(self, moment: float) -> None:
        if self._paced:
            time.sleep(max(moment - self._t, 0.0))
        while (due := (self._steps + 1) * self._step) <= moment + 1e-9:
            self._t, self._steps = due, self._steps + 1
            self._unit.step()
        self._t = max(self._t, moment)
