"""The chart of a logged run beside the ATO's runs over the same legs."""

from typing import Any

import numpy as np

from ato.files.shown_units import Units
from hil.display.pages import style
from hil.display.pages.panels import bk, label_positions, numbers, opening_on, panel, stacked
from hil.studies.analysis.driving.legs import Samples
from hil.studies.analysis.driving.study import Driving

_MOST_POINTS = 8_000
_LEGS_IN_VIEW = 10


def driving_chart(driving: Driving) -> Any:
    legs, units = driving.legs, Units.of(driving.header.route)
    low, high = legs[0].samples.position[0], legs[:_LEGS_IN_VIEW][-1].samples.position[-1]
    margin, end = 0.025 * (high - low), legs[-1].samples.position[-1]
    x_range = opening_on((low - margin, high + margin), (low - margin, end + margin))
    plot = panel(
        300,
        f"Speed ({units.speed_name})",
        x_range=x_range,
        x_axis_label=f"Distance ({units.form.name})",
    )
    plot.y_range = bk.DataRange1d(start=0)
    places = [episode.places for episode in driving.differences.episodes]
    shaded = numbers(start=[a for a, _ in places], end=[b for _, b in places])
    plot.vstrip("start", "end", source=shaded, color=style.PURPLE, alpha=0.15, line_color="white")
    for colour, width, runs in (
        (style.ORANGE, 1.5, [leg.flat_out for leg in legs]),
        (style.GREEN, 1.5, [leg.same_time for leg in legs]),
    ):
        if driven := [run.samples for run in runs if not isinstance(run, str)]:
            plot.line("x", "speed", source=_joined(driven, units), color=colour, line_width=width)
    logged = _joined([leg.samples for leg in legs], units)
    plot.line("x", "speed", source=logged, color=style.BLUE, line_width=2)
    label_positions(plot, driving.header.route)
    return stacked([plot])


def _joined(legs: list[Samples], units: Units) -> Any:
    """Thinned, and with a break after each leg."""
    stride = sum(len(leg.t) for leg in legs) // _MOST_POINTS + 1

    def column(name: str) -> Any:
        parts = (getattr(leg, name) for leg in legs)
        return np.concatenate([np.append(part[::stride], (part[-1], np.nan)) for part in parts])

    return numbers(x=column("position"), speed=column("speed") / units.speed)
