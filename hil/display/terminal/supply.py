"""What a run took from its supply. The pages use the same words."""

from rich.console import Console

from ato.files.shown_units import Units
from hil.display.terminal.text import Json, count, number, plain, table


def heading(supply: Json) -> str:
    return f"Supply {supply['name']}, with {count(len(supply['substations']), 'substation')}"


def energies(supply: Json) -> list[tuple[str, str]]:
    """In kWh. The first two equal the next three."""
    rows = {
        "From the substations" + ", net" * bool(supply["fed_back_kwh"]): "substation_kwh",
        "Regenerated and used again": "regenerated_kwh",
        "To traction": "traction_kwh",
        "To auxiliaries": "auxiliary_kwh",
        "Lost in the line and substations": "line_loss_kwh",
    }
    if_any = {
        "Braking fed back to the grid": "fed_back_kwh",
        "Braking refused, to resistors": "rheostat_kwh",
        "Braking refused, to friction": "friction_kwh",
    }
    rows |= {name: key for name, key in if_any.items() if supply[key] >= 0.005}
    return [(name, number(supply[key], "z,.2f")) for name, key in rows.items()]


def extremes(run: Json) -> str:
    supply = run["supply"]
    text = f"Peak power {supply['peak_power_kw']:,.0f} kW, at {supply['peak_power_t_s']:,.0f} s."
    if supply["min_voltage_v"] is not None:
        several = run.get("signalling", {}).get("trains", 1) > 1
        text += (
            f" Lowest voltage {supply['min_voltage_v']:,.0f} V, at "
            f"{supply['min_voltage_t_s']:,.0f} s and "
            f"{Units.of(run).place(supply['min_voltage_position_m'])}"
            f"{', on train ' + str(supply['min_voltage_train']) if several else ''}."
        )
    if (error := supply["balance_error_percent"]) is not None:
        text += f" The balance closes within {max(abs(error), 0.01):.2f}%."
    return text


def warnings(supply: Json) -> list[str]:
    lines = []
    if seconds := supply["weakened_s"]:
        least = supply["least_traction_percent"]
        lines.append(
            f"Low voltage weakened traction for {seconds:,.1f} s, to {least:.0f}% at worst."
        )
    if seconds := supply["overloaded_s"]:
        lines.append(f"The supply was overloaded: for {seconds:,.1f} s it could not feed a train.")
    return lines


def print_supply(out: Console, run: Json) -> None:
    supply = run["supply"]
    rows = table(plain(heading(supply)), "kWh")
    for row in energies(supply):
        rows.add_row(*row)
    out.print(rows)
    out.print(extremes(run))
    for warning in warnings(supply):
        out.print(warning, style="yellow")
    out.print()
