"""The emulated unit wired to a plant, on the plant's time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ato.errors import LinkError
from firmware_bridge.protocol.link import COPIES, ProtocolLink
from firmware_bridge.unit.emulator import EmulatedUnit
from firmware_bridge.unit.wires import virtual_wire
from hil.loop.arming import NotArmedError, arm
from hil.loop.connection import Tick
from hil.recording.tap import Tap
from hil.scenario.model import Scenario
from hil.simulation.hosting import HostedPlant
from plant import Truth

TIMEOUT = 0.3


class Emulation(NamedTuple):
    link: ProtocolLink
    tick: Tick
    unit: EmulatedUnit
    tap: Tap

    def issue(self, end: float | None, age: float | None) -> None:
        """An `Issue`. The frame may be lost, and that must not read as a clear line."""
        self.link.require_authority()
        self.unit.issue(end, age)

    def arm(self, scenario: Scenario) -> None:
        waiting = False

        def wait() -> None:
            nonlocal waiting
            waiting = True
            self.tick(1)
            waiting = False

        try:
            arm(self.link, scenario.train, wait, scenario.period, reads_back=True)
        except (LinkError, NotArmedError):
            # A failure during a wait is the plant's, and already says so.
            if waiting or not scenario.link_faults.given:
                raise
            raise LinkError(
                "The link faults are too severe to arm the unit. "
                f"Of {self.link.counts['sent']} demands it accepted "
                f"{self.unit.counts['accepted']}, and {self.unit.counts['stale']} came too late."
            ) from None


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
def emulate(scenario: Scenario, hosted: HostedPlant) -> Iterator[Emulation]:
    """A serial or CAN link to a disarmed unit, whose plant steps by `unit_step(period)`."""
    train, route, period, (plant, advance) = scenario.train, scenario.route, scenario.period, hosted
    clock, timeout, kind = TickClock(unit_step(period)), timeout_for(period), str(scenario.link)
    with virtual_wire(kind, scenario.link_faults.faults(), clock, scenario.seed) as (near, far):
        tap = Tap(clock)
        near = tap.on(near, kind)
        notches = train.power_notches, train.brake_notches
        unit = EmulatedUnit(far, clock, *notches, route.markers, timeout)

        def tick(periods: int) -> Truth:
            if not periods:
                return advance(0)
            jerk = 0.0
            for _ in range(periods * COPIES):
                unit.listen()
                plant.station(unit.release_doors, unit.holding_brake)
                plant.send(unit.notch, unit.emergency)
                truth = advance(1)
                jerk = max(jerk, truth.jerk)
                clock.ticks += 1
                unit.sense(plant.receive())
                unit.report()
            return truth._replace(jerk=jerk)

        link = ProtocolLink(near, clock, period, route.markers, timeout, route.stops[0].position)
        yield Emulation(link, tick, unit, tap)
