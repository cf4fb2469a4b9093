"""Blocking times: the least headway that two unhindered runs suggest, all along the line.

At each moment a train needs the line up to some place. The train ahead frees that place at some
time after its own start. The difference between the two times is the least headway there. The
wayside says what is freed: whole blocks and platforms, or under moving block metre by metre.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ato.onboard.authority import spacing
from ato.profile import Profile
from hil.loop.cycle import Cycle
from hil.scenario.model import Scenario
from hil.scenario.signalling import Layout, Signalling
from hil.simulation.line.passage import Passage, Series
from hil.simulation.line.run import run_train
from hil.simulation.line.wayside import Wayside

_SAMPLE = 0.3


@dataclass(frozen=True, slots=True)
class LoneRun:
    """A train on an empty line, and samples of the authority that it needs to run so."""

    scenario: Scenario
    passage: Passage
    cycles: list[int]
    needs: Series


class Blocking(NamedTuple):
    """For each sample of the follower's run."""

    t: Series
    front: Series
    needs: Series
    headways: Series


def layout_of(scenario: Scenario, signalling: Signalling) -> Layout:
    return Layout(scenario.train, scenario.route, scenario.period, signalling)


def run_lone(scenario: Scenario, signalling: Signalling) -> LoneRun:
    brakes: list[float] = []

    def note(cycle: Cycle) -> None:
        brakes.append(cycle.command.estimate.brake_strength)

    passage = run_train(scenario, signalling, None, 0.0, on_cycle=note)
    train, period = scenario.train, scenario.period
    profile = Profile(train, scenario.route)
    platforms = layout_of(scenario, signalling).platforms
    # However far its curve reaches, a train that is to call needs no more than the least overlap,
    # whether or not the system keeps one there.
    enough = layout_of(scenario, replace(signalling, overlap=None)).platforms
    departures = [t for t in passage.departures if t is not None]
    cycles = [0, *np.flatnonzero(passage.speed > 0)[:: max(round(_SAMPLE / period), 1)].tolist()]
    needs = [platforms[0].overlap_end]
    for i in cycles[1:]:
        speed, front = float(passage.speed[i]), float(passage.reported[i] + passage.uncertainty[i])
        level = spacing(train, period, speed, 0.0, brakes[i]).room(speed)
        fall = profile.steepest_downhill(front, front + level)
        room = spacing(train, period, speed, fall, brakes[i]).room(speed)
        stop = max(int(np.searchsorted(departures, passage.t[i], side="right")), 1)
        needs.append(min(front + room, enough[stop].overlap_end, platforms[-1].overlap_end))
    return LoneRun(scenario, passage, cycles, np.array(needs))


def blocking(leader: LoneRun, follower: LoneRun, signalling: Signalling) -> Blocking:
    wayside = Wayside(signalling, layout_of(leader.scenario, signalling), leader.passage.trail, 0.0)
    period = signalling.radio_period
    sent = np.arange(0.0, leader.passage.leaves + 2 * period, period)
    ends = [wayside.end(t) for t in sent.tolist()]
    freed = sent[np.searchsorted(ends, follower.needs)] + signalling.radio_delay
    t, front = follower.passage.t[follower.cycles], follower.passage.front[follower.cycles]
    return Blocking(t, front, follower.needs, freed - t)
