"""One account of the markers so far: which were right, and what explains the others.

Each has a filter of its own, so a marker that it holds to be wrong never touches its calibration.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from math import inf
from typing import NamedTuple

from ato.estimation.position_filter import PositionFilter, Sighting
from ato.signals import Fault

# How likely each thing is, against a sound marker. They only rank hypotheses with as many faults.
_MISSING, _MISSING_AGAIN, _WRONG_WHEEL = 1e-2, 1e-3, 1e-3
# The same per metre, for an error of none. Every order of magnitude is about as likely.
_MISPLACED, _SLIP, _JUMP = 2e-4, 2e-2, 2e-7
# The same for a train that was not where it was said to be at the start.
_WRONG_START = 1e-3
# A wheel that is out by more than this share is as unlikely as two faults.
_WORN_WHEEL = 0.08
# So many causes are remembered, so that a marker's absence and its stray report can be paired.
_REMEMBERED = 4
# A report is placed by up to so many of the next markers. From further on, errors would add up.
_PLACED_BY = 2


class Kind(Enum):
    MISSING = auto()
    STRAY = auto()
    """A report from where no marker is listed: an early marker, a repeated one or a false one."""
    MISPLACED = auto()
    """Both, of one marker."""
    JUMP = auto()
    """The marker is right, and the position was not."""


class Cause(NamedTuple):
    kind: Kind
    marker: int | None
    odometer: float = 0.0
    """The tachometer metres at which it was reported."""
    place: float | None = None
    """Where that was, by the markers that came next."""


@dataclass(slots=True)
class Hypothesis:
    markers: Sequence[float]
    filter: PositionFilter
    next: int
    """The first marker that it has neither seen nor passed."""
    faults: int = 0
    weight: float = 1.0
    causes: tuple[Cause, ...] = ()
    agreed: int = 0
    """The markers that have agreed with it since its last fault."""
    silent: int = 0
    """The markers missed since the last report. A dead reader would explain all as one fault."""
    wheel_bound: float = inf
    """It supposes a wheel of the wrong size, and counts only once that is known this closely."""
    notice: Fault | None = None
    """What it made of the last report."""

    @classmethod
    def wrong_wheel(
        cls, markers: Sequence[float], wide: PositionFilter, first: int, wheel_bound: float
    ) -> "Hypothesis":
        return cls(markers, wide, first, 1, _WRONG_WHEEL, wheel_bound=wheel_bound)

    @property
    def supported(self) -> bool:
        return self.filter.scale_error <= self.wheel_bound

    @property
    def jumped(self) -> bool:
        return bool(self.causes) and self.causes[-1].kind is Kind.JUMP and not self.agreed

    @property
    def due(self) -> float:
        """The first marker whose absence would be one fault more."""
        index = self.next + (self._find(Kind.STRAY, self.next) is not None)
        return self.markers[index] if index < len(self.markers) else inf

    def pass_to(self, position: float) -> bool:
        """The train is surely this far on. Returns whether a marker is missing."""
        missed = False
        while self.next < len(self.markers) and position > self.markers[self.next]:
            missed |= self._pass()
        return missed

    def explanations(
        self, named: int | None, seen: Sighting, odometer: float, may_jump: bool
    ) -> Iterator["Hypothesis"]:
        """Every way in which it can go on after a report, of that marker or of any."""
        own, markers, first = self.filter, self.markers, self.next - self.silent
        fits = False
        for index in range(first, len(markers)) if named is None else (named,):
            if index < first:
                break
            if likelihood := own.likelihood(markers[index], seen):
                fits = True
                child = self._accept(index, seen, likelihood, named is not None)
                child._place_reports(markers[index], odometer)
                yield child
            elif not own.within_gate(markers[index], seen) and markers[index] > own.position:
                break
        index = min(first, len(markers) - 1) if named is None else named
        error = abs(own.innovation(markers[index], seen)) + own.error + 1
        yield self._reject(named, odometer, _MISPLACED / error)
        if may_jump and not fits and index >= first:
            near = own.within_gate(markers[index], seen)
            slipped = near and own.may_have_slipped(markers[index], seen)
            likelihood = (_SLIP if slipped else _JUMP) / error
            child = self._accept(index, seen, likelihood, named is not None, jumped=True)
            # Only a later marker can make a long jump credible.
            child.faults += 1 if near else 2
            yield child

    def started_elsewhere(self, named: int, seen: Sighting) -> "Hypothesis":
        """The run's first marker is right, and so none that seemed to be missed ever was."""
        child = self._child()
        while child.silent:
            child._take_back()
        error = abs(child.filter.innovation(self.markers[named], seen)) + child.filter.error + 1
        child.filter.correct(self.markers[named], seen, jumped=True)
        child.next, child.agreed = named + 1, 0
        child.faults, child.weight = 1, child.weight * _WRONG_START / error
        child.causes, child.notice = (Cause(Kind.JUMP, named),), Fault.WRONG_START
        return child

    def _child(self) -> "Hypothesis":
        return Hypothesis(
            self.markers,
            self.filter.copy(),
            self.next,
            self.faults,
            self.weight,
            self.causes,
            self.agreed,
            self.silent,
            self.wheel_bound,
        )

    def _accept(
        self, index: int, seen: Sighting, likelihood: float, named: bool, jumped: bool = False
    ) -> "Hypothesis":
        child = self._child()
        while child.next > index:
            child._take_back()
        while child.next < index:
            child.silent *= named
            if child._pass():
                child.notice = Fault.MARKER_MISSED
        child.filter.correct(self.markers[index], seen, jumped)
        child.next, child.silent, child.agreed = index + 1, 0, child.agreed + 1
        child.weight *= likelihood
        if child.supported and not self.supported:
            child.faults += abs(child.filter.scale - 1) > _WORN_WHEEL
        if jumped:
            child._blame(Cause(Kind.JUMP, index))
            child.notice = Fault.POSITION_JUMP
        return child

    def _place_reports(self, position: float, odometer: float) -> None:
        self.causes = tuple(
            cause._replace(place=position - self.filter.scale * (odometer - cause.odometer))
            if cause.place is None or self.agreed <= _PLACED_BY
            else cause
            for cause in self.causes
        )

    def _reject(self, named: int | None, odometer: float, likelihood: float) -> "Hypothesis":
        child = self._child()
        child.weight *= likelihood
        if absence := self._find(Kind.MISSING, named):
            child._pair(absence, Cause(Kind.MISPLACED, absence.marker, odometer))
            child.weight /= _MISSING
            # The reader works, so any other that was missed is a fault of its own.
            child.faults += self.silent > 1
        else:
            child._blame(Cause(Kind.STRAY, named, odometer))
            child.faults += 1
        child.silent, child.notice = 0, Fault.MARKER_UNEXPECTED
        return child

    def _pass(self) -> bool:
        index = self.next
        self.next += 1
        if stray := self._find(Kind.STRAY, index):
            self._pair(stray, stray._replace(kind=Kind.MISPLACED, marker=index))
            return False
        self._blame(Cause(Kind.MISSING, index))
        self.faults += not self.silent
        self.weight *= _MISSING_AGAIN if self.silent else _MISSING
        self.silent += 1
        return True

    def _take_back(self) -> None:
        """The last marker that it missed has come after all."""
        self.next, self.silent = self.next - 1, self.silent - 1
        self.causes = self.causes[:-1]
        self.faults = max(self.faults - (not self.silent), 0)
        self.weight /= _MISSING_AGAIN if self.silent else _MISSING

    def _find(self, kind: Kind, marker: int | None) -> Cause | None:
        for cause in reversed(self.causes):
            if cause.kind is kind and (marker is None or cause.marker in (marker, None)):
                return cause
        return None

    def _blame(self, cause: Cause) -> None:
        self.causes, self.agreed = (*self.causes, cause)[-_REMEMBERED:], 0

    def _pair(self, half: Cause, whole: Cause) -> None:
        self.causes = tuple(whole if cause is half else cause for cause in self.causes)
