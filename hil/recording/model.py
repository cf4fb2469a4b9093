"""What a recording holds, in SI units."""

import os
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any, Literal, NamedTuple

from ato.route import Route
from ato.signals import Command, Mode, Sensors
from ato.train import Train
from plant.truth import Truth

FORMAT_VERSION = 1
Json = dict[str, Any]


def program_version() -> str:
    return version("fuzzy-ato")


def rules_text(controller: str, rules: str | os.PathLike[str] | None = None) -> str | None:
    """The text of the rule file that a controller runs with, or None if it has no rules."""
    from ato.drivers.fuzzy.rule_file import DEFAULT_RULES
    from ato.files.presets import locate
    from ato.files.toml import read_text

    if rules is None and controller not in ("fuzzy", "yasunobu"):
        return None
    return read_text(locate("rules", DEFAULT_RULES if rules is None else rules))


@dataclass(frozen=True, slots=True, kw_only=True)
class Header:
    """All that is needed to build the run's controller again."""

    source: Literal["sim", "rig", "import"]
    train: Train
    """As the controller was given it."""
    route: Route
    period: float
    controller: str
    rules: str | None = None
    """The rule file's text: see `rules_text`."""
    options: Json = field(default_factory=dict)
    """The other keyword options of `make_controller`, such as coasting and mode."""
    seed: int | None = None
    config: Json = field(default_factory=dict)
    """The resolved scenario or rig, for people to read. Replay does not use it."""
    started: datetime = field(default_factory=lambda: datetime.now().astimezone())
    program_version: str = field(default_factory=program_version)
    format_version: int = FORMAT_VERSION

    @property
    def shadow(self) -> bool:
        """Whether someone else drove, so that the commands were only advice."""
        return bool(self.options.get("mode") == Mode.SHADOW)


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
