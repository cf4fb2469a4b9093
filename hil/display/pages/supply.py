"""The chart of a supply: power and voltage against time."""

from typing import Any

import numpy as np

from hil.display.pages import style
from hil.display.pages.panels import hover, numbers, panel, stacked
from hil.run.summary import Json

_POWER_TIP = (
    "@t{0,0} s: @substation_kw{0,0} kW from the substations<br>"
    "@regenerated_kw{0,0} kW regenerated, @refused_kw{0,0} kW refused"
)
_VOLTAGE_TIP = "@t{0,0} s: @min_voltage_v{0,0} to @max_voltage_v{0,0} V"


def supply_chart(supply: Json) -> Any:
    series = dict(supply["trace"])
    t = (np.arange(len(series["substation_kw"])) + 0.5) * series.pop("interval_s")
    # Braking is drawn downwards, with what was refused beyond what was used.
    used = -np.array(series["regenerated_kw"])
    source = numbers(t=t, used=used, braking=used - series["refused_kw"], **series)

    power = panel(260, "Power (kW)", x_range=(0, max(supply["duration_s"], 1.0)))
    power.varea("t", "braking", "used", source=source, color=style.ORANGE, alpha=0.7)
    power.varea("t", "used", 0, source=source, color=style.GREEN, alpha=0.7)
    drawn = power.line("t", "substation_kw", source=source, color=style.BLUE, line_width=1.5)
    power.scatter([supply["peak_power_t_s"]], [supply["peak_power_kw"]], color=style.INK, size=7)
    hover(power, drawn, _POWER_TIP, 0, 1)

    voltage = panel(220, "At the trains (V)", x_range=power.x_range, x_axis_label="Time (s)")
    limits = [supply["traction_full_above_v"], supply["regeneration_full_below_v"]]
    voltage.hspan(y=limits, line_color=style.RED, line_dash="dashed")
    voltage.line("t", "max_voltage_v", source=source, color=style.PURPLE)
    lowest = voltage.line("t", "min_voltage_v", source=source, color=style.INK)
    if (least := supply["min_voltage_v"]) is not None:
        voltage.scatter([supply["min_voltage_t_s"]], [least], color=style.INK, size=7)
    hover(voltage, lowest, _VOLTAGE_TIP, 0, 1)
    return stacked([power, voltage])
