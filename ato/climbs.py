"""Hills that the envelope's heaviest train can climb only on the move."""

from dataclasses import replace
from functools import lru_cache
from math import sqrt
from typing import NamedTuple

from ato.model.forces import running_resistance
from ato.profile import Profile
from ato.route import Route, unpowered
from ato.train import Train
from ato.units import KMH

STARTING_MARGIN = 0.02
"""The least acceleration from rest, in m/s², that counts as climbing."""
WALKING_PACE = 5 * KMH
# m. The run-up is followed backwards in steps of this length.
_STEP = 5.0
# A train is counted on to enter a hill at this share of the limit.
_SHARE_OF_LIMIT = 0.9


class Climb(NamedTuple):
    """A train that stops with its front between `start` and `end` may never reach the top."""

    start: float
    """Where the run-up begins."""
    end: float
    steepest: float
    """Where the hill takes most."""
    too_slow: float | None
    """A place where the limit allows less speed than the hill needs, if there is one."""


def heaviest(train: Train) -> Train:
    """The envelope's most sluggish train."""
    load = train.tolerances.heaviest_load
    r0, r1, r2 = (r * load * train.tolerances.highest_resistance for r in train.resistance)
    return replace(train, mass=train.mass * load, resistance=(r0, r1, r2))


def spare_pull(train: Train, speed: float) -> float:
    """The drag, in m/s², against which full power keeps the starting margin at that speed."""
    force = train.traction.shares[-1] * train.traction.force_at(max(speed, WALKING_PACE))
    return (force - running_resistance(speed, *train.resistance)) / train.inertia - STARTING_MARGIN


@lru_cache(maxsize=8)
def climbs(train: Train, route: Route) -> tuple[Climb, ...]:
    """Those between the end stops, in order."""
    train = heaviest(train)
    profile, at_rest = Profile(train, route), spare_pull(train, 0.0)
    first, last = route.stops[0].position, route.stops[-1].position
    places = [first, *(x for x in profile.corners if first < x < last), last]
    found: list[Climb] = []
    for x in reversed(places):
        if profile.drag(x)[0] > at_rest and (not found or x < found[-1].start):
            found.append(_climb(train, route, profile, x))
    return tuple(reversed(found))


def _climb(train: Train, route: Route, profile: Profile, steep: float) -> Climb:
    """Work back from the top, by a balance of energy, to where the train needs no speed."""
    first, last = route.stops[0].position, route.stops[-1].position
    at_rest, end = spare_pull(train, 0.0), steep
    while end < last and profile.drag(end)[0] > at_rest:
        end = min(end + _STEP, last)
    x, energy, too_slow = end, 0.0, None
    while x >= first and (energy > 0 or x >= steep):
        speed = sqrt(2 * energy)
        limit = min(each.speed for each in profile.restrictions if each.start <= x <= each.end)
        if too_slow is None and speed > _SHARE_OF_LIMIT * limit:
            too_slow = x
        drag = max(profile.drag(x)[0], profile.drag(x - _STEP)[0])
        spare = spare_pull(train, speed)
        if any(start <= x <= stop for start, stop in unpowered(train, route)):
            spare = -running_resistance(speed, *train.resistance) / train.inertia
        energy = max(energy + _STEP * (drag - spare), 0.0)
        x -= _STEP
    inside = (place for place in profile.corners if x < place < end)
    steepest = max((*inside, steep), key=lambda place: round(profile.drag(place)[0], 9))
    return Climb(x, end, steepest, too_slow)
