"""A CSV log of vertical acceleration, with the place on the line of every sample."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ato.errors import InputError
from ato.files.notes import note
from ato.files.parsing.chainage import POSITION, read_positions
from ato.files.table import SPEEDS, TIMES, Calendar, Column, Table, Times, read_table
from ato.files.wording import quote
from ato.record import Array
from ato.route import Route
from ato.units import G
from hil.recording.logs.model import EPOCH_SECONDS
from hil.studies.survey.runs import Run

_SLOWEST_RATE, _FASTEST_RATE = 200.0, 200_000.0
_LEAST_SECONDS = 1.0
# In g. A log rests at 0 or 1.
_MOST_STEADY = 3.0
_ACCELERATION = Column(
    "vertical acceleration",
    (
        *("az", "acc z", "accel z", "acceleration z", "z acceleration", "z acc", "z accel"),
        *("vertical", "vertical accel", "vertical acc", "vert accel", "vert acc", "acc vert"),
        *("accel vert", "accel vertical", "acceleration vertical", "linear acceleration z"),
        *("z axis acceleration", "accelerometer z", "axle box vertical", "beschleunigung z"),
    ),
    {"m/s²": 1.0, "g": G, "m/s/s": 1.0, "mps2": 1.0, "mg": G / 1000},
    required=True,
    fallbacks=("z", "z axis", "vibration", "acceleration", "accel", "acc", "a"),
)
_TIME = Column(
    "time",
    ("t", "timestamp", "zeit"),
    {**TIMES, "us": 1e-6, "ns": 1e-9, "": 1.0},
    required=True,
    clock=True,
    fallbacks=(
        *("elapsed time", "elapsed", "relative time", "rel time", "seconds elapsed"),
        *("seconds", "millis", "milliseconds", "micros", "microseconds"),
    ),
)
_COLUMNS = (
    _TIME,
    _ACCELERATION,
    replace(POSITION, fallbacks=("mileage", "milepost", "kilometrage", "kp", "pk")),
    Column("speed", ("v", "velocity"), SPEEDS),
)


class Samples(NamedTuple):
    """Evenly spaced in time, with no gap."""

    rate: float
    acceleration: Array
    position: Array


def read_vibration(
    path: Path, line: Route | None, runs: Sequence[Run], start: float | None
) -> list[Samples]:
    """Placed by its own positions, or else by `runs`, or else by its own speed from `start`.

    `runs` are those of the recording that was made with it, if any.
    """
    table = read_table(path, _COLUMNS)
    table.note_ignored()
    zone = runs[0].recording.header.started.tzinfo if runs else None
    times = table.times("time", Calendar(zone=zone or UTC, two_parts="m:s"))
    t = np.array(times.seconds, dtype=float)
    # Loggers write NaN for a sample that they lost.
    cells = [
        "" if cell in ("NaN", "nan", "NAN") else cell for cell in table.cells(_ACCELERATION.key)
    ]
    acceleration = np.array(table.numbers(_ACCELERATION.key, cells=cells), dtype=float)
    known = np.flatnonzero(np.isfinite(t))
    if len(back := np.flatnonzero(np.diff(t[known]) < 0)):
        raise InputError(f"{table.place(known[back[0] + 1], 'time')}: the time goes back.")
    usable = np.isfinite(t + acceleration)
    if usable.sum() < 2 or np.ptp(t[usable]) < _LEAST_SECONDS:
        raise InputError(f"{path}: it takes at least {_LEAST_SECONDS:g} s of acceleration.")
    # Times may be written with fewer digits than the rate needs.
    steps = np.diff(t[usable])
    longest = max(10 * np.median(steps), 3 * np.median(steps[steps > 0]))
    rate = 1 / steps[steps <= longest].mean()
    if not _SLOWEST_RATE * 0.99 <= rate <= _FASTEST_RATE:
        raise InputError(
            f"{table.place(key='time')}: there are {rate:.4g} samples a second, and rough rail "
            f"takes {_SLOWEST_RATE:g} to {_FASTEST_RATE:,g}. If there are, check the time's unit."
        )
    if (level := abs(float(np.median(acceleration[usable]))) / G) > _MOST_STEADY:
        note(
            table.source,
            f"Its acceleration centres on {level:.3g} g, where gravity gives 1. Check the unit of "
            f"{quote(table.heading(_ACCELERATION.key))}: the sizes depend on it.",
            warning=True,
        )
    position = _positions(table, times, t, line, runs, start)
    usable &= np.isfinite(position)
    t, acceleration, position = t[usable], acceleration[usable], position[usable]
    pieces = []
    for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(t) > longest) + 1):
        if len(rows) and (seconds := t[rows[-1]] - t[rows[0]]) >= _LEAST_SECONDS:
            pieces.append(Samples((len(rows) - 1) / seconds, acceleration[rows], position[rows]))
    if not pieces:
        raise InputError(f"{path}: no {_LEAST_SECONDS:g} s of it have both no gap and a place.")
    return pieces


def _positions(
    table: Table,
    times: Times,
    t: Array,
    line: Route | None,
    runs: Sequence[Run],
    start: float | None,
) -> Array:
    """On the line; NaN where that is not known."""
    zero = line.along(0.0) if line else 0.0
    way = -1 if line and line.reversed_about is not None else 1
    chainage: Array = np.array(read_positions(table)[0], dtype=float)
    if len(rows := np.flatnonzero(np.isfinite(chainage + t))) > 1:
        # A position that is logged less often than the acceleration is held, or left blank.
        changed = np.diff(chainage[rows], prepend=np.nan) != 0
        changed[-1] = True
        placed: Array = zero + way * np.interp(t, t[rows[changed]], chainage[rows[changed]])
        return placed
    if runs:
        return _by_recording(table, _since(runs[0].recording.header.started, times, t), runs)
    speed = np.abs(np.array(table.numbers("speed"), dtype=float))
    if not (known := np.isfinite(speed + t)).any():
        raise InputError(
            f"{table.source}: it has no column of positions or speeds, so it needs the recording "
            "that was made with it. Give the two files one name, or use --aligned-with FILE."
        )
    first = line.stops[0].position if line else 0.0
    if start is None:
        note(
            table.source,
            f"It has no positions, so it is taken to begin at {(first - zero) * way:z.10g} m. "
            "If it does not, give --vibration-start.",
        )
    timed = np.isfinite(t)
    travel = cumulative_trapezoid(np.interp(t[timed], t[known], speed[known]), t[timed])
    position = np.full(len(t), np.nan)
    position[timed] = (first if start is None else zero + way * start) + np.append(0.0, travel)
    return position


def _since(started: datetime, times: Times, t: Array) -> Array:
    """Seconds from the recording's start."""
    if times.kind == "dated" or EPOCH_SECONDS[0] < np.nanmin(t) < EPOCH_SECONDS[1]:
        return t - started.timestamp()
    of_day = (started - datetime.combine(started, time(), started.tzinfo)).total_seconds()
    # A clock that begins near zero gives the time that has passed, and not the time of day.
    nearer = abs(np.nanmin(t) - of_day) < np.nanmin(t)
    return t - of_day * (times.kind == "clock" and nearer)


def _by_recording(table: Table, t: Array, runs: Sequence[Run]) -> Array:
    position = np.full(len(t), np.nan)
    for run in runs:
        during = (t >= run.trace.t[0]) & (t <= run.trace.t[-1])
        position[during] = run.on_line(np.interp(t[during], run.motion.t, run.motion.position))
    if np.isnan(position).all():
        raise InputError(
            f"{table.place(key='time')}: it runs from {np.nanmin(t):,.1f} to {np.nanmax(t):,.1f} s "
            f"after the start of {runs[0].recording.path}, which lasts "
            f"{runs[-1].trace.t[-1]:,.1f} s. The two must share a clock."
        )
    if (outside := np.isnan(position).mean()) > 0.01:
        note(
            table.source, f"{outside:.0%} of it lies outside its recording, and is not used.", True
        )
    return position
