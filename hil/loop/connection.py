"""What stands between the controller and the train, simulated or real."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from firmware_bridge.authority import Issue
from firmware_bridge.link import Link
from hil.loop.cycle import OnCycle, RawFrame
from hil.loop.dispatcher import Operator
from hil.loop.orders import Desk
from hil.loop.scoring.brake_timer import BrakeTimer
from hil.loop.scoring.verdict import Check
from hil.loop.timing.keeper import RateKeeper
from plant import Truth

Tick = Callable[[int], Truth]
"""Advances the plant by a number of periods. It bypasses the link, and so does its answer."""


@dataclass(frozen=True, slots=True)
class Connection:
    link: Link
    tick: Tick | None
    """None for a real train, which has no true state."""
    keeper: RateKeeper | None = None
    """None runs in lockstep, as fast as it can."""
    name: str = "direct"
    armed: Callable[[], AbstractContextManager[object]] = nullcontext
    """Entered just before the first cycle, and left however the run ends."""
    operator: Operator | None = None
    """With one, the train leaves only when a person lets it."""
    attendant: Operator | None = None
    """With no operator, who lets a train go on after a person has stopped it."""
    desk: Desk | None = None
    """Who may change the journey as it runs."""
    turn_plant: Callable[[], None] | None = None
    """Makes the simulated train change ends."""
    issue: Issue | None = None
    """Hands the link a movement authority to carry, if it can."""
    after_cycle: OnCycle | None = None
    frames: Callable[[], tuple[RawFrame, ...]] = tuple
    """Those since the last call."""
    counts: Callable[[], Mapping[str, int]] = dict
    summary: Callable[[], dict[str, Any]] = dict
    """Its keys of the run's summary."""
    checks: Callable[[], list[Check]] = list
    """Its own criteria, once the run is over."""
    rig: dict[str, Any] | None = None
    """The rig file, for the recording."""
    brake_timer: BrakeTimer | None = None

    @property
    def real_time(self) -> bool:
        return self.keeper is not None and self.keeper.on_wall_clock
