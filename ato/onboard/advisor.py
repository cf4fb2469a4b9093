"""Gives the estimated arrival, and says how to drive there. It never affects the notch."""

from bisect import bisect_right
from math import inf, sqrt

from ato.drivers.base import Driver, View
from ato.drivers.ceiling import band_unit
from ato.drivers.flat_out import flat_out
from ato.drivers.fuzzy.coasting import CoastingAdvice, coasting_rules
from ato.drivers.fuzzy.driver import FuzzyDriver
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.drivers.fuzzy.vocabulary import APPROACH
from ato.drivers.predictor import Predictor
from ato.drivers.schedule import Schedule
from ato.model.braking_curve import braking_distance
from ato.route import Route
from ato.signals import Action, Advice, Estimate, Mode, State
from ato.train import Train

# s. Advice stands this long, unless a change comes sooner; and this long if nobody drives by it.
_LIFE, _AUTOMATIC_LIFE = 1.0, 2.0
# A start takes this many of the brake's delays.
_START_DELAYS = 2.0
# The flat-out run is sketched again once traction is found this far from what it assumed.
_MOVED_STRENGTH = 0.06
# Under this share of the speed that it should have, the train is advised to power.
_WELL_UNDER = 0.85
# A train is braking for the mark if it would stop within this many times the way there.
_BRAKING_FOR_MARK = 1.3
# m. From this near, there is no run left to sketch.
_THERE = 1.0
# m/s². No train is taken to regain speed more slowly.
_LEAST_GAIN = 0.02

_STILL = (State.STANDING, State.HELD)
_NO_ARRIVAL = {
    State.EMERGENCY: Advice(Action.BRAKE, 0.0),
    State.FINISHED: Advice(Action.STAND, 0.0),
}


class Advisor:
    def __init__(
        self,
        train: Train,
        route: Route,
        predictor: Predictor,
        driver: Driver,
        rules: RuleBase,
        mode: Mode,
        coasting: float,
    ) -> None:
        self._train, self._predictor = train, predictor
        self._timekeeper = driver.timekeeper if isinstance(driver, FuzzyDriver) else None
        self._margin = rules.settings.target_margin_kmh
        graded = (clause.index for rule in rules.zones[APPROACH] for clause in rule.clauses)
        tapers = isinstance(driver, FuzzyDriver) and "gentle_braking_time" in graded
        self._gentle_delays = rules.settings.gentle_delays if tapers else 0.0
        self._coasting_rules = frozenset(rule.name for rule in coasting_rules(rules))
        asks = mode is Mode.MANUAL and self._coasting_rules
        self._lookahead = CoastingAdvice(train, route, rules, coasting) if asks else None
        self._coast_by_hand = False
        self._life = _AUTOMATIC_LIFE if mode is Mode.AUTOMATIC else _LIFE
        self._sketch: Schedule | None = None
        self._terms: object = None
        self._traction = 1.0
        self.advice = _NO_ARRIVAL[State.FINISHED]
        self.state: State | None = None
        self.until = -inf
        """The advice stands until then, if the state does."""

    def follow(self, view: View, mark: float) -> None:
        """For each cycle under way in which no driver is asked."""
        if self._timekeeper and view.due is not None:
            self._timekeeper.update(view, view.due, mark)
        elif self._lookahead and view.t >= self.until:
            self._coast_by_hand = bool(self._lookahead.rule(view, view.ceiling(view.position)))

    def update(
        self,
        now: float,
        origin: float,
        estimate: Estimate,
        state: State,
        rule: str,
        mark: float,
        due: float | None,
        dwell_left: float | None,
    ) -> None:
        """`origin` is the sender's clock when `now` was 0, and `rule` what chose the notch."""
        self.state, self.until = state, now + self._life
        x, speed = estimate.position, estimate.speed
        if state in _NO_ARRIVAL:
            self.advice = _NO_ARRIVAL[state]
            return
        timed = self._timekeeper is not None and due is not None
        gentle = 0.0 if timed or state is State.MANUAL else self._tapering(estimate)
        if mark - x < _THERE or self._brakes_for(mark, estimate, state):
            time = 2 * max(mark - x, 0.0) / max(speed, _THERE / 2)
            time += gentle * max(1 - gentle / max(time, 1.0), 0.0)
            self.advice = Advice(Action.BRAKE, 0.0, origin + now + time, mark, Action.STAND)
            return
        keeper = self._timekeeper if timed else None
        plan = keeper.schedule if keeper else None
        if keeper and plan and _still_holds(plan, mark, estimate, state):
            _, energy, time, leverage = plan.at(x)
            time += leverage * (energy - speed * speed / 2) + keeper.stop_excess
            run, coast, saving = plan, keeper.coasting, keeper.hold_speed < inf
        else:
            run, saving = self._flat_out(estimate, mark), False
            coast = rule in self._coasting_rules or (self._coast_by_hand and state is State.MANUAL)
            time = self._time_flat_out(run, estimate) + (dwell_left or 0.0) + gentle
            if keeper and due is not None:
                time = max(time, due - now)
        arrival = origin + now + max(time, 0.0)
        if state in _STILL:
            self.advice = Advice(Action.STAND, 0.0, arrival, x, Action.POWER)
            return
        action, target, change_at, following = self._next_move(run, estimate, coast)
        if state is State.STOPPING and action is not Action.BRAKE:
            end = min(mark, self._predictor.belief.authority)
            action, target, change_at, following = Action.BRAKE, 0.0, end, Action.STAND
        elif change_at is not None and 0 < change_at - x < speed * self._life:
            self.until = now + (change_at - x) / speed
        saving = action is Action.COAST or (saving and action is Action.HOLD)
        self.advice = Advice(action, target, arrival, change_at, following, saving)

    def _tapering(self, estimate: Estimate) -> float:
        """About how much longer a stop takes for being gentle with an untried brake."""
        untried = self._predictor.estimator.brake_known < 1
        return self._gentle_delays * estimate.brake_delay if untried else 0.0

    def _brakes_for(self, mark: float, estimate: Estimate, state: State) -> bool:
        """Whether its present deceleration is about that of a stop there."""
        x, sketch = estimate.position, self._sketch
        if state is not State.STOPPING and not (sketch and x > sketch.places[sketch.stop_begins]):
            return False
        square, allowed = estimate.speed * estimate.speed, -2 * estimate.acceleration * (mark - x)
        return allowed / _BRAKING_FOR_MARK < square < allowed * _BRAKING_FOR_MARK

    def _flat_out(self, estimate: Estimate, mark: float) -> Schedule:
        profile, x = self._predictor.profile, estimate.position
        terms = mark, profile.temporary, profile.low_adhesion
        moved = abs(estimate.traction_strength - self._traction) > _MOVED_STRENGTH
        if self._sketch is None or terms != self._terms or moved:
            self._terms, self._traction = terms, estimate.traction_strength
            self._sketch = flat_out(
                self._train, self._predictor, self._margin, x, estimate.speed, mark
            )
        return self._sketch

    def _time_flat_out(self, run: Schedule, estimate: Estimate) -> float:
        """With the time to regain the sketch's speed, and to start."""
        x, speed = estimate.position, estimate.speed
        _, energy, time, _ = run.at(x)
        if (lacking := (wanted := sqrt(2 * energy)) - speed) > 0:
            top = self._train.power_notches
            gain = self._predictor.steady_acceleration(top, x, speed + lacking / 2)
            time += lacking * lacking / (2 * max(gain, _LEAST_GAIN) * wanted)
        return time if speed else time + _START_DELAYS * estimate.brake_delay

    def _next_move(
        self, run: Schedule, estimate: Estimate, coast: bool
    ) -> tuple[Action, float, float | None, Action | None]:
        speed, belief = estimate.speed, self._predictor.belief
        lead = speed * estimate.brake_delay
        near = estimate.position + lead
        step, energy, _, _ = run.at(near)
        ends, actions = run.spells
        spell, wanted = bisect_right(ends, step), sqrt(2 * energy)
        # Power takes a while to come off, so coasting may be called before its spell begins.
        if (
            coast
            and actions[spell] is not Action.BRAKE
            and actions[spell + 1 :][:1] == [Action.COAST]
        ):
            spell += 1
        action, end = actions[spell], ends[spell]
        last = spell == len(ends) - 1
        following = Action.STAND if last else actions[spell + 1]
        change_at = run.places[end] - (0.0 if last else lead)
        target = run.speeds[end] if action in (Action.POWER, Action.BRAKE) else wanted
        if action is Action.BRAKE:
            if speed < _WELL_UNDER * wanted:
                # The curve is still above the train, which meets it further on.
                share = (speed * speed - target * target) / max(2 * energy - target * target, 1e-9)
                change_at = run.places[end] - max(share, 0.0) * (run.places[end] - near) - lead
                action, target, following = Action.HOLD, max(speed, target), Action.BRAKE
                if not speed:
                    action, target = Action.POWER, wanted / 2
        elif coast:
            if Action.COAST not in actions:
                # The rules coast until the brake is due.
                braking = (i for i in range(spell, len(ends)) if actions[i] is Action.BRAKE)
                if brake := next(braking, None):
                    change_at, following = run.places[ends[brake - 1]] - lead, Action.BRAKE
            action, target = Action.COAST, wanted if action is Action.COAST else speed
        elif action is Action.HOLD and speed < _WELL_UNDER * wanted:
            action = Action.POWER
        ceiling = self._predictor.ceiling(near)
        if action is not Action.BRAKE:
            allowed = max(ceiling - self._margin * band_unit(ceiling), 0.0)
            if speed > ceiling:
                return Action.BRAKE, allowed, None, None
            if ceiling < wanted:
                target = min(target, allowed)
        if belief.authority < run.places[-1] and not belief.authority_speed:
            way = braking_distance(speed, 0.0, belief.authority_rate, belief.curve_delay)
            if (brake_at := belief.authority - belief.ahead - way) < change_at:
                change_at, following = brake_at, Action.BRAKE
        return action, target, change_at, following


def _still_holds(plan: Schedule, mark: float, estimate: Estimate, state: State) -> bool:
    """No plan is made during a stop, which may turn out to be short of the mark."""
    if plan.places[-1] != mark or state in _STILL:
        return False
    wanted = sqrt(2 * plan.at(estimate.position).energy)
    return state is not State.STOPPING or estimate.speed > _WELL_UNDER * wanted
