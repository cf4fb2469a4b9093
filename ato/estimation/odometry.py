"""Position along the route: a best estimate to stop by, and a safe interval to protect by.

Any marker may be wrong, so a small bank of hypotheses is kept: that all were right, that one of
the last few was not, or that the wheel is the wrong size. The likeliest gives the estimate. A cycle
only adds up the wheel's travel, and widens the interval by the most that any of them could have
moved. They are brought up to date at a marker, and when that allowance has grown.
"""

from bisect import bisect_left, bisect_right
from math import inf

from ato.estimation.hypotheses import Hypothesis, Kind
from ato.estimation.position_filter import (
    BRAKING,
    GATE,
    PULLING,
    Growth,
    PositionFilter,
    Run,
    Sighting,
)
from ato.estimation.safe_interval import SafeInterval, Span, possible
from ato.route import Route, Turn
from ato.signals import Fault
from ato.train import DEFAULT_TOLERANCES

# The wheel's bound is its tolerance and a little more. One of the wrong size is sought this far.
_WHEEL_MARGIN, _WIDEST_WHEEL = 1.05, 0.2
# Such a wheel counts as measured once it is known to this share.
_MEASURED_WHEEL = 0.04
# In m. A marker's name may differ this much from its place in the route.
_SAME_MARKER = 0.5
# In m. A run's first marker corrects a start that is out by up to this. More takes two markers.
_NEAR_START = 200.0
# A marker's report may come this many cycles late.
_LATE_CYCLES = 5.0
# The allowance between updates may reach so many metres, or this share of the uncertainty.
_SLACK, _SLACK_SHARE = 0.5, 0.1
# In m: how often to look for a marker that is nearly overdue.
_LOOK_AGAIN = 0.5
# A marker is doubted until so many later ones have agreed. With two, a fault is settled.
_DOUBTED_FOR, _SETTLED_AFTER = 7, 2
_MOST_HYPOTHESES = 10
# A hypothesis this much less likely than the best neither moves a stop nor delays a finding.
_UNLIKELY = 3e-3
# In m. Beyond this the position is rough, and a stop is braked for early by that share of the rest.
_ROUGH, CAUTION = 1.0, 0.7
# In m. An arrival is in doubt if the interval reaches further than the first, if the best
# hypothesis alone does than the second, or if likely ones lie further apart than the third.
_AT_PLATFORM, _NEAR_DOORS, _AT_DOORS = 5.0, 2.0, 0.3


class Odometry:
    def __init__(self, route: Route, wheel_tolerance: float = DEFAULT_TOLERANCES.wheel) -> None:
        self._markers = markers = sorted(route.markers)
        self._chainage = route.chainage
        self._tolerance, bound = wheel_tolerance, _WHEEL_MARGIN * wheel_tolerance
        start = route.stops[0].position
        first = bisect_right(markers, start)
        self._best = Hypothesis(markers, PositionFilter(start, bound, bound), first)
        wide = PositionFilter(start, max(_WIDEST_WHEEL, 2 * bound), bound)
        self._bank = [
            self._best,
            Hypothesis.wrong_wheel(markers, wide, first, max(bound, _MEASURED_WHEEL)),
        ]
        self.position, self.scale = start, 1.0
        self.behind = self.ahead = 0.0
        """The safe interval reaches this far from `position`."""
        self.uncertainty = 0.0
        """The greater of the two."""
        self.scale_uncertainty = bound
        """The share by which the train may be faster than `scale` says."""
        self.findings: list[tuple[Fault, str]] = []
        """Causes that have been settled, for whoever reports them to take away."""
        self._last_report: tuple[int | None, float] = None, 0.0
        self._placed = False
        """Whether any marker has been reported."""
        self._named: set[int | None] = set()
        self._travel = self._distance = self._pulled = self._braked = self._widened = 0.0
        self._odometer = self._unreported = self._grown = 0.0
        self._survey()

    def creep(self, adhesion_demand: float) -> float:
        """The share by which the wheel outruns the train. The demand is negative in braking."""
        return adhesion_demand * self._creep[PULLING if adhesion_demand > 0.0 else BRAKING]

    @property
    def has_markers(self) -> bool:
        return bool(self._markers)

    @property
    def braking_creep(self) -> tuple[float, float]:
        """Its estimate and variance."""
        return self._creep[BRAKING], self._best.filter.braking_variance

    @property
    def likely_error(self) -> float:
        """The most by which `position` is out if the likeliest hypothesis is true."""
        return self._best.filter.error + self._grown * self._own_share

    @property
    def in_doubt(self) -> bool:
        """Whether the train may be away from a platform at which the estimate has it."""
        apart = (abs(h.filter.position - self._best.filter.position) for h in self._rivals())
        wide = self.uncertainty > _AT_PLATFORM or self.likely_error > _NEAR_DOORS
        return wide or max(apart, default=0.0) > _AT_DOORS

    def advance(self, travel: float, adhesion_demand: float) -> Fault | None:
        """Move on by the wheel's travel less its creep, and notice a marker that is overdue."""
        if not travel:
            return None
        distance, growth = abs(travel), self._growth
        self.position += self.scale * travel
        self._travel += travel
        self._distance += distance
        self._unreported = GATE + _LATE_CYCLES * distance
        if adhesion_demand > 0.0:
            self._pulled -= adhesion_demand * travel
            self._grown += distance * (growth.distance + growth.pulled * adhesion_demand)
        else:
            self._braked -= adhesion_demand * travel
            self._grown += distance * (growth.distance - growth.braked * adhesion_demand)
        if self._grown < self._slack and self._distance + self._grown < self._clear_for:
            self._bound()
            return None
        self._catch_up()
        best, missed = self._best, False
        for h in self._bank:
            overdue = h.pass_to(h.filter.position - h.filter.error - self._unreported)
            missed |= overdue and h is best
        self._survey()
        return Fault.MARKER_MISSED if missed else None

    def widen(self, metres: float) -> None:
        """The train may be this much further from the estimate than was thought."""
        if not metres:
            return
        if not self._widened:
            self._catch_up()
            self._survey(widening=True)
        self._widened += metres
        self._grown += metres
        self._bound()

    def stopped(self, rollback: float) -> None:
        """The train has come to a stand, and may roll back this far unseen as it starts."""
        self._catch_up()
        for h in self._bank:
            h.filter.stopped(rollback)
            if h.due - GATE > h.filter.position - h.filter.error:
                # This pairs an early report with its place. Only `advance` finds one missing.
                h.pass_to(h.filter.position - h.filter.error - GATE)
        self._survey()
        if not self._rivals():
            self._name_markers()

    def place(self, position: float) -> None:
        """The front is known to be here."""
        self._catch_up()
        for h in self._bank:
            h.filter.place(position)
        self._survey()

    def change_ends(self, turn: Turn) -> None:
        """The front is now the other end. What has been learnt of the wheel is kept."""
        self._catch_up()
        for h in self._bank:
            h.filter.change_ends(turn.new_front(h.filter.position))
            h.next, h.silent = bisect_right(self._markers, turn.new_front(turn.position)), 0
        self._survey()

    def fix(
        self, named: float | None, since: float, timing_sd: float, stretch: float
    ) -> Fault | None:
        """Take in a marker that was passed `since` tachometer metres ago.

        One with no time may have been passed anywhere in a `stretch` centred there.
        """
        index = None if named is None else self._index(named)
        if not self._markers or (index is None and named is not None):
            return Fault.MARKER_UNEXPECTED
        self._catch_up()
        seen, before = Sighting(since, timing_sd, stretch), self._best
        echo = index is not None and self._is_echo(index, seen)
        self._last_report = index, self._odometer
        if echo:
            self._survey()
            return None
        self._bank = [
            child
            for h in self._bank
            for child in h.explanations(
                index, seen, self._odometer - since, h.faults <= before.faults
            )
        ]
        if not self._placed and index is not None:
            own, marker = before.filter, self._markers[index]
            if (
                not own.within_gate(marker, seen)
                and abs(own.innovation(marker, seen)) < _NEAR_START
            ):
                self._bank.append(before.started_elsewhere(index, seen))
        self._placed = True
        self._survey()
        best = self._best
        notice = best.notice or (Fault.MARKER_UNEXPECTED if best.faults > before.faults else None)
        self._settle()
        return notice

    def cautious_position(self, stop: float) -> float:
        """The position to brake by for a stop, since one that falls short can be made good.

        It is that of the foremost likely hypothesis, and ahead of the estimate while that is rough.
        It is held back at the next marker but one. The train cannot be past that with a single
        marker missing, so it keeps rolling until it finds one.
        """
        position = cautious = self.position
        for offset, due in self._foremost:
            cautious = max(cautious, min(position + offset, due))
        best = self._best
        error, second = best.filter.error + self._grown * self._own_share, best.next + 1
        if error < _ROUGH or second >= len(self._markers) or self._markers[second] > stop:
            return cautious
        floor = position if best.silent else position - error
        rough = min(position + CAUTION * (error - _ROUGH), max(self._markers[second], floor))
        return max(rough, cautious) if cautious > position else rough

    def _index(self, position: float) -> int | None:
        i = bisect_left(self._markers, position)
        near = [j for j in (i - 1, i) if 0 <= j < len(self._markers)]
        best = min(near, key=lambda j: abs(self._markers[j] - position), default=None)
        if best is None or abs(self._markers[best] - position) > _SAME_MARKER:
            return None
        return best

    def _is_echo(self, index: int, seen: Sighting) -> bool:
        """Whether the marker that was just taken is being reported again."""
        last, odometer = self._last_report
        if index == last and self._odometer - odometer < 2 * seen.stretch:
            return True  # With no time of its own, one report may last several cycles.
        best = self._best
        taken = index < best.next - best.silent and all(c.marker != index for c in best.causes)
        return taken and best.filter.likelihood(self._markers[index], seen) > 0

    def _catch_up(self) -> None:
        run = Run(
            self._travel, self._distance, self._pulled, self._braked, self._creep, self._widened
        )
        for h in self._bank:
            h.filter.advance(run)
        self._odometer += self._travel
        self._travel = self._distance = self._pulled = self._braked = self._widened = 0.0

    def _survey(self, widening: bool = False) -> None:
        """Choose the best hypothesis, drop the hopeless, and draw the interval round the rest."""
        ranked = sorted(self._bank, key=lambda h: (h.faults, -h.weight))
        self._best = best = next(h for h in ranked if h.supported)
        own, fewest, weight = best.filter, best.faults, best.weight
        # Those with a fault too many wait outside the interval, in case later markers agree.
        self._bank = [
            h
            for h in ranked
            if h.faults <= fewest or (h.faults == fewest + 1 and h.agreed < _DOUBTED_FOR)
        ][:_MOST_HYPOTHESES]
        self.position, self.scale, self._creep = own.position, own.scale, own.creep[:]
        spans, growths, fastest, clear_for = [], [], 0.0, inf
        for h in self._bank:
            its, due = h.filter, h.due
            h.weight /= weight
            # The widest wheel bounds how much faster than the travel any rear can move on.
            room = (due + GATE + its.error - its.position) / (its.scale + _WIDEST_WHEEL)
            clear_for = min(clear_for, room)
            # A wrong wheel is supposed only once the markers have given cause.
            if h.supported and (h.wheel_bound == inf or h.faults <= fewest):
                bounded = h.faults and not h.silent and h is not best
                error = its.error + its.unseen_slide
                spans.append(Span(h.faults, its.position, error, due if bounded else inf))
                if possible(h.faults, fewest):
                    growths.append(its.growth(own, widening))
                    fastest = max(fastest, its.scale + its.scale_error)
        self._interval = SafeInterval(own.position, spans)
        self._growth = Growth(*map(max, zip(*growths, strict=True)))
        self._own_share = growths[0].distance / self._growth.distance
        self.scale_uncertainty = fastest / own.scale - 1
        self._clear_for, self._grown = max(clear_for, _LOOK_AGAIN), 0.0
        self._foremost = [
            (offset, h.due)
            for h in self._rivals()
            if (offset := h.filter.position - own.position) > _ROUGH and not (h.jumped or h.silent)
        ]
        self._bound()
        self._slack = max(_SLACK, _SLACK_SHARE * self.uncertainty)

    def _bound(self) -> None:
        behind, ahead = self._interval.around(self.position, self._grown, self._unreported)
        self.behind, self.ahead = behind, ahead
        self.uncertainty = behind if behind > ahead else ahead

    def _rivals(self) -> list[Hypothesis]:
        """The others that explain the markers about as well as the best."""
        best = self._best
        return [
            h
            for h in self._bank
            if h.faults <= best.faults and h.weight > _UNLIKELY and h is not best and h.supported
        ]

    def _settle(self) -> None:
        """Name a fault that later markers have confirmed, and be ready for another."""
        best = self._best
        equals = [h for h in self._bank if h.faults <= best.faults and h.supported]
        if best.agreed < (1 if len(equals) == 1 else _SETTLED_AFTER):
            return
        self._name_markers()
        if best.agreed >= _SETTLED_AFTER and best.filter.scale_error < self._tolerance:
            self._bank = [h for h in self._bank if h.wheel_bound == inf or h.faults <= best.faults]
        if best.faults:
            for h in equals:
                h.faults, h.wheel_bound = int(h is not best), inf
            self._bank = equals
            self._survey()
        elif best.agreed >= _DOUBTED_FOR:
            best.causes = ()
        wheels = [h.filter for h in self._bank if h.supported]
        if all(abs(wheel.scale - 1) - wheel.scale_error > self._tolerance for wheel in wheels):
            size = f"{abs(self.scale - 1):.1%} {'larger' if self.scale > 1 else 'smaller'}"
            self._find(None, Fault.WHEEL_SIZE, f"the wheel is {size} than the train file says")

    def _name_markers(self) -> None:
        for kind, index, odometer, place in self._best.causes:
            if kind is Kind.MISPLACED and index is not None:
                if place is None:
                    place = self.position - self.scale * (self._odometer - odometer)
                listed = self._markers[index]
                side = f"{abs(place - listed):.1f} m {'beyond' if place > listed else 'before'}"
                detail = (
                    f"the marker listed at {self._chainage(listed):.10g} m lies {side} its place"
                )
                if others := self._other_suspects():
                    detail += f", unless the fault is at {' or '.join(others)}"
                self._find(index, Fault.MARKER_MISPLACED, detail)

    def _other_suspects(self) -> list[str]:
        """The markers that likely hypotheses blame, and the best does not."""
        blamed = {cause.marker for h in self._rivals() for cause in h.causes}
        blamed -= {cause.marker for cause in self._best.causes}
        places = sorted(self._markers[i] for i in blamed if i is not None)
        return [f"{self._chainage(place):.10g} m" for place in places]

    def _find(self, marker: int | None, fault: Fault, detail: str) -> None:
        """Each marker is named once, and so is the wheel, as None."""
        if marker not in self._named:
            self._named.add(marker)
            self.findings.append((fault, detail))
