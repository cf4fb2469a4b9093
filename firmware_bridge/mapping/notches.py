"""The ways in which hardware writes a notch, in both directions."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from firmware_bridge.mapping.signal import Flag, Signal, Values


class Position(NamedTuple):
    notch: int
    emergency: bool = False


Code = tuple[float, ...]
"""One value for each of a notch's signals."""

# A measured percentage is never exact, but it cannot be further than this outside its range.
_PERCENT_NOISE = 2.0


class Modes(NamedTuple):
    """The values of a signal that gives an effort its sign."""

    power: float
    coast: float
    brake: float
    emergency: float | None

    def of(self, notch: int) -> float:
        return self.power if notch > 0 else self.brake if notch < 0 else self.coast


class Percentage(NamedTuple):
    """How to read a share of full effort, which may lie between two notches."""

    levels: Sequence[float]
    """Each notch's percentage, from the full brake's -100 up."""
    lowest: int
    """The full brake's notch."""
    factor: float
    """From a signal's value to a percentage."""
    tolerance: float

    def of(self, notch: int) -> float:
        return self.levels[notch - self.lowest]

    def nearest(self, level: float) -> int:
        above = min(max(bisect(self.levels, level), 1), len(self.levels) - 1)
        nearer_below = level - self.levels[above - 1] <= self.levels[above] - level
        return self.lowest + above - nearer_below


@dataclass(frozen=True)
class NotchCode:
    """Numbers, percentages and wires are all a table from each notch to its signals' values."""

    signals: Sequence[Signal]
    table: Mapping[Position, Code]
    """The emergency brake has a row only where it has a code, and not a signal, of its own."""
    emergency: Flag | None = None
    modes: Modes | None = None
    """Of the last signal, if the first is an effort with no sign."""
    percentage: Percentage | None = None
    """With it, a value between two notches reads as the nearer."""

    @property
    def all_signals(self) -> list[Signal]:
        return [*self.signals, *([self.emergency.signal] if self.emergency else [])]

    @cached_property
    def full_brake(self) -> int:
        return min(position.notch for position in self.table)

    @property
    def has_emergency(self) -> bool:
        return self.emergency is not None or Position(self.full_brake, True) in self.table

    def code(self, position: Position) -> Code:
        if position.emergency and self.emergency is None:
            full = self.full_brake
            return self.table.get(Position(full, True)) or self.table[Position(full)]
        return self.table[Position(position.notch)]

    def write(self, code: Code, emergency: bool) -> Values:
        values = {signal.name: value for signal, value in zip(self.signals, code, strict=True)}
        return values | (self.emergency.write(emergency) if self.emergency else {})

    def read(self, values: Mapping[str, float], side: int = 1) -> Position | None:
        """None for a code that is not listed. `side` is as for `level`."""
        code = tuple(round(values[signal.name], 6) for signal in self.signals)
        position = self._positions.get(code)
        if self.modes and code[-1] == self.modes.emergency:
            return Position(self.full_brake, True)
        if self.percentage and not (position and position.emergency):
            level = self.level(values, side)
            position = None if level is None else Position(self.percentage.nearest(level))
        elif self.modes and code[0] == 0 and code[-1] in self.modes:
            position = Position(0)
        if position is not None and self.emergency and self.emergency.read(values):
            return Position(position.notch, True)
        return position

    def level(self, values: Mapping[str, float], side: int = 1) -> float | None:
        """A percentage with its sign, or None if it cannot be one.

        An effort that lingers in the coasting mode is on that `side`: 1 for power, -1 for brake.
        """
        if self.percentage is None:
            return None
        level, *rest = (values[signal.name] for signal in self.signals)
        factor, noise = self.percentage.factor, max(self.percentage.tolerance, _PERCENT_NOISE)
        if self.modes:
            signs = {self.modes.coast: side, self.modes.power: 1, self.modes.brake: -1}
            if rest[0] not in signs or level * factor < -noise:
                return None
            level = signs[rest[0]] * max(level, 0.0)
        elif rest:
            # Power and brake cannot both be on.
            if abs(min(level, rest[0])) * factor > noise:
                return None
            level -= rest[0]
        return level * factor if abs(level * factor) <= 100 + noise else None

    @cached_property
    def _positions(self) -> dict[Code, Position]:
        return {tuple(round(v, 6) for v in code): position for position, code in self.table.items()}
