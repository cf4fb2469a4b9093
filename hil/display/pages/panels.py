"""The pieces that the charts are made of."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh import models, plotting
from bokeh.layouts import gridplot

from ato.files.shown_units import Units
from ato.route import Route
from ato.signals import notch_label
from ato.train import Train
from ato.units import Notation
from hil.display.pages import style
from hil.studies.analysis.close_up import symlog

# Bokeh makes its constructors' keywords at run time, so a type checker cannot follow them.
bk: Any = models
_figure: Any = plotting.figure

COLOURS = (style.BLUE, style.ORANGE)
_GAPS = {0.0: "0", 0.35: "35 cm", 2.0: "2 m", 10.0: "10 m", 100.0: "100 m"}
_LONGEST_NAME = 24
_TIP = '<div style="max-width:40vw;font:12px/1.35 system-ui;color:#17212b">{}</div>'


def numbers(**columns: Any) -> Any:
    return bk.ColumnDataSource({k: np.array(v, dtype=np.float64) for k, v in columns.items()})


def panel(height: int, label: str, **options: Any) -> Any:
    options = {"tools": "xpan,xbox_zoom,xzoom_out,reset", **options}
    plot = _figure(height=height, y_axis_label=label, sizing_mode="stretch_width", **options)
    plot.xaxis.formatter = bk.NumeralTickFormatter(format="0,0.[00]")
    return plot


def label_positions(plot: Any, route: Route) -> None:
    """The journey runs from left to right, and the axis gives the route file's own positions."""
    units, turn = Units.of(route), route.turn
    if route.in_own_positions and units.notation is Notation.METRES:
        return
    args = {
        "terminus": turn.position if turn else 1e12,
        "leaves": turn.new_front(turn.position) if turn else 1e12,
        "fold": turn.mirrored(0.0) if turn else 0.0,
        "zero": route.along(0.0),
        "way": 1 if route.reversed_about is None else -1,
        **units.form._asdict(),
    }
    plot.below[0].formatter = bk.CustomJSTickFormatter(
        args=args, code=style.script("position_label.js")
    )
    plot.below[0].ticker = plot.xgrid.ticker = bk.CustomJSTicker(
        args=args, major_code=style.script("position_ticks.js")
    )


def opening_on(part: tuple[float, float], whole: tuple[float, float]) -> Any:
    """A range that shows a part on the screen, and the whole on paper."""
    shown = {"part": [*map(float, part)], "whole": [*map(float, whole)]}
    return bk.Range1d(*shown["part"], tags=[shown])


def name_stops(plot: Any, stops: Iterable[tuple[float, str]]) -> None:
    """Above the plot, as many as there is room for at any zoom. Neighbours are on two lines."""
    named = [(float(place), _shorten(name)) for place, name in stops]
    for row in (named[::2], named[1::2]) if len(named) > 2 else (named,):
        places, names = map(list, zip(*row, strict=True))
        axis = bk.LinearAxis(
            ticker=bk.FixedTicker(ticks=places),
            formatter=bk.CustomJSTickFormatter(
                args={"places": places, "names": names}, code="return names[places.indexOf(tick)]"
            ),
            major_label_policy=bk.CustomLabelingPolicy(code=style.script("names_apart.js")),
            major_label_text_color=style.INK,
            major_label_text_font_size="12px",
            major_label_standoff=1,
            major_tick_out=2,
            axis_line_color=None,
        )
        plot.add_layout(axis, "above")


def _shorten(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def places_shown(route: Route, positions: Iterable[float]) -> list[str]:
    """For tooltips."""
    units = Units.of(route)
    return [units.place(route.chainage(position)) for position in positions]


def shade_stretches(speeds: Any, notches: Any, route: Route) -> None:
    """Shades and names the neutral sections, the slippery zones and the change of ends."""
    turn = route.turn
    for name, colour, zones in (
        ("neutral section", style.ORANGE, route.neutral_sections),
        ("low adhesion", style.BLUE, route.low_adhesion_zones),
        (
            "changes ends",
            style.MUTED,
            [(turn.position, turn.new_front(turn.position))] if turn else [],
        ),
    ):
        if zones:
            source = numbers(start=[a for a, _ in zones], end=[b for _, b in zones])
            for plot in (speeds, notches):
                plot.vstrip("start", "end", source=source, color=colour, alpha=0.15, line_width=0)
            look = {"text_font_size": "11px", "text_color": style.INK, "text_baseline": "top"}
            speeds.text("start", 2, {"value": name}, source=source, angle=np.pi / 2, **look)


def _label_ticks(plot: Any, labels: dict[float, str]) -> None:
    plot.yaxis.ticker = bk.FixedTicker(ticks=list(labels))
    plot.yaxis.major_label_overrides = labels


def gap_panel(height: int, label: str, x_range: Any) -> Any:
    plot = panel(height, label, x_range=x_range)
    ticks = {round(symlog(-gap), 2): f"−{text}" for gap, text in _GAPS.items() if gap}
    ticks |= {round(symlog(gap), 2): f"+{text}" if gap else text for gap, text in _GAPS.items()}
    _label_ticks(plot, dict(sorted(ticks.items())))
    return plot


def notch_panel(height: int, train: Train, x_range: Any) -> Any:
    low, high = -train.brake_notches, train.power_notches
    plot = panel(height, "Notch", x_range=x_range, y_range=(low - 1.8, high + 0.8))
    shown = {low, -train.normal_brake, 0, (high + 1) // 2, high}
    _label_ticks(plot, {notch: notch_label(notch) for notch in sorted(shown)})
    return plot


def hover(plot: Any, line: Any, tip: str, run: int, runs: int, stepped: bool = False) -> None:
    """It shows the nearest point, or if `stepped` the last one passed."""
    if runs > 1:
        tip = f'<b style="color:{COLOURS[run]}">{"AB"[run]}</b> {tip}'
    tool = bk.HoverTool(renderers=[line], tooltips=_TIP.format(tip), mode="vline", visible=False)
    tool.line_policy = "prev" if stepped else "nearest"
    # Two runs' tooltips go to opposite sides, so that neither hides the other.
    tool.attachment = ("left", "right")[run] if runs > 1 else "horizontal"
    plot.add_tools(tool)


def stacked(plots: list[Any]) -> Any:
    rule = bk.Span(dimension="height", line_color=style.MUTED, line_alpha=0.6)
    for plot in plots:
        plot.add_tools(bk.CrosshairTool(overlay=rule, visible=False))
    for plot in plots[:-1]:
        plot.below[0].visible = False
    grid: Any = gridplot([[plot] for plot in plots], sizing_mode="stretch_width")
    grid.toolbar.logo = None
    return grid
