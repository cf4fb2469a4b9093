"""How a line is signalled, and where its platforms, overlaps and blocks lie."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, inf
from typing import Literal, NamedTuple

from ato.profile import Profile
from ato.route import Route
from ato.signals import AUTHORITY_TIMEOUT
from ato.train import Train

System = Literal["fixed", "moving"]
_PLATFORM_SPARE = 5.0
"""A platform begins this far behind the rear of a train that stands at its mark."""


@dataclass(frozen=True, slots=True)
class Signalling:
    """In metres and seconds."""

    system: System = "moving"
    block_length: float = 400.0
    """The longest fixed block between two stations."""
    boundaries: tuple[float, ...] = ()
    """Those of the fixed blocks, rising, in place of a length."""
    overlap: float | None = None
    """None gives each platform the least that does not hinder the train's stop.

    Moving block has one only at the line's two ends.
    """
    margin: float = 10.0
    """Moving block keeps this far behind the reported rear, in case that train rolls back."""
    radio_period: float = 0.5
    radio_delay: float = 0.5
    """One way."""
    radio_jitter: float = 0.0
    """Each message takes up to this much longer, so more than a period reorders them."""
    loss: float = 0.0
    """The share of messages that are lost."""
    burst: float = 0.0
    """How long a run of losses lasts on average. At 0, each is independent."""
    timeout: float = AUTHORITY_TIMEOUT
    """The age at which a train gives an authority up."""


class Platform(NamedTuple):
    start: float
    mark: float
    overlap_end: float
    """Between the ends of a line under moving block, only how far a stop needs its authority."""


class Layout:
    """Turns the place of the train ahead into an end of authority."""

    def __init__(self, train: Train, route: Route, period: float, signalling: Signalling) -> None:
        # Reading a scenario must not load the compiled predictor.
        from ato.onboard.authority import least_overlap

        profile = Profile(train, route)
        fixed = signalling.system == "fixed"
        ends = route.stops[0].position, route.stops[-1].position

        def platform(mark: float) -> Platform:
            overlap = signalling.overlap if fixed or mark in ends else None
            if overlap is None:
                # The driver allows for the fall as far as the end, so the overlap's own counts.
                fall = profile.downhill_before(mark)
                beyond = profile.steepest_downhill(mark, mark + least_overlap(train, period, fall))
                overlap = least_overlap(train, period, max(fall, beyond))
            return Platform(mark - train.length - _PLATFORM_SPARE, mark, mark + overlap)

        self.platforms = tuple(platform(stop.position) for stop in route.stops)
        self._starts = [each.start for each in self.platforms]
        self.boundaries: tuple[float, ...] = ()
        """Those of the fixed blocks. Moving block has none."""
        self.margin = 0.0 if fixed else signalling.margin
        """What is kept clear behind the train ahead."""
        if fixed:
            self.boundaries = signalling.boundaries or self._lay(signalling.block_length)

    def _lay(self, longest: float) -> tuple[float, ...]:
        """A platform and its overlap are one block, and equal blocks fill the way to the next."""
        places = [*self._starts, self.platforms[-1].overlap_end]
        for here, there in pairwise(self.platforms):
            if (length := there.start - here.overlap_end) > 0:
                blocks = ceil(length / longest)
                places += [here.overlap_end + length * i / blocks for i in range(blocks)]
        return tuple(sorted(set(places)))

    def end_behind(self, obstacle: float) -> float:
        """The furthest end short of `obstacle`. Fixed block leaves no train half in a platform.

        Under moving block a train may close up into the platform behind one that is leaving.
        """
        last = self.platforms[-1].overlap_end
        if obstacle == inf or not self.boundaries:
            return min(obstacle, last)
        end = self._block_start(obstacle)
        while (i := bisect_right(self._starts, end) - 1) >= 0:
            i -= end == self._starts[i]
            if i < 0 or end >= self.platforms[i].overlap_end:
                break
            end = self._block_start(self._starts[i])
        return min(end, last)

    def _block_start(self, place: float) -> float:
        i = bisect_right(self.boundaries, place) - 1
        return self.boundaries[i] if i >= 0 else min(place, self._starts[0])
