"""Names the stretch of line that a train waits for, in words that an engineer can act on."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ato.route import Route
from ato.units import KMH
from hil.capacity.blocking import Blocking, LoneRun
from hil.capacity.search import Check
from hil.line.signalling import Layout

_JUST = 1e-3


@dataclass(frozen=True, slots=True)
class Stretch:
    """What the train ahead must clear. On the open line under moving block it has no length."""

    kind: Literal["platform", "block", "line"]
    stop: int
    """The platform's own, or else the last before the stretch."""
    start: float
    end: float

    def place(self, route: Route) -> str:
        here = route.stops[self.stop].name
        if self.kind == "platform":
            return f"approaching {here}" if self.stop else f"entering the line at {here}"
        return f"between {here} and {route.stops[self.stop + 1].name}"

    @property
    def track(self) -> str:
        if self.kind == "line":
            return f"the line at {self.end:z,.0f} m"
        what = "platform and overlap" if self.kind == "platform" else "block"
        return f"the {what} from {self.start:z,.0f} to {self.end:z,.0f} m"


def stretch_at(layout: Layout, need: float) -> Stretch:
    """The one that an authority must cover to reach `need`."""
    stop = max(bisect_left(layout.platforms, need, key=lambda platform: platform.start) - 1, 0)
    platform = layout.platforms[stop]
    if need <= platform.overlap_end:
        return Stretch("platform", stop, platform.start, platform.overlap_end)
    if not layout.boundaries:
        return Stretch("line", stop, need, need)
    i = bisect_left(layout.boundaries, need)
    return Stretch("block", stop, *layout.boundaries[i - 1 : i + 1])


def stretch_beyond(layout: Layout, check: Check) -> Stretch:
    return stretch_at(layout, check.end + _JUST)


def tightest(layout: Layout, pairs: Sequence[Blocking]) -> list[tuple[float, Stretch]]:
    """Each platform, and the worst stretch between each two, from the longest headway down."""
    worst: dict[tuple[int, bool], tuple[float, Stretch]] = {}
    for pair in pairs:
        for need, headway in zip(pair.needs.tolist(), pair.headways.tolist(), strict=True):
            stretch = stretch_at(layout, need)
            key = stretch.stop, stretch.kind == "platform"
            if key not in worst or headway > worst[key][0]:
                worst[key] = headway, stretch
    return sorted(worst.values(), key=lambda found: -found[0])


def explain(stretch: Stretch, check: Check, leader: LoneRun, follower: LoneRun) -> str:
    """Where the headway goes, which shows what would shorten it."""
    ahead, stops = leader.passage, leader.scenario.route.stops
    cleared = float(ahead.t[np.argmax(ahead.front - ahead.length > stretch.end)])
    train = f"A train at {check.position:z,.0f} m and {check.speed / KMH:.0f} km/h"
    if stretch.kind != "platform":
        if check.position - ahead.length < stops[stretch.stop].position:
            train += f", leaving {stops[stretch.stop].name},"
        kmh = float(np.interp(cleared, ahead.t, ahead.speed)) / KMH
        told = f"{train} needs {stretch.track}. The train ahead clears it at {kmh:.0f} km/h"
        held = cleared - ahead.t[np.argmax(ahead.front > stretch.start)]
        return f"{told}." if stretch.kind == "line" else f"{told}, {held:.0f} s after entering it."
    if not stretch.stop:
        return f"A train needs {stretch.track}. The train ahead takes {cleared:.0f} s to clear it."
    arrived, departed = ahead.arrivals[stretch.stop] or 0.0, ahead.departures[stretch.stop]
    early = (follower.passage.arrivals[stretch.stop] or 0.0) - check.t
    then = "leaves the line"
    if departed is not None:
        then = f"takes {cleared - departed:.0f} s to clear it"
    return (
        f"{train} needs {stretch.track}, {early:.0f} s before it arrives. The train ahead stands "
        f"there for {(departed or ahead.leaves) - arrived:.0f} s, and then {then}."
    )
