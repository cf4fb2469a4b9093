"""A run to the next stop as lists, quick to look up in a cycle."""

from bisect import bisect_right
from functools import cached_property
from itertools import groupby
from math import inf, sqrt
from typing import NamedTuple, Self

from ato.planning.plan import Plan
from ato.signals import Action

NO_EFFORT = 0.02
"""An effort this small is coasting, and this near to 1 is full."""
FULL_BRAKE = -0.9
_BRAKING = -0.6
# The stop reaches back while the brake has this share of the most that it has in the last steps.
_STILL_STOPPING, _LAST_STEPS = 0.6, 4
# s. Anything briefer is a switch between two actions, and not worth advising.
_SHORTEST_SPELL = 2.0
# s for each m/s. A fast train gains and loses speed slowly, so its switches take longer.
_LONGER_WITH_SPEED = 0.15
# m/s². Part of the power that gains more than this is not holding a speed.
_GAINING = 0.1


class Point(NamedTuple):
    """The run at one place."""

    step: int
    energy: float
    """v²/2."""
    to_go: float
    leverage: float
    """The time that each unit of v²/2 in hand saves from here on."""


class Schedule:
    """`efforts` and `limits` are those of the steps between the places, as in a `Plan`."""

    def __init__(
        self,
        places: list[float],
        speeds: list[float],
        times: list[float],
        efforts: list[float],
        limits: list[float],
        timing_point: float = inf,
    ) -> None:
        self.places, self.speeds, self.efforts, self.limits = places, speeds, efforts, limits
        self.to_go = [times[-1] - time for time in times]
        first = len(efforts) - 1
        # With time to spare, a plan may stop on less than the full brake.
        stopping = _STILL_STOPPING * min(*efforts[-_LAST_STEPS:], -NO_EFFORT)
        while first and efforts[first - 1] < stopping and speeds[first] < limits[first] - 0.01:
            first -= 1
        self.stop_begins = first
        """The place, by its index, from which it brakes for the stop alone."""
        self.leverage = [0.0] * len(places)
        for i in range(first - 1, -1, -1):
            mean = (speeds[i] + speeds[i + 1]) / 2
            # Speed in hand lasts until the train brakes for a limit or holds one.
            if efforts[i] > _BRAKING and mean < limits[i] - 0.01:
                time = times[i + 1] - times[i]
                later = 0.0 if places[i] < timing_point <= places[i + 1] else self.leverage[i + 1]
                self.leverage[i] = later + time / max(mean * mean, 4.0)

    @classmethod
    def of(cls, plan: Plan, timing_point: float = inf) -> Self:
        """Before a `timing_point`, leverage counts only the time that is saved up to it."""
        places, speeds, times, efforts, limits = (
            column.tolist()
            for column in (plan.places, plan.speeds, plan.times, plan.efforts, plan.limits)
        )
        return cls(places, speeds, times, efforts, limits, timing_point)

    def at(self, x: float) -> Point:
        places, leverages = self.places, self.leverage
        i = bisect_right(places, x, 1, len(places) - 1) - 1
        share = min(max((x - places[i]) / (places[i + 1] - places[i]), 0.0), 1.0)
        start, end = self.speeds[i], self.speeds[i + 1]
        energy = (start * start + share * (end * end - start * start)) / 2
        left = 2 * max(places[i + 1] - x, 0.0) / max(sqrt(2 * energy) + end, 0.01)
        leverage = leverages[i] + share * (min(leverages[i + 1], leverages[i]) - leverages[i])
        return Point(i, energy, self.to_go[i + 1] + left, leverage)

    @cached_property
    def spells(self) -> tuple[list[int], list[Action]]:
        """The run as spells of one action: the place, by index, where each ends, and its action."""
        ends: list[int] = []
        actions: list[Action] = []
        begun = 0
        for action, steps in groupby(map(self._action, range(len(self.efforts)))):
            end = begun + len(list(steps))
            brief = self.to_go[begun] - self.to_go[end] < max(
                _SHORTEST_SPELL, _LONGER_WITH_SPEED * self.speeds[begun]
            )
            if actions and (action is actions[-1] or (brief and end < len(self.efforts))):
                ends[-1] = end
            else:
                ends.append(end)
                actions.append(action)
            begun = end
        return ends, actions

    def _action(self, i: int) -> Action:
        effort, gain = self.efforts[i], self.speeds[i + 1] - self.speeds[i]
        if abs(effort) < NO_EFFORT:
            return Action.COAST
        if effort < _BRAKING or i >= self.stop_begins:
            return Action.BRAKE
        gaining = effort > 0 and gain > _GAINING * (self.to_go[i] - self.to_go[i + 1])
        return Action.POWER if gaining or effort > 1 - NO_EFFORT else Action.HOLD
