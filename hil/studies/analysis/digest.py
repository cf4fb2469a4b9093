"""Reads a recording once, and keeps only what a page can show."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ato.drivers.fuzzy.rule_file import RuleBase, parse_rules, rules_of
from ato.errors import InputError
from ato.onboard.curves import Curves, Situation
from ato.profile import Profile
from ato.signals import Estimate, Fault, Mode, Reason, TemporaryLimit
from ato.units import KMH
from hil.loop.cycle import Cycle
from hil.loop.timing.histogram import Histogram
from hil.recording.reader import open_recording
from hil.studies.analysis.account import GOOD_STOP, Account, account_for
from hil.studies.analysis.authority import AuthorityLog
from hil.studies.analysis.close_up import Columns, close_up, notch_height, notch_text
from hil.studies.analysis.driving.logged import LoggedRun
from hil.studies.analysis.driving.study import study_driving
from hil.studies.analysis.findings import offset
from hil.studies.analysis.halts import Halt, HaltFinder, place, speed
from hil.studies.analysis.in_force import InForce
from hil.studies.analysis.judged import judged
from hil.studies.wear import WearLog

MOST_POINTS = 12_000
"""Evenly spaced cycles that are kept, beside those at which something changes."""
_MOST_SPANS = 2_000
_INCH = 10.0


class Point(NamedTuple):
    number: int
    """Counts the cycles read; 0 for a point that thinning must keep."""
    t: float
    position: float
    speed: float
    notch: int | None
    label: str
    changed: bool
    """The notch or the emergency brake, commanded or acting, is not that of the cycle before."""
    reason: Reason
    limit: float
    estimate: Estimate
    situation: Situation
    room: float | None
    """From the estimated position to the end of authority."""
    age: float | None


@dataclass(slots=True)
class Episode:
    """An unbroken interval of one fault."""

    fault: str
    t: float
    position: float
    speed: float
    detail: str
    duration: float = 0.0


def reason_key(reason: Reason) -> object:
    """Zones may share a rule's name, but each weighs its own list of rules."""
    return reason.rule, *reason.weights


class Digest:
    def __init__(self, path: Path) -> None:
        recording = open_recording(path)
        self.path, self.header = path, recording.header
        self.line = Profile(self.header.train, self.header.route)
        self.points: list[Point] = []
        self.stops: list[Account] = []
        self.close_ups: list[Columns] = []
        self.faults: list[Episode] = []
        self.temporary_limits: set[TemporaryLimit] = set()
        self.worst_times: list[tuple[float, float, float]] = []
        """Each span's start, and its longest step and lateness; 0 where there is none."""
        self.steps, self.lateness = Histogram(), Histogram()
        self.cycles = self.notch_changes = self.emergency_brakes = self.missed_deadlines = 0
        self.stride = self._span = 1
        self.true_state = False
        self.reasons: dict[object, Reason] = {}
        """The first that each rule gave, by its `reason_key`."""
        self._notches: tuple[object, ...] = ()
        self._active: dict[Fault, Episode] = {}
        header = self.header
        self.authority = AuthorityLog(header.period)
        manual = header.options.get("mode") == Mode.MANUAL
        self._in_force = InForce(header.train, header.route, header.period, manual)
        self._due: float | None = None
        self._latest: tuple[Cycle, bool, Situation, float | None, float | None] | None = None
        self.has_marks = not (header.log and header.log.route_from_log)
        """Whether there are marks to stop at. A log's own standstills are none."""

        logged = LoggedRun(header) if header.source == "import" else None
        load = WearLog(header.train, header.route)
        halts, last = HaltFinder(self.header.period), None
        for cycle in recording.cycles():
            self._trace(cycle, last)
            self._time(cycle)
            load.add(cycle)
            if logged:
                logged.add(cycle, cycle.command)
            self._halt(halts.add(cycle))
            # The time due may move on to the next leg while a standstill settles.
            if halts.moving:
                self._due = self._in_force.due
            self.cycles += 1
            last = cycle
        if last is None:
            raise InputError(f"{path}: the recording holds no cycles, so there is nothing to show.")
        self._halt(halts.finish())
        self._keep_latest(0)
        # Only now, since thinning would have thrown most of the work away.
        curves = Curves(header.train, header.route, header.period)
        self.protected = header.config.get("protection") is not False
        self.curves = [curves.here(point.situation) for point in self.points if self.protected]
        self.driving = study_driving(logged) if logged else None
        self.wear = load.estimate()
        self.duration = last.t - self.points[0].t
        self.warnings = list(recording.warnings)
        self.rules = self._rules()
        self.summary = judged(recording.summary)
        self.verdict = "not_judged" if header.source == "import" else "incomplete"
        if self.summary:
            self.verdict = "passed" if self.summary["passed"] else "failed"
        if self.verdict == "failed":
            for each in self.stops:
                each.text = each.text.replace(GOOD_STOP, "The stop was within its tolerance")
        if halts.moving and self.has_marks:
            stop = self.header.route.stops[min(last.command.stop, len(self.header.route.stops) - 1)]
            self.warnings.append(
                f"{path}: the recording ends with the train moving at {speed(last) / KMH:.0f} "
                f"km/h, {offset(place(last) - stop.position)} at {stop.name}. It cannot tell how "
                "that stop went."
            )

    @property
    def fuel(self) -> float | None:
        """In litres, as the run was scored."""
        litres = [leg.get("fuel_l") for leg in (self.summary or {}).get("legs", ())]
        return sum(litres) if litres and all(isinstance(x, float) for x in litres) else None

    def _rules(self) -> RuleBase | None:
        """Those that the run was driven by."""
        if self.header.rules is None:
            return None
        try:
            return rules_of(self.header.controller, parse_rules(self.header.rules, "its rules"))
        except InputError as error:
            self.warnings.append(f"{self.path}: the rules cannot be shown: {error}")
            return None

    def _trace(self, cycle: Cycle, last: Cycle | None) -> None:
        self.true_state = self.true_state or cycle.truth is not None
        changed = last is not None and cycle.notch != last.notch
        tripped = cycle.emergency != (last is not None and last.emergency)
        self.notch_changes += changed
        if last is None and not self.header.shadow:
            # As in the run's own summary, the train was standing on its normal brake.
            self.notch_changes += cycle.notch != -self.header.train.normal_brake
        notches = (cycle.notch, cycle.emergency, cycle.command.notch, cycle.command.emergency)
        moved, self._notches = notches != self._notches, notches
        self.reasons.setdefault(reason_key(cycle.command.reason), cycle.command.reason)
        in_force = self._in_force
        in_force.read(cycle.sensors, cycle.t)
        if jumped := self.authority.add(cycle, in_force.authority):
            self._keep_latest(0)
        situation = in_force.situation(cycle.command, cycle.truth)
        self._latest = (cycle, moved, situation, in_force.authority, in_force.age(cycle.t))
        self.temporary_limits.update(situation.temporary_limits)
        self.emergency_brakes += tripped and cycle.emergency
        faults = cycle.command.faults
        faulted = faults != (last.command.faults if last else ())
        for episode in self._active.values():
            episode.duration = cycle.t - episode.t
        if faulted:
            self._active = {f: self._active.get(f) or self._begin(f, cycle) for f in faults}
        halted = last is not None and speed(cycle) == 0 != speed(last)
        if moved or faulted or halted or jumped:
            self._keep_latest(0)
        elif self.cycles % self.stride == 0:
            self._keep_latest(self.cycles)
        if self.cycles >= MOST_POINTS * self.stride:
            self.stride *= 2
            self.points = [point for point in self.points if point.number % self.stride == 0]

    def _begin(self, fault: Fault, cycle: Cycle) -> Episode:
        command = cycle.command
        detail = command.reason.detail if command.emergency else ""
        detail = detail.removeprefix(fault).lstrip(": ") if detail.startswith(fault) else ""
        self.faults.append(Episode(str(fault), cycle.t, place(cycle), speed(cycle), detail))
        return self.faults[-1]

    def _keep_latest(self, number: int) -> None:
        if self._latest is None:
            return
        cycle, changed, situation, end, age = self._latest
        if self.points and self.points[-1].t == cycle.t:
            number = min(number, self.points.pop().number)
        command = cycle.command
        self.points.append(
            Point(
                number,
                cycle.t,
                place(cycle),
                speed(cycle),
                notch_height(cycle, self.header.train.brake_notches),
                notch_text(cycle),
                changed,
                command.reason,
                command.limit,
                command.estimate,
                situation,
                None if end is None else end - situation.position,
                age,
            )
        )

    def _time(self, cycle: Cycle) -> None:
        spans, timing = self.worst_times, cycle.timing
        if self.cycles == _MOST_SPANS * self._span:
            self._span *= 2
            spans[:] = [
                (a[0], max(a[1], b[1]), max(a[2], b[2]))
                for a, b in zip(spans[::2], spans[1::2], strict=True)
            ]
        if self.cycles % self._span == 0:
            spans.append((cycle.t, 0.0, 0.0))
        if timing is None:
            return
        self.missed_deadlines += timing.missed
        if timing.step is not None:
            self.steps.add(timing.step)
        if timing.lateness is not None:
            self.lateness.add(timing.lateness)
        t, step, late = spans[-1]
        spans[-1] = (t, max(step, timing.step or 0.0), max(late, timing.lateness or 0.0))

    def _halt(self, halt: Halt | None) -> None:
        if halt is None or not self.has_marks:
            return
        account = account_for(halt, self.header, self.line)
        run = abs(place(halt.settled) - place(halt.cycles[0]))
        if run < _INCH and self.stops and self.stops[-1].stop == account.stop:
            self.stops[-1].moved_up_to = account.error
        elif run >= _INCH or abs(account.error) < _INCH:
            mark = self.header.route.stops[account.stop].position
            if account.at_station:
                self._note_leg(account, halt)
            self.stops.append(account)
            self.close_ups.append(close_up(halt, mark, self.header.train.brake_notches))

    def _note_leg(self, account: Account, halt: Halt) -> None:
        if hindrance := self.authority.legs.get(account.stop):
            account.text += f" {hindrance.text(self.header.route)}"
        last = halt.cycles[-1]
        if self._due is not None:
            early = last.truth.t - last.truth.halt_t if last.truth else 0.0
            account.lateness = last.t - early - self._due
