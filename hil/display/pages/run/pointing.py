"""What each run did at the place pointed at, and why. `pointing.js` shows it."""

from collections.abc import Iterable, Sequence
from math import isfinite
from typing import Any

from ato.files.shown_units import Units
from hil.display.pages.panels import bk, numbers
from hil.display.words import names, rules
from hil.studies.analysis.digest import Digest, reason_key


def meanings(run: Digest) -> dict[object, str]:
    """Of each rule that won, by its `reason_key`."""
    return {key: rules.meaning(reason, run.rules) for key, reason in run.reasons.items()}


def explain_on_pointing(runs: Sequence[Digest], plots: Iterable[Any]) -> None:
    units = Units.of(runs[0].header.route)
    args = {"runs": [_columns(run, units) for run in runs]}
    for plot in plots:
        point = bk.CustomJS(args=args | {"plot": plot}, code="explainAt(cb_obj.x, plot, runs)")
        plot.js_on_event("mousemove", point)
        plot.js_on_event("tap", point)


def _columns(run: Digest, units: Units) -> Any:
    points, header, meant = run.points, run.header, meanings(run)
    keys = {key: number for number, key in enumerate(meant)}
    source = numbers(
        x=[p.position for p in points],
        changed=[p.changed for p in points],
        meaning=[keys[reason_key(p.reason)] for p in points],
    )
    source.tags = list(meant.values())
    source.data["notch"] = [p.label for p in points]
    source.data["time"] = [f"{p.t:,.1f} s" for p in points]
    source.data["reason"] = [names.plain(units.words(header.in_words(p.reason))) for p in points]
    source.data["state"] = [
        f"{units.place(header.route.chainage(p.position), 1)}, "
        f"{p.speed / units.speed:.1f} {units.speed_name}"
        + f", limit {p.limit / units.speed:.0f}"
        * isfinite(p.limit)
        for p in points
    ]
    source.data["weights"] = [
        ", ".join(
            f"{rule} {weight:.2f}"
            for rule, weight in sorted(p.reason.weights.items(), key=lambda each: -each[1])
            if weight >= 0.005
        )
        for p in points
    ]
    return source
