"""Who is driving: the mode, and the driver's handle."""

from ato.signals import Mode, Sensors
from ato.train import Train

# Every cycle asks for it, and Python 3.11 is slow to look up an enum's member.
_AUTOMATIC = Mode.AUTOMATIC


class Cab:
    def __init__(self, train: Train, mode: Mode) -> None:
        self.mode = mode
        self._lowest, self._highest = -train.brake_notches, train.power_notches
        self.notch = -train.normal_brake
        """What the handle asks for; in shadow mode, what the train is doing."""
        self._kept: int | None = None
        self.overridden = False
        """Whether the handle has taken the train out of automatic operation."""

    def read(self, sensors: Sensors, commanded: int) -> str:
        """Take in the handle. Returns what is wrong, if the mode needs a signal that is absent."""
        handle = sensors.handle
        if self.mode is _AUTOMATIC:
            if not handle:
                return ""
            self.mode, self.overridden, self._kept = Mode.MANUAL, True, min(commanded, 0)
        elif self.mode is Mode.SHADOW and sensors.readback is not None:
            handle = sensors.readback
        if handle is None:
            return f"{self.mode} mode needs the position of the driver's handle"
        # A knocked handle must not release the brake, so that stays until the driver matches it.
        if self._kept is not None:
            handle, self._kept = (handle, None) if handle <= self._kept else (self._kept,) * 2
        self.notch = max(self._lowest, min(handle, self._highest))
        return ""

    def hand_back(self, sensors: Sensors) -> bool:
        """Return to automatic operation if it was overridden and the handle is in neutral."""
        if not self.overridden or sensors.handle:
            return False
        self.mode, self.overridden = Mode.AUTOMATIC, False
        return True
