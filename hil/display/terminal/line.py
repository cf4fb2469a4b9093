"""Trains on a signalled line, for the terminal. The line's report uses the same words."""

from rich.console import Console
from rich.table import Table

from hil.display.terminal import run as run_text
from hil.display.terminal.text import count, number, plain, table
from hil.loop.result import Outcome
from hil.run.summary import Json

HEADINGS = (
    "Seed",
    "Hindered\ns",
    "Least gap\nm",
    "Least to end of\nauthority, m",
    "Worst stop\ncm",
    "Emergency\nbrakes",
)
_NAME_WIDTH, _CELL_WIDTH = 24, 7


def set_up(run: Json) -> str:
    line = run["signalling"]
    trains = count(line["trains"], "train")
    if line["trains"] > 1:
        trains += f" due {line['headway_s']:g} s apart"
    kept = [overlap for overlap in line["overlaps_m"] if overlap is not None]
    least, most = (f"{pick(kept):.0f}" for pick in (min, max))
    where = " at the line's ends only" if line["system"] == "moving" else ""
    overlaps = least if least == most else f"{least} to {most}"
    return f"{trains} under {line['system']} block, with overlaps of {overlaps} m{where}"


def incident(keys: Json) -> str:
    who = f"Train {keys['train']}" if "train" in keys else "Every train"
    when = " and ".join(f"{keys[key]:.10g} {key[-1]}" for key in ("at_m", "at_s") if key in keys)
    when = when and f" at {when}"
    lasts = f"for {keys['for_s']:g} s" if "for_s" in keys else "for good"
    match keys["kind"]:
        case "hold":
            return f"{who} is held at {keys['stop']} {lasts}."
        case "slow":
            return f"{who} runs at no more than {keys['speed_kmh']:g} km/h."
        case "brake":
            return f"{who} brakes hard{when}, and stands {lasts}."
        case "withdraw":
            return f"{who} has its authority cut back to {keys['to_m']:.10g} m{when}, {lasts}."
    return f"{who} loses its radio{when}, {lasts}."


def figures(run: Json, train: Json) -> list[str]:
    """A train's cells under `HEADINGS`."""
    errors = [leg["stop_error_m"] for leg in run["legs"] if leg["train_number"] == train["number"]]
    worst = max((error for error in errors if error is not None), key=abs, default=None)
    return [
        str(train["seed"]),
        number(train["hindered_s"], ".0f"),
        number(train["least_gap_m"], ".0f"),
        number(train["least_authority_margin_m"], ".1f"),
        number(worst, "+.1f", 100),
        str(train["emergency_brakes"]),
    ]


def delay(call: Json) -> str:
    return number(call["delay_s"], "z.0f")


def endings(run: Json) -> list[str]:
    """Why trains did not reach the last stop."""
    ways = {
        Outcome.EMERGENCY: "ended its run standing under the emergency brake",
        Outcome.TIMED_OUT: "took far too long over a leg",
    }
    lines = [
        f"Train {train['number']} {ways[train['outcome']]}."
        for train in run["trains"]
        if train["outcome"] in ways
    ]
    if run["blocked"]:
        lines.append(" ".join(["The line is blocked for good.", *run["blocked"]]))
    return lines


def print_line(out: Console, run: Json) -> None:
    several = run["signalling"]["trains"] > 1
    out.print(f"{set_up(run)}.")
    for keys in run["incidents"]:
        out.print(plain(incident(keys)))
    out.print()
    trains = table("Train", *HEADINGS)
    for train in run["trains"]:
        trains.add_row(str(train["number"]), *figures(run, train))
    out.print(trains)
    out.print("\nDelay in seconds, against each train's own unhindered run:")
    abreast = max((out.width - _NAME_WIDTH) // _CELL_WIDTH, 1)
    for first in range(0, len(run["trains"]), abreast):
        out.print(_delays(run["trains"][first : first + abreast]))
        out.print()
    if not several:
        run_text.print_legs(out, run)
    run_text.print_verdict(out, run, endings(run))


def _delays(trains: list[Json]) -> Table:
    delays = table("Stop \\ train", *(f"{train['number']:4}" for train in trains))
    for calls in zip(*(train["stops"] for train in trains), strict=True):
        delays.add_row(plain(calls[0]["stop"]), *map(delay, calls))
    return delays
