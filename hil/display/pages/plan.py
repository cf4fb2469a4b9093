"""The driver's chart: speed under the limits, coloured by effort, above the line's profile."""

from itertools import groupby
from typing import Any

import numpy as np

from ato.files.shown_units import Units
from ato.planning.kernels import Array
from ato.planning.plan import Plan
from ato.signals import notch_label
from ato.units import KN, KWH, PERMIL
from hil.display.pages import style
from hil.display.pages.panels import (
    bk,
    hover,
    label_positions,
    name_stops,
    numbers,
    panel,
    places_shown,
    shade_stretches,
    stacked,
)
from hil.studies.plan.advice import COASTING
from hil.studies.plan.journey import Journey
from hil.studies.plan.summary import Row, minutes, speeds

_COLOURS = {1: style.BLUE, 0: style.GREEN, -1: style.RED}


def plan_page(journey: Journey, summary: Row) -> str:
    legs = journey.legs
    title = f"{legs[0].origin} to {legs[-1].destination}"
    charts = {"run": _run_chart(journey), "curve": _curve_chart(summary)}
    values = {"plan": summary, "colours": style, "minutes": minutes, "speeds": speeds}
    return style.render(
        "plan.html",
        title,
        charts,
        along=journey.route.along,
        units=Units.of(summary),
        notes=journey.route.notes,
        **values,
    )


def _run_chart(journey: Journey) -> Any:
    plans = [leg.plan for leg in journey.legs]
    start, end = float(plans[0].places[0]), float(plans[-1].places[-1])
    margin = 0.01 * (end - start)
    bounds = (start - margin, end + margin)
    x_range = bk.Range1d(*bounds, bounds=bounds, name="line")
    panels = [
        _speed_panel(journey, x_range),
        _effort_panel(journey, x_range),
        _profile_panel(journey, start, end, x_range),
    ]
    panels[-1].xaxis.axis_label = f"Position of the front ({Units.of(journey.route).form.name})"
    for plot in panels:
        label_positions(plot, journey.route)
        stops = [start, *(float(plan.places[-1]) for plan in plans)]
        plot.vspan(x=stops, line_color=style.MUTED, line_alpha=0.45, line_dash="dotted")
    shade_stretches(panels[0], panels[1], journey.route)
    return stacked(panels)


def _signs(plan: Plan) -> Array:
    signs: Array = np.sign(plan.efforts) * (np.abs(plan.efforts) >= COASTING)
    return signs


def _speed_panel(journey: Journey, x_range: Any) -> Any:
    legs, units = journey.legs, Units.of(journey.route)
    top = max(float(leg.plan.limits.max()) for leg in legs) / units.speed
    plot = panel(380, f"Speed ({units.speed_name})", x_range=x_range, y_range=(0, 1.08 * top))
    edges = np.concatenate([np.repeat(leg.plan.places, 2)[1:-1] for leg in legs])
    limits = np.concatenate([np.repeat(leg.plan.limits, 2) for leg in legs]) / units.speed
    plot.varea(x=edges, y1=limits, y2=1.08 * top, fill_color=style.MUTED, fill_alpha=0.1)
    plot.line(edges, limits, color=style.INK, line_width=1.2)
    plot.line(
        np.concatenate([leg.fastest.places for leg in legs]),
        np.concatenate([leg.fastest.speeds for leg in legs]) / units.speed,
        color=style.MUTED,
        line_dash="dashed",
    )
    pieces: dict[str, list[Any]] = {"xs": [], "ys": [], "color": []}
    for leg in legs:
        first = 0
        for sign, steps in groupby(_signs(leg.plan).tolist()):
            last = first + len(list(steps))
            pieces["xs"].append(leg.plan.places[first : last + 1])
            pieces["ys"].append(leg.plan.speeds[first : last + 1] / units.speed)
            pieces["color"].append(_COLOURS[int(sign)])
            first = last
    plot.multi_line(**pieces, line_width=3, line_join="round", line_cap="round")

    spent = np.cumsum([0.0, *(leg.plan.energy for leg in legs)])
    points = numbers(
        x=np.concatenate([leg.plan.places[:-1] for leg in legs]),
        y=np.concatenate([leg.plan.speeds[:-1] for leg in legs]) / units.speed,
        t=np.concatenate([leg.plan.times[:-1] for leg in legs]),
        force=np.concatenate([leg.plan.forces for leg in legs]) / KN,
        kwh=np.concatenate([leg.plan.energies[:-1] + spent[i] for i, leg in enumerate(legs)]) / KWH,
    )
    points.data["at"] = places_shown(journey.route, points.data["x"])
    tip = (
        f"<b>@y{{0.0}} {units.speed_name}</b> at @at<br>@t{{0.0}} s into the leg<br>"
        "@force{0,0} kN · @kwh{0,0.0} kWh so far"
    )
    hover(plot, plot.line("x", "y", source=points, line_alpha=0), tip, 0, 1)
    arrivals = [(leg.plan.places[-1], leg.destination) for leg in legs]
    name_stops(plot, [(legs[0].plan.places[0], legs[0].origin), *arrivals])
    return plot


def _effort_panel(journey: Journey, x_range: Any) -> Any:
    vehicle, plans = journey.vehicle, [leg.plan for leg in journey.legs]
    plot = panel(110, "Notch", x_range=x_range, y_range=(-1.2, 1.2))
    notches = (-len(vehicle.brake_shares), 0, len(vehicle.power_shares))
    plot.yaxis.ticker = bk.FixedTicker(ticks=[-1, 0, 1])
    plot.yaxis.major_label_overrides = {i - 1: notch_label(n) for i, n in enumerate(notches)}
    edges = np.concatenate([np.repeat(plan.places, 2)[1:-1] for plan in plans])
    efforts = np.concatenate([np.repeat(plan.efforts, 2) for plan in plans])
    for sign, side in ((1, np.maximum), (-1, np.minimum)):
        plot.varea(x=edges, y1=0, y2=side(efforts, 0), fill_color=_COLOURS[sign], fill_alpha=0.75)
    return plot


def _profile_panel(journey: Journey, start: float, end: float, x_range: Any) -> Any:
    gradients = journey.route.gradients or ((start, 0.0),)
    changes, slopes = np.array(gradients).T
    places = np.array([start, *changes[(changes > start) & (changes < end)], end])
    slopes = slopes[np.maximum(np.searchsorted(changes, places, side="right") - 1, 0)]
    heights = np.concatenate([[0.0], np.cumsum(slopes[:-1] * np.diff(places))])
    room = max(0.15 * float(np.ptp(heights)), 1.0)
    low, high = float(heights.min()) - room, float(heights.max()) + room
    plot = panel(160, "Height (m)", x_range=x_range, y_range=(low, high))
    plot.yaxis.ticker.desired_num_ticks = 4
    ground = numbers(x=places, y=heights, slope=slopes / PERMIL)
    ground.data["at"] = places_shown(journey.route, places)
    plot.varea(x="x", y1=low, y2="y", source=ground, fill_color=style.GROUND)
    line = plot.line("x", "y", source=ground, color="#8a7f66")
    hover(plot, line, "<b>@slope{+0.0}‰</b> from @at", 0, 1, stepped=True)
    return plot


def _curve_chart(summary: Row) -> Any:
    key, label, shown = "energy_kwh", "Net energy (kWh)", "{0,0.0} kWh"
    if summary["fuel_l"] is not None:
        key, label, shown = "fuel_l", "Fuel (l)", "{0,0.00} l"
    plot = panel(300, label, x_axis_label="Run time (s)", tools="")
    plot.toolbar_location = None
    points = numbers(**{key: [row[key] for row in summary["curve"]] for key in summary["curve"][0]})
    line = plot.line("run_time_s", key, source=points, color=style.INK, line_width=2)
    plot.scatter("run_time_s", key, source=points, color=style.INK, size=5)
    plot.scatter([summary["run_time_s"]], [summary[key]], color=style.ORANGE, size=13)
    tip = f"<b>@{key}{shown}</b>" + " in @run_time_s{0,0.0} s (+@supplement_percent{0.0}%)"
    hover(plot, line, tip, 0, 1)
    return plot
