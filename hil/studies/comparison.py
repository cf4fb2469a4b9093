"""The same trains under several controllers, and the paired differences between them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import stdtrit

from ato.drivers.custom import BUILT_IN, WITH_COASTING, WITH_RULES, DriverChoice
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.errors import InputError
from ato.planning.vehicle import vehicle_of
from ato.signals import Mode
from ato.units import KMH, KWH
from hil.loop.result import Leg, Outcome, RunResult
from hil.run.summary import Json, driver, fault_json, set_up
from hil.scenario.model import Scenario
from hil.scenario.tables.link_faults import FaultTable
from hil.simulation.run import prepare, simulate
from hil.studies.labels import labelled
from hil.studies.optimum import best_plans
from hil.studies.wear import CAVEAT, WearLog

# A run's figure is the mean of these over its legs. Runs, not legs, are independent samples.
FIGURES: Mapping[str, Callable[[Leg], float | None]] = {
    "abs_stop_error_m": lambda leg: abs(leg.stop_error or 0.0),
    "run_time_s": lambda leg: leg.run_time or 0.0,
    "energy_kwh": lambda leg: leg.energy and leg.energy / KWH,
    "fuel_l": lambda leg: leg.fuel,
    "notch_changes": lambda leg: leg.notch_changes,
    "max_jerk_mps3": lambda leg: leg.max_jerk,
}
_SUPPLY = ("substation_kwh", "regenerated_kwh", "line_loss_kwh", "peak_power_kw")
# A percentage of less than this says nothing. Stop errors are all meant to be near zero.
_LEAST_BASE = {"abs_stop_error_m": math.inf, "energy_kwh": 1.0}


class Difference(NamedTuple):
    pairs: int
    mean: float
    margin: float | None
    """Half the width of the 95% confidence interval; None for a single pair."""
    percent: float | None


@dataclass(frozen=True, slots=True)
class Candidate:
    label: str
    scenario: Scenario
    runs: dict[int, RunResult]
    """By seed."""
    wear: dict[int, float] = field(default_factory=dict)
    """Likewise, in reference cycles a leg. Only a finished run has it."""
    summaries: dict[int, Json] = field(default_factory=dict)

    def drive(self, seed: int) -> None:
        scenario = self.scenario.with_seed(seed)
        log = WearLog(scenario.train, scenario.route)
        run, self.summaries[seed] = simulate(scenario, log.add)
        self.runs[seed] = run
        if _is_finished(run) and (wear := log.estimate()):
            self.wear[seed] = wear.total / len(run.legs)

    @property
    def finished(self) -> dict[int, RunResult]:
        return {seed: run for seed, run in self.runs.items() if _is_finished(run)}

    def figure(self, name: str) -> dict[int, float]:
        """Without the runs whose plant does not give it."""
        runs: dict[int, list[Any]] = {
            seed: [*map(FIGURES[name], run.legs)] for seed, run in self.finished.items()
        }
        return {seed: fmean(legs) for seed, legs in runs.items() if None not in legs}


def _is_finished(run: RunResult) -> bool:
    return run.outcome is Outcome.FINISHED and all(leg.stop_error is not None for leg in run.legs)


def compare(
    base: Scenario,
    controllers: Sequence[DriverChoice],
    seeds: int,
    against: str,
    progress: Callable[[int, int], None],
    more_rules: Sequence[RuleBase] = (),
) -> Json:
    if not controllers and base.coasting and base.controller in WITH_COASTING:
        controllers = WITH_COASTING
    own = with_controllers(base, controllers) if controllers else [base]
    compared = candidates(own + [replace(s, rules=r) for r in more_rules for s in own if s.rules])
    reference = next((candidate for candidate in compared if candidate.label == against), None)
    if reference is None:
        known = ", ".join(repr(candidate.label) for candidate in compared)
        raise InputError(f"--against must be one of {known}, not {against!r}.")
    for candidate in compared:
        prepare(candidate.scenario.with_seed(base.seed))  # Refuse a bad one before the wait.
    noisy = any(fault.kind == "noisy_tachometer" for fault in base.faults)
    stray = base.stray.draw(base.seed)
    drawn = noisy or stray.notch_spread or stray.marker_sd or stray.uneven_notches
    drawn = drawn or stray.load_change or stray.other_sensors or bool(base.plant_varies)
    if base.stray.nominal and not drawn:
        seeds = 1  # Repeats of one run would pass for certainty.
    cases = list(product(range(base.seed, base.seed + seeds), compared))
    for done, (seed, candidate) in enumerate(cases):
        progress(done, len(cases))
        candidate.drive(seed)
    return summarise(compared, reference)


def candidates(scenarios: Sequence[Scenario]) -> list[Candidate]:
    """The built-in controllers as they ship, then each scenario's own if it differs from them.

    All drive automatically, straight to the plant.
    """
    plain = [replace(scenarios[0], controller=name, rules=None, coasting=0.0) for name in BUILT_IN]
    direct = [
        replace(each, mode=Mode.AUTOMATIC, handle=None, link=None, link_faults=FaultTable())
        for each in (*plain, *scenarios)
    ]
    return [Candidate(label, each, {}) for label, each in labelled(direct, _label).items()]


def with_controllers(base: Scenario, names: Sequence[DriverChoice]) -> list[Scenario]:
    """Rules and a coasting level go to the named controllers that take them, or else to fuzzy."""
    scenarios = [
        replace(
            base,
            controller=name,
            rules=base.rules if name in WITH_RULES else None,
            coasting=base.coasting if name in WITH_COASTING else 0.0,
        )
        for name in names
    ]
    if not any((s.rules, s.coasting) == (base.rules, base.coasting) for s in scenarios):
        scenarios.append(replace(base, controller="fuzzy"))
    return scenarios


def paired(
    ours: Mapping[int, float], reference: Mapping[int, float], least_base: float = 0.0
) -> Difference | None:
    """Ours less the reference, over the seeds that both have, with Student's t interval."""
    seeds = [seed for seed in ours if seed in reference]
    if not seeds:
        return None
    differences = [ours[seed] - reference[seed] for seed in seeds]
    n, mean = len(seeds), fmean(differences)
    margin = float(stdtrit(n - 1, 0.975)) * stdev(differences) / math.sqrt(n) if n > 1 else None
    base = abs(fmean(reference[seed] for seed in seeds))
    return Difference(n, mean, margin, 100 * mean / base if base > least_base else None)


def ratio(ours: Mapping[int, float], reference: Mapping[int, float]) -> Json | None:
    """Of the sums over the seeds that both have. Its interval is by the delta method."""
    seeds = [seed for seed in ours if seed in reference]
    if not seeds or not (base := fmean(reference[seed] for seed in seeds)):
        return None
    value = fmean(ours[seed] for seed in seeds) / base
    residual = paired(ours, {seed: value * reference[seed] for seed in seeds})
    interval = None
    if residual and residual.margin is not None:
        interval = [max(value - residual.margin / base, 0.0), value + residual.margin / base]
    return {"ratio": value, "ci95": interval, "pairs": len(seeds)}


def _label(scenario: Scenario) -> str:
    parts = [scenario.controller_name]
    if scenario.rules:
        parts.append(f"rules {scenario.rules.source}")
    if scenario.coasting:
        parts.append(f"coasting {scenario.coasting:g}")
    return ", ".join(parts)


def summarise(candidates: Sequence[Candidate], reference: Candidate) -> Json:
    return {
        **set_up(reference.scenario),
        "seeds": list(reference.runs),
        "against": reference.label,
        "controllers": [_candidate(candidate) for candidate in candidates],
        "differences": [
            {
                "name": candidate.label,
                **{f: _difference(f, candidate.figure(f), reference) for f in FIGURES},
                "wear": ratio(candidate.wear, reference.wear),
            }
            for candidate in candidates
            if candidate is not reference
        ],
        "optimum": _optimum(reference),
        "wear_note": CAVEAT,
    }


def _candidate(candidate: Candidate) -> Json:
    scenario, runs, finished = candidate.scenario, candidate.runs, candidate.finished
    errors = [leg.stop_error or 0.0 for run in finished.values() for leg in run.legs]
    return {
        "name": candidate.label,
        **driver(scenario),
        **{
            name: fmean(by.values()) if (by := candidate.figure(name)) else None for name in FIGURES
        },
        "wear_equivalent_cycles": fmean(candidate.wear.values()) if candidate.wear else None,
        "stop_error_sd_m": stdev(errors) if len(errors) > 1 else None,
        "stop_error_max_m": max(map(abs, errors), default=None),
        "max_overspeed_kmh": max(leg.max_overspeed for r in runs.values() for leg in r.legs) / KMH,
        "emergency_brakes": sum(run.emergency_brakes for run in runs.values()),
        **({"supply": _supply(candidate)} if scenario.supply else {}),
        "unfinished_seeds": [seed for seed in runs if seed not in finished],
        "failed_checks": [
            {"seed": seed, **check}
            for seed, summary in candidate.summaries.items()
            for check in summary["checks"]
            if not check["passed"]
        ],
        "faults": [
            {"seed": seed, **fault_json(event, scenario.route)}
            for seed, run in runs.items()
            for event in run.faults
        ],
    }


def _supply(candidate: Candidate) -> Json:
    """Means for a whole run, and the lowest voltage of any."""
    every = {seed: summary["supply"] for seed, summary in candidate.summaries.items()}
    finished = [every[seed] for seed in candidate.finished]
    means = {key: fmean(each[key] for each in finished) if finished else None for key in _SUPPLY}
    return means | {"min_voltage_v": min(each["min_voltage_v"] for each in every.values())}


def _optimum(reference: Candidate) -> Json:
    """A row for the planner, in the reference's run times. Null is what a plan does not have."""
    planned: dict[str, dict[int, float]] = {name: {} for name in FIGURES}
    left_out = []
    for seed, run in reference.finished.items():
        try:
            plans = best_plans(replace(reference.scenario, seed=seed), run)
        except InputError as error:
            left_out.append({"seed": seed, "why": str(error)})
            continue
        planned["run_time_s"][seed] = fmean(plan.run_time for plan in plans)
        planned["energy_kwh"][seed] = fmean(plan.energy for plan in plans) / KWH
        vehicle = vehicle_of(reference.scenario.train)
        if vehicle.engine:
            planned["fuel_l"][seed] = fmean(
                (vehicle.fuel(plan) or 0.0) + (leg.dwell_fuel or 0.0)
                for plan, leg in zip(plans, run.legs, strict=True)
            )
    return {
        "name": "optimum (a plan)",
        **{name: fmean(by.values()) if by else None for name, by in planned.items()},
        "stop_error_max_m": None,
        "difference": {name: _difference(name, by, reference) for name, by in planned.items()},
        "left_out": left_out,
    }


def _difference(figure: str, ours: Mapping[int, float], reference: Candidate) -> Json | None:
    found = paired(ours, reference.figure(figure), _LEAST_BASE.get(figure, 0.0))
    if found is None:
        return None
    mean, margin = found.mean, found.margin
    interval = None if margin is None else [mean - margin, mean + margin]
    return {"mean": mean, "ci95": interval, "percent": found.percent, "pairs": found.pairs}
