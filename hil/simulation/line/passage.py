"""One train's way along the line. Times are on the line's clock, which the first train starts."""

from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.loop.result import RunResult
from hil.scenario.incidents import ActiveIncident

Series = NDArray[np.float64]


class Hindrance(NamedTuple):
    t: float
    position: float
    leg: int | None
    """None if the train had to wait to enter the line."""


@dataclass(slots=True, kw_only=True)
class Trail:
    """What the wayside knows of a train. It grows while that train runs."""

    number: int
    seed: int
    length: float
    entered: float
    radio_cuts: Sequence[ActiveIncident]
    t: MutableSequence[float]
    front: MutableSequence[float]
    least_front: MutableSequence[float]
    """The rear end of the safe interval that it reports."""
    leaves: float = inf
    ended: bool = False

    def rear_at(self, t: Series) -> Series:
        """The true rear, or inf once the train has left the line."""
        return np.where(t < self.leaves, np.interp(t, self.t, self.front) - self.length, inf)


@dataclass(frozen=True, slots=True, kw_only=True)
class Passage:
    number: int
    """Counted from 1."""
    seed: int
    length: float
    result: RunResult
    due: float
    """When it should have entered."""
    leaves: float
    """When it left the line: inf if it never did."""
    t: Series
    """Each cycle's time. The other series match it."""
    front: Series
    """True, as are `speed` and `gap`."""
    speed: Series
    gap: Series
    """To the rear of the train ahead, or inf with none on the line."""
    reported: Series
    """The middle of its safe interval, which reaches `uncertainty` either way."""
    uncertainty: Series
    end: Series
    """That of the authority on board."""
    notch: NDArray[np.int64]
    restrained: NDArray[np.bool_]
    arrivals: tuple[float | None, ...]
    """For each stop; at the first, when it entered. None for one that it did not reach."""
    departures: tuple[float | None, ...]
    """When it began to move. None at the last stop."""
    hindered: Hindrance | None
    """The first time."""
    radio_cuts: tuple[ActiveIncident, ...]
    alarms: int
    """How many of its emergency brakes the scenario asked for."""
    blocked: str | None
    """Why it can never go on."""

    @property
    def entered(self) -> float:
        return float(self.t[0])

    @property
    def least_gap(self) -> float:
        return float(self.gap.min())

    @property
    def least_margin(self) -> float:
        """From the true front to the end of authority; negative beyond it."""
        return float((self.end - self.front).min())

    @property
    def ends_passed(self) -> int:
        return len(stretches(self.front > self.end))

    @property
    def collisions(self) -> int:
        return len(stretches(self.gap < 0))

    @property
    def trail(self) -> Trail:
        return Trail(
            number=self.number,
            seed=self.seed,
            length=self.length,
            entered=self.entered,
            radio_cuts=self.radio_cuts,
            t=self.t.tolist(),
            front=self.front.tolist(),
            least_front=(self.reported - self.uncertainty).tolist(),
            leaves=self.leaves,
            ended=True,
        )


def stretches(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first index of each run of true values, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
