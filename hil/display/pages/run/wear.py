"""The chart of the motors' current and the power modules' temperature."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ato.record import Array
from ato.units import CELSIUS_ZERO
from hil.display.pages.panels import COLOURS, bk, hover, numbers, panel, stacked
from hil.studies.wear import Wear

_MOST_SPANS = 3_000


def wear_chart(wears: Sequence[Wear | None]) -> Any:
    heat = panel(220, "Junction (°C, estimated)", x_range=bk.DataRange1d(range_padding=0.02))
    current = panel(140, "Current (%)", x_range=heat.x_range, x_axis_label="Time (s)")
    for i, wear in enumerate(wears):
        if wear:
            kept = _extremes(wear.temperatures)
            source = numbers(
                t=wear.times[kept] - wear.times[0],
                heat=wear.temperatures[kept] - CELSIUS_ZERO,
                current=100 * wear.currents[kept],
            )
            look = {"source": source, "color": COLOURS[i], "line_width": 1.5}
            tip = "<b>@heat{0.0} °C</b> at @t{0,0} s, with @current{0}% of full current"
            hover(heat, heat.line("t", "heat", **look), tip, i, len(wears))
            current.line("t", "current", **look)
    return stacked([heat, current])


def _extremes(values: Array) -> Any:
    """The indices of the least and the most in each span, so that thinning loses no peak."""
    size = len(values) // _MOST_SPANS + 1
    spans = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    starts = np.arange(len(spans)) * size
    return np.union1d(starts + spans.argmin(axis=1), starts + spans.argmax(axis=1))
