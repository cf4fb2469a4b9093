"""Who is driving: the mode, and the driver's handle."""

from ato.signals import Mode, Sensors
from ato.train import Train

# Every cycle asks for it, and Python 3.11 is slow to look up an enum's member.
_AUTOMATIC = Mode.AUTOMATIC


class Cab:
    def __init__(self, train: Train, mode: Mode) -> None:
        self.mode = self._chosen = mode
        self._lowest, self._highest = -train.brake_notches, train.power_notches
        self.notch = -train.normal_brake
        """What the handle asks for; in shadow mode, what the train is doing."""
        self.kept: int | None = None
        """The controller's last brake, or neutral, which stays until the handle comes to it."""
        self.overridden = False
        """Whether the handle has taken the train out of automatic operation."""
        self.offered = False
        """Whether the hand-over button has gone down, and is yet to be answered."""
        self.handle: int | None = None
        # A button that is already down, perhaps stuck, must come up first.
        self._button = True

    def read(self, sensors: Sensors, commanded: int) -> str:
        """Take in the handle. Returns what is wrong, if the mode needs a signal that is absent."""
        handle = self.handle = sensors.handle
        if sensors.hand_over is not self._button:
            self._button = sensors.hand_over
            self.offered = self._button and self.mode in (Mode.MANUAL, Mode.STOP_ONLY)
        if self.mode is _AUTOMATIC:
            if not handle:
                return ""
            self.overridden, self.kept = self._chosen is _AUTOMATIC, min(commanded, 0)
            self.mode = Mode.MANUAL if self.overridden else self._chosen
        elif self.mode is Mode.SHADOW and sensors.readback is not None:
            handle = sensors.readback
        if handle is None:
            return f"{self.mode} mode needs the position of the driver's handle"
        # A knocked handle must not release the brake.
        if self.kept is not None:
            handle, self.kept = (handle, None) if handle <= self.kept else (self.kept,) * 2
        self.notch = max(self._lowest, min(handle, self._highest))
        return ""

    def hand_back(self, sensors: Sensors) -> bool:
        """Return to automatic operation if it was overridden and the handle is in neutral."""
        if not self.overridden or sensors.handle:
            return False
        self.hand_over()
        return True

    def hand_over(self) -> None:
        self.mode, self.overridden = Mode.AUTOMATIC, False
