"""A stretch of a recording's time."""

import math
from dataclasses import dataclass

from ato.errors import InputError

_ROUNDING = 1e-6


@dataclass(frozen=True, slots=True)
class Window:
    """Seconds from the start of the run. Both ends are inside."""

    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise InputError(f"--from must be 0 s or more, not {self.start:g}.")
        if not self.end >= self.start:
            raise InputError(f"--to must be {self.start:g} s or more, not {self.end:g}.")

    def begun(self, t: float) -> bool:
        return t >= self.start - _ROUNDING

    def over(self, t: float) -> bool:
        return t > self.end + _ROUNDING

    def __str__(self) -> str:
        return f"from {self.start:g} s" + (f" to {self.end:g} s" if self.end < math.inf else " on")
