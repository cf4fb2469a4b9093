"""Predicts what each notch would do, turns that into the rules' indices, and lets them choose."""

from math import inf, nan, sqrt

import numpy as np

from ato.drivers import ceiling as c
from ato.drivers.base import Driver, Outcomes, View
from ato.drivers.fuzzy import vocabulary as w
from ato.drivers.fuzzy.inference import Inference
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.drivers.fuzzy.switching import Switching
from ato.drivers.timekeeping import Timekeeper
from ato.route import Route
from ato.signals import Reason
from ato.train import Train

# The approach zone begins this long before the braking point.
_APPROACH_TIME = 1.0
# From the braking point, the light and then the normal brake act like the normal brake this late.
_BRAKE_SEQUENCE = 0.75
_APPROACH_ENDS = -2.5
# A latched stop is given up only if a marker or a new authority moves the mark this far, or if
# it turns out, this far from the mark, to have begun much too soon.
_TARGET_JUMP, _FAR_FROM_MARK = 5.0, 40.0
_SETTLE_TIME = 1.0
# A coasting level of 1 lets the speed fall by this share.
_WIDEST_BAND = 0.5
_GAP_ZOOM_DISTANCE = 10.0
_CATCH_UP_TIME = 10.0


class FuzzyDriver(Driver):
    def __init__(
        self,
        train: Train,
        route: Route,
        period: float,
        rules: RuleBase,
        coasting: float,
        enhanced: bool,
        timekeeper: Timekeeper | None,
    ) -> None:
        super().__init__(train, route, period)
        self._settings = rules.settings
        self._timekeeper = timekeeper
        self._coast = train.brake_notches
        self._normal = self._coast - train.normal_brake
        self._normal_rate = train.normal_rate
        self._zones = [
            Inference(
                [rule for rule in zone if enhanced or not rule.enhancement],
                self._coast,
                self._normal,
            )
            for zone in rules.zones
        ]
        self._looks_ahead = bool(
            self._zones[w.CRUISING].indices & {"arrival", "lateness", "energy"}
        )
        self._switching = Switching(train, rules.settings, period)
        self._band = coasting * _WIDEST_BAND
        rows = train.brake_notches + 1 + train.power_notches
        self._values = np.full((len(w.INDICES), rows), nan)
        notches = np.arange(rows) - self._coast
        self._values[w.NOTCH] = notches / np.where(
            notches < 0, train.brake_notches, train.power_notches
        )
        self.start()

    def start(self) -> None:
        self.stopping = False
        self._zone = w.CRUISING
        self._braking_point: float | None = None
        self._last_distance = self._latched_target = 0.0
        self._prepared_at, self._downhill_acceleration = -1e9, 0.0
        if self._timekeeper:
            self._timekeeper.start()

    def choose(self, view: View) -> tuple[int, Reason]:
        present = view.notch + self._coast
        self._update_zone(view)
        zone, values = self._zone, self._values
        outcomes = view.outcomes(
            to_rest=zone == w.STOPPING,
            max_jerk=self._settings.max_jerk_mps3,
            may_step=view.notch_age > 1.5,
        )
        low, high = outcomes.lowest + self._coast, outcomes.highest + self._coast
        if view.poor_adhesion:
            least, most = (notch + self._coast for notch in view.adhesion_limits)
            if zone == w.APPROACH:
                least = max(least, view.planned_brake + self._coast)
            low, high = min(max(low, least), present), max(min(high, most), present)

        values[w.SAFETY] = outcomes.time_to_limit
        ceiling = outcomes.near_speed.item(present) - outcomes.near_excess.item(present)
        unit = c.band_unit(max(view.speed, ceiling))
        if zone == w.CRUISING and view.authority_speed:
            # Behind another train, a burst of power would only have to be braked away.
            needed = max((ceiling - view.speed) / _CATCH_UP_TIME, 0.0)
            while high > present and view.acceleration(high - 1 - self._coast) > needed:
                high -= 1
        margin = self._settings.target_margin_kmh
        values[w.TRACING] = outcomes.near_excess / unit + margin
        aim = ceiling - margin * unit
        values[w.SPEED] = view.speed / max(aim, 0.1)
        values[w.COMFORT] = (view.notch_age - _SETTLE_TIME) / (self._last_step(view) / 2)
        values[w.COMFORT, present] = 1.0
        if zone == w.STOPPING:
            self._stopping_indices(view, outcomes, present, low, high)
        else:
            values[w.TREND] = outcomes.far_excess / unit + margin
        if self._timekeeper and view.due is not None:
            zone = self._follow_plan(view, outcomes, view.due, self._timekeeper, unit)
        elif zone == w.CRUISING and self._looks_ahead:
            self._coasting_indices(view, margin * unit)

        rule, row, weights = self._zones[zone].decide(values, present, low, high)
        if rule is None:
            # The rules leave this case open. When in doubt, brake.
            rule, row = "no rule applies", max(low, present - 1)
        stop = outcomes.stop.item(row) if zone == w.STOPPING else None
        return row - self._coast, Reason(rule, weights, outcomes.near_speed.item(row), stop)

    def _follow_plan(
        self, view: View, outcomes: Outcomes, due: float, timekeeper: Timekeeper, unit: float
    ) -> int:
        """The plan sets the target speed and says when to coast. Returns the zone."""
        if self._zone != w.CRUISING:
            return self._zone
        timekeeper.update(view, due, self.route.stops[view.leg + 1].position)
        values = self._values
        values[w.ARRIVAL : w.ENERGY + 1] = nan
        if timekeeper.coasting:
            values[w.DELAY] = timekeeper.delay(outcomes.near_speed)
            return w.TIMEKEEPING
        if (held := timekeeper.hold_speed) < inf:
            for index, speed in ((w.TRACING, outcomes.near_speed), (w.TREND, outcomes.far_speed)):
                values[index] = np.maximum(values[index], (speed - held) / unit)
            values[w.SPEED] = max(values.item(w.SPEED, 0), view.speed / max(held, 0.1))
        return w.CRUISING

    def _last_step(self, view: View) -> float:
        """The size of the last change, in notches of a train that has nine brake notches."""
        if view.previous_notch < 0 < view.notch and view.speed < 2:
            return 1.0  # A start: the brake notches that it skipped were never felt.
        notches = self.train.brake_notches if view.notch < 0 else self.train.power_notches
        return max(abs(view.notch - view.previous_notch) * min(1.0, 9 / notches), 1.0)

    def _update_zone(self, view: View) -> None:
        if self._zone != w.STOPPING:
            self._latched_target = view.target
        elif view.distance > self._last_distance + _TARGET_JUMP:
            self._latched_target = -inf
        self._last_distance = view.distance
        review = self._zone != w.CRUISING and view.t - self._prepared_at >= 1
        if review:
            self._prepare(view)
        if self._zone == w.STOPPING:
            moved = view.target > self._latched_target + _TARGET_JUMP
            far = review and view.distance > _FAR_FROM_MARK
            if (moved or far) and self._braking_time(view) > (5 if moved else 10) * _APPROACH_TIME:
                self.start()
            return
        if self._braking_point is None:
            braking_time = self._braking_time(view)
            if braking_time <= 0:
                self._braking_point = view.t + max(braking_time, -2.0)
        else:
            braking_time = self._braking_point - view.t
        if braking_time < _APPROACH_TIME:
            self._zone, self.stopping = w.APPROACH, True
        elif braking_time > 5 * _APPROACH_TIME:
            self._zone, self.stopping = w.CRUISING, False
        self._values[w.BRAKING_TIME] = braking_time
        # A train that is already braking, for a limit or a hill, needs no lead-in.
        braking = view.notch <= view.planned_brake or (
            view.notch < 0 and self._braking_point is None and view.estimate.acceleration < -0.3
        )
        if self._zone == w.APPROACH and (braking or braking_time < _APPROACH_ENDS):
            self._zone = w.STOPPING

    def _prepare(self, view: View) -> None:
        self._switching.prepare(view)
        self._prepared_at, self._downhill_acceleration = (
            view.t,
            view.downhill_before(view.target),
        )

    def _braking_time(self, view: View) -> float:
        speed = view.speed
        # Far from the stop, even the weakest brake on the steepest downhill needs no prediction.
        if view.distance > view.braking_reach and not view.poor_adhesion:
            return 1e3
        if view.t - self._prepared_at >= 5:
            self._prepare(view)
        # Nor does it with twice the room that the normal brake needs, and time to spare.
        net = view.planned_rate - self._downhill_acceleration
        if net > 0.3 and view.distance > speed * (speed / net + 10) + 20:
            return 1e3
        notch, brake_uncertainty = (
            view.planned_brake,
            max(0.0, 0.6 * (view.brake_uncertainty - 0.04)),
        )
        # On a downhill that the normal notch barely holds, plan for a stronger one.
        rates = self.train.brake.rates
        least = (0.05 if view.poor_adhesion else 0.15) * rates[-1]
        while notch > -len(rates) + 1 and view.acceleration(notch) > -least:
            notch -= 1
        stop = view.predict_stop(notch, weaker=brake_uncertainty)
        slack = view.target - stop - self._switching.reserve(self._normal)
        # Gathering speed uses up the slack twice: in distance run, and in distance needed.
        gaining = 1 + max(view.estimate.acceleration, 0.0) / (rates[-notch - 1] * 0.7)
        return slack / (max(speed, 0.1) * gaining) - _BRAKE_SEQUENCE

    def _coasting_indices(self, view: View, margin: float) -> None:
        stops = self.route.stops
        top = view.top_speed
        length = stops[view.leg + 1].position - stops[view.leg].position
        normal = self._normal_rate
        # The leg's time, roughly, at an even rate of gaining and losing speed.
        peak = min(top, sqrt(length * normal))
        leg_time = length / peak + peak / normal
        arrival, lost, in_band = view.coast(
            margin=margin, band=self._band, max_time_lost=0.04 * leg_time
        )
        values = self._values
        values[w.ARRIVAL], values[w.LATENESS] = arrival, 100 * lost / leg_time
        values[w.ENERGY] = in_band

    def _stopping_indices(
        self, view: View, outcomes: Outcomes, present: int, low: int, high: int
    ) -> None:
        stops = outcomes.stop
        nearness = max(0.0, min(1.0, view.distance / _GAP_ZOOM_DISTANCE))
        zoom = self._settings.stop_gap_zoom
        self._values[w.STOP_GAP] = (stops - view.target) * (
            100 * zoom / (1 + (zoom - 1) * nearness)
        )
        self._values[w.DISTANCE] = view.distance
        self._values[w.SWITCH, low : high + 1] = self._switching.times(
            view, stops[low : high + 1].tolist(), present, low
        )
        if self._switching.early:
            # On the mark but ahead of time is no reason to keep the notch.
            self._values[w.STOP_GAP, present] = nan
