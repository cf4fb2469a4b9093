"""A comparison as the JSON object of `ato compare`, and that object for the terminal."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean, stdev

from rich.console import Console

from ato.units import KMH
from hil.display.terminal.text import count, number, plain, table
from hil.run.summary import Json, driver, fault_json, set_up
from hil.scenario.criteria import judge
from hil.studies.comparison import FIGURES, Entrant, paired

# Heading, unit, scale and decimals of each figure.
_SHOWN = {
    "abs_stop_error_m": ("Stop error", "cm", 100, 1),
    "run_time_s": ("Run time", "s", 1, 1),
    "energy_kwh": ("Energy", "kWh", 1, 2),
    "notch_changes": ("Notch", "changes", 1, 1),
    "max_jerk_mps3": ("Jerk", "m/s³", 1, 2),
}


def summarise(entrants: Sequence[Entrant], reference: Entrant) -> Json:
    return {
        **set_up(reference.scenario),
        "seeds": list(reference.runs),
        "against": reference.label,
        "controllers": [_entrant(entrant) for entrant in entrants],
        "differences": [
            {"name": entrant.label, **{f: _difference(f, entrant, reference) for f in FIGURES}}
            for entrant in entrants
            if entrant is not reference
        ],
    }


def _entrant(entrant: Entrant) -> Json:
    scenario, runs, finished = entrant.scenario, entrant.runs, entrant.finished
    errors = [leg.stop_error or 0.0 for run in finished.values() for leg in run.legs]
    return {
        "name": entrant.label,
        **driver(scenario),
        **{name: fmean(entrant.figure(name).values()) if finished else None for name in FIGURES},
        "stop_error_sd_m": stdev(errors) if len(errors) > 1 else None,
        "stop_error_max_m": max(map(abs, errors), default=None),
        "max_overspeed_kmh": max(leg.max_overspeed for r in runs.values() for leg in r.legs) / KMH,
        "emergency_brakes": sum(run.emergency_brakes for run in runs.values()),
        "unfinished_seeds": [seed for seed in runs if seed not in finished],
        "failed_checks": [
            {"seed": seed, **check._asdict()}
            for seed, run in runs.items()
            for check in judge(scenario.criteria, scenario.route, run)
            if not check.passed
        ],
        "faults": [
            {"seed": seed, **fault_json(event)}
            for seed, run in runs.items()
            for event in run.faults
        ],
    }


def _difference(figure: str, entrant: Entrant, reference: Entrant) -> Json | None:
    found = paired(entrant.figure(figure), reference.figure(figure))
    if found is None:
        return None
    mean, margin = found.mean, found.margin
    interval = None if margin is None else [mean - margin, mean + margin]
    return {"mean": mean, "ci95": interval, "percent": found.percent, "pairs": found.pairs}


def print_comparison(out: Console, summary: Json) -> None:
    runs = count(len(summary["seeds"]), "run")
    out.print(plain(f"{summary['train']} on {summary['route']}: {runs} each"), style="bold")
    headings = [f"{heading}\n{unit}" for heading, unit, _, _ in _SHOWN.values()]
    means = table("Mean per leg", *headings, "Worst stop\ncm")
    for row in summary["controllers"]:
        cells = (number(row[key], f".{dp}f", scale) for key, (_, _, scale, dp) in _SHOWN.items())
        means.add_row(plain(row["name"]), *cells, number(row["stop_error_max_m"], ".1f", 100))
    out.print(means)
    out.print()

    differences = table(plain(f"Against {summary['against']}"), *headings)
    for row in summary["differences"]:
        columns = [_cells(row[key], scale, dp) for key, (_, _, scale, dp) in _SHOWN.items()]
        mean, margin, percent = zip(*columns, strict=True)
        differences.add_row(plain(row["name"]), *mean, style="bold")
        for label, texts in (("  95% interval", margin), ("  relative", percent)):
            if any(texts):
                differences.add_row(label, *texts)
    out.print(differences)
    out.print(
        "\nDifferences are paired, train by train."
        if len(summary["seeds"]) > 1
        else "\nOne run gives no confidence intervals."
    )
    for row in summary["controllers"]:
        for line in _troubles(row):
            out.print(plain(f"{row['name']}: {line}."), style="yellow")


def _cells(difference: Json | None, scale: float, decimals: int) -> tuple[str, str, str]:
    if difference is None:
        return "-", "", ""
    mean, interval, percent = difference["mean"], difference["ci95"], difference["percent"]
    return (
        f"{mean * scale:+.{decimals}f}",
        f"±{(interval[1] - mean) * scale:.{decimals}f}" if interval else "",
        "" if percent is None else f"{percent:+.1f}%",
    )


def _troubles(row: Json) -> list[str]:
    lines = []
    if left_out := row["unfinished_seeds"]:
        lines.append(f"{count(len(left_out), 'unfinished run')} left out of the tables")
    for events, key, wording in (
        (row["failed_checks"], "name", "failed"),
        (row["faults"], "fault", "fault"),
    ):
        for name, times in Counter(event[key] for event in events).items():
            first = next(event for event in events if event[key] == name)
            line = f"{wording} {name} {count(times, 'time')}, first with seed {first['seed']}"
            cause, _, detail = first.get("detail", "").partition(": ")
            lines.append(f"{line}: {detail.rstrip('.')}" if detail and cause == name else line)
    return lines
