"""The order of the stages, and what each needs before it may start."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack

from ato.signals import notch_label
from hil.loop.arming import left_braked
from hil.loop.timing.keeper import Clock
from hil.rig.check import link_stage
from hil.rig.check.bench import Bench, MovedError
from hil.rig.check.finding import Finding, Status
from hil.rig.check.unit_stages import ARMING, EMERGENCY, STAYS, TRIPS, WIRING, UnitStages
from hil.rig.file import Rig
from hil.rig.merge import MergedLink
from hil.rig.monitor import sample_steps

LINK, BRAKE, WATCHDOG, POWER, MOVEMENT = link_stage.STAGE, "brake", "watchdog", "power", "movement"
_STILL = "no movement"
_DECLINED = "the operator did not agree"


class RigCheck:
    """`findings` always ends up with every check, however `run` ends."""

    def __init__(
        self,
        rig: Rig,
        agrees: Callable[[str], bool],
        on_finding: Callable[[Finding], None] = lambda _: None,
    ) -> None:
        self.findings: list[Finding] = []
        self.complete = False
        """False if it was declined or cut short."""
        self._rig, self._agrees, self._on_finding = rig, agrees, on_finding
        self._brakes = [-n for n in sample_steps(rig.scenario.train.brake_notches)]
        self._powers = [0, *sample_steps(rig.capped_train.power_notches)]
        self._declined = False
        self._plan = {
            LINK: link_stage.NAMES,
            BRAKE: (ARMING, *map(notch_label, self._brakes), WIRING, EMERGENCY),
            WATCHDOG: (TRIPS, STAYS),
            POWER: (ARMING, *map(notch_label, self._powers), WIRING),
            MOVEMENT: (_STILL,),
        }

    @property
    def passed(self) -> bool:
        return self.complete and not self._failed()

    def run(self, links: MergedLink, clock: Clock, seconds: float = 3.0) -> None:
        bench = Bench(links, clock, self._rig.period)
        try:
            self._stages(links, bench, seconds)
        except MovedError as moved:
            self._skip("the train moved", LINK, BRAKE, WATCHDOG, POWER)
            cause = f"{moved}: traction is not isolated, the train is not secured, or it is noise"
            self._add([Finding(MOVEMENT, _STILL, Status.FAIL, cause=cause)])
            return
        if bench.heard_at is None or not any(m.senses_motion for m in links.members):
            self._skip("no link gives the train's motion", MOVEMENT)
        else:
            self._add([Finding(MOVEMENT, _STILL, Status.PASS)])
        self.complete = not self._declined

    def cut_short(self, cause: str) -> None:
        """Record a failed link or an interruption."""
        self._skip("the check was cut short", *self._plan)
        self._add([Finding(LINK, "ran to the end", Status.FAIL, cause=cause)])

    def _stages(self, links: MergedLink, bench: Bench, seconds: float) -> None:
        rig = self._rig
        unit = UnitStages(rig, bench)
        commands = any(member.commands for member in links.members)
        question = "Work the brake outputs? This releases the emergency brake, so secure the train."
        # A disarmed unit of ours energises nothing. Anyone else's may act on the first frame.
        harmless = all(table.own_protocol for table in rig.file.link)
        sending = commands and (harmless or self._ask(question, bench))
        with ExitStack() as stack:
            if sending:
                stack.enter_context(left_braked(links, rig.scenario.train, bench.keeper.wait))
                links.arm(False)
            command = unit.emergency if sending else None
            self._add(link_stage.check_link(rig, links, bench, command, seconds))
            if self.findings[0].status is Status.FAIL:
                self._skip("the rig is not heard", LINK, BRAKE, WATCHDOG, POWER)
            elif not commands:
                self._skip("no link sends the notch", BRAKE, WATCHDOG, POWER)
            elif not sending or (harmless and not self._ask(question, bench)):
                self._skip(_DECLINED, BRAKE, WATCHDOG, POWER)
            else:
                self._brake(unit)
                self._watchdog(unit)
                self._power(unit, bench)

    def _brake(self, unit: UnitStages) -> None:
        self._add([unit.arming(BRAKE)])
        if not self._failed(BRAKE):
            self._add(unit.notches(BRAKE, self._brakes))
        if not self._failed(BRAKE):
            self._add([unit.emergency_brake(BRAKE)])
        self._skip("an earlier check failed", BRAKE)

    def _watchdog(self, unit: UnitStages) -> None:
        if not self._rig.file.watchdog:
            self._skip("the rig file declares no watchdog", WATCHDOG)
        elif not self._rig.reads_back:
            self._skip("with no read-back, a trip cannot be seen", WATCHDOG)
        elif not self._failed(BRAKE):
            self._add(unit.watchdog(WATCHDOG))
        self._skip("an earlier check failed", WATCHDOG)

    def _power(self, unit: UnitStages, bench: Bench) -> None:
        unit.disarm()
        top = notch_label(self._powers[-1])
        if not self._rig.file.traction_isolated:
            self._skip("power needs traction_isolated = true in the rig file", POWER)
        elif self._failed():
            self._skip("an earlier check failed", POWER)
        elif not self._ask(
            f"Release the brake and apply power up to {top}? Is traction isolated?", bench
        ):
            self._skip(_DECLINED, POWER)
        else:
            self._add([unit.arming(POWER, for_power=True)])
            if not self._failed():
                self._add(unit.notches(POWER, self._powers))
            self._skip("an earlier check failed", POWER)

    def _ask(self, question: str, bench: Bench) -> bool:
        agreed = self._agrees(question)
        self._declined |= not agreed
        bench.resume()
        return agreed

    def _failed(self, stage: str | None = None) -> bool:
        return any(f.status is Status.FAIL and stage in (None, f.stage) for f in self.findings)

    def _add(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self.findings.append(finding)
            self._on_finding(finding)

    def _skip(self, why: str, *stages: str) -> None:
        done = {(finding.stage, finding.name) for finding in self.findings}
        self._add(
            Finding(stage, name, Status.SKIPPED, cause=why)
            for stage in stages
            for name in self._plan[stage]
            if (stage, name) not in done
        )
