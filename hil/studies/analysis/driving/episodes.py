"""The few stretches in which the controller's advice differed most from the driver's handle."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from ato.record import Array
from ato.train import Train
from hil.studies.analysis.driving.legs import Samples
from hil.studies.analysis.driving.logged import Ground

MOST_EPISODES = 8
# s. A difference must last this long, and outlasts a break of this long.
_SHORTEST, _BREAK = 4.0, 2.0
# Two notches on the same side differ if their efforts are this share of the most apart.
_APART = 0.45


class Episode(NamedTuple):
    leg: int
    t: float
    duration: float
    places: tuple[float, float]
    speeds: tuple[float, float]
    driver: int
    advice: int
    """The two are each one's most used notch."""
    ground: Ground


class Differences(NamedTuple):
    episodes: list[Episode]
    """The chosen ones, in order of time."""
    found: int
    agreement: float | None
    """The share of the moving time in which both chose power, both coast, or both the brake."""


def differences(
    run: Samples,
    advice: Array,
    grounds: Sequence[Ground],
    spans: Sequence[tuple[int, int]],
    train: Train,
) -> Differences:
    brakes = [-rate / train.brake.rates[-1] for rate in reversed(train.brake.rates)]
    notches = np.arange(-train.brake_notches, train.power_notches + 1)
    ours, theirs = (
        np.interp(each, notches, [*brakes, 0.0, *train.traction.shares])
        for each in (advice, run.notch)
    )
    # A sample stands for the time until the next, but the handle is unknown in a gap.
    steps = np.diff(run.t)
    if len(steps):
        theirs[:-1][steps > max(_BREAK, 3 * float(np.median(steps)))] = np.nan
    # Each kind of difference has its own number: the two sides, and which effort is the greater.
    kinds = 9 * np.sign(ours) + 3 * np.sign(theirs) + np.sign(ours - theirs)
    alike = np.sign(ours) == np.sign(theirs)
    kinds[alike & (np.abs(ours - theirs) < _APART)] = np.nan
    by_kind: dict[float, list[Episode]] = defaultdict(list)
    compared = agreed = 0.0
    for leg, (first, last) in enumerate(spans):
        steps, rows = np.diff(run.t[first:last]), slice(first, last - 1)
        compared += float(steps[np.isfinite(ours[rows] + theirs[rows])].sum())
        agreed += float(steps[alike[rows]].sum())
        for start, end in _stretches(run.t[first:last], kinds[rows]):
            start, end = first + start, first + end
            own = start + np.flatnonzero(kinds[start:end] == kinds[start])
            by_kind[kinds[start]].append(
                Episode(
                    leg,
                    float(run.t[start]),
                    float(run.t[end] - run.t[start]),
                    (float(run.position[start]), float(run.position[end])),
                    (float(run.speed[start]), float(run.speed[end])),
                    int(Counter(run.notch[own].tolist()).most_common(1)[0][0]),
                    int(Counter(advice[own].tolist()).most_common(1)[0][0]),
                    Counter(grounds[row] for row in own).most_common(1)[0][0],
                )
            )
    # The longest of every kind comes before the second of any, so that one habit cannot fill it.
    ranks = zip_longest(*(sorted(each, key=_longest) for each in by_kind.values()))
    ranked = [each for rank in ranks for each in sorted(filter(None, rank), key=_longest)]
    chosen = sorted(ranked[:MOST_EPISODES], key=lambda episode: episode.t)
    return Differences(chosen, len(ranked), agreed / compared if compared else None)


def _longest(episode: Episode) -> float:
    return -episode.duration


def _stretches(t: Array, kinds: Array) -> list[tuple[int, int]]:
    """`kinds` holds from each time to the next."""
    numbers = np.nan_to_num(kinds, nan=np.inf)
    edges = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), len(kinds)]
    found: list[tuple[int, int]] = []
    latest: dict[float, int] = {}
    for start, end in pairwise(edges):
        if np.isnan(kind := kinds[start]):
            continue
        if kind in latest and t[start] - t[found[latest[kind]][1]] < _BREAK:
            found[latest[kind]] = found[latest[kind]][0], end
        else:
            latest[kind] = len(found)
            found.append((start, end))
    lasts = np.diff(t)
    return [(a, b) for a, b in found if lasts[a:b][kinds[a:b] == kinds[a]].sum() >= _SHORTEST]
