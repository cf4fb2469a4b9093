"""Tunes two fuzzy sets with SciPy, and checks the result on trains that the search never met.

    uv run python examples/tune_rules.py

The sets decide when the train begins to coast, so they trade run time for energy.
"""

import re
from pathlib import Path
from statistics import fmean

from scipy.optimize import minimize

import ato
import hil

KWH_PER_SECOND = 0.2  # what a second of run time is worth
FAILED = 1000.0  # the cost of a run that fails its criteria
UNSEEN = 1000  # the first seed of the check
# Each set's name and shape, and where its slope begins and ends. The search scales both ends.
SETS = (("small", "zmf", (0.8, 0.9)), ("bearable", "zmf", (1.4, 1.8)))


def write_rules(scales, path):
    text = ato.load_rules("predictive").text
    for (name, shape, ends), scale in zip(SETS, scales, strict=True):
        numbers = [round(float(end * scale), 4) for end in ends]
        text = re.sub(rf"(?m)^{name} *=.*", f"{name} = {{ {shape} = {numbers} }}", text)
    path.write_text(text, encoding="utf-8")
    return path


def cost(rules, route, seeds):
    """The energy and the run time of a mean leg, together in kWh."""
    runs = [hil.sim(route=route, rules=rules, seed=seed, keep_cycles=False) for seed in seeds]
    if not all(run.passed for run in runs):
        return FAILED
    legs = [leg for run in runs for leg in run.legs]
    return fmean(leg.energy_kwh + KWH_PER_SECOND * leg.run_time_s for leg in legs)


def tune(path=Path("tuned.toml"), route="riverside", seen=3, unseen=10, trials=25):
    best = minimize(
        lambda scales: cost(write_rules(scales, path), route, range(seen)),
        x0=[1.0, 1.0],
        method="Nelder-Mead",
        bounds=[(0.1, 10.0)] * 2,
        # The cost moves in steps, so the first trials must be far apart.
        options={"initial_simplex": [[1, 1], [3, 3], [1, 3]], "maxfev": trials},
    )
    write_rules(best.x, path)
    print(f"Scales {best.x.round(2)}, in {path}")
    for name, seeds in (("Seen", range(seen)), ("Unseen", range(UNSEEN, UNSEEN + unseen))):
        before, after = cost("predictive", route, seeds), cost(path, route, seeds)
        verdict = "failed" if after == FAILED else "better" if after < before else "no better"
        print(f"{name} trains: a leg costs {before:.3f} before, {after:.3f} after: {verdict}")


if __name__ == "__main__":
    tune()
