"""A campaign's report: the odds of a miss, each figure's spread, its causes and the worst runs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.display.pages import style
from hil.display.pages.panels import bk, numbers, panel
from hil.display.terminal import campaign as text
from hil.display.terminal.text import count
from hil.studies.campaign.case import FIGURES
from hil.studies.campaign.summary import Json
from hil.studies.campaign.tally import Tally

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.RED, style.INK)
_NEAREST = 0.1  # cm
_DASHES = ("solid", "dashed")
_DECIMALS = dict(zip(FIGURES, (4, 1, 2, 2, 0, 3, 2, 4, 1, 1, 3), strict=True))
"""The resolution at which each figure is drawn."""


def campaign_page(summary: Json, tallies: Sequence[Tally]) -> str:
    inks = [
        (_COLOURS[i % len(_COLOURS)], _DASHES[i // len(_COLOURS) % 2]) for i in range(len(tallies))
    ]
    charts = {"tail": _tail(tallies, inks)}
    for i, tally in enumerate(tallies):
        for key, values in tally.figures.items():
            if values and round(np.ptp(values), _DECIMALS[key]):
                charts[f"e{i}-{key}"] = _histogram(key, values, inks[i][0])
    title = f"Campaign of {count(summary['stops'], 'stop')}"
    fills = {"summary": summary, "text": text, "count": count, "inks": inks, "drawn": set(charts)}
    return style.render("campaign.html", title, charts, **fills)


def _tail(tallies: Sequence[Tally], inks: Sequence[tuple[str, str]]) -> Any:
    limits = sorted({100 * t.entry.scenario.criteria.max_stop_error_m for t in tallies} - {0})
    errors = [100 * np.abs(tally.figures["stop_error_m"]) for tally in tallies]
    furthest = 2 * max(1.0, *limits, *(each.max(initial=0) for each in errors))
    plot = panel(
        320,
        "Share of stops this far out, or further",
        x_axis_type="log",
        x_range=(_NEAREST, furthest),
        y_axis_type="log",
        y_range=(0.5 / max(tally.stops for tally in tallies), 1.3),
        x_axis_label="Distance from the mark (cm)",
        toolbar_location=None,
        tools="",
    )
    plot.yaxis.ticker = bk.FixedTicker(ticks=[10.0**-power for power in range(7)])
    plot.yaxis.formatter = bk.NumeralTickFormatter(format="0.[0000]%")
    for tally, centimetres, (colour, dash) in zip(tallies, errors, inks, strict=True):
        # To 0.1 mm, so that the page does not grow with the number of stops.
        ordered = np.sort(np.maximum(np.round(centimetres, 2), _NEAREST))
        sizes, nearer = np.unique(ordered, return_index=True)
        x, y = [_NEAREST, *sizes], [1.0, *(1 - nearer / tally.stops)]
        if len(sizes):
            plot.scatter(x[-1:], y[-1:], color=colour, size=7)
        if not_made := 1 - len(ordered) / tally.stops:
            x, y = [*x, furthest], [*y, not_made]
        look = {"color": colour, "line_dash": dash, "line_width": 2}
        plot.step("x", "y", source=numbers(x=x, y=y), name="tail", **look)
    plot.vspan(x=limits, line_color=style.MUTED, line_dash="dotted", line_width=2)
    return plot


def _histogram(key: str, values: Sequence[float], colour: str) -> Any:
    heading, scale, _ = text.HEADINGS[key]
    # Bars are whole steps of the rounding wide, or they would beat against it.
    step = 10.0 ** -_DECIMALS[key]
    bars = min(60, max(10, 2 * math.isqrt(len(values))))
    steps = max(1, math.ceil(np.ptp(values) / bars / step))
    bins, counts = np.unique(np.round(np.divide(values, step)) // steps, return_counts=True)
    lefts = (bins * steps - 0.5) * step * scale
    rights = lefts + steps * step * scale
    source = numbers(left=lefts, right=rights, n=counts)
    plot = panel(190, "Legs", x_axis_label=heading, toolbar_location=None, tools="")
    plot.quad("left", "right", "n", 0, source=source, color=colour, fill_alpha=0.6)
    plot.y_range.start = 0
    plot.add_tools(bk.HoverTool(tooltips="@n{0,0} from @left{0.[00]} to @right{0.[00]}"))
    return plot
