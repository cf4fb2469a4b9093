"""Capacity in the terminal."""

from rich.console import Console

from hil.display.terminal.text import plain, table
from hil.studies.capacity.summary import Json

_MOST_PLACES = 4


def fleet_words(summary: Json) -> str:
    trains, seed = summary["trains"], summary["seed"]
    kind = "data-sheet trains" if summary["nominal"] else "trains drawn from the envelope"
    return f"{trains} {kind}, seeds {seed} to {seed + trains - 1}"


def track_words(place: Json) -> str:
    if place["from_m"] == place["to_m"]:
        return f"at {place['to_m']:z,.0f} m"
    return f"{place['kind']}, {place['from_m']:z,.0f} to {place['to_m']:z,.0f} m"


def print_capacity(out: Console, summary: Json) -> None:
    _print_formulas(out, summary)
    if "simulated" in summary:
        out.print()
        out.print(plain(f"{summary['route']}, by running {fleet_words(summary)}"), style="bold")
        for system, result in summary["simulated"].items():
            _print_system(out, system, summary[f"{system}_block_headway_s"], result)
    for warning in summary["warnings"]:
        out.print(plain(f"Warning: {warning}"), style="yellow")


def _print_formulas(out: Console, summary: Json) -> None:
    out.print(plain(f"{summary['train']} on plain line, by formula"), style="bold")
    for assumption in summary["assumptions"]:
        out.print(assumption)
    rows = table("Speed km/h", "Room to stop m", "Fixed block trains/h", "Moving block trains/h")
    for row in summary["speeds"]:
        rows.add_row(
            f"{row['speed_kmh']:g}",
            f"{row['stopping_distance_m']:,.0f}",
            f"{row['fixed_block_trains_per_hour']:.1f}",
            f"{row['moving_block_trains_per_hour']:.1f}",
        )
    out.print()
    out.print(rows)
    out.print()
    for system, best in summary["best"].items():
        top = ", the highest speed" if best["speed_kmh"] == row["speed_kmh"] else ""
        out.print(
            f"{system.capitalize()} block is best at {best['speed_kmh']:g} km/h{top}: "
            f"{best['trains_per_hour']:.1f} trains an hour."
        )


def _print_system(out: Console, system: str, headway: float, result: Json) -> None:
    neck = result["bottleneck"]
    out.print()
    out.print(
        f"{system.capitalize()} block: a headway of {headway:g} s, or "
        f"{result['trains_per_hour']:.1f} trains an hour.",
        style="bold",
    )
    hindered = f"At {result['hindered_at_s']:g} s, train {neck['train']} is hindered"
    out.print(plain(f"{hindered} {neck['place']}. {neck['explanation']}"))
    places = table("Tightest places", "Track", "Estimate s")
    for place in result["places"][:_MOST_PLACES]:
        places.add_row(
            plain(place["place"]), track_words(place), f"{place['estimated_headway_s']:.0f}"
        )
    out.print()
    out.print(places)
    out.print()
    out.print(plain(f"To see it: {result['command']}"), soft_wrap=True)
