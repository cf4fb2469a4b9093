"""The report on several trains: a time–distance diagram, and how delay spreads."""

from collections.abc import Sequence
from math import ceil, nan
from typing import Any

import numpy as np
from bokeh.core.properties import value
from bokeh.palettes import Viridis256

from ato.route import Route
from hil.display.pages import style
from hil.display.pages.panels import bk, name_stops, numbers, panel
from hil.display.pages.supply import supply_chart
from hil.display.terminal import line as line_text
from hil.run.summary import Json
from hil.simulation.line.passage import Passage, Series, stretches

_POINTS = 30_000
"""For all the trains together."""
_FINEST = 0.5
_DARK_END = 210
"""The palette's yellows beyond this are too pale for a line."""
_TEXT: dict[str, Any] = {
    "text_font": value(style.FONT),
    "text_font_size": "12px",
    "text_color": style.INK,
}


def line_page(route: Route, passages: Sequence[Passage], run: Json) -> str:
    shades = np.linspace(0, _DARK_END, len(passages)).astype(int)
    inks = [Viridis256[shade] for shade in shades]
    charts = {
        "diagram": _diagram(route, passages, run["signalling"]["block_boundaries_m"]),
        "delays": _delays(route, run["trains"], inks),
    }
    if "supply" in run:
        charts["supply-chart"] = supply_chart(run["supply"])
    delays = [call["delay_s"] or 0.0 for train in run["trains"] for call in train["stops"]]
    return style.render(
        "line.html",
        f"{route.name}: line report",
        charts,
        run=run,
        text=line_text,
        inks=inks,
        colours=style,
        worst_delay=max(0.0, *delays),
    )


def _diagram(route: Route, passages: Sequence[Passage], boundaries: Sequence[float]) -> Any:
    until = max(p.t[-1] if p.leaves == np.inf else p.leaves for p in passages)
    plot = panel(
        620,
        "Position (m)",
        x_axis_label="Time (s)",
        x_range=(-0.12 * until, 1.02 * until),
        tools="pan,box_zoom,zoom_out,reset",
        toolbar_location="above",
    )
    plot.xaxis.bounds = (0, 1.02 * until)
    plot.yaxis.formatter = bk.NumeralTickFormatter(format="0,0")
    plot.grid.visible = False
    plot.hspan(y=list(boundaries), line_color="#b8c1ca")
    marks = [stop.position for stop in route.stops]
    rears = [mark - passages[0].length for mark in marks]
    plot.hstrip(rears, marks, fill_color=style.GROUND, fill_alpha=0.55, line_color=None)
    step = max(sum(p.t[-1] - p.t[0] for p in passages) / _POINTS, _FINEST)
    for passage in passages:
        _train(plot, passage, step, until)
    names = bk.ColumnDataSource({"y": marks, "name": [stop.name for stop in route.stops]})
    label = {"x": 6, "x_units": "screen", "y": "y", "text": "name", "y_offset": 1}
    plot.add_layout(bk.LabelSet(source=names, **label, **_TEXT))
    return plot


def _train(plot: Any, passage: Passage, step: float, until: float) -> None:
    t, front, length = passage.t, passage.front, passage.length
    every = ceil(len(t) * step / max(t[-1] - t[0], step))

    def thin(series: Series, start: int = 0, stop: int = len(t)) -> Series:
        return np.append(series[start:stop:every], series[stop - 1])

    def band(start: int, stop: int, times: Series) -> tuple[Series, Series]:
        fronts = thin(front, start, stop)
        return np.append(times, times[::-1]), np.append(fronts, fronts[::-1] - length)

    # After its last cycle the train stands until it leaves, or for good.
    times = np.append(thin(t)[:-1], min(passage.leaves, until))
    plot.patch(*band(0, len(t), times), color=style.BLUE, fill_alpha=0.3)
    spells = [(a, min(b + 1, len(t))) for a, b in stretches(passage.restrained)]
    shapes = [band(a, b, thin(t, a, b)) for a, b in spells]
    if passage.blocked:
        shapes.append(band(len(t) - 1, len(t), np.array([t[-1], until])))
    if passage.entered > passage.due:
        plot.line([passage.due, t[0]], [front[0]] * 2, color=style.ORANGE, line_width=3)
    if shapes:
        xs, ys = zip(*shapes, strict=True)
        plot.patches(list(xs), list(ys), color=style.ORANGE, fill_alpha=0.9)
    # With nothing ahead the authority is the whole line, which says nothing.
    whole_line = np.isinf(passage.gap) & (passage.end == passage.end.max())
    source = numbers(
        t=thin(t),
        front=thin(front),
        kmh=thin(passage.speed) * 3.6,
        room=thin(passage.end - front),
        end=thin(np.where(whole_line, nan, passage.end)),
    )
    plot.line("t", "end", source=source, color=style.GREEN, line_alpha=0.8)
    line = plot.line("t", "front", source=source, color=style.BLUE, line_width=1.2)
    tip = (
        f"Train {passage.number} at @t{{0,0}} s: @front{{0,0}} m, @kmh{{0}} km/h<br>"
        "The authority ends @room{0,0} m ahead"
    )
    plot.add_tools(bk.HoverTool(renderers=[line], tooltips=tip, visible=False))
    where = {"text_align": "center", "text_baseline": "top", "y_offset": 3}
    plot.text([t[0]], [front[0] - length], [str(passage.number)], **where, **_TEXT)


def _delays(route: Route, trains: Sequence[Json], inks: Sequence[str]) -> Any:
    marks, names = [stop.position for stop in route.stops], [stop.name for stop in route.stops]
    delays = np.array([[call["delay_s"] for call in train["stops"]] for train in trains], float)
    known = np.nan_to_num(delays)
    low, high = min(known.min(), 0.0), max(known.max(), 10.0)
    spare = high - low
    y_range = (low - 0.05 * spare, high + 0.05 * spare)
    plot = panel(360, "Delay (s)", x_axis_label="Position (m)", y_range=y_range, tools="")
    plot.toolbar_location, plot.xgrid.visible = None, False
    plot.vspan(x=marks, line_color=style.GROUND)
    name_stops(plot, zip(marks, names, strict=True))
    for train, row, ink in zip(trains, delays, inks, strict=True):
        source = bk.ColumnDataSource({"x": marks, "delay": row, "name": names})
        plot.line("x", "delay", source=source, color=ink, line_width=2)
        dots = plot.scatter("x", "delay", source=source, color=ink, size=7)
        tip = f"Train {train['number']} at @name: @delay{{0.0}} s"
        plot.add_tools(bk.HoverTool(renderers=[dots], tooltips=tip))
    return plot
