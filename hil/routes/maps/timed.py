"""A track that a receiver logged: its distances without the receiver's wander, and its stops."""

import numpy as np

from ato.files.checks import DWELL
from ato.files.geodesy import cartesian
from ato.files.notes import note
from ato.record import Array
from ato.route import Stop
from hil.recording.logs.motion import from_places
from hil.routes.maps.model import LATITUDE, LONGITUDE, TIME

_LEAST_POINTS = 20
_LONGEST_STEP = 5.0
"""In s. Points further apart are just a line."""
_MOST_JUMPS = 0.2
"""Of the points. With more, the times are made up, as some planners do."""
_SHORTEST_STAND = 10.0
"""In s."""
_SAME_STOP = 50.0
"""In m."""


def follow(points: Array, file: str) -> tuple[Array | None, list[Stop]]:
    """Each point's distance, and the standstills. None if the points are not such a track."""
    times = abs(points[:, TIME] - points[0, TIME])
    steps = np.diff(times)
    new = np.append(True, steps > 0)
    if not np.all(steps >= 0) or new.sum() < _LEAST_POINTS:
        return None, []
    if (usual := float(np.median(steps[steps > 0]))) > _LONGEST_STEP:
        return None, []
    at = times[new]
    motion = from_places(at, cartesian(points[new, LATITUDE], points[new, LONGITUDE]), 3 * usual)
    if motion.jumps > _MOST_JUMPS * len(at) or not motion.travel[-1]:
        return None, []
    if motion.jumps:
        note(file, f"Rejected {motion.jumps:,} of the track's steps as the receiver's jumps.")
    edges = np.flatnonzero(np.diff(motion.speed == 0, prepend=False, append=False))
    stops: list[Stop] = []
    for first, after in edges.reshape(-1, 2):
        place, dwell = round(motion.travel[first]), round(at[after - 1] - at[first])
        if stops and place - stops[-1].position < _SAME_STOP:
            dwell += round(stops.pop().dwell)
        stops.append(Stop("", place, min(dwell, DWELL.high)))
    return np.interp(times, at, motion.travel), [s for s in stops if s.dwell >= _SHORTEST_STAND]
