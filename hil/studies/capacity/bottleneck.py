"""Names the stretch of line that a train waits for, in words that an engineer can act on."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ato.route import Route
from ato.units import KMH
from hil.scenario.signalling import Layout
from hil.simulation.line.passage import Passage
from hil.studies.capacity.blocking import Blocking, LoneRun
from hil.studies.capacity.search import Check

_EPSILON = 1e-3
_NOTABLE_GAIN = 2.0


@dataclass(frozen=True, slots=True)
class Stretch:
    """What the train ahead must clear. Under moving block it is a point, except at the entry."""

    kind: Literal["platform", "block", "line"]
    stop: int
    """The platform's own, or else the last before the stretch."""
    start: float
    end: float
    margin: float = 0.0
    """The rear of that train must be this much further on."""

    def place(self, route: Route) -> str:
        here = route.stops[self.stop].name
        if self.kind == "platform":
            return f"approaching {here}" if self.stop else f"entering the line at {here}"
        return f"between {here} and {route.stops[self.stop + 1].name}"

    @property
    def track(self) -> str:
        if self.start == self.end:
            return f"the line as far as {self.end:z,.0f} m"
        what = "platform and overlap" if self.kind == "platform" else "block"
        return f"the {what} from {self.start:z,.0f} to {self.end:z,.0f} m"


def stretch_at(layout: Layout, need: float) -> Stretch:
    """The one that an authority must cover to reach `need`."""
    # A train that stands in a platform holds the margin behind it too.
    margin = layout.margin
    stop = max(bisect_left(layout.platforms, need + margin, key=lambda each: each.start) - 1, 0)
    platform = layout.platforms[stop]
    within = need <= platform.overlap_end
    if within and (layout.boundaries or not stop):
        return Stretch("platform", stop, platform.start, platform.overlap_end, margin)
    if not layout.boundaries:
        return Stretch("platform" if within else "line", stop, need, need, margin)
    i = bisect_left(layout.boundaries, need)
    return Stretch("block", stop, *layout.boundaries[i - 1 : i + 1])


def stretch_beyond(layout: Layout, check: Check) -> Stretch:
    return stretch_at(layout, check.end + _EPSILON)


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
    ahead, route = leader.passage, leader.scenario.route
    beyond = ahead.t[ahead.front - ahead.length > stretch.end + stretch.margin]
    cleared = float(beyond[0]) if beyond.size else ahead.leaves
    if not check.t:
        return f"A train needs {stretch.track}. The train ahead takes {cleared:.0f} s to clear it."
    train = f"A train at {check.position:z,.0f} m and {check.speed / KMH:.0f} km/h"
    # Negative once the train has called at the stretch's station.
    early = (follower.passage.arrivals[stretch.stop] or 0.0) - check.t
    if stretch.kind == "platform":
        need = f"{train} needs {stretch.track}, {early:.0f} s before it arrives."
        hold = _at_platform(stretch, ahead, cleared, route)
    else:
        station, why = route.stops[stretch.stop], ""
        if early > 0:
            train += f", approaching {station.name},"
            if stretch.kind == "block":
                why = ", since the overlap is too short for its braking curve"
        elif check.position - ahead.length < station.position:
            train += f", leaving {station.name},"
        need = f"{train} needs {stretch.track}{why}."
        hold = _between_stops(stretch, ahead, cleared, route)
    gained = float(ahead.t[np.argmax(ahead.front >= check.position)]) - check.t
    if gained >= _NOTABLE_GAIN:
        hold += f". It is the slower train, and has lost {gained:.0f} s of its lead by then"
    return f"{need} The train ahead {hold}."


def _at_platform(stretch: Stretch, ahead: Passage, cleared: float, route: Route) -> str:
    arrived, departed = ahead.arrivals[stretch.stop] or 0.0, ahead.departures[stretch.stop]
    if cleared < arrived:
        return "is still drawing into the platform"
    stands = "stands in the platform" if stretch.start == stretch.end else "stands there"
    if departed is None:
        return f"{stands} for {ahead.leaves - arrived:.0f} s, and then leaves the line"
    dwell, clearing = departed - arrived, max(cleared - departed, 0.0)
    text = f"{stands} for {dwell:.0f} s, and then takes {clearing:.0f} s to clear it"
    if (ahead.arrivals[stretch.stop + 1] or cleared) < cleared:
        station = route.stops[stretch.stop + 1]
        text += f", since it is still in the way when it calls at {station.name}"
    return text


def _between_stops(stretch: Stretch, ahead: Passage, cleared: float, route: Route) -> str:
    text = f"clears it at {float(np.interp(cleared, ahead.t, ahead.speed)) / KMH:.0f} km/h"
    station = route.stops[stretch.stop + 1]
    if station.position - stretch.end < 2 * ahead.length:
        text += f" as it draws into {station.name}"
    if stretch.kind == "block":
        entered = ahead.t[np.argmax(ahead.front > stretch.start)]
        text += f", {cleared - entered:.0f} s after entering it"
    return text
