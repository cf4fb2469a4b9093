"""The last check before the wire."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from ato.signals import Sensors, notch_label
from firmware_bridge.link import UnitLink
from hil.rig.file import Rig

_ROUNDING = 1e-6


class Guard:
    """A `UnitLink` that passes only what the rig file allows, whatever the controller asks.

    A breach latches: from then on it sends the emergency brake, and reports a unit fault.
    """

    def __init__(self, link: UnitLink, rig: Rig, clock: Callable[[], float]) -> None:
        file = rig.file
        self._link, self._clock = link, clock
        self._most = rig.capped_train.power_notches if rig.may_power else 0
        self._brake = -rig.scenario.train.brake_notches
        self._stall = file.watchdog_timeout_s
        if not file.watchdog:
            self._stall = max(self._stall, 3 * rig.period)
        self._readback_timeout = file.readback_timeout_s if rig.reads_back else None
        self._armed = False
        self._breach: str | None = None
        self._sent_at = self._read_back_at = clock()

    @property
    def counts(self) -> Mapping[str, int]:
        return self._link.counts

    @property
    def signals(self) -> Mapping[str, object]:
        return self._link.signals

    @property
    def round_trip(self) -> float | None:
        return self._link.round_trip

    def arm(self, armed: bool) -> None:
        if armed and not self._armed:
            self._breach = None
            self._sent_at = self._read_back_at = self._clock()
        self._armed = armed
        self._link.arm(armed)

    def receive(self) -> Sensors:
        sensors = self._link.receive()
        now = self._watch_for_stall()
        if sensors.readback is not None or sensors.readback_emergency:
            self._read_back_at = now
        elif self._readback_timeout and now - self._read_back_at > self._readback_timeout:
            self._trip(sensors.unit_fault or "no notch is read back")
        return replace(sensors, unit_fault=self._breach) if self._breach else sensors

    def send(self, notch: int, emergency: bool) -> None:
        self._sent_at = self._watch_for_stall()
        if notch > self._most:
            self._trip(f"{notch_label(notch)} is more power than the rig file allows")
        if self._breach or not self._armed or (emergency and notch > 0):
            notch, emergency = self._brake, True
            self._link.station(False, True)
        self._link.send(notch, emergency)

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._link.station(release_doors and self._armed and not self._breach, holding_brake)

    def describe(self, notch: int, emergency: bool) -> list[str]:
        return self._link.describe(notch, emergency)

    def close(self) -> None:
        self._link.close()

    def _watch_for_stall(self) -> float:
        """Some watchdogs let go as soon as commands return. The train must not then drive on."""
        now = self._clock()
        if now - self._sent_at > self._stall + _ROUNDING:
            self._trip(f"the loop stalled for {now - self._sent_at:.2f} s")
        return now

    def _trip(self, why: str) -> None:
        if self._armed and self._breach is None:
            self._breach = why
