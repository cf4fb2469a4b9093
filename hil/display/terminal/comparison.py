"""A comparison of controllers."""

import os
import re
from collections import Counter

from rich.console import Console
from rich.table import Table

from ato.files.presets import CONFIGS
from hil.display.terminal.text import Json, count, number, plain, table

# Heading, unit, scale and decimals of each figure.
_SHOWN = {
    "abs_stop_error_m": ("Stop error", "cm", 100, 1),
    "run_time_s": ("Run time", "s", 1, 1),
    "energy_kwh": ("Energy", "kWh", 1, 2),
    "fuel_l": ("Fuel", "l", 1, 2),
    "notch_changes": ("Notch", "changes", 1, 1),
    "max_jerk_mps3": ("Jerk", "m/s³", 1, 2),
}
_SUPPLY = {
    "substation_kwh": "Substations\nkWh",
    "regenerated_kwh": "Used again\nkWh",
    "line_loss_kwh": "Losses\nkWh",
    "peak_power_kw": "Peak\nkW",
    "min_voltage_v": "Lowest\nV",
}


def print_comparison(out: Console, summary: Json) -> None:
    runs = count(len(summary["seeds"]), "run")
    out.print(plain(f"{summary['train']} on {summary['route']}: {runs} each"), style="bold")
    diesel = any(row["fuel_l"] is not None for row in summary["controllers"])
    # A diesel's fuel takes the place of its energy, or the table would be too wide.
    shown = {k: v for k, v in _SHOWN.items() if k != ("energy_kwh" if diesel else "fuel_l")}
    headings = [f"{heading}\n{unit}" for heading, unit, _, _ in shown.values()]
    means = table("Mean per leg", *headings, "Worst stop\ncm")
    optimum = summary["optimum"]
    left_out = optimum["left_out"]
    planned = [optimum] if len(left_out) < len(summary["seeds"]) else []
    for row in (*summary["controllers"], *planned):
        cells = (number(row[key], f".{dp}f", scale) for key, (_, _, scale, dp) in shown.items())
        means.add_row(_name(row), *cells, number(row["stop_error_max_m"], ".1f", 100))
    out.print(means)
    out.print()

    if supplied := [row for row in summary["controllers"] if "supply" in row]:
        supplies = table("Supply, per run", *_SUPPLY.values())
        for row in supplied:
            supplies.add_row(
                plain(row["name"]), *(number(row["supply"][k], ",.1f") for k in _SUPPLY)
            )
        out.print(supplies)
        out.print()

    differences = table(plain(f"Against {summary['against']}"), *headings)
    for row in (*summary["differences"], *(each | each["difference"] for each in planned)):
        columns = [_cells(row[key], scale, dp) for key, (_, _, scale, dp) in shown.items()]
        mean, margin, percent = zip(*columns, strict=True)
        differences.add_row(_name(row), *mean, style="bold")
        for label, texts in (("  95% interval", margin), ("  relative", percent)):
            if any(texts):
                differences.add_row(label, *texts)
    out.print(differences)
    out.print()
    out.print(_wear(summary))
    out.print(summary["wear_note"])
    out.print(
        "\nDifferences are paired, train by train."
        if len(summary["seeds"]) > 1
        else "\nOne run gives no confidence intervals."
    )
    if planned:
        out.print(
            plain(
                f"The optimum is planned, not driven: each train's least "
                f"{'fuel' if diesel else 'energy'} in the run times of {summary['against']}, with "
                "the full service brake, and no lags or notches."
            )
        )
        if supplied:
            out.print("It has an ideal supply, and only its data sheet's auxiliaries.")
    if left_out:
        seed, why = left_out[0]["seed"], left_out[0]["why"].rstrip(".")
        lack = f"It lacks {count(len(left_out), 'run')}, first seed {seed}"
        out.print(plain(f"{lack if planned else 'There is no optimum'}: {why}."))
    for row in summary["controllers"]:
        for line in _troubles(row):
            out.print(plain(f"{row['name']}: {line}."), style="yellow")


def _name(row: Json) -> str:
    """A preset's rules go by their name, not their path."""
    preset = re.escape(f"{CONFIGS / 'rules'}{os.sep}") + r"(\w+)\.toml"
    return plain(re.sub(preset, r"\1", row["name"]))


def _wear(summary: Json) -> Table:
    rows = table(plain(f"Inverter wear over that of {summary['against']}"), "Ratio", "95% interval")
    for row in summary["differences"]:
        wear = row["wear"] or {"ratio": None, "ci95": None}
        interval = "{:.2f} to {:.2f}".format(*wear["ci95"]) if wear["ci95"] else "-"
        rows.add_row(_name(row), number(wear["ratio"], ".2f"), interval)
    return rows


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
