"""What coasting from here would cost, for the fuzzy driver and the PID alike."""

from dataclasses import replace
from itertools import pairwise
from math import inf, sqrt

import numpy as np

from ato.drivers.base import View
from ato.drivers.ceiling import band_unit
from ato.drivers.fuzzy.inference import Inference
from ato.drivers.fuzzy.rule_file import Rule, RuleBase
from ato.drivers.fuzzy.vocabulary import CRUISING, Index
from ato.route import Route
from ato.train import Train

# A coasting level of 1 lets the speed fall by this share.
_WIDEST_BAND = 0.5
# s. The look-ahead is the dearest prediction, and is made this often, unless the train is drawing
# power that it may soon do without.
_INTERVAL = 0.29
# % of the leg's time. The look-ahead goes on until it has lost this much more than is of interest.
_LATENESS_IN_HAND = 2.0
# A driver with no other rules to weigh them against follows coasting rules from this weight.
_CONVINCED = 0.5


def coasting_rules(rules: RuleBase) -> list[Rule]:
    """Those that need the look-ahead."""
    return [
        rule
        for rule in rules.zones[CRUISING]
        if any(clause.index in ("arrival", "lateness", "energy") for clause in rule.clauses)
    ]


class CoastingLookahead:
    def __init__(self, train: Train, route: Route, rules: RuleBase, level: float) -> None:
        clauses = [clause for rule in coasting_rules(rules) for clause in rule.clauses]
        graded = [x for clause in clauses if clause.index == "lateness" for x in clause.parameters]
        self._most = max(graded, default=0.0) + _LATENESS_IN_HAND
        self._band = level * _WIDEST_BAND
        self._rate = train.normal_rate
        self._lengths = [end.position - start.position for start, end in pairwise(route.stops)]
        self._updated_at = -inf
        self.arrival = 0.0
        """The lowest ratio of the coasting speed to the flat-out speed before the brake is due."""
        self.lateness = inf
        """The time that coasting there would lose, in % of the leg's."""
        self.time_in_band = 0.0
        """How long coasting stays in the level's band; infinite if it does all the way."""

    def update(self, view: View, margin: float) -> bool:
        """For a train that runs `margin` under the ceiling. Returns whether it looked again."""
        pressing = view.notch > 0 and self.lateness < self._most
        if view.t - self._updated_at < _INTERVAL and not pressing:
            return False
        self._updated_at = view.t
        # The leg's time, roughly, at an even rate of gaining and losing speed.
        length = self._lengths[view.leg]
        peak = min(view.top_speed, sqrt(length * self._rate))
        percent = (length / peak + peak / self._rate) / 100
        self.arrival, lost, self.time_in_band = view.coast(
            margin=margin, band=self._band, max_time_lost=self._most * percent
        )
        self.lateness = lost / percent
        return True


class CoastingAdvice:
    """A rule base's coasting rules, for a driver that sees to safety and comfort by itself."""

    def __init__(self, train: Train, route: Route, rules: RuleBase, level: float) -> None:
        self._ahead = CoastingLookahead(train, route, rules, level)
        self._margin = rules.settings.target_margin_kmh
        kept = [
            replace(
                rule, clauses=tuple(c for c in rule.clauses if c.index not in ("safety", "comfort"))
            )
            for rule in coasting_rules(rules)
        ]
        # The table has one column, for notch 0, which also stands in for the notch in force.
        self._rules, self._values = Inference(kept, 0, 0), np.zeros((len(Index), 1))
        self._rule: str | None = None

    def rule(self, view: View, ceiling: float) -> str | None:
        """The rule that says to coast, if one does."""
        ahead, values, unit = self._ahead, self._values, band_unit(max(view.speed, ceiling))
        if ahead.update(view, self._margin * unit):
            values[Index.ARRIVAL], values[Index.LATENESS] = ahead.arrival, ahead.lateness
            values[Index.ENERGY] = ahead.time_in_band
            values[Index.TRACING] = (view.speed - ceiling) / unit + self._margin
            # Once advised, the train counts as coasting while it is still shedding power.
            values[Index.NOTCH] = 0 if self._rule else view.notch
            rule, _, weights = self._rules.decide(values, 0, 0, 0)
            self._rule = rule if rule and weights[rule] >= _CONVINCED else None
        return self._rule
