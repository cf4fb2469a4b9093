"""Grades every rule on the predicted outcomes and picks the winner. Nothing is defuzzified."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ato.drivers.fuzzy.rule_file import Rule
from ato.drivers.fuzzy.sets import sample
from ato.drivers.fuzzy.vocabulary import ACTIONS, INDICES
from ato.jit import entry, kernel

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

_KEEP, _CHANGE, _LESS, _MORE, _MUCH_LESS, _MUCH_MORE = range(6)
_COAST, _FULL_POWER, _FULL_BRAKE, _LIGHT, _NORMAL = range(6, len(ACTIONS))
_sample = lru_cache(maxsize=256)(sample)


@kernel("f8(f8[:, ::1], f8[::1], i8, f8)", makes_arrays=False, inline=True)
def _grade(tables: Array, scales: Array, row: int, x: float) -> float:
    last = tables.shape[1] - 1
    if abs(x) > 1e15:
        return tables[row, last if x > 0 else 0]  # type: ignore[no-any-return]
    at = (x / (abs(x) + scales[row]) + 1) * last / 2
    i = min(int(at), last - 1)
    return tables[row, i] + (tables[row, i + 1] - tables[row, i]) * (at - i)  # type: ignore[no-any-return]


@kernel("UniTuple(i8, 2)(i8, i8, i8, i8, i8, i8, i8, i8)")
def _candidates(
    action: int, present: int, low: int, high: int, below: int, above: int, coast: int, normal: int
) -> tuple[int, int]:
    """The rows that an action may try. One that is out of reach is approached instead."""
    if action == _CHANGE:
        return low, high
    if action in (_LESS, _MUCH_LESS):
        return low, below
    if action in (_MORE, _MUCH_MORE):
        return above, high
    row = present
    if action == _COAST:
        if present < coast:
            return 0, -1
        row = max(low, coast)
    elif action == _FULL_POWER:
        row = high
    elif action == _FULL_BRAKE:
        row = low
    elif action == _LIGHT:
        row = min(present, max(low, (coast + normal) // 2))
    elif action == _NORMAL:
        row = min(present, max(low, normal))
    return row, row


@entry(
    "UniTuple(i8, 2)(i8[:, ::1], i8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8[:, ::1],"
    " i8, i8, i8, i8, i8, i8, f8[::1])"
)
def _infer(
    rules: Integers,
    clauses: Integers,
    factors: Array,
    tables: Array,
    scales: Array,
    values: Array,
    present: int,
    low: int,
    high: int,
    least: int,
    coast: int,
    normal: int,
    weights: Array,
) -> tuple[int, int]:
    winner, chosen, highest = -1, present, 0.0
    below = min(max(present - least, low, coast if present > coast else 0), present - 1)
    above = max(min(present + least, high, coast if present < coast else high), present + 1)
    for r in range(rules.shape[0]):
        first, last = _candidates(rules[r, 0], present, low, high, below, above, coast, normal)
        best, best_product, best_row = 0.0, 0.0, present
        for row in range(first, last + 1):
            if below < row < above and rules[r, 0] == _CHANGE:
                continue
            weight = product = 1.0
            for c in range(rules[r, 1], rules[r, 2]):
                x = values[clauses[c, 0], present if clauses[c, 1] else row]
                grade = 0.0
                # An index that could not be predicted supports no rule, negated or not.
                if x == x:
                    grade = _grade(tables, scales, c, x)
                    grade = 1 - grade if clauses[c, 2] else grade
                weight, product = min(weight, grade), product * grade
                if weight <= 0:
                    break
            # min hides the other grades, so they break ties; then the size of the step does.
            nearer = abs(row - present) < abs(best_row - present)
            if rules[r, 0] in (_MUCH_LESS, _MUCH_MORE):
                nearer = not nearer
            if weight > best or (
                weight == best and (product > best_product or (product == best_product and nearer))
            ):
                best, best_product, best_row = weight, product, row
        weights[r] = best * factors[r]
        if weights[r] > highest:
            winner, chosen, highest = r, best_row, weights[r]
    return winner, chosen


class Inference:
    """One zone's rules, as tables."""

    def __init__(self, rules: Sequence[Rule], coast_row: int, normal_row: int) -> None:
        self._names = [rule.name for rule in rules]
        self._no_weights = dict.fromkeys(self._names, 0.0)
        self._coast, self.normal_row = coast_row, normal_row
        clauses = [clause for rule in rules for clause in rule.clauses]
        ends = np.cumsum([len(rule.clauses) for rule in rules])
        self._rules = np.array(
            [
                (ACTIONS.index(rule.action), end - len(rule.clauses), end)
                for rule, end in zip(rules, ends, strict=True)
            ],
            dtype=np.int64,
        ).reshape(-1, 3)
        self._clauses = np.array(
            [(INDICES.index(c.index), c.of_present, c.negated) for c in clauses], dtype=np.int64
        ).reshape(-1, 3)
        sets = [_sample(clause.shape, clause.parameters) for clause in clauses]
        self._scales = np.array([scale for scale, _ in sets], dtype=float)
        self._tables = np.array([grades for _, grades in sets], ndmin=2)
        self._factors = np.array([rule.weight for rule in rules])
        self._weights = np.zeros(len(rules))

    def decide(
        self, values: Array, present: int, low: int, high: int, least: int = 1
    ) -> tuple[str | None, int, dict[str, float]]:
        """The winning rule, if any has weight, its row, and every rule's weight.

        "Less", "more" and "change" move by at least `least` rows, unless coasting or the end of
        the reach is nearer.
        """
        winner, row = _infer(
            self._rules,
            self._clauses,
            self._factors,
            self._tables,
            self._scales,
            values,
            present,
            low,
            high,
            least,
            self._coast,
            self.normal_row,
            self._weights,
        )
        weights = self._no_weights.copy()  # Much quicker than growing a new one.
        weights.update(zip(self._names, self._weights.tolist()))  # noqa: B905 (a keyword is slow)
        return self._names[winner] if winner >= 0 else None, row, weights
