"""How the movement authority changed over a run, and what it cost each leg."""

from dataclasses import dataclass

from ato.files.shown_units import shown_place
from ato.route import Route
from ato.signals import Fault, State
from hil.loop.cycle import Cycle
from hil.studies.analysis.halts import place

LONG_EXTENSION = 50.0
"""Moving block extends by less at every message, which would crowd a chart with marks."""
_MERGE_WITHIN = 2.0
"""Restraint that returns within this many seconds is the same interval."""


@dataclass(slots=True)
class Restraint:
    """The authority slowed the train, or held it at a stand."""

    held: bool
    start_t: float
    end_t: float
    start: float
    end: float


@dataclass(slots=True)
class Hindrance:
    """On the way to one stop."""

    stop: int
    t: float
    position: float
    """Where it began."""
    slowed: float = 0.0
    held: float = 0.0
    withdrawals: int = 0
    expiries: int = 0

    def text(self, route: Route) -> str:
        spans = (("slowed the train", self.slowed), ("held it at a stand", self.held))
        did = " and ".join(f"{what} for {seconds(span)}" for what, span in spans if span)
        if not self.slowed:
            did = did.replace("held it", "held the train")
        events = (("was withdrawn", self.withdrawals), ("expired", self.expiries))
        was = " and ".join(f"{what} {_times(count)}" for what, count in events if count)
        if not did:
            return f"The movement authority {was}, without hindering the train."
        where = "first at" if self.slowed else "at"
        text = f"The movement authority {did}, {where} {shown_place(route, self.position)}."
        return f"{text} It {was}." if was else text


def seconds(span: float) -> str:
    return f"{span:.1f} s" if span < 9.95 else f"{span:,.0f} s"


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


class AuthorityLog:
    def __init__(self, period: float) -> None:
        self._period = period
        self.given = False
        """Whether the run had an authority at any time."""
        self.extensions = 0
        self.long_extensions: list[tuple[float, float, float]] = []
        """When, by how much, and the room that it left."""
        self.restraints: list[Restraint] = []
        self.legs: dict[int, Hindrance] = {}
        self._end: float | None = None
        self._last: Cycle | None = None

    def add(self, cycle: Cycle, end: float | None) -> bool:
        """Returns whether the end jumped, so that a chart needs this cycle and the one before."""
        command, last, before = cycle.command, self._last, self._end
        self._last, self._end = cycle, end
        if command.restrained:
            # A real-time loop may skip cycles, and the train is restrained through them.
            unbroken = last is not None and last.command.restrained
            self._restrain(cycle, cycle.t - last.t if last and unbroken else self._period)
        for fault in command.faults:
            if last is None or fault not in last.command.faults:
                if fault == Fault.AUTHORITY_WITHDRAWN:
                    self._leg(cycle).withdrawals += 1
                elif fault == Fault.AUTHORITY_EXPIRED:
                    self._leg(cycle).expiries += 1
        self.given = self.given or end is not None
        if end is None or before is None:
            return end != before
        self.extensions += end > before
        if end - before >= LONG_EXTENSION:
            self.long_extensions.append((cycle.t, end - before, end - command.estimate.position))
        return abs(end - before) >= LONG_EXTENSION

    def _leg(self, cycle: Cycle) -> Hindrance:
        stop = cycle.command.stop
        if stop not in self.legs:
            self.legs[stop] = Hindrance(stop, cycle.t, place(cycle))
        return self.legs[stop]

    def _restrain(self, cycle: Cycle, span: float) -> None:
        leg, held, here = self._leg(cycle), cycle.command.state is State.HELD, place(cycle)
        if not (leg.held or leg.slowed):
            leg.t, leg.position = cycle.t, here
        if held:
            leg.held += span
        else:
            leg.slowed += span
        latest = self.restraints[-1] if self.restraints else None
        if latest and latest.held == held and cycle.t - span - latest.end_t < _MERGE_WITHIN:
            latest.end_t, latest.end = cycle.t, here
        else:
            self.restraints.append(Restraint(held, cycle.t - span, cycle.t, here, here))
