"""A device's signals, whatever carries them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

Values = dict[str, float]
"""Physical values by `Signal.name`."""


class Report(NamedTuple):
    """What one valid frame said."""

    t: float
    values: Values


@dataclass(frozen=True, slots=True)
class Signal:
    name: str
    message: str
    bits: int | None = None
    """None for a number written as text, which has no end."""
    scale: float = 1.0
    offset: float = 0.0
    lowest: float = -inf
    highest: float = inf
    whole: bool = True
    """Whether it moves in steps of `scale`."""
    unit: str = ""
    choices: Mapping[str, float] = field(default_factory=dict)

    def raw(self, value: float) -> int:
        return round((value - self.offset) / self.scale)

    def carried(self, value: float) -> float:
        """The value as the other end will read it."""
        return self.raw(value) * self.scale + self.offset if self.whole else value

    def holds(self, value: float) -> bool:
        slack = abs(self.scale) * 1e-6
        return self.lowest - slack <= value <= self.highest + slack


class Flag(NamedTuple):
    """A signal that is true at one value. Every other value, such as "error", is false."""

    signal: Signal
    true: float = 1

    def read(self, values: Mapping[str, float]) -> bool:
        return abs(values[self.signal.name] - self.true) < 1e-9

    def write(self, state: bool) -> Values:
        return {self.signal.name: self.true if state else float(self.true == 0)}
