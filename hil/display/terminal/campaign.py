"""A campaign's results in the terminal, and the wording that the page shares."""

import math

from rich.console import Console

from hil.display.punctuality import campaign_punctuality
from hil.display.terminal.text import count, number, plain, table
from hil.studies.campaign.summary import Json

# Each figure's heading, its scale from the JSON's unit, and its decimals.
HEADINGS = {
    "stop_error_m": ("Stop error (cm)", 100, 1),
    "run_time_s": ("Run time (s)", 1, 1),
    "lateness_s": ("Lateness (s)", 1, 1),
    "energy_kwh": ("Energy (kWh)", 1, 1),
    "notch_changes": ("Notch changes", 1, 1),
    "max_jerk_mps3": ("Jerk (m/s³)", 1, 2),
    "max_overspeed_kmh": ("Overspeed (km/h)", 1, 2),
    "rollback_m": ("Roll-back (cm)", 100, 1),
    "max_tension_kn": ("Coupler tension (kN)", 1, 1),
    "max_compression_kn": ("Coupler compression (kN)", 1, 1),
    "fuel_l": ("Fuel (l)", 1, 2),
}
COLUMNS = {
    "mean": "Mean",
    "sd": "σ",
    "min": "Least",
    "p1": "1%",
    "p50": "Median",
    "p99": "99%",
    "max": "Most",
}
REPEATS = "Every run was the same, as this scenario draws nothing. So there are no bounds."


def percent(share: float | None) -> str:
    """Rounded down, so that no miss is hidden and no bound overstated."""
    if share is None:
        return "-"
    decimals = 3 if 0.999 < share < 1 else 2
    return f"{math.floor(share * 10 ** (decimals + 2) + 1e-9) / 10**decimals:.{decimals}f}%"


def centimetres(metres: float | None, sign: str = "") -> str:
    return number(metres, f"{sign}z,.1f", 100)


def figure_rows(entry: Json) -> list[list[str]]:
    rows = []
    for key, figure in entry["figures"].items():
        heading, scale, decimals = HEADINGS[key]
        rows.append([heading, *(number(figure[c], f"z,.{decimals}f", scale) for c in COLUMNS)])
    return rows


def tolerance_rows(entry: Json) -> list[list[str]]:
    return [
        [
            f"±{100 * row['tolerance_m']:g} cm",
            f"{entry['stops'] - row['stops']['inside']:,}",
            *(percent(row[of][key]) for of in ("stops", "runs") for key in ("share", "at_least")),
        ]
        for row in entry["tolerances"]
    ]


def missed(summary: Json) -> str:
    """As in "6 of 8 stops missed the mark". A run can pass with these, after a safe stop."""
    misses = summary["stops"] - sum(e["inside_tolerance"]["inside"] for e in summary["entries"])
    return f"{misses:,} of {count(summary['stops'], 'stop')} missed the mark" if misses else ""


def odds(entry: Json) -> str:
    """The chance of a miss, in words."""
    stops, share = entry["stops"], entry["inside_tolerance"]
    misses, not_made = stops - share["inside"], entry["stops_not_made"]
    text = f"{f'{misses:,}' if misses else 'None'} of {count(stops, 'stop')} missed the mark"
    if misses == stops:
        text = "Every stop missed the mark"
    if misses:
        kinds = {"outside the tolerance": misses - not_made, "not made at all": not_made}
        text += f" ({', '.join(f'{n:,} {kind}' for kind, n in kinds.items() if n)})"
    if not share["at_least"]:
        return f"{text}."
    # Rounded so that the risk is never understated.
    risk = 1 - share["at_least"]
    most = f"1 in {math.floor(1 / risk):,}" if risk < 0.1 else f"{math.ceil(100 * risk)} in 100"
    return f"{text}. With 95% confidence, no more than {most} would, if stops are independent."


def print_campaign(out: Console, summary: Json) -> None:
    entries = summary["entries"]
    for entry in entries:
        _print_entry(out, entry)
    if len(entries) > 1:
        rows = table("Side by side", "σ (cm)", "Worst (cm)", "Not made", "Failed runs")
        for e in entries:
            errors = centimetres(e["stop_error_sd_m"]), centimetres(e["stop_error_max_m"])
            rows.add_row(
                plain(e["name"]), *errors, f"{e['stops_not_made']:,}", f"{e['failures']:,}"
            )
        out.print(rows)
        out.print()
    runs, failures = count(summary["runs"], "run"), summary["failures"]
    verdict = f"Failed: {failures:,} of {runs}." if failures else f"Passed: {runs}."
    if time := campaign_punctuality(summary):
        but = not failures and not time.on_time
        verdict = f"Passed, but {time.words}: {runs}." if but else f"{verdict[:-1]}, {time.words}."
    if misses := missed(summary):
        verdict += f" {'' if failures else 'But '}{misses}."
    took = f"{summary['simulated_s'] / 3600:,.1f} h simulated; took {summary['wall_s']:,.1f} s."
    colour = "red" if failures else "yellow" if misses or (time and not time.on_time) else "green"
    out.print(plain(verdict), took, style=colour)


def _print_entry(out: Console, entry: Json) -> None:
    own = f", with the plant {entry['plant']}" if entry["plant"] else ""
    out.print(plain(f"{entry['name']}: {entry['train']} on {entry['route']}{own}"), style="bold")
    out.print(
        f"{count(entry['stops'], 'stop')} in {count(entry['runs'], 'run')} from seed "
        f"{entry['first_seed']}; {entry['stops_not_made']:,} not made; "
        f"{count(entry['emergency_brakes'], 'emergency brake')}; "
        f"furthest overrun {centimetres(entry['max_overrun_m'])} cm."
    )
    out.print(f"{odds(entry)}\n")
    figures = table("Each leg", *COLUMNS.values())
    for row in figure_rows(entry):
        figures.add_row(*row)
    shares = table("Inside", "Misses", "Stops", "at least", "Whole runs", "at least")
    for row in tolerance_rows(entry):
        shares.add_row(*row)
    for part in (figures, "", shares):
        out.print(part)
    out.print(REPEATS if entry["identical_runs"] else '"At least" has 95% confidence.')
    out.print()

    clear = [p for p in entry["parameters"] if p["bias"]["significant"] or p["size"]["significant"]]
    if clear:
        drivers = table("From least to most of", "Moves the stop (cm)", "Widens the miss (cm)")
        for p in clear:
            effects = (p[k]["effect_m"] if p[k]["significant"] else None for k in ("bias", "size"))
            drivers.add_row(p["name"], *(centimetres(effect, "+") for effect in effects))
        out.print(drivers)
        out.print()
    else:
        out.print("No parameter's effect on the error stands out from chance.\n")

    def case(text: str, command: str) -> None:
        out.print(plain(text))
        out.print(plain(f"  {command}"), soft_wrap=True)  # One line, to be copied.

    for kind, key in (("Failed", "failed_checks"), ("Fault", "faults")):
        for each in entry[key]:
            why = each["detail"].removeprefix(each["name"]).lstrip(": ")
            runs = count(each["runs"], "run")
            case(f"{kind} {each['name']} in {runs}, first{why and f' ({why})'}:", each["command"])
    out.print("The worst runs", style="bold")
    for w in entry["worst"]:
        error = w["stop_error_m"]
        halt = "No stop" if error is None else f"{centimetres(error, '+')} cm at {w['stop']}"
        case("; ".join([halt, *w["failed_checks"], *w["faults"]]), w["command"])
    out.print()
