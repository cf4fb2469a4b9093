"""The words and tables about a logged run, which the terminal and the page share."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ato.files.shown_units import Units
from hil.studies.analysis.driving.legs import SHORTEST_LEG

Json = dict[str, Any]

NO_LEG = f"The train never ran {SHORTEST_LEG:.0f} m at a stretch, so there is no leg to examine."
_RERUNS = {"flat_out": "Flat out", "same_time": "In the driver's time"}


class Rows(NamedTuple):
    """The first column is text, and the others are numbers."""

    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, f"z{style}")


def _leg_name(number: int, leg: Json, units: Units) -> str:
    def end(side: str, speed: float) -> str:
        place: str = leg[side] or units.place(leg[f"{side}_m"])
        return f"{place} at {speed * units.per_kmh:.0f} {units.speed_name}" if speed else place

    ends = end("from", leg["entry_speed_kmh"]), end("to", leg["exit_speed_kmh"])
    return f"{number + 1}. {ends[0]} to {ends[1]}"


def driven(driving: Json) -> Rows:
    units = Units.of(driving)

    def row(number: int, leg: Json) -> tuple[str, ...]:
        own = leg["driver"]
        shares = (own[f"{side}_percent"] for side in ("power", "coast", "brake"))
        return (
            _leg_name(number, leg, units),
            f"{leg['distance_m']:,.0f}",
            f"{own['run_time_s']:,.0f}",
            f"{own['energy_kwh']:z,.1f}",
            f"{own['top_speed_kmh'] * units.per_kmh:.0f}",
            "/".join(_number(share, ".0f") for share in shares),
            f"{_number(own['braking_rate_mps2'], '.2f')}/{own['hardest_braking_mps2']:.2f}",
            f"{own['max_jerk_mps3']:.2f}",
        )

    shares = "Power/coast/\nbrake %" + "\n(inferred)" * driving["handles_inferred"]
    headings = "Leg", "Length\nm", "Time\ns", "Energy\nkWh", f"Top\n{units.speed_name}", shares
    return Rows(
        (*headings, "Braking\nmean/most\nm/s²", "Jerk\nm/s³"),
        [row(number, leg) for number, leg in enumerate(driving["legs"])],
    )


def saved(driving: Json) -> Rows:
    def cells(own: Json | None) -> tuple[str, str]:
        if own is None:
            return "-", "-"
        return f"{own['time_saved_s']:+z,.1f}", f"{own['energy_saved_kwh']:+z,.1f}"

    return Rows(
        (
            "Leg",
            *(f"{run}\n{unit} saved" for run in ("Flat out", "Same time") for unit in ("s", "kWh")),
        ),
        [
            (
                _leg_name(number, leg, Units.of(driving)),
                *cells(leg["flat_out"]),
                *cells(leg["same_time"]),
            )
            for number, leg in enumerate(driving["legs"])
        ],
    )


def agreement(driving: Json) -> str:
    if driving["agreement_percent"] is None:
        return "The handle and the advice are never both known, so they cannot be compared."
    found, shown = driving["episodes_found"], len(driving["episodes"])
    lasting = "No difference lasted more than a few seconds."
    if found:
        which = f"Of {found:,} lasting differences, these are the longest of each kind."
        lasting = which if found > shown else "These differences lasted."
    return (
        f"Its advice and the driver agreed on power, coast or brake for "
        f"{driving['agreement_percent']:.0f}% of the moving time. The advice is for running flat "
        f"out from where the driver had brought the train. {lasting}"
    )


def where(episode: Json, driving: Json) -> str:
    units = Units.of(driving)
    start, end = (units.place(episode[key]) for key in ("from_m", "to_m"))
    first, last = (episode[key] * units.per_kmh for key in ("from_kmh", "to_kmh"))
    minutes, seconds = divmod(round(episode["t_s"]), 60)
    return (
        f"Leg {episode['leg'] + 1}, {start} to {end} "
        f"({episode['duration_s']:.0f} s from {minutes // 60}:{minutes % 60:02}:{seconds:02}, "
        f"{first:.0f} to {last:.0f} {units.speed_name})"
    )


def what(episode: Json, driving: Json) -> str:
    def did(side: str) -> str:
        notch = episode[f"{side}_notch"]
        return f"{'powered' if notch > 0 else 'braked'} in {episode[side]}" if notch else "coasted"

    units = Units.of(driving)
    limit = f"{episode['limit_kmh'] * units.per_kmh:.0f} {units.speed_name}"
    if episode["faults"]:
        why = f"for {', '.join(episode['faults']).replace('_', ' ')}"
    elif episode["stopping_at"]:
        why = f"to stop at {episode['stopping_at']}"
    elif episode["ato_notch"] > max(episode["driver_notch"], 0):
        why = f"as the limit is {limit}"
    elif episode["ato_notch"] < episode["driver_notch"]:
        why = f"to keep under the limit of {limit}, or a lower one ahead"
    else:
        why = "as nothing yet called for more braking"
    driver = f"The driver {did('driver')}{' (inferred)' * driving['handles_inferred']}"
    return f"{driver}; the ATO would have {did('ato')}, {why}."


def _against(saved: float, unit: str) -> str:
    if not round(saved, 1):
        return "the same as"
    return f"{abs(saved):,.1f} {unit} {'less' if saved > 0 else 'more'} than"


def savings(driving: Json) -> Iterator[str]:
    legs = driving["legs"]
    for key, name in _RERUNS.items():
        if key == "flat_out" and driving["coasting"]:
            name = f"With coasting at {driving['coasting']:g}"
        if total := driving[key]:
            time, energy = total["time_saved_s"], total["energy_saved_kwh"]
            whole = total["driver_energy_kwh"]
            share = f" ({abs(energy) / whole:.0%})" if whole > abs(energy) > 0.05 else ""
            some = f" on {total['legs']} of {len(legs)} legs" * (total["legs"] < len(legs))
            yield (
                f"{name}{some}, the ATO takes {_against(time, 's')} the driver's "
                f"{total['driver_time_s']:,.0f} s, and uses {_against(energy, 'kWh' + share)} the "
                f"driver's {whole:,.1f} kWh."
            )
        left_out: dict[str, list[str]] = defaultdict(list)
        for number, leg in enumerate(legs, 1):
            if why := leg["not_compared"].get(key):
                left_out[why].append(str(number))
        for why, numbers in left_out.items():
            listed = ", ".join(numbers[:10]) + f" and {len(numbers) - 10} more" * (
                len(numbers) > 10
            )
            yield f"{name}, there is no figure for leg{'s' * (len(numbers) > 1)} {listed}: {why}."
