"""Capacity's page: the least headway along a route, and trains per hour against speed."""

from typing import Any

import numpy as np

from ato.route import Route
from hil.display.pages import style
from hil.display.pages.panels import bk, hover, name_stops, numbers, panel
from hil.display.terminal import capacity as text
from hil.studies.capacity.search import Headway
from hil.studies.capacity.study import Study

_INKS = {"fixed": style.ORANGE, "moving": style.BLUE}
_FONT = {"text_font": {"value": style.FONT}, "text_font_size": "12px", "text_color": style.INK}
_PLACES = 1200


def capacity_page(study: Study) -> str:
    summary, charts = study.summary, {"speed": _speed_chart(study)}
    title = summary["train"]
    if study.route:
        title, charts["along"] = study.route.name, _route_chart(study, study.route)
    values = {"summary": summary, "inks": _INKS, "text": text}
    return style.render("capacity.html", f"Line capacity: {title}", charts, **values)


def _speed_chart(study: Study) -> Any:
    curve, best = study.curve, study.summary["best"]
    top = curve[-1]["speed_kmh"]
    plot = panel(
        360,
        "Trains per hour",
        x_axis_label="Speed (km/h)",
        x_range=(0, 1.02 * top),
        y_range=(0, 1.15 * max(peak["trains_per_hour"] for peak in best.values())),
        tools="",
        toolbar_location=None,
    )
    source = numbers(**{key: [row[key] for row in curve] for key in curve[0]})
    for system, ink in _INKS.items():
        key = f"{system}_block_trains_per_hour"
        line = plot.line("speed_kmh", key, source=source, color=ink, line_width=2.5)
        x, y = best[system]["speed_kmh"], best[system]["trains_per_hour"]
        plot.segment([x], [0], [x], [y], color=ink, line_dash="dotted")
        plot.scatter([x], [y], color=ink, size=11)
        align = "right" if x > 0.85 * top else "left" if x < 0.15 * top else "center"
        plot.text([x], [y], [f"{y:.1f} at {x:g} km/h"], text_align=align, y_offset=-9, **_FONT)
    tip = (
        "<b>@speed_kmh{0} km/h</b><br>Moving block: @moving_block_trains_per_hour{0.0}<br>"
        "Fixed block: @fixed_block_trains_per_hour{0.0}<br>@stopping_distance_m{0,0} m to stop"
    )
    hover(plot, line, tip, 0, 1)
    return plot


def _along(found: Headway, places: Any) -> Any:
    """The worst pair's headway at each place. No peak between two places is lost."""
    worst = np.zeros_like(places)
    for pair in found.blocking:
        worst = np.maximum(worst, np.interp(places, pair.front, pair.headways))
        nearest = np.rint(np.interp(pair.front, places, np.arange(len(places)))).astype(int)
        np.maximum.at(worst, nearest, pair.headways)
    return worst


def _route_chart(study: Study, route: Route) -> Any:
    marks = [stop.position for stop in route.stops]
    places = np.linspace(marks[0], marks[-1], _PLACES)
    curves = {str(system): _along(found, places) for system, found in study.headways.items()}
    peaks = [found.seconds for found in study.headways.values()]
    top = 1.1 * max(*peaks, *(float(curve.max()) for curve in curves.values()))
    margin = 0.025 * (marks[-1] - marks[0])
    bounds = (marks[0] - margin, marks[-1] + margin)
    plot = panel(
        420,
        "Least headway (s)",
        x_axis_label="Position of the following train's front (m)",
        x_range=bk.Range1d(*bounds, bounds=bounds),
        y_range=(0, top),
        toolbar_location="above",
    )
    plot.vspan(x=marks, line_color=style.MUTED, line_alpha=0.45, line_dash="dotted")
    source = numbers(x=places, **curves)
    for system, found in study.headways.items():
        ink = _INKS[system]
        line = plot.line("x", system, source=source, color=ink, line_width=2)
        plot.hspan(y=[found.seconds], line_color=ink, line_dash="dashed")
        plot.scatter([found.check.position], [found.seconds], color=ink, size=11)
    tip = "<b>@x{0,0} m</b><br>Fixed block: @fixed{0} s<br>Moving block: @moving{0} s"
    hover(plot, line, tip, 0, 1)
    name_stops(plot, ((stop.position, stop.name) for stop in route.stops))
    return plot
