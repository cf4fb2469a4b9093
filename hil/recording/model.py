"""A recording's header, in SI units. Its cycles are the loop's."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from ato.route import Route
from ato.signals import Mode, Reason
from ato.train import Train

if TYPE_CHECKING:
    from ato.drivers.fuzzy.rule_file import RuleBase
    from ato.files.presets import PathOrName

FORMAT_VERSION = 1
Json = dict[str, Any]


@cache
def program_version() -> str:
    from importlib.metadata import version

    return version("fuzzy-ato")


def rules_text(controller: object, rules: "PathOrName | RuleBase | None" = None) -> str | None:
    """The text of the rule file that a controller runs with, or None if it has no rules."""
    from ato.drivers.custom import WITH_RULES
    from ato.drivers.fuzzy.rule_file import rules_of

    return rules_of(controller, rules).text if controller in WITH_RULES else None


@dataclass(frozen=True, slots=True, kw_only=True)
class LogOrigin:
    """What an imported log gave, and what had to be assumed."""

    motion: str
    """What the speed and distance come from: pulses, position, speed, coordinates or frames."""
    handles: dict[str, str] = field(default_factory=dict)
    """For "notch", or for "power" and "brake": notches, percentages, fractions, brake cylinder
    pressures, brake pipe pressures or inferred. Empty if CAN frames gave the notch."""
    route_from_log: bool = False
    """The stops are the log's standstills."""
    starts_moving: bool = False
    ends_moving: bool = False
    """On a route from the log, the first or the last stop then marks only where the line ends."""
    assumed: dict[str, str] = field(default_factory=dict)
    """A sentence for each thing assumed, under keys such as train, route, limit and gradient."""

    @property
    def handles_inferred(self) -> bool:
        return "inferred" in self.handles.values()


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
    log: LogOrigin | None = None
    """Of an import by version 0.5 or later."""
    started: datetime = field(default_factory=lambda: datetime.now().astimezone())
    program_version: str = field(default_factory=program_version)
    format_version: int = FORMAT_VERSION

    def in_words(self, reason: Reason) -> str:
        """With the predicted stop in the route file's own positions."""
        if reason.predicted_stop is None or self.route.in_own_positions:
            return str(reason)
        return str(replace(reason, predicted_stop=self.route.chainage(reason.predicted_stop)))

    @property
    def shadow(self) -> bool:
        """Whether someone else drove, so that the commands were only advice."""
        return bool(self.options.get("mode") == Mode.SHADOW)
