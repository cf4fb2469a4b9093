"""A campaign's results as JSON, from which the table and the page are both made."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from hil.studies.campaign.statistics import CONFIDENCE, Distribution, Trend, least_share
from hil.studies.campaign.tally import Tally

Json = dict[str, Any]


def summarise(tallies: Sequence[Tally], wall: float, resumed: int) -> Json:
    """The figures at the top are over every entry together."""
    errors = [each for tally in tallies if (each := tally.figures["stop_error_m"]).n]
    n = sum(each.n for each in errors)
    mean = sum(each.mean * each.n for each in errors) / max(n, 1)
    squares = sum(each.squares + each.n * (each.mean - mean) ** 2 for each in errors)
    failures = sum(tally.failures for tally in tallies)
    return {
        "passed": not failures,
        "stops": sum(tally.stops for tally in tallies),
        "runs": sum(tally.runs for tally in tallies),
        "stop_error_sd_m": math.sqrt(squares / (n - 1)) if n > 1 else None,
        "stop_error_max_m": max((each.furthest or 0.0 for each in errors), default=None),
        "failures": failures,
        "wall_s": wall,
        "simulated_s": sum(tally.simulated for tally in tallies),
        "resumed_runs": resumed,
        "confidence": CONFIDENCE,
        "entries": [_entry(tally) for tally in tallies],
    }


def _entry(tally: Tally) -> Json:
    entry, errors = tally.entry, tally.figures["stop_error_m"]
    scenario = entry.scenario
    # Repeats of one run would pass for certainty.
    repeats = tally.runs > 1 and not tally.varied

    def share(inside: int, total: int) -> Json:
        bound = None if repeats else least_share(inside, total)
        return {"inside": inside, "share": inside / total, "at_least": bound}

    def named(counts: Counter[str]) -> list[Json]:
        return [
            {"name": name, "runs": runs, "command": entry.command(tally.first_seeds[name])}
            for name, runs in counts.most_common()
        ]

    return {
        "name": entry.label,
        "scenario": scenario.name,
        "controller": scenario.controller,
        "train": scenario.train.name,
        "route": scenario.route.name,
        "first_seed": scenario.seed,
        "runs": tally.runs,
        "identical_runs": repeats,
        "stops": tally.stops,
        "stops_not_made": tally.stops - errors.n,
        "failures": tally.failures,
        "emergency_brakes": tally.emergency_brakes,
        "stop_error_sd_m": errors.sd,
        "stop_error_max_m": errors.furthest,
        "max_overrun_m": tally.overrun,
        "simulated_s": tally.simulated,
        "figures": {key: _figure(each) for key, each in tally.figures.items() if each.n},
        "tolerances": [
            {
                "tolerance_m": tolerance,
                "stops": share(inside, tally.stops),
                "runs": share(tally.runs_inside[tolerance], tally.runs),
            }
            for tolerance, inside in tally.stops_inside.items()
        ],
        "stations": [
            {"stop": stop.name, "n": at.n, "mean_m": at.mean, "sd_m": at.sd, "max_m": at.furthest}
            for stop, at in zip(scenario.route.stops[1:], tally.stations, strict=True)
            if at.n
        ],
        "parameters": _parameters(tally),
        "failed_checks": named(tally.failed_checks),
        "faults": named(tally.faults),
        "worst": tally.worst,
    }


def _figure(values: Distribution) -> Json:
    return {
        "n": values.n,
        "mean": values.mean,
        "sd": values.sd,
        "min": values.low,
        **{f"p{percent}": values.percentile(percent) for percent in (1, 50, 99)},
        "max": values.high,
    }


def _parameters(tally: Tally) -> list[Json]:
    keys = [key for key, bias in tally.bias.items() if bias.defined and tally.size[key].defined]

    def effect(trend: Trend) -> Json:
        # Among so many trends some look strong by chance, so they share the 5% (Bonferroni).
        clear = trend.chance < (1 - CONFIDENCE) / (2 * len(keys))
        return {"effect_m": trend.rise, "explained": trend.explained, "significant": clear}

    rows: list[Json] = [
        {
            "name": key,
            "min": tally.bias[key].x.low,
            "max": tally.bias[key].x.high,
            "bias": effect(tally.bias[key]),
            "size": effect(tally.size[key]),
        }
        for key in keys
    ]
    return sorted(rows, key=lambda row: -max(row["bias"]["explained"], row["size"]["explained"]))
