"""Predicts what each notch would do, turns that into the rules' indices, and lets them choose."""

from math import inf, nan

import numpy as np

from ato.drivers.base import Driver, Outcomes, View
from ato.drivers.ceiling import compiled_band_unit
from ato.drivers.fine_steps import least_step
from ato.drivers.fuzzy.coasting import CoastingLookahead, coasting_rules
from ato.drivers.fuzzy.inference import Inference
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.drivers.fuzzy.stop_gaps import Array, StopGaps
from ato.drivers.fuzzy.vocabulary import APPROACH, CRUISING, STOPPING, TIMEKEEPING, Index
from ato.drivers.fuzzy.zones import Zones
from ato.drivers.timekeeping import Timekeeper
from ato.jit import entry, kernel
from ato.route import Route
from ato.signals import Reason
from ato.train import Train

# s. `comfort` counts from this long after a change, as published.
_SETTLE_TIME = 1.0
# `comfort` counts a change in the notches of the published train, which has this many.
_PUBLISHED_NOTCHES = 9
# m/s. Below this, going from the brake to power is a start, whose skipped notches are not felt.
_STARTING_SPEED = 2.0
# s. After this long in a notch its neighbours are tried whatever the jerk, or a train with few
# notches could never change.
_WIDE_STEP_WAIT = 1.5
# s. With less time to a limit than this under the strongest brake in reach, the matter is urgent.
_URGENT = 0.4
# s. Behind another train, only the power that reaches the ceiling in this time is tried. A burst
# would have to be braked away.
_CATCH_UP_TIME = 10.0
# s. While cruising with no limit within this time, a decision to keep the notch stands this long.
_NO_LIMIT, _DECISION_STANDS = 10.0, 0.15
# The way to the mark is timed in this many steps, each within its limit.
_SPARE_TIME_STEPS = 8


@kernel("f8(i8, i8, i8, f8)")
def _last_step(notch: int, previous: int, notches: int, speed: float) -> float:
    """The size of the last change. The train has so many `notches` on the side that it is on."""
    if previous < 0 < notch and speed < _STARTING_SPEED:
        return 1.0
    return max(abs(notch - previous) * min(1.0, _PUBLISHED_NOTCHES / notches), 1.0)


@entry("f8(f8[:, ::1], f8[:], f8[:], f8[:], f8[:], f8[:], i8, i8, i8, f8, f8, f8, f8)")
def _fill(
    values: Array,
    time_to_limit: Array,
    near_speed: Array,
    near_excess: Array,
    far_excess: Array,
    jerk: Array,
    coast: int,
    notch: int,
    previous_notch: int,
    notch_age: float,
    speed: float,
    margin: float,
    brake_known: float,
) -> float:
    """The indices that every zone has. Returns the band's unit."""
    present, notches = notch + coast, coast if notch < 0 else len(jerk) - 1 - coast
    ceiling = near_speed[present] - near_excess[present]
    unit = compiled_band_unit(max(speed, ceiling))
    speed_share = speed / max(ceiling - margin * unit, 0.1)
    comfort = (notch_age - _SETTLE_TIME) / (_last_step(notch, previous_notch, notches, speed) / 2)
    for row in range(values.shape[1]):
        values[Index.SAFETY.value, row] = time_to_limit[row]
        values[Index.TRACING.value, row] = near_excess[row] / unit + margin
        values[Index.TREND.value, row] = far_excess[row] / unit + margin
        values[Index.JERK.value, row] = jerk[row]
        values[Index.SPEED.value, row] = speed_share
        values[Index.COMFORT.value, row] = 1.0 if row == present else comfort
        values[Index.NOTCH_AGE.value, row] = notch_age
        values[Index.BRAKE.value, row] = brake_known
    return unit


@entry("void(f8[:, ::1], f8, f8, f8)")
def _fill_coasting(values: Array, arrival: float, lateness: float, energy: float) -> None:
    for row in range(values.shape[1]):
        values[Index.ARRIVAL.value, row] = arrival
        values[Index.LATENESS.value, row] = lateness
        values[Index.ENERGY.value, row] = energy


class FuzzyDriver(Driver):
    def __init__(
        self,
        train: Train,
        route: Route,
        period: float,
        rules: RuleBase,
        coasting: float = 0.0,
        timekeeper: Timekeeper | None = None,
    ) -> None:
        super().__init__(train, route, period)
        self._settings, self.timekeeper = rules.settings, timekeeper
        self._coast = coast = train.brake_notches
        self._rules = [Inference(zone, coast, coast - train.normal_brake) for zone in rules.zones]
        self._gaps = StopGaps(train, rules.settings, period)
        self._zones = Zones(train, self._gaps, rules)
        looks_ahead = bool(coasting_rules(rules))
        self._lookahead = CoastingLookahead(train, route, rules, coasting) if looks_ahead else None
        notches = np.arange(-coast, train.power_notches + 1)
        self._values = np.full((len(Index), len(notches)), nan)
        self._values[Index.NOTCH] = notches / np.where(notches < 0, coast, train.power_notches)
        self.start()

    def start(self) -> None:
        self.stopping = False
        self._zones.start()
        self._kept: tuple[int, Reason] | None = None
        self._kept_until = -inf
        if self.timekeeper:
            self.timekeeper.start()

    def choose(self, view: View) -> tuple[int, Reason]:
        before, zone = self._zones.zone, self._zones.update(view)
        kept, self._kept = self._kept, None
        if kept and zone == CRUISING and view.t < self._kept_until and view.notch == kept[0]:
            self._kept = kept
            return kept
        coast, values, settings = self._coast, self._values, self._settings
        present = view.notch + coast
        if before == STOPPING and zone != STOPPING:
            self.start()
        # A slow brake's taper costs more than may be in hand, so its time is watched throughout.
        if zone != CRUISING and (before == CRUISING or view.time_scale > 1):
            values[Index.SPARE_TIME] = self._spare_time(view)
        self.stopping = zone != CRUISING
        outcomes = self._predict(view, zone == STOPPING)
        low, high = self._reach(view, outcomes, zone)
        margin = settings.target_margin_kmh
        unit = _fill(
            values,
            outcomes.time_to_limit,
            outcomes.near_speed,
            outcomes.near_excess,
            outcomes.far_excess,
            outcomes.jerk,
            coast,
            view.notch,
            view.previous_notch,
            view.notch_age / view.time_scale,
            view.speed,
            margin,
            view.brake_known,
        )
        if zone == STOPPING:
            self._stopping_indices(view, outcomes, low, high)
        elif zone == APPROACH:
            self._approach_indices()
            if self.timekeeper:
                self._rules[APPROACH].normal_row = coast + self.timekeeper.stop_brake
        elif self.timekeeper and view.due is not None:
            zone = self._follow_plan(view, outcomes, view.due, self.timekeeper, unit)
        elif (ahead := self._lookahead) and ahead.update(view, margin * unit):
            _fill_coasting(values, ahead.arrival, ahead.lateness, ahead.time_in_band)

        least = least_step(self.train, view.notch)
        rule, row, weights = self._rules[zone].decide(values, present, low, high, least)
        if rule is None:
            # The rules leave this case open. When in doubt, brake.
            rule, row = "no rule applies", max(low, present - 1)
        most = self.timekeeper.most_power if self.timekeeper and view.due is not None else None
        if most and zone == CRUISING and row > most + coast:
            settled = view.notch_age > _SETTLE_TIME
            rule, weights = "save fuel", {}
            row = max(most + coast, low if settled else min(row, present))
        stop = outcomes.stop.item(row) if zone == STOPPING else None
        answer = row - coast, Reason(rule, weights, outcomes.near_speed.item(row), stop)
        # The timekeeper counts cycles, so it must see each one.
        untimed = zone == CRUISING and view.due is None
        if untimed and row == present and outcomes.time_to_limit.item(row) >= _NO_LIMIT:
            self._kept, self._kept_until = answer, view.t + _DECISION_STANDS
        return answer

    def _predict(self, view: View, to_rest: bool) -> Outcomes:
        settings, may_step = self._settings, view.notch_age > _WIDE_STEP_WAIT
        found = view.outcomes(to_rest=to_rest, max_jerk=settings.max_jerk_mps3, may_step=may_step)
        urgent = settings.urgent_jerk_mps3
        if urgent and found.time_to_limit.item(found.lowest + self._coast) < _URGENT:
            return view.outcomes(to_rest=to_rest, max_jerk=urgent, may_step=may_step)
        return found

    def _reach(self, view: View, outcomes: Outcomes, zone: int) -> tuple[int, int]:
        """The first and last row that the rules may choose."""
        low, high, notch = outcomes.lowest, outcomes.highest, view.notch
        if view.poor_adhesion:
            least, most = view.adhesion_limits
            if zone == APPROACH:
                least = max(least, view.planned_brake)
            low, high = min(max(low, least), notch), max(min(high, most), notch)
        if zone == CRUISING and view.authority_speed:
            row = notch + self._coast
            ceiling = outcomes.near_speed.item(row) - outcomes.near_excess.item(row)
            needed = max((ceiling - view.speed) / _CATCH_UP_TIME, 0.0)
            while high > notch and view.acceleration(high - 1) > needed:
                high -= 1
        return low + self._coast, high + self._coast

    def _spare_time(self, view: View) -> float:
        """How early the train would arrive, with no more speed than now and the normal brake."""
        if view.due is None:
            return inf
        speed = max(view.speed, _STARTING_SPEED)
        rate = self._gaps.rates.item(view.planned_brake + self._coast)
        step, running = view.distance / _SPARE_TIME_STEPS, 0.0
        for i in range(_SPARE_TIME_STEPS):
            last = max(min(speed, view.ceiling(view.position + (i + 0.5) * step)), _STARTING_SPEED)
            running += step / last
        # With few markers, the mark may lie well beyond the place that is braked for.
        searching = max(self.timekeeper.stop_excess, 0.0) if self.timekeeper else 0.0
        return view.due - view.t - running - last / (2 * rate) - searching

    def _approach_indices(self) -> None:
        self._values[Index.BRAKING_TIME] = self._zones.braking_time
        self._values[Index.GENTLE_BRAKING_TIME] = self._zones.gentle_braking_time

    def _stopping_indices(self, view: View, outcomes: Outcomes, low: int, high: int) -> None:
        self._gaps.fill(self._values, view, outcomes.stop, low, high)

    def _follow_plan(
        self, view: View, outcomes: Outcomes, due: float, timekeeper: Timekeeper, unit: float
    ) -> int:
        """The plan sets the target speed and says when to coast. Returns the zone."""
        if view.brake_known < 1:
            due -= self._settings.untried_allowance_s
        timekeeper.update(view, due, self.route.stops[view.leg + 1].position)
        values = self._values
        _fill_coasting(values, nan, nan, nan)
        if timekeeper.coasting:
            values[Index.DELAY] = timekeeper.delay(outcomes.near_speed)
            return TIMEKEEPING
        if (held := timekeeper.hold_speed) < inf:
            near, far = outcomes.near_speed, outcomes.far_speed
            for index, speed in ((Index.TRACING, near), (Index.TREND, far)):
                values[index] = np.maximum(values[index], (speed - held) / unit)
            values[Index.SPEED] = max(values.item(Index.SPEED, 0), view.speed / max(held, 0.1))
        return CRUISING
