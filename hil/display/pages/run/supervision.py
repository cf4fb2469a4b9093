"""Draws protection's curves, and the movement authority against time."""

from typing import Any

import numpy as np

from ato.files.shown_units import Units
from ato.onboard.curves import Speeds
from ato.signals import Fault
from hil.display.pages import style
from hil.display.pages.panels import bk, hover, numbers, opening_on, panel, stacked
from hil.studies.analysis.authority import seconds
from hil.studies.analysis.digest import Digest

# Yellow, orange and red, as on an ETCS desk. They also darken, for colour-blind readers.
CURVES = {"warning": "#d9b600", "service": "#e0701a", "emergency": "#6e1410"}
TRAINS = (style.BLUE, style.INK)
"""The second run's usual orange would be lost among the curves."""
RESTRAINED = "#7b4fa8"
_ROOMS = (0, 20, 100, 250, 500, 1000, 2000, 4000, 8000)
TIME_IN_VIEW = 1800.0
_CURVES_TIP = "<br>Warning @warning{0.0}, service @service{0.0}, emergency @emergency{0.0}"


def curve_columns(run: Digest) -> dict[str, Any]:
    """There are none for a run without protection."""
    speeds = np.array(run.curves).T / Units.of(run.header.route).speed
    return dict(zip(Speeds._fields, speeds, strict=run.protected))


def draw_curves(plot: Any, x: str, source: Any) -> None:
    for name, colour in CURVES.items():
        if name in source.data:
            plot.line(x, name, source=source, color=colour, line_width=1, name=f"{name}-curve")


def draw_restraint(plot: Any, run: Digest) -> None:
    """On an axis of distance, where a stand has no width."""
    restraints = run.authority.restraints
    if slowed := [each for each in restraints if not each.held]:
        starts, ends = [s.start for s in slowed], [s.end for s in slowed]
        plot.vstrip(starts, ends, color=RESTRAINED, fill_alpha=0.12, line_alpha=0, name="slowed")
    if held := [each for each in restraints if each.held]:
        tips = [f"Held for {seconds(each.end_t - each.start_t)}" for each in held]
        _marks(plot, [s.end for s in held], [0] * len(held), tips, "square", RESTRAINED, "held")


def authority_chart(run: Digest, number: int) -> Any:
    """Speed under the curves, the room ahead and the authority's age, on one axis of time."""
    points, colour, units = run.points, TRAINS[number], Units.of(run.header.route)
    start, span = points[0].t, min(max(run.duration, 1.0), TIME_IN_VIEW)
    if run.duration > span and run.authority.restraints:
        start = min(max(start, run.authority.restraints[0].start_t - span / 4), points[-1].t - span)
    x_range = opening_on(
        (start - span / 100, start + span * 1.01),
        (points[0].t - span / 100, points[-1].t + span / 100),
    )
    room = np.array([np.nan if p.room is None else p.room for p in points])
    source = numbers(
        t=[p.t for p in points],
        speed=[p.speed / units.speed for p in points],
        room=room,
        height=_height(room),
        age=[np.nan if p.age is None else p.age for p in points],
        **curve_columns(run),
    )
    look = {"source": source, "color": colour, "line_width": 1.5}
    speeds = panel(
        200, f"Speed ({units.speed_name})", x_range=x_range, y_range=bk.DataRange1d(start=0)
    )
    draw_curves(speeds, "t", source)
    tip = "@t{0,0.0} s: @speed{0.0} " + units.speed_name + _CURVES_TIP * run.protected
    hover(speeds, speeds.line("t", "speed", **look), tip, 0, 1)

    rooms = panel(210, "Room ahead (m)", x_range=x_range)
    rooms.yaxis.ticker = bk.FixedTicker(ticks=[round(float(_height(m)), 2) for m in _ROOMS])
    rooms.yaxis.major_label_overrides = {round(float(_height(m)), 2): f"{m:,}" for m in _ROOMS}
    rooms.line([points[0].t, points[-1].t], [0, 0], color=style.RED)
    hover(rooms, rooms.line("t", "height", name="room", **look), "@room{0,0.0} m", 0, 1)
    _changes(rooms, run, source.data)

    plots = [speeds, rooms]
    if any(p.age is not None for p in points):
        ages = panel(95, "Age (s)", x_range=x_range, y_range=bk.DataRange1d(start=0))
        ages.yaxis.ticker.desired_num_ticks = 3
        hover(ages, ages.line("t", "age", **look | {"line_width": 0.75}), "@age{0.0} s old", 0, 1)
        plots.append(ages)
    _shade(plots, run)
    plots[-1].xaxis.axis_label = "Time (s)"
    plots[-1].height += 35
    return stacked(plots)


def _height(room: Any) -> Any:
    """A square root shows the last metres beside whole kilometres, and braking as a straight."""
    return np.sign(room) * np.sqrt(np.abs(room))


def _changes(plot: Any, run: Digest, data: Any) -> None:
    if run.authority.long_extensions:
        t, gains, rooms = zip(*run.authority.long_extensions, strict=True)
        tips = [f"Extended by {gain:,.0f} m" for gain in gains]
        _marks(plot, t, _height(np.array(rooms)), tips, "triangle", style.GREEN, "extended")
    if t_cut := [f.t for f in run.faults if f.fault == Fault.AUTHORITY_WITHDRAWN]:
        heights = data["height"][np.searchsorted(data["t"], t_cut).clip(max=len(data["t"]) - 1)]
        tips = ["Withdrawn"] * len(t_cut)
        _marks(plot, t_cut, heights, tips, "inverted_triangle", style.RED, "withdrawn")


def _shade(plots: list[Any], run: Digest) -> None:
    restraints = run.authority.restraints
    slowed, held = (
        [(s.start_t, s.end_t) for s in restraints if s.held == h] for h in (False, True)
    )
    expired = [(f.t, f.t + f.duration) for f in run.faults if f.fault == Fault.AUTHORITY_EXPIRED]
    for where, spans, colour, alpha, name in (
        (plots[:1], slowed, RESTRAINED, 0.12, "slowed"),
        (plots[:1], held, RESTRAINED, 0.3, "held"),
        (plots[1:], expired, style.RED, 0.15, "expired"),
    ):
        for plot in where if spans else ():
            starts, ends = map(list, zip(*spans, strict=True))
            look = {"color": colour, "fill_alpha": alpha, "line_alpha": 0, "level": "underlay"}
            plot.vstrip(starts, ends, name=name, **look)


def _marks(plot: Any, x: Any, y: Any, tips: list[str], shape: str, colour: str, name: str) -> None:
    source = numbers(x=x, y=y)
    source.data["tip"] = tips
    look = {"marker": shape, "color": colour, "size": 11, "line_color": "white"}
    marks = plot.scatter("x", "y", source=source, name=name, **look)
    plot.add_tools(bk.HoverTool(renderers=[marks], tooltips="@tip", visible=False))
