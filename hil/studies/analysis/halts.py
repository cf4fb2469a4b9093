"""Finds each standstill in a stream of cycles, with the approach that led to it."""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite

from ato.signals import State
from hil.loop.cycle import Cycle

_LONGEST_APPROACH = 180.0
_MOVING = 0.1
_ESTIMATED_REST = 0.02
# The estimate of a standstill takes a moment to settle.
_SETTLING = 1.0
# A driver may release the brake for this long within one stop.
_RELEASE = 6.0


def place(cycle: Cycle) -> float:
    """The true position where there is one, and otherwise the estimate; likewise `speed`."""
    return (cycle.truth or cycle.command.estimate).position


def speed(cycle: Cycle) -> float:
    return (cycle.truth or cycle.command.estimate).speed


def braking(cycle: Cycle) -> bool:
    return cycle.emergency or (cycle.notch or 0) < 0


def predicted_stop(cycle: Cycle) -> float | None:
    """Given only if it is for the notch that acted, which advice in shadow mode may not be."""
    command = cycle.command
    stop = command.reason.predicted_stop
    acted = cycle.notch == command.notch and not cycle.emergency
    return stop if acted and stop is not None and isfinite(stop) else None


@dataclass(frozen=True, slots=True)
class Halt:
    cycles: list[Cycle]
    """Up to the first at a standstill."""
    settled: Cycle

    @property
    def estimated(self) -> bool:
        """Whether the controller gave its estimates throughout. The user's own may not."""
        return all(
            isfinite(e.position + e.speed + e.brake_strength + e.traction_strength)
            and isfinite(e.brake_delay + e.extra_resistance + e.wheel_scale)
            for e in (cycle.command.estimate for cycle in self.cycles)
        )

    @property
    def braking_point(self) -> int | None:
        """Where in `cycles` the brake went on for this stop."""
        cycles = self.cycles
        # Braking for a limit or a hill can run into the stop. The state tells them apart.
        by_state = not cycles[-1].shadow and any(c.command.state is State.STOPPING for c in cycles)
        found, since, stopping = None, cycles[-1].t, False
        for i in reversed(range(len(cycles))):
            cycle = cycles[i]
            if by_state and cycle.command.state is State.STOPPING:
                stopping = True
            elif stopping or since - cycle.t > _RELEASE:
                break
            if braking(cycle):
                found, since = i, cycle.t
        return found

    def corrections(self, start: int) -> list[tuple[Cycle, float]]:
        """Each cycle from `start` with a marker, and how far that moved the estimate forwards."""
        found = []
        for before, after in pairwise(self.cycles[start:]):
            if after.sensors.markers and after.index == before.index + 1:
                a, b = before.command.estimate, after.command.estimate
                span = after.t - before.t
                if before.sensors.fresh and 0 < after.sensors.t - before.sensors.t < 2 * span:
                    span = after.sensors.t - before.sensors.t
                found.append((after, b.position - a.position - span * (a.speed + b.speed) / 2))
        return found


class HaltFinder:
    def __init__(self, period: float) -> None:
        self._approach: deque[Cycle] = deque(maxlen=round(_LONGEST_APPROACH / period))
        self._settled: Cycle | None = None
        self.moving = False

    def add(self, cycle: Cycle) -> Halt | None:
        now = abs(speed(cycle))
        at_rest = now <= (0.0 if cycle.truth else _ESTIMATED_REST)
        if self._settled is not None:
            if at_rest and cycle.t - self._approach[-1].t <= _SETTLING:
                self._settled = cycle
                return None
            return self.finish()
        self.moving = self.moving or now > _MOVING
        if self.moving:
            self._approach.append(cycle)
            if at_rest:
                self._settled, self.moving = cycle, False
        return None

    def finish(self) -> Halt | None:
        if self._settled is None:
            return None
        halt = Halt(list(self._approach), self._settled)
        self._approach.clear()
        self._settled = None
        return halt
