"""One turn of the loop, as those who watch or record it get it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from ato.signals import Command, Sensors
from plant.truth import Truth


class RawFrame(NamedTuple):
    """What passed over a link's wire."""

    t: float
    """Seconds from the start of the run, on the host's clock."""
    link: str
    sent: bool
    """True from the controller to the train."""
    identifier: int | None
    """None for plain bytes."""
    data: bytes
    extended: bool = False


class CycleTiming(NamedTuple):
    step: float | None = None
    """Seconds in the controller's `step`."""
    response: float | None = None
    """From starting to read the sensors until the command was written."""
    lateness: float | None = None
    """How long after its deadline the cycle began. None in lockstep."""
    missed: int = 0
    """Deadlines that were skipped just before this cycle."""


@dataclass(frozen=True, slots=True)
class Cycle:
    index: int
    """Counts the calls of `step` from 0, so a jump shows that cycles were lost."""
    t: float
    """Seconds from the start of the run."""
    sensors: Sensors
    command: Command
    truth: Truth | None = None
    timing: CycleTiming | None = None
    frames: tuple[RawFrame, ...] = ()
    shadow: bool = False
    """The reader takes it from the header, so a writer need not give it."""

    @property
    def notch(self) -> int | None:
        """The notch that acted on the train. None if someone else drove and nothing shows it."""
        if not self.shadow:
            return self.command.notch
        return self.sensors.handle if self.sensors.readback is None else self.sensors.readback

    @property
    def emergency(self) -> bool:
        """Whether the emergency brake acted on the train."""
        return self.sensors.readback_emergency if self.shadow else self.command.emergency

    @property
    def station(self) -> str:
        """The doors and the dwell, in words for a display. Empty if there is nothing to say."""
        command, parts = self.command, []
        if self.sensors.doors_closed is False:
            parts.append("doors open")
        elif command.release_doors:
            parts.append("doors released")
        if command.dwell_left:
            parts.append(f"dwell {ceil(command.dwell_left)} s")
        return ", ".join(parts)


OnCycle = Callable[[Cycle], None]
