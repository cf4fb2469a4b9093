"""Reads a movement authority from a device's signals."""

from dataclasses import dataclass

from firmware_bridge.authority import LatestAuthority
from firmware_bridge.mapping.motion import Measure
from firmware_bridge.mapping.signal import Flag, Report, Signal


@dataclass(frozen=True, kw_only=True)
class AuthorityMap:
    """All of its signals are in one message. With no `age`, each frame is a new issue."""

    start: float
    """Where the train is held until the first one comes."""
    end: Measure
    clear: Flag | None = None
    valid: Flag | None = None
    age: Measure | None = None

    @property
    def signals(self) -> list[Signal]:
        return [part.signal for part in (self.end, self.clear, self.valid, self.age) if part]

    def read(self, report: Report, latest: LatestAuthority) -> None:
        """A frame that gives no authority leaves the last one to grow old."""
        values = report.values
        if any(signal.name not in values for signal in self.signals):
            return
        if self.valid and not self.valid.read(values):
            return
        end = None if self.clear and self.clear.read(values) else self.end.read(values)
        if self.age is None:
            latest.take(end, 0.0, report.t)
            return
        signal, age = self.age.signal, self.age.read(values)
        step = abs(signal.scale) if signal.whole else 0.0
        if values[signal.name] > signal.highest - step / 2:
            latest.take_old(end, age, report.t)
        elif age >= 0:
            latest.take(end, age, report.t, step * self.age.to_si)
