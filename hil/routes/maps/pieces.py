"""Joins pieces of a line that come in any order and either direction."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ato.files.geodesy import cartesian, distances
from ato.files.notes import note
from ato.record import Array
from hil.routes.maps.model import LATITUDE, LONGITUDE, TIME

_TOUCHING = 25.0
"""In m. Ends that are nearer meet, whichever lies ahead."""
_LONGEST_OVERLAP = 500.0
_LONGEST_GAP = 10_000.0
"""In m, as for a tunnel."""
_DOUBTFUL_GAP = 200.0
_HEADING_OVER = 50.0
"""In m from an end."""
_BEND_COST = 50.0
"""In m of gap, for a right angle: at a junction, the straighter way wins."""
_SHARPEST = -0.5
"""The cosine of a bend. A sharper one leads back along the other track."""
_NEIGHBOURS = 8


def join(pieces: list[Array], file: str) -> Array:
    """The longest line that they make, the way that most of it is drawn."""
    sizes = [len(piece) for piece in pieces]
    every = np.concatenate(pieces)
    cuts = np.cumsum(sizes)[:-1]
    shapes = np.split(cartesian(every[:, LATITUDE], every[:, LONGITUDE]), cuts)
    along = np.split(distances(every[:, LATITUDE], every[:, LONGITUDE]), cuts)
    lengths = [float(each[-1] - each[0]) for each in along]
    # End 2i is the start of piece i, and 2i + 1 its finish.
    ends = np.array([shape[end] for shape in shapes for end in (0, -1)])
    outwards = np.array([_outwards(shape[::way]) for shape in shapes for way in (1, -1)])
    by_time = sorted(range(len(pieces)), key=lambda i: pieces[i][0, TIME])
    if all(pieces[a][-1, TIME] <= pieces[b][0, TIME] for a, b in pairwise(by_time)):
        entries = [2 * i for i in by_time]
    else:
        chains = _chains(_links(ends, outwards), len(pieces))
        entries = max(chains, key=lambda chain: sum(lengths[end // 2] for end in chain))
        if sum(lengths[end // 2] * (1 if end % 2 else -1) for end in entries) > 0:
            entries = [end ^ 1 for end in reversed(entries)]
    parts, gaps = [pieces[entries[0] // 2][:: -1 if entries[0] % 2 else 1]], []
    for before, entry in pairwise(entries):
        way = -1 if entry % 2 else 1
        ahead = (shapes[entry // 2][::way] - ends[before ^ 1]) @ outwards[before ^ 1]
        overlaps = -_LONGEST_OVERLAP < ahead[0] < 0 and -outwards[entry] @ outwards[before ^ 1] > 0
        parts.append(pieces[entry // 2][::way][int(np.argmax(ahead > 0)) if overlaps else 0 :])
        gaps.append(0.0 if overlaps else float(np.linalg.norm(ends[entry] - ends[before ^ 1])))
    _say(file, entries, lengths, [gap for gap in gaps if gap > _TOUCHING])
    return np.concatenate(parts)


def _outwards(shape: Array) -> Array:
    """The direction in which the line leaves by its first point."""
    offsets = shape[0] - shape
    sizes = np.linalg.norm(offsets, axis=1)
    index = int(np.argmax(sizes >= min(_HEADING_OVER, sizes.max())))
    direction: Array = offsets[index] / max(sizes[index], 1e-9)
    return direction


def _links(ends: Array, outwards: Array) -> dict[int, int]:
    """Pairs the ends, best first, without closing a ring."""
    gaps, near = KDTree(ends).query(ends, min(_NEIGHBOURS, len(ends)))
    one, other, gaps = np.repeat(np.arange(len(ends)), near.shape[1]), near.ravel(), gaps.ravel()
    straightness = -(outwards[one] * outwards[other]).sum(1)
    across = ends[other] - ends[one]
    ahead = np.minimum((across * outwards[one]).sum(1), -(across * outwards[other]).sum(1))
    overlap = (gaps < _LONGEST_OVERLAP) & (ahead < -0.9 * gaps)
    bridged = (gaps < _LONGEST_GAP) & (ahead > 0)
    fits = np.flatnonzero((straightness > _SHARPEST) & ((gaps <= _TOUCHING) | overlap | bridged))
    costs = gaps + _BEND_COST * (1 - straightness)
    links: dict[int, int] = {}
    far_end = {end: end ^ 1 for end in range(len(ends))}
    for index in fits[np.argsort(costs[fits], kind="stable")]:
        a, b = int(one[index]), int(other[index])
        if a != b and a not in links and b not in links and far_end[a] != b:
            links[a], links[b] = b, a
            a, b = far_end[a], far_end[b]
            far_end[a], far_end[b] = b, a
    return links


def _chains(links: dict[int, int], count: int) -> list[list[int]]:
    """Each as the ends by which its pieces are entered."""
    chains, finishes = [], set()
    for end in range(2 * count):
        if end not in links and end not in finishes:
            chain = [end]
            while chain[-1] ^ 1 in links:
                chain.append(links[chain[-1] ^ 1])
            finishes.add(chain[-1] ^ 1)
            chains.append(chain)
    return chains


def _say(file: str, entries: list[int], lengths: list[float], gaps: list[float]) -> None:
    if len(entries) > 1:
        turned = sum(end % 2 for end in entries)
        note(file, f"Joined {len(entries):,} pieces of line, and turned {turned:,} of them round.")
    if gaps:
        text = (
            f"Crossed {len(gaps):,} of the joins in a straight line, of up to {max(gaps):,.0f} m."
        )
        note(file, text, warning=max(gaps) > _DOUBTFUL_GAP)
    if left := len(lengths) - len(entries):
        length = sum(lengths) - sum(lengths[end // 2] for end in entries)
        note(
            file,
            f"Left out {left:,} of the {len(lengths):,} pieces, {length:,.0f} m in all, which do "
            "not continue the longest line. To choose a line by its name, use --line.",
            warning=True,
        )
