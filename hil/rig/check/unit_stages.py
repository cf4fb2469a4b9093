"""The stages that work the unit's outputs: arming, the notches and the watchdog."""

from collections.abc import Callable, Iterator, Sequence

from ato.signals import Sensors, notch_label
from hil.loop.arming import ARMING_TIMEOUT, objections, read_back
from hil.rig.check.bench import Bench
from hil.rig.check.diagnosis import diagnose
from hil.rig.check.finding import Finding, Status, at_most
from hil.rig.check.wires import stuck_at_rest, wire_codes
from hil.rig.file import Readback, Rig

ARMING, WIRING, EMERGENCY = "arming", "wiring", "EB"
TRIPS, STAYS = "watchdog trips", "watchdog stays tripped"
_UNSEEN = "there is no read-back, so watch the outputs yourself"
_DWELL = 0.3
"""Each notch is kept this long after it is first read back, to see that it stays."""
_WATCHED_DWELL = 1.0
_LONGEST_RAMP = 10.0


class UnitStages:
    def __init__(self, rig: Rig, bench: Bench) -> None:
        self._rig, self._bench = rig, bench
        train = rig.scenario.train
        self._hold = -train.normal_brake, False
        self.emergency = -train.brake_notches, True
        self._readback_delay = 0.0
        self._read: dict[int, int | None] = {}

    def arming(self, stage: str, for_power: bool = False) -> Finding:
        why = self._arm()
        if not why and for_power and self._bench.sensors.doors_closed is False:
            why = "the doors are open or silent, which forbids power"
        if why:
            return Finding(stage, ARMING, Status.FAIL, cause=why)
        return Finding(stage, ARMING, Status.PASS)

    def disarm(self) -> None:
        self._bench.link.arm(False)
        self._bench.hold(self.emergency, 2 * self._rig.period)

    def notches(self, stage: str, notches: Sequence[int]) -> Iterator[Finding]:
        """Each notch in turn, and then what their read-back says of the wiring."""
        wrong = 0
        for notch in notches:
            # A wrong code may have tripped the link, and the other notches are still evidence.
            if self._bench.sensors.unit_fault and (why := self._arm()):
                yield Finding(stage, notch_label(notch), Status.FAIL, cause=why)
                return
            yield self._notch(stage, notch)
            wrong += self._read.get(notch, notch) != notch
        if wrong:
            cause = diagnose(self._read, wire_codes(self._rig))
            yield Finding(stage, WIRING, Status.FAIL, wrong, 0, "wrong", cause)
        elif self._rig.file.readback is Readback.SENSED:
            yield Finding(stage, WIRING, Status.PASS, 0, 0, "wrong")
        else:
            cause = "only sensed read-back proves the wiring"
            yield Finding(stage, WIRING, Status.SKIPPED, cause=cause)

    def emergency_brake(self, stage: str) -> Finding:
        bench, timeout = self._bench, self._rig.file.readback_timeout_s
        if not self._rig.reads_back:
            bench.hold(self.emergency, _WATCHED_DWELL)
            return Finding(stage, EMERGENCY, Status.SKIPPED, cause=_UNSEEN)
        # From a service notch, so that there is a change to see.
        self._await(self._hold, timeout, lambda s: s.readback == self._hold[0])
        if bench.sensors.readback_emergency:
            cause = "the emergency brake does not release"
            return Finding(stage, EMERGENCY, Status.FAIL, cause=cause)
        took = self._await(self.emergency, 2 * timeout, lambda s: s.readback_emergency)
        self._readback_delay = min(took or 0.0, timeout)
        cause = "the emergency brake is late or never shows: check its wire and its mapping"
        return at_most(stage, EMERGENCY, _ms(took), timeout * 1000, "ms", cause)

    def watchdog(self, stage: str) -> Iterator[Finding]:
        bench, timeout, period = self._bench, self._rig.file.watchdog_timeout_s, self._rig.period
        if why := self._arm():
            yield Finding(stage, TRIPS, Status.FAIL, cause=why)
            return
        bench.hold(self._hold, self._rig.file.readback_timeout_s + period)
        if bench.sensors.readback_ramping:
            bench.hold(self._hold, _LONGEST_RAMP, lambda s: not s.readback_ramping)
        before = bench.sensors

        def braked(s: Sensors) -> bool:
            return s.readback_emergency or (s.readback or 0) < (before.readback or 0)

        if before.readback_emergency or before.unit_fault:
            cause = "the unit is already in its safe state while commands still come"
            yield Finding(stage, TRIPS, Status.FAIL, cause=cause)
            return
        # A unit may say that it has tripped before its contacts settle, but they must then show it.
        took = bench.hold(None, 3 * timeout, lambda s: braked(s) or bool(s.unit_fault))
        cause = "the unit's time-out is longer than watchdog_timeout_s"
        if bench.hold(None, self._rig.file.readback_timeout_s, braked) is None:
            took, cause = None, f"it still reads back {read_back(bench.sensors)}"
            if fault := bench.sensors.unit_fault:
                cause += f", though the unit says {fault!r}. If a signal shows that it has braked, "
                cause += "map that as the read-back's emergency"
            else:
                cause += ": no watchdog is working"
        # The last command went out a period before, and the trip is seen only once it is read back.
        measured = None if took is None else took + period
        limit = timeout + period + self._readback_delay
        yield at_most(stage, TRIPS, _ms(measured), round(limit * 1000), "ms", cause)
        if took is None:
            return
        if bench.hold(self._hold, 2 * timeout, lambda s: not braked(s)) is None:
            yield Finding(stage, STAYS, Status.PASS)
        else:
            cause = "the unit lets go as soon as commands return, without being armed again"
            yield Finding(stage, STAYS, Status.FAIL, cause=cause)

    def _await(
        self, command: tuple[int, bool], seconds: float, until: Callable[[Sensors], bool]
    ) -> float | None:
        """As in a run, time in which a percentage is ramping to the command does not count."""
        bench = self._bench
        took = bench.hold(command, seconds, lambda s: until(s) or s.readback_ramping)
        # Each moment of ramping needs the read-back to have come nearer, so this ends.
        while took is not None and not until(bench.sensors) and bench.sensors.readback_ramping:
            rest = bench.hold(command, _LONGEST_RAMP, lambda s: until(s) or not s.readback_ramping)
            if rest is None or until(bench.sensors):
                return None if rest is None else took
            rest = bench.hold(command, seconds, lambda s: until(s) or s.readback_ramping)
            took = None if rest is None else took + rest
        return took

    def _arm(self) -> str:
        """What prevented it, if anything. No service notch is needed, as any may read wrong."""
        bench, reads_back = self._bench, self._rig.reads_back
        self.disarm()
        if (
            bench.hold(self.emergency, ARMING_TIMEOUT, lambda s: not objections(s, reads_back))
            is None
        ):
            stuck = stuck_at_rest(self._rig, bench.link.signals)
            return "; ".join(filter(None, (stuck, *objections(bench.sensors, reads_back))))
        bench.link.arm(True)
        if bench.hold(self.emergency, ARMING_TIMEOUT, lambda s: s.unit_fault is None) is None:
            return f"the unit does not arm: {bench.sensors.unit_fault}"
        return ""

    def _notch(self, stage: str, notch: int) -> Finding:
        bench, timeout = self._bench, self._rig.file.readback_timeout_s
        label, command = notch_label(notch), (notch, False)
        if not self._rig.reads_back:
            bench.hold(command, _WATCHED_DWELL)
            return Finding(stage, label, Status.SKIPPED, cause=_UNSEEN)

        def shows(s: Sensors) -> bool:
            return s.readback == notch and not s.readback_emergency

        def unsafe(s: Sensors) -> bool:
            # Only a stuck wire gives power here, and it must not be left on while we wait.
            return notch < 0 < (s.readback or 0)

        def ended(s: Sensors) -> bool:
            return shows(s) or bool(s.unit_fault) or unsafe(s)

        took = self._await(command, 2 * timeout, ended)
        if shows(bench.sensors):
            bench.hold(command, _DWELL, lambda s: not shows(s))
        got = bench.sensors
        self._read[notch] = None if got.readback_emergency or got.unit_fault else got.readback
        if shows(got) and not got.unit_fault:
            cause = "the outputs are slow: check them, or raise readback_timeout_s"
            return at_most(stage, label, _ms(took), timeout * 1000, "ms", cause)
        cause = f"it reads back {read_back(got)}" + (
            f" ({got.unit_fault})" if got.unit_fault else ""
        )
        if unsafe(got):
            self.disarm()
        return Finding(stage, label, Status.FAIL, None, timeout * 1000, "ms", cause)


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else seconds * 1000
