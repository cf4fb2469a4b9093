"""Passing times and lost time, for the terminal."""

from rich.console import Console

from hil.display.punctuality import lost_times, measured, passing_points
from hil.display.terminal.text import Json, number, plain, table

_CAUSES = ("Start", "Limits", "Position\ndoubt", "Authority", "Coasting", "Stop")


def print_times(out: Console, run: Json) -> None:
    known = run["true_state"]
    if points := passing_points(run):
        rows = table("Passing", "Late\ns" if known else "Estimated lateness\ns")
        for point in points:
            rows.add_row(plain(point["name"]), number(measured(point, "lateness_s"), "+.1f"))
        out.print(rows)
        out.print()
    if legs := lost_times(run):
        out.print(
            f"Seconds lost{'' if known else ', as estimated,'} against the data sheet's train "
            "flat out, by cause:"
        )
        rows = table("To", "Least\ntime", "Lost", *_CAUSES)
        for to, figures in legs:
            rows.add_row(plain(to), *(f"{figure:z.1f}" for figure in figures))
        out.print(rows)
        out.print()
