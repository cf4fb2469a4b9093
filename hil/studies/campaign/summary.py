"""A campaign's results as JSON, from which the table and the page are both made."""

from array import array
from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from hil.studies.campaign.statistics import CONFIDENCE, Trend, lower_bound, max_abs, std_dev, trend
from hil.studies.campaign.tally import Tally

Json = dict[str, Any]


def summarise(tallies: Sequence[Tally], wall: float, resumed: int) -> Json:
    """The figures at the top are over every entry together."""
    errors = sum((tally.figures["stop_error_m"] for tally in tallies), array("d"))
    failures = sum(tally.failures for tally in tallies)
    return {
        "passed": not failures,
        "stops": sum(tally.stops for tally in tallies),
        "runs": sum(tally.runs for tally in tallies),
        "stop_error_sd_m": std_dev(errors),
        "stop_error_max_m": max_abs(errors),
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
        bound = None if repeats else lower_bound(inside, total)
        return {"inside": inside, "share": inside / total, "at_least": bound}

    def named(counts: Counter[str]) -> list[Json]:
        return [
            {
                "name": name,
                "runs": runs,
                "detail": tally.details.get(name, ""),
                "command": entry.command(tally.first_seeds[name]),
            }
            for name, runs in counts.most_common()
        ]

    return {
        "name": entry.label,
        "scenario": scenario.name,
        "controller": scenario.controller_name,
        "plant": scenario.plant and scenario.plant.name,
        "train": scenario.train.name,
        "train_assumed": list(scenario.train.assumed),
        "route": scenario.route.name,
        "first_seed": scenario.seed,
        "runs": tally.runs,
        "identical_runs": repeats,
        "stops": tally.stops,
        "stops_not_made": tally.stops - len(errors),
        "inside_tolerance": share(_inside_tolerance(tally), tally.stops),
        "failures": tally.failures,
        "emergency_brakes": tally.emergency_brakes,
        "stop_error_sd_m": std_dev(errors),
        "stop_error_max_m": max_abs(errors),
        "max_overrun_m": tally.overrun,
        "simulated_s": tally.simulated,
        "figures": {key: _figure(each) for key, each in tally.figures.items() if each},
        "tolerances": [
            {
                "tolerance_m": tolerance,
                "stops": share(inside, tally.stops),
                "runs": share(tally.runs_inside[tolerance], tally.runs),
            }
            for tolerance, inside in tally.stops_inside.items()
        ],
        "stations": [
            {
                "stop": stop.name,
                "n": len(at),
                "mean_m": fmean(at),
                "sd_m": std_dev(at),
                "max_m": max_abs(at),
            }
            for stop, at in zip(scenario.route.stops[1:], tally.stations, strict=True)
            if at
        ],
        "parameters": _parameters(tally),
        "failed_checks": named(tally.failed_checks),
        "faults": named(tally.faults),
        "worst": tally.worst,
    }


def _inside_tolerance(tally: Tally) -> int:
    """The stops that were made as closely as the scenario asks, whatever it would excuse."""
    criteria, stops = tally.entry.scenario.criteria, tally.entry.scenario.route.stops
    limit = criteria.max_stop_error_m
    widest = limit if "max_stop_error_m" in criteria.model_fields_set else np.inf
    return sum(
        int(np.sum(np.abs(errors) <= min(stop.tolerance or limit, widest)))
        for stop, errors in zip(stops[1:], tally.stations, strict=True)
    )


def _figure(values: Sequence[float]) -> Json:
    # By nearest rank, so that each is a value that occurred.
    p1, p50, p99 = map(float, np.percentile(values, (1, 50, 99), method="inverted_cdf"))
    return {
        "n": len(values),
        "mean": fmean(values),
        "sd": std_dev(values),
        "min": min(values),
        "p1": p1,
        "p50": p50,
        "p99": p99,
        "max": max(values),
    }


def _parameters(tally: Tally) -> list[Json]:
    trends = [
        (name, x, bias, size)
        for name, x in tally.parameters.items()
        if (bias := trend(x, tally.bias)) and (size := trend(x, tally.size))
    ]

    def effect(line: Trend) -> Json:
        # Among so many trends some look strong by chance, so they share the 5% (Bonferroni).
        significant = line.p_value < (1 - CONFIDENCE) / (2 * len(trends))
        return {"effect_m": line.rise, "explained": line.r_squared, "significant": significant}

    rows: list[Json] = [
        {"name": name, "min": min(x), "max": max(x), "bias": effect(bias), "size": effect(size)}
        for name, x, bias, size in trends
    ]
    return sorted(rows, key=lambda row: -max(row["bias"]["explained"], row["size"]["explained"]))
