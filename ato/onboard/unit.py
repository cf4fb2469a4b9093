"""Checks that the notch unit is ready, and that its outputs follow the commands."""

from ato.signals import Fault, Sensors, notch_label


class UnitMonitor:
    def __init__(self, notch: int, timeout: float) -> None:
        self._timeout = timeout
        self._commanded = notch_label(notch)
        self._last_commanded: dict[str, float] = {}
        self._agreed_at = 0.0

    def commanded(self, notch: int, emergency: bool, now: float) -> None:
        self._last_commanded[self._commanded] = now
        self._commanded = notch_label(notch, emergency)

    def check(self, sensors: Sensors, now: float) -> tuple[Fault, str] | None:
        if sensors.open_interlocks:
            return Fault.INTERLOCK_OPEN, ", ".join(sensors.open_interlocks)
        if sensors.unit_fault is not None:
            return Fault.UNIT_FAULT, sensors.unit_fault
        if sensors.readback is None and not sensors.readback_emergency:
            self._agreed_at = now
            return None
        shown = notch_label(sensors.readback or 0, sensors.readback_emergency)
        # Outputs that trail a run of changes are as late as the notch they show is old.
        then = now if shown == self._commanded else self._last_commanded.get(shown, 0.0)
        self._agreed_at = max(self._agreed_at, then)
        if now - self._agreed_at > self._timeout + 1e-6:
            return Fault.READBACK_MISMATCH, f"{self._commanded} commanded, {shown} read back"
        return None
