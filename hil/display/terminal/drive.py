"""`ato drive`: each leg beside the ATO's."""

from rich.console import Console

from ato.files.shown_units import Units
from hil.display.criteria import failures
from hil.display.terminal.text import Json, number, plain, table


def print_drive(out: Console, found: Json) -> None:
    units = Units.of(found["driver"])
    for leg in found["legs"]:
        out.print(plain(f"\n{leg['from']} to {leg['to']}"), style="bold")
        rows = table("", "Stop error\nm", "Time\ns", "Energy\nkWh", "Jerk\nm/s³")
        for heading in (f"Overspeed\n{units.speed_name}", "Service\nbrakes", "Emergency\nbrakes"):
            rows.add_column(heading, justify="right")
        for name, own in (("You", leg["driver"]), ("ATO", leg["ato"])):
            if own:
                rows.add_row(
                    name,
                    number(own["stop_error_m"], "+z.2f"),
                    number(own["run_time_s"], ".1f"),
                    number(own["energy_kwh"], ".2f"),
                    number(own["max_jerk_mps3"], ".2f"),
                    number(own["max_overspeed_kmh"], ".1f", units.per_kmh),
                    str(own["service_brakes"]),
                    str(own["emergency_brakes"]),
                )
        out.print(rows)
        if leg["target_time_s"] is not None:
            out.print(f"The target time was {leg['target_time_s']:.0f} s.")
        if leg["driven_by_ato_m"]:
            out.print(f"The ATO drove {leg['driven_by_ato_m']:,.0f} m of this leg for you.")
        for rank, cost in enumerate(leg["costs"], 1):
            out.print(plain(f"{rank}. {cost['text']}"))
    out.print()
    for failure in failures(found["driver"]):
        out.print(plain(f"Failed: {failure}."), style="red")
    if found["passed"]:
        out.print("Passed.", style="green")
    recording = found["driver"]["recording"]
    saved = {"Recording": recording and recording["file"], "Report": found["report"]}
    for name, path in (saved | {"Script": found["script"]}).items():
        if path:
            print(plain(f"{name}: {path}"))
