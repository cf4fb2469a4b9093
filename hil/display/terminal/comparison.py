"""A comparison of controllers."""

from collections import Counter

from rich.console import Console

from hil.display.terminal.text import Json, count, number, plain, table

# Heading, unit, scale and decimals of each figure.
_SHOWN = {
    "abs_stop_error_m": ("Stop error", "cm", 100, 1),
    "run_time_s": ("Run time", "s", 1, 1),
    "energy_kwh": ("Energy", "kWh", 1, 2),
    "notch_changes": ("Notch", "changes", 1, 1),
    "max_jerk_mps3": ("Jerk", "m/s³", 1, 2),
}


def print_comparison(out: Console, summary: Json) -> None:
    runs = count(len(summary["seeds"]), "run")
    out.print(plain(f"{summary['train']} on {summary['route']}: {runs} each"), style="bold")
    headings = [f"{heading}\n{unit}" for heading, unit, _, _ in _SHOWN.values()]
    means = table("Mean per leg", *headings, "Worst stop\ncm")
    optimum = summary["optimum"]
    left_out = optimum["left_out"]
    planned = [optimum] if len(left_out) < len(summary["seeds"]) else []
    for row in (*summary["controllers"], *planned):
        cells = (number(row[key], f".{dp}f", scale) for key, (_, _, scale, dp) in _SHOWN.items())
        means.add_row(plain(row["name"]), *cells, number(row["stop_error_max_m"], ".1f", 100))
    out.print(means)
    out.print()

    differences = table(plain(f"Against {summary['against']}"), *headings)
    for row in (*summary["differences"], *(each | each["difference"] for each in planned)):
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
    if planned:
        out.print(
            plain(
                f"The optimum is planned, not driven: each train's least energy in the run times "
                f"of {summary['against']}, with the full service brake, and no lags or notches."
            )
        )
    if left_out:
        seed, why = left_out[0]["seed"], left_out[0]["why"].rstrip(".")
        lack = f"It lacks {count(len(left_out), 'run')}, first seed {seed}"
        out.print(plain(f"{lack if planned else 'There is no optimum'}: {why}."))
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
