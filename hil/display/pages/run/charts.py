"""The report's charts. Their keys and headings are in the template."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from bokeh.layouts import column

from ato.files.shown_units import Units
from ato.route import Route
from ato.train import Train
from ato.units import PERMIL
from hil.display.pages import style
from hil.display.pages.panels import (
    COLOURS,
    bk,
    gap_panel,
    hover,
    label_positions,
    name_stops,
    notch_panel,
    numbers,
    opening_on,
    panel,
    places_shown,
    shade_stretches,
    stacked,
)
from hil.display.pages.run.pointing import explain_on_pointing
from hil.display.pages.run.supervision import curve_columns, draw_curves, draw_restraint
from hil.display.words import names
from hil.studies.analysis.account import DOOR_TOLERANCE
from hil.studies.analysis.close_up import Columns, symlog
from hil.studies.analysis.digest import Digest

_STOPS_IN_VIEW = 14
_STOP_TIP = (
    "<b>@label</b> by @rule<br>@speed{0.0} UNIT, @to_go{0.00} m to go<br>Prediction: @predicted"
)


def run_chart(runs: Sequence[Digest]) -> Any:
    """Speed, notch and profile, on one axis of distance."""
    route, train = runs[0].header.route, runs[0].header.train
    units = Units.of(route)
    low = min(point.position for run in runs for point in run.points)
    high = max(point.position for run in runs for point in run.points)
    marks = [stop.position for stop in route.stops if stop.position >= low]
    high = next((mark for mark in marks if mark > high - 10), high)
    long = len(marks) > _STOPS_IN_VIEW and marks[_STOPS_IN_VIEW] < high
    shown = marks[_STOPS_IN_VIEW // 2] if long else high
    margin = max(0.025 * (shown - low), 5.0)
    x_range = opening_on((low - margin, shown + margin), (low - margin, high + margin))
    fastest = (
        max(runs[0].line.top_speed, *(p.speed for run in runs for p in run.points)) / units.speed
    )

    estimated = "" if all(run.true_state for run in runs) else ", estimated"
    top = max([fastest * 1.1, *(curve.emergency / units.speed + 2 for curve in runs[0].curves)])
    speeds = panel(360, f"Speed ({units.speed_name}{estimated})", x_range=x_range, y_range=(0, top))
    notches = notch_panel(150, train, x_range)
    profile = panel(
        125, "Height (m)", x_range=x_range, x_axis_label=f"Distance ({units.form.name}{estimated})"
    )
    if any(run.header.log and run.header.log.handles_inferred for run in runs):
        notches.yaxis.axis_label = "Notch (inferred)"
    _line(speeds, profile, route, train, low - margin, high + margin)
    # Two runs' curves would hide both runs.
    supervised = numbers(x=[p.position for p in runs[0].points], **curve_columns(runs[0]))
    draw_restraint(speeds, runs[0])
    draw_curves(speeds, "x", supervised)
    whole = panel(90, units.speed_name, x_range=(low, high), y_range=(0, fastest * 1.1), tools="")
    for i, run in enumerate(runs):
        points = run.points
        source = numbers(
            x=[p.position for p in points],
            speed=[p.speed / units.speed for p in points],
            notch=[p.notch for p in points],
        )
        look = {"source": source, "color": COLOURS[i], "line_width": 2}
        speeds.line("x", "speed", **look)
        notches.step("x", "notch", mode="after", **look | {"line_width": 1.5})
        for limit in run.temporary_limits:
            speeds.line(
                [limit.start, limit.end],
                [limit.speed / units.speed] * 2,
                color=style.RED,
                line_width=2,
                line_dash="dashed",
                name="temporary-limit",
            )
        faults = numbers(
            x=[f.position for f in run.faults], speed=[f.speed / units.speed for f in run.faults]
        )
        faults.data["fault"] = [names.capital(names.fault(f.fault)) for f in run.faults]
        spots = {"source": faults, "marker": "triangle", "color": style.RED}
        spot = speeds.scatter("x", "speed", size=12, line_color="white", **spots)
        speeds.add_tools(bk.HoverTool(renderers=[spot], tooltips="@fault", visible=False))
        whole.line("x", "speed", **look | {"line_width": 0.5})
        whole.scatter("x", "speed", size=7, **spots)
    explain_on_pointing(runs, (speeds, notches))
    for plot in (speeds, notches, profile, whole):
        label_positions(plot, route)
    shade_stretches(speeds, notches, route)
    stack = stacked([speeds, notches, profile])
    if not long:
        return stack
    whole.add_tools(bk.RangeTool(x_range=x_range, start_gesture="pan"))
    whole.toolbar_location = None
    return column(stack, whole, sizing_mode="stretch_width")


def _line(speeds: Any, profile: Any, route: Route, train: Train, low: float, high: float) -> None:
    """Draws the limits, the stations and the ground."""
    units = Units.of(route)
    starts = [min(low, route.limits[0].position), *(limit.position for limit in route.limits[1:])]
    limits = [min(limit.speed, train.max_speed) / units.speed for limit in route.limits]
    x, y = [*starts, max(high, starts[-1])], [*limits, limits[-1]]
    speeds.varea_step(x, y, 1000, step_mode="after", color=style.RED, alpha=0.06)
    speeds.step(x, y, mode="after", color=style.RED, line_width=1.5)

    for plot in (speeds, profile):
        plot.vspan([stop.position for stop in route.stops], color=style.MUTED, line_dash="dotted")
    name_stops(speeds, ((stop.position, stop.name) for stop in route.stops))

    corners = [low, *(g.position for g in route.gradients if low < g.position < high), high]
    slopes = [route.gradients[0].slope if route.gradients else 0.0]
    for gradient in route.gradients:
        if gradient.position <= low:
            slopes[0] = gradient.slope
        elif gradient.position < high:
            slopes.append(gradient.slope)
    rises = [(b - a) * slope for (a, b), slope in zip(pairwise(corners), slopes, strict=True)]
    heights = np.cumsum([0.0, *rises])
    pad = max(0.15 * float(np.ptp(heights)), 1.0)
    profile.y_range = bk.Range1d(heights.min() - pad, heights.max() + pad)
    profile.yaxis.ticker.desired_num_ticks = 3
    ground = numbers(x=corners, y=heights, slope=np.array([*slopes, slopes[-1]]) / PERMIL)
    ground.data["at"] = places_shown(route, corners)
    profile.varea("x", heights.min() - pad, "y", source=ground, color=style.GROUND, alpha=0.7)
    edge = profile.line("x", "y", source=ground, color=style.MUTED)
    hover(profile, edge, "@slope{+0.0}‰ from @at", 0, 1, stepped=True)


def stop_chart(runs: Sequence[Digest], first: Mapping[int, Columns]) -> Any:
    """One stop of each run. The page refills the sources when another is chosen."""
    x_range = bk.DataRange1d(range_padding=0.05)
    gaps = gap_panel(250, "Predicted stop, past mark", x_range)
    gaps.hstrip(symlog(-DOOR_TOLERANCE), symlog(DOOR_TOLERANCE), color=style.GREEN, alpha=0.12)
    gaps.y_range = bk.DataRange1d(min_interval=2 * symlog(3.0))
    notches = notch_panel(125, runs[0].header.train, x_range)
    notches.y_range = bk.DataRange1d(min_interval=4, range_padding=0.25)
    unit = Units.of(runs[0].header.route).speed_name
    tip = _STOP_TIP.replace("UNIT", unit)
    speeds = panel(130, unit, x_range=x_range, x_axis_label="Seconds from standstill")
    speeds.yaxis.ticker.desired_num_ticks = 3
    gaps.hspan(0, color=style.GREEN)
    for i, run in enumerate(runs):
        columns = first.get(i) or {name: [] for name in first[1 - i]}
        data = {k: [np.nan if v is None else v for v in values] for k, values in columns.items()}
        source = bk.ColumnDataSource(data, name=f"close-up-{i}")
        look = {"source": source, "color": COLOURS[i]}
        gaps.line("t", "gap", line_width=2, line_dash="dashed" if run.header.shadow else [], **look)
        gaps.scatter("t", "marker", marker="diamond", size=12, fill_color="white", **look)
        gaps.scatter("t", "rest", size=10, **look)
        notches.step("t", "notch", mode="after", line_width=1.5, **look)
        hover(gaps, gaps.line("t", 0, source=source, alpha=0), tip, i, len(runs))
        hover(speeds, speeds.line("t", "speed", line_width=2, **look), tip, i, len(runs))
    return stacked([gaps, notches, speeds])


def estimates_chart(runs: Sequence[Digest]) -> Any:
    x_range = bk.DataRange1d(range_padding=0.01)
    position = gap_panel(190, "Position error", x_range)
    strength = panel(140, "Strength (%)", x_range=x_range)
    delay = panel(115, "Brake delay (s)", x_range=x_range)
    drag = panel(115, "Drag (m/s²)", x_range=x_range)
    wheel = panel(150, "Wheel (%)", x_range=x_range, x_axis_label="Time (s)")
    for i, run in enumerate(runs):
        points = run.points[:: len(run.points) // 6000 + 1]
        beliefs = [p.estimate for p in points]
        bound = np.array([symlog(e.uncertainty) for e in beliefs])
        source = numbers(
            t=[p.t for p in points],
            error=[symlog(p.estimate.position - p.position) for p in points],
            high=bound,
            low=-bound,
            brake=[100 * e.brake_strength for e in beliefs],
            traction=[100 * e.traction_strength for e in beliefs],
            delay=[e.brake_delay for e in beliefs],
            drag=[e.extra_resistance for e in beliefs],
            wheel=[100 * e.wheel_scale for e in beliefs],
        )
        look = {"source": source, "color": COLOURS[i], "line_width": 1.5}
        position.varea("t", "low", "high", source=source, color=COLOURS[i], alpha=0.15)
        if run.true_state:
            position.line("t", "error", **look)
        strength.line("t", "traction", line_dash="dashed", **look)
        for plot, name, tip in (
            (strength, "brake", "Brake @brake{0.0}%, traction @traction{0.0}%"),
            (delay, "delay", "@delay{0.00} s"),
            (drag, "drag", "@drag{0.000} m/s²"),
            (wheel, "wheel", "@wheel{0.00}%"),
        ):
            hover(plot, plot.line("t", name, **look), tip, i, len(runs))
            plot.yaxis.ticker.desired_num_ticks = 3
    return stacked([position, strength, delay, drag, wheel])


def timing_chart(runs: Sequence[Digest]) -> Any | None:
    x_range, plots = bk.DataRange1d(range_padding=0.01), []
    for index, label in ((1, "Step (ms)"), (2, "Lateness (ms)")):
        plot = panel(160, label, x_range=x_range, y_range=bk.DataRange1d(start=0))
        for i, run in enumerate(runs):
            spans = np.array(run.worst_times).T
            if spans[index].any():
                source = numbers(t=spans[0], ms=1000 * spans[index])
                line = plot.line("t", "ms", source=source, color=COLOURS[i])
                hover(plot, line, "@ms{0.000} ms at @t{0,0.0} s", i, len(runs))
        plots += [plot] if plot.renderers else []
    if not plots:
        return None
    plots[-1].xaxis.axis_label = "Time (s)"
    plots[-1].height += 35
    return stacked(plots)
