"""What the rules decide. Every candidate drives the same trains on the same lines."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from math import ceil
from statistics import fmean
from typing import NamedTuple

import numpy as np

import ato
from ato.drivers import View
from ato.drivers.fuzzy.coasting import coasting_rules
from ato.drivers.fuzzy.driver import FuzzyDriver
from ato.drivers.fuzzy.rule_file import Clause, RuleBase
from ato.drivers.fuzzy.sets import SAMPLES, sample
from ato.drivers.fuzzy.vocabulary import STOP_GAPS, STOPPING
from ato.units import KMH, KWH
from benchmarks import Size, main, show
from benchmarks.driving import LEGS, Case, set_up
from hil.simulate import Outcome, RunResult, simulate
from hil.studies.comparison import paired
from plant.wide import draw_wide


def edited(rules: RuleBase, edit: Callable[[Clause], Clause], zone: int | None = None) -> RuleBase:
    zones = [
        tuple(replace(rule, clauses=tuple(map(edit, rule.clauses))) for rule in each)
        if zone in (None, i)
        else each
        for i, each in enumerate(rules.zones)
    ]
    return replace(rules, zones=tuple(zones))


def crisp(clause: Clause) -> Clause:
    """1 where the grade was at least a half, and 0 elsewhere."""
    scale, grades = sample(clause.shape, clause.parameters)
    warped = np.linspace(-1, 1, SAMPLES)[grades >= 0.5][[0, -1]].clip(-0.999, 0.999)
    low, high = (scale * warped / (1 - abs(warped))).tolist()
    if grades[0] >= 0.5:
        return replace(clause, shape="zmf", parameters=(high, high + 1e-9))
    if grades[-1] >= 0.5:
        return replace(clause, shape="smf", parameters=(low - 1e-9, low))
    return replace(clause, shape="trapmf", parameters=(low, low, high, high))


def crisp_and_narrow(clause: Clause) -> Clause:
    """Cut at a half, the stop's tolerance is very wide. This keeps only its flat top."""
    if clause.index in STOP_GAPS and clause.shape == "pimf":
        _, low, high, _ = clause.parameters
        return replace(clause, shape="trapmf", parameters=(low, low, high, high))
    return crisp(clause)


def shifted(cm: float, clause: Clause) -> Clause:
    """For sets that are given by their corners."""
    if clause.index not in STOP_GAPS:
        return clause
    return replace(clause, parameters=tuple(x + cm for x in clause.parameters))


def without(rules: RuleBase, unwanted: Callable[..., bool]) -> RuleBase:
    zones = (tuple(rule for rule in zone if not unwanted(rule)) for zone in rules.zones)
    return replace(rules, zones=tuple(zones))


def never_coasting(rules: RuleBase) -> RuleBase:
    return without(rules, coasting_rules(rules).__contains__)


def never_gentle(rules: RuleBase) -> RuleBase:
    def known(clause: Clause) -> Clause:
        return replace(clause, parameters=(-2.0, -1.0)) if clause.index == "brake" else clause

    return edited(rules, known)


def by_data_sheet(view: View, notch: int) -> float:
    return view.predict_stop(notch, weaker=1 - 1 / view.estimate.brake_strength)


def without_delays(view: View, notch: int) -> float:
    rate = -view.acceleration(notch, view.position + view.distance / 2, view.speed / 2**0.5)
    return view.position + view.speed**2 / (2 * max(rate, 1e-3))


class OtherStops:
    """A view whose stops are predicted by another function."""

    def __init__(self, view: View, predict: Callable[[View, int], float], coast: int) -> None:
        self._view, self._predict, self._coast = view, predict, coast

    def __getattr__(self, name: str) -> object:
        return getattr(self._view, name)

    def predict_stop(self, notch: int, **_: float) -> float:
        return self._predict(self._view, notch)

    def outcomes(self, **options):
        found = self._view.outcomes(**options)
        for notch in range(found.lowest, found.highest + 1) if options["to_rest"] else ():
            found.stop[notch + self._coast] = self.predict_stop(notch)
        return found


class Candidate(NamedTuple):
    controller: str = "fuzzy"
    rules: RuleBase | str | None = None
    coasting: float = 0.0
    predict: Callable[[View, int], float] | None = None


def drive(candidate: Candidate, line: str, wide: bool, seed: int) -> RunResult:
    train, route, stray = set_up(Case(line, seed=seed))
    if wide:
        stray = draw_wide(seed)
        train = stray.data_sheet(train)

    class Ablated(FuzzyDriver):
        def choose(self, view):
            return super().choose(OtherStops(view, candidate.predict, train.brake_notches))

    name, rules, level, predict = candidate
    driver = Ablated(train, route, 0.1, ato.load_rules()) if predict else name
    controller = ato.make_controller(driver, train, route, rules=rules, coasting=level)
    return simulate(train, route, controller, stray)


def figures(runs: list[RunResult], against: list[RunResult]) -> dict[str, object]:
    legs = [leg for run in runs for leg in run.legs if leg.stop_error is not None]
    errors = 100 * np.array([leg.stop_error for leg in legs])
    found = {
        "stops": len(legs),
        "unfinished runs": sum(run.outcome is not Outcome.FINISHED for run in runs),
        "mean cm": errors.mean(),
        "σ cm": errors.std(),
        "worst cm": abs(errors).max(),
        "within 10 cm %": 100 * np.mean(abs(errors) <= 10),
        "within 30 cm %": 100 * np.mean(abs(errors) <= 30),
        "overspeed km/h": max(leg.max_overspeed for leg in legs) / KMH,
        "jerk m/s³": max(leg.max_jerk for leg in legs),
        "notch changes": fmean(leg.notch_changes for leg in legs),
        "s a leg": fmean(leg.run_time for leg in legs),
        "kWh a leg": fmean(leg.energy for leg in legs) / KWH,
    }
    both = [
        p for p in zip(runs, against, strict=True) if all(r.outcome is Outcome.FINISHED for r in p)
    ]
    if runs is against or len(both) < 2:
        return found
    for key in ("run_time", "energy"):
        totals = [[sum(getattr(leg, key) for leg in run.legs) for run in pair] for pair in both]
        ours, theirs = (dict(enumerate(side)) for side in zip(*totals, strict=True))
        change = paired(ours, theirs)
        margin = 100 * change.margin / fmean(theirs.values())
        found[f"{key} %"] = f"{change.percent:+.2f} ± {margin:.2f}"
    pairs = [pair for a, b in both for pair in zip(a.legs, b.legs, strict=True)]
    found["least cut in a leg's jerk %"] = 100 * min(1 - a.max_jerk / b.max_jerk for a, b in pairs)
    return found


def _table(candidates: dict[str, Candidate], line: str, stops: int, wide: bool, jobs: int) -> None:
    """Changes are against the first candidate, with their 95% confidence intervals."""
    seeds, first = range(ceil(stops / LEGS[line])), []
    with ProcessPoolExecutor(jobs) as pool:
        for title, candidate in candidates.items():
            runs = list(pool.map(partial(drive, candidate, line, wide), seeds))
            first = first or runs
            show(f"{line}: {title}", figures(runs, first))


def compare(stops: Size = 520, line: str = "Yizhuang", jobs: Size = 2) -> None:
    """The four rule files and the PID, and the two that take a coasting level with one."""
    candidates = {name: Candidate(rules=name) for name in ("predictive", "economy", "comfort")}
    candidates |= {name: Candidate(name) for name in ("yasunobu", "pid")}
    candidates |= {f"{name}, coasting 0.4": Candidate(name, None, 0.4) for name in ("fuzzy", "pid")}
    candidates["predictive, never coasting"] = Candidate(rules=never_coasting(ato.load_rules()))
    _table(candidates, line, stops, False, jobs)


def ablation(
    stops: Size = 500, line: str = "random lines", wide: bool = False, jobs: Size = 2
) -> None:
    """What estimation, prediction and the grading each contribute."""
    rules = ato.load_rules()
    candidates = {
        "as shipped": Candidate(),
        "stops predicted with the data sheet's brake strength": Candidate(predict=by_data_sheet),
        "stops predicted without the brake's delays": Candidate(predict=without_delays),
        "crisp sets while stopping": Candidate(rules=edited(rules, crisp, STOPPING)),
        "the same, with the narrowest tolerance": Candidate(
            rules=edited(rules, crisp_and_narrow, STOPPING)
        ),
        "crisp sets everywhere": Candidate(rules=edited(rules, crisp)),
        "no gentle first approach": Candidate(rules=never_gentle(rules)),
        "the PID on the same estimates": Candidate("pid"),
    }
    for cm in (-100, 100):
        candidates[f"stop_gap sets {cm:+} cm"] = Candidate(
            rules=edited(rules, partial(shifted, cm))
        )
    _table(candidates, line, stops, wide, jobs)


if __name__ == "__main__":
    main(__doc__, compare, ablation)
