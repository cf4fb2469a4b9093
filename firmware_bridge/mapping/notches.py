"""The ways in which hardware writes a notch, in both directions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from firmware_bridge.mapping.signal import Flag, Signal, Values


class Position(NamedTuple):
    notch: int
    emergency: bool = False


Code = tuple[float, ...]
"""One value for each of a notch's signals."""


@dataclass(frozen=True)
class NotchCode:
    """Numbers, percentages and wires are all a table from each notch to its signals' values."""

    signals: Sequence[Signal]
    table: Mapping[Position, Code]
    """The emergency brake has a row only where it has a code, and not a signal, of its own."""
    emergency: Flag | None = None
    analogue: bool = False
    """Whether a value between two notches reads as the nearer."""

    @property
    def all_signals(self) -> list[Signal]:
        return [*self.signals, *([self.emergency.signal] if self.emergency else [])]

    @property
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

    def read(self, values: Mapping[str, float]) -> Position | None:
        """None for a code that is not listed."""
        code = tuple(values[signal.name] for signal in self.signals)
        position = self.look_up(code)
        if position is not None and self.emergency and self.emergency.read(values):
            return Position(position.notch, True)
        return position

    def look_up(self, code: Code) -> Position | None:
        def distance(position: Position) -> float:
            return max(abs(a - b) for a, b in zip(self.table[position], code, strict=True))

        nearest = min(self.table, key=distance)
        if distance(nearest) < 1e-6:
            return nearest
        if not self.analogue:
            return None
        # A measured percentage is never exact, but it cannot be far outside its range, and
        # power and brake cannot both be on.
        service = [position for position in self.table if not position.emergency]
        nearest = min(service, key=distance)
        ends = zip(*(self.table[position] for position in service), strict=True)
        inside = all(
            min(end) - _PERCENT_NOISE <= value <= max(end) + _PERCENT_NOISE
            for value, end in zip(code, ends, strict=True)
        )
        both = len(code) == 2 and min(code) > _PERCENT_NOISE
        return nearest if inside and not both else None


_PERCENT_NOISE = 2.0
