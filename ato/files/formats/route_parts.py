"""Makes a checked Route from the lists that any of the route formats holds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ato.errors import InputError
from ato.files.checks import Place, check_route, tidy_name
from ato.files.notes import note
from ato.files.wording import figure
from ato.route import (
    Curve,
    Gradient,
    Limit,
    MarkerId,
    Route,
    Stop,
    Zone,
    default_markers,
    with_line_markers,
)


def curve_from_radii(position: float, radius: float, end_radius: float | None = None) -> Curve:
    """A radius of 0, like an infinite one, is straight track."""
    start, end = (
        1 / r if r else 0.0 for r in (radius, radius if end_radius is None else end_radius)
    )
    return Curve(position, start, end)


def falling_about(path: Path, first_stop: float, last_stop: float) -> float | None:
    """What to take each position from, so that they rise, if the file's chainage falls."""
    if last_stop >= first_stop:
        return None
    note(
        path,
        "The chainage falls. Each limit and gradient is taken to hold from its row to the next, "
        "with uphill positive in that direction.",
    )
    return first_stop + last_stop


def assemble_route(
    path: Path,
    place: Place,
    *,
    name: str,
    stops: Sequence[Stop],
    limits: Sequence[Limit],
    gradients: Sequence[Gradient],
    curves: Sequence[Curve],
    markers: Sequence[float] | None,
    marker_ids: Sequence[MarkerId] = (),
    marker_spacing: float | None = None,
    neutral_sections: Sequence[Zone] = (),
    low_adhesion_zones: Sequence[Zone] = (),
    about: float | None = None,
) -> Route:
    """Where the file's chainage falls, the positions are `about` less the file's."""
    named = tuple(
        stop._replace(name=tidy_name(stop.name) or f"Stop {index}")
        for index, stop in enumerate(stops)
    )
    route = Route(
        name=tidy_name(name) or tidy_name(path.stem),
        stops=named,
        limits=tuple(limits),
        gradients=tuple(gradients),
        curves=tuple(curves),
        markers=tuple(markers or ()),
        marker_ids=tuple(marker_ids),
        marker_spacing=marker_spacing,
        neutral_sections=tuple(neutral_sections),
        low_adhesion_zones=tuple(low_adhesion_zones),
        reversed_about=about,
        falling=about is not None,
        source=str(path),
    )
    check_route(route, place)
    start = stops[0].position
    # A Route's first entry also holds behind itself, which a file that starts late hardly means.
    for kind, what, entries in (
        ("limits", "speed limit", limits),
        ("gradients", "gradient", gradients),
    ):
        if entries and entries[0].position > start:
            raise InputError(
                f"{place(kind, 0)}: the first {what} starts at "
                f"{figure(route.chainage(entries[0].position))} m. Give the {what} at the first "
                f"stop, {figure(route.chainage(start))} m, too."
            )
    if curves and curves[0].position > start:
        route = replace(route, curves=(Curve(start, 0.0, 0.0), *curves))
    listed = default_markers(named) if markers is None else route.markers
    return replace(route, markers=with_line_markers(listed, named, marker_spacing))
