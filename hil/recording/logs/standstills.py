"""A route made from a run: its standstills are the stops."""

from math import ceil

from ato.route import Limit, Route, Stop
from ato.units import KMH
from hil.recording.logs.overview import Halt, Overview, overview
from hil.recording.reader import Recording

START, END = "Start of the log", "End of the log"
"""Where a log begins or ends on the move. The train did not stop at these."""
_SHORTEST_LEG = 30.0
"""In m. Standstills nearer than this are one stop, at which the train drew up."""
_LIMIT_STEP, _LEAST_LIMIT = 5 * KMH, 20 * KMH
_GENTLE_BRAKE, _RUN_ON = 0.2, 100.0
"""In m/s² and m. A log that ends on the move has this much room beyond it to stop in, so that
nothing is advised for a stop that never was."""


def route_of_recording(recording: Recording, limit: float | None = None) -> Route:
    """From any recording's sensors, whatever route it was made on."""
    header = recording.header
    cycles = ((cycle.t, cycle.sensors) for cycle in recording.cycles())
    found = overview(cycles, header.train.metres_per_pulse, 3 * header.period)
    return route_from_standstills(found, recording.path.stem, header.route.stops[0].position, limit)


def route_from_standstills(
    found: Overview, name: str, origin: float = 0.0, limit: float | None = None
) -> Route:
    """Level and with no markers. The limit is by default the top speed, rounded up."""
    if limit is None:
        limit = max(ceil(found.top_speed / _LIMIT_STEP - 1e-6) * _LIMIT_STEP, _LEAST_LIMIT)
    calls: list[Halt] = []
    for halt in found.halts:
        if calls and halt.travel - calls[-1].travel < _SHORTEST_LEG:
            calls[-1] = halt._replace(start=calls[-1].start)
        else:
            calls.append(halt)
    stops = [
        Stop(f"Stop {number}", round(origin + call.travel, 2), round(call.end - call.start, 1))
        for number, call in enumerate(calls, 1)
    ]
    if stops and calls[0].travel < _SHORTEST_LEG:
        stops[0] = stops[0]._replace(position=round(origin, 2))
    else:
        stops.insert(0, Stop(START, round(origin, 2), 0.0))
    if found.ends_moving or len(stops) < 2:
        room = limit * limit / (2 * _GENTLE_BRAKE) + _RUN_ON
        stops.append(Stop(END, float(round(origin + found.travel + room)), 0.0))
    limits = (Limit(stops[0].position, limit),)
    return Route(name=name, stops=tuple(stops), limits=limits, markers=())
