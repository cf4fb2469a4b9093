"""A survey's page: what was found and what was judged along the line, and the gradients."""

from typing import Any

import numpy as np

from ato.files.shown_units import Units
from ato.route import Route
from ato.units import PERMIL
from hil.display.pages import style
from hil.display.pages.panels import (
    bk,
    hover,
    label_positions,
    name_stops,
    numbers,
    panel,
    places_shown,
    stacked,
)
from hil.display.terminal import survey as text
from hil.studies.survey.gradients import Profile
from hil.studies.survey.study import Survey

_INKS = {"judged": style.GREEN, "not judged": "#c5ccd3", "finding": style.RED}


def survey_page(survey: Survey, summary: dict[str, Any]) -> str:
    plots = [_strips(survey)]
    if survey.line:
        name_stops(plots[0], ((stop.position, stop.name) for stop in survey.line.stops))
        if survey.profile and np.isfinite(survey.profile.slopes).any():
            plots.append(_gradients(survey.profile, survey.line, plots[0].x_range))
        for plot in plots:
            label_positions(plot, survey.line)
    unit = Units.of(survey.line).form.name if survey.line else "m"
    plots[-1].below[0].axis_label = f"Position ({unit})"
    title = ": ".join(filter(None, ("Track survey", summary["route"])))
    values = {"summary": summary, "text": text, "inks": _INKS, "measured": len(plots) > 1}
    return style.render("survey.html", title, {"along": stacked(plots)}, **values)


def _strips(survey: Survey) -> Any:
    """A row for each subject."""
    first, last = survey.extent
    margin = 0.03 * (last - first) + 1
    names = [text.SUBJECTS[subject].split()[0] for subject in survey.subjects]
    plot = panel(
        110 + 36 * len(names),
        "",
        x_range=bk.Range1d(first - margin, last + margin),
        y_range=(0.5 - len(names), 0.5),
    )
    plot.yaxis.ticker = bk.FixedTicker(ticks=[-row for row in range(len(names))])
    plot.yaxis.major_label_overrides = {-row: name for row, name in enumerate(names)}
    plot.ygrid.visible = False
    for row, (subject, verdicts) in enumerate(survey.subjects.items()):
        whole = [(first, last)]
        if subject == "markers" and survey.line:
            whole = [(x, x) for x in survey.line.markers]
        gaps = [(gap.start, gap.end) for gap in verdicts.gaps]
        found = [(finding.start, finding.end) for finding in verdicts.findings]
        for ink, height, ends in zip(
            _INKS.values(), (0.2, 0.2, 0.38), (whole, gaps, found), strict=True
        ):
            source = numbers(start=[a for a, _ in ends], end=[b for _, b in ends])
            # The outline keeps a single place in sight.
            look = {"color": ink, "line_width": 3 if ends is found or subject == "markers" else 0}
            plot.quad("start", "end", height - row, -height - row, source=source, **look)
    return plot


def _gradients(profile: Profile, line: Route, x_range: Any) -> Any:
    slopes, doubts = profile.slopes / PERMIL, 2 * profile.sds / PERMIL
    top = max(3.5, 1.15 * float(np.nanmax(np.abs(slopes) + doubts)))
    plot = panel(280, "Measured less listed (‰)", x_range=x_range, y_range=(-top, top))
    source = numbers(
        x=profile.places, slope=slopes, doubt=doubts, low=slopes - doubts, high=slopes + doubts
    )
    source.data["place"] = places_shown(line, profile.places)
    width = float(np.diff(profile.places).max(initial=50))
    plot.vbar("x", width, "high", "low", source=source, color=style.BLUE, alpha=0.2, line_width=0)
    plot.hspan(y=[0], line_color=style.MUTED)
    curve = plot.line("x", "slope", source=source, color=style.BLUE, line_width=2)
    hover(plot, curve, "<b>@place</b><br>@slope{+0.0} ± @doubt{0.0}‰", 0, 1)
    return plot
