"""The emulated unit wired to a plant, on the plant's time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ato.route import Route
from ato.train import Train
from firmware_bridge.channels.faults import LinkFaults
from firmware_bridge.link import Link
from firmware_bridge.protocol.link import COPIES, ProtocolLink
from firmware_bridge.unit.emulator import EmulatedUnit
from firmware_bridge.unit.wires import virtual_wire
from hil.loop.drive import Tick
from hil.recording.tap import Tap
from plant import Truth

TIMEOUT = 0.3


class Emulation(NamedTuple):
    link: ProtocolLink
    tick: Tick
    unit: EmulatedUnit

    def issue(self, end: float | None, age: float | None) -> None:
        """An `Issue`. The frame may be lost, and that must not read as a clear line."""
        self.link.require_authority()
        self.unit.issue(end, age)


class TickClock:
    def __init__(self, step: float) -> None:
        self.ticks, self._step = 0, step

    def __call__(self) -> float:
        return self.ticks * self._step


def timeout_for(period: float) -> float:
    """A slow loop needs a more patient watchdog."""
    return max(TIMEOUT, 3 * period)


def unit_step(period: float) -> float:
    """The period that the unit's plant must have: the unit reports three times a cycle."""
    return period / COPIES


@contextmanager
def emulate(
    kind: str,
    plant: Link,
    advance: Tick,
    train: Train,
    route: Route,
    period: float,
    faults: LinkFaults,
    seed: int = 0,
    tap: Tap | None = None,
) -> Iterator[Emulation]:
    """A "serial" or "can" link to a disarmed unit, whose plant steps by `unit_step(period)`."""
    clock, timeout = TickClock(unit_step(period)), timeout_for(period)
    with virtual_wire(kind, faults, clock, seed) as (near, far):
        if tap:
            tap.clock = clock
            near = tap.on(near, kind)
        notches = train.power_notches, train.brake_notches
        unit = EmulatedUnit(far, clock, *notches, route.markers, timeout)

        def tick(periods: int) -> Truth:
            if not periods:
                return advance(0)
            jerk = 0.0
            for _ in range(periods * COPIES):
                unit.listen()
                plant.send(unit.notch, unit.emergency)
                truth = advance(1)
                jerk = max(jerk, truth.jerk)
                clock.ticks += 1
                unit.sense(plant.receive())
                unit.report()
            return truth._replace(jerk=jerk)

        link = ProtocolLink(near, clock, period, route.markers, timeout, route.stops[0].position)
        yield Emulation(link, tick, unit)
