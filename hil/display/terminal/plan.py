"""A plan in the terminal."""

from rich.console import Console

from ato.files.shown_units import Units
from hil.display.terminal.text import plain, table
from hil.studies.plan.summary import Row, minutes, speeds


def print_plan(out: Console, summary: Row, with_curve: bool) -> None:
    out.print(plain(f"{summary['train']} on {summary['route']}"), style="bold")
    legs, units = summary["legs"], Units.of(summary)
    diesel = summary["fuel_l"] is not None
    for leg in legs:
        out.print()
        out.print(plain(f"{leg['from']} to {leg['to']}"), style="bold")
        advice = table(
            "Action",
            "Notch",
            "From" + f" {units.form.name}" * (not units.form.large),
            "At m:ss",
            "For s",
            f"Speed {units.speed_name}",
        )
        for row in leg["advice"]:
            advice.add_row(
                row["action"].capitalize(),
                row["notch"],
                units.figure(row["from_m"]),
                minutes(row["time_s"]),
                f"{row['duration_s']:.0f}",
                speeds(row, units.per_kmh),
            )
        advice.add_row("Arrive", "", units.figure(leg["to_m"]), minutes(leg["run_time_s"]))
        out.print(advice)
        for point in leg["passes"]:
            since = f"{minutes(point['time_s'] - leg['departure_s'])} after leaving"
            out.print(plain(f"Passes {point['name']} at {point['time']}, {since}."))
    if len(legs) > 1:
        totals = table(
            "To",
            "Departs",
            "Arrives",
            "Least s",
            "Run s",
            f"Top {units.speed_name}",
            "kWh",
            *["Fuel l"] * diesel,
        )
        for leg in legs:
            totals.add_row(
                plain(leg["to"]),
                leg["departure"],
                leg["arrival"],
                f"{leg['min_time_s']:,.1f}",
                f"{leg['run_time_s']:,.1f}",
                f"{leg['top_speed_kmh'] * units.per_kmh:.0f}",
                f"{leg['energy_kwh']:z,.2f}",
                *_litres(leg),
            )
        out.print()
        out.print(totals)
    if with_curve:
        curve = table("Supplement", "Run time s", "Energy kWh", *["Fuel l"] * diesel)
        for point in summary["curve"]:
            curve.add_row(
                f"{point['supplement_percent']:z.1f}%",
                f"{point['run_time_s']:,.1f}",
                f"{point['energy_kwh']:z,.2f}",
                *_litres(point),
            )
        out.print()
        out.print(curve)
    out.print(f"\n{_outcome(summary)}")
    for warning in summary["warnings"]:
        out.print(plain(f"Warning: {warning}"), style="yellow")


def _litres(row: Row) -> list[str]:
    return [] if row.get("fuel_l") is None else [f"{row['fuel_l']:,.2f}"]


def _outcome(summary: Row) -> str:
    dwells = " without dwells" * (len(summary["legs"]) > 1)
    used = f"{summary['energy_kwh']:z,.2f} kWh net"
    fastest = f"{summary['fastest_energy_kwh']:z,.2f} kWh"
    brake = f"Braking is planned up to B{summary['brake_notch']}."
    if summary["fuel_l"] is not None:
        used, fastest = (f"{summary[key]:,.2f} l of fuel" for key in ("fuel_l", "fastest_fuel_l"))
        brake += f" Fuel includes idling{', in the dwells too' * bool(dwells)}."
        brake += "\nThe engine is taken to load at once, so a real start takes longer."
    run = f"{summary['run_time_s']:,.1f} s{dwells}, on {used}"
    if summary["run_time_s"] <= summary["min_time_s"] + 0.05:
        return f"The fastest run takes {run}.\n{brake}"
    return (
        f"The run takes {run}.\nThat is {summary['supplement_percent']:.1f}% over the fastest, "
        f"which takes {summary['min_time_s']:,.1f} s on {fastest}."
        f"\n{brake}"
    )
