"""Checks that the notch unit is ready, and that its outputs follow the commands."""

from ato.signals import Fault, Sensors, notch_label

_FORGIVEN = 0.1
"""Each second of right read-back makes up for this many of wrong."""


class UnitMonitor:
    def __init__(self, notch: int, timeout: float) -> None:
        self._timeout = timeout
        self._commanded = notch_label(notch)
        self._last_commanded: dict[str, float] = {}
        self._agreed_at = self._changed_at = self._checked_at = self._wrong_for = 0.0
        self._reports = False
        """Whether there has ever been a read-back."""

    def commanded(self, notch: int, emergency: bool, now: float) -> None:
        self._last_commanded[self._commanded] = self._changed_at = now
        self._commanded = notch_label(notch, emergency)

    def check(self, sensors: Sensors, now: float) -> tuple[Fault, str] | None:
        if sensors.open_interlocks:
            return Fault.INTERLOCK_OPEN, ", ".join(sensors.open_interlocks)
        if sensors.unit_fault is not None:
            return Fault.UNIT_FAULT, sensors.unit_fault
        elapsed, self._checked_at = now - self._checked_at, now
        if sensors.readback is not None or sensors.readback_emergency:
            self._reports = True
            shown = notch_label(sensors.readback or 0, sensors.readback_emergency)
        elif self._reports:
            shown = "nothing"
        else:
            self._agreed_at = now
            return None
        # Outputs that trail a run of changes are as late as the notch they show is old.
        following = shown == self._commanded or sensors.readback_ramping
        then = now if following else self._last_commanded.get(shown, 0.0)
        self._agreed_at = max(self._agreed_at, then)
        if then == now:
            self._wrong_for = max(self._wrong_for - _FORGIVEN * elapsed, 0.0)
            return None
        if now - self._changed_at > self._timeout:
            # Outputs that flicker are right too often for the timeout alone.
            self._wrong_for = min(self._wrong_for + elapsed, self._timeout + elapsed)
        if max(now - self._agreed_at, self._wrong_for) > self._timeout + 1e-6:
            return Fault.READBACK_MISMATCH, f"{self._commanded} commanded, {shown} read back"
        return None
