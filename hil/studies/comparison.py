"""The same trains under several controllers, and the paired differences between them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

from ato.drivers.custom import BUILT_IN
from ato.units import KWH
from hil.loop.result import Leg, Outcome, RunResult
from hil.scenario.file import Scenario

# A run's figure is the mean of these over its legs. Runs, not legs, are independent samples.
FIGURES: Mapping[str, Callable[[Leg], float]] = {
    "abs_stop_error_m": lambda leg: abs(leg.stop_error or 0.0),
    "run_time_s": lambda leg: leg.run_time or 0.0,
    "energy_kwh": lambda leg: leg.energy / KWH,
    "notch_changes": lambda leg: leg.notch_changes,
    "max_jerk_mps3": lambda leg: leg.max_jerk,
}


class Difference(NamedTuple):
    pairs: int
    mean: float
    margin: float | None
    """Half the width of the 95% confidence interval; None for a single pair."""
    percent: float | None


@dataclass(frozen=True, slots=True)
class Entrant:
    label: str
    scenario: Scenario
    runs: dict[int, RunResult]
    """By seed."""

    @property
    def finished(self) -> dict[int, RunResult]:
        return {
            seed: run
            for seed, run in self.runs.items()
            if run.outcome is Outcome.FINISHED
            and all(leg.stop_error is not None for leg in run.legs)
        }

    def figure(self, name: str) -> dict[int, float]:
        return {seed: fmean(map(FIGURES[name], run.legs)) for seed, run in self.finished.items()}


def entrants(scenarios: Sequence[Scenario]) -> list[Entrant]:
    """The built-in controllers as they ship, then each scenario's own if it differs from them."""
    plain = [replace(scenarios[0], controller=name, rules=None, coasting=0.0) for name in BUILT_IN]
    by_label = {_label(scenario): scenario for scenario in (*plain, *scenarios)}
    return [Entrant(label, scenario, {}) for label, scenario in by_label.items()]


def with_controllers(base: Scenario, names: Sequence[str]) -> list[Scenario]:
    """Rules and a coasting level go to the named controllers that take them, or else to fuzzy."""
    scenarios = [
        replace(
            base,
            controller=name,
            rules=base.rules if name in ("fuzzy", "yasunobu") else None,
            coasting=base.coasting if name == "fuzzy" else 0.0,
        )
        for name in names
    ]
    if not any((s.rules, s.coasting) == (base.rules, base.coasting) for s in scenarios):
        scenarios.append(replace(base, controller="fuzzy"))
    return scenarios


def paired(ours: Mapping[int, float], reference: Mapping[int, float]) -> Difference | None:
    """Ours less the reference, over the seeds that both have, with Student's t interval."""
    seeds = [seed for seed in ours if seed in reference]
    if not seeds:
        return None
    differences = [ours[seed] - reference[seed] for seed in seeds]
    n, mean = len(seeds), fmean(differences)
    margin = float(stdtrit(n - 1, 0.975)) * stdev(differences) / math.sqrt(n) if n > 1 else None
    base = abs(fmean(reference[seed] for seed in seeds))
    return Difference(n, mean, margin, 100 * mean / base if base else None)


def _label(scenario: Scenario) -> str:
    parts = [scenario.controller]
    if scenario.rules:
        parts.append(f"rules {scenario.rules}")
    if scenario.coasting:
        parts.append(f"coasting {scenario.coasting:g}")
    return ", ".join(parts)
