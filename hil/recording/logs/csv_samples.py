"""An event recorder's rows as samples, in order of time."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isnan
from statistics import median

from ato.errors import InputError
from ato.files.table import AmbiguousDateError, Calendar, Table, Times
from ato.files.wording import quote
from ato.signals import Marker
from firmware_bridge.authority import Authority, LatestAuthority
from hil.recording.logs.handles import read_handles
from hil.recording.logs.model import EPOCH_SECONDS, LONGEST_STEP_BACK, Log, refuse_jump, wall_clock
from hil.recording.logs.notches import Labels, Notch

_NO_SIGNALLING = Authority(None, None)
_STEPS_IN_SECONDS = (0.005, 5.0)
"""A bare time with other steps than these is more likely in days or milliseconds."""
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "on", "x", "applied"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "off", "released", ""), False),
}


@dataclass(slots=True)
class Sample:
    row: int
    """Its index in the table."""
    t: float
    speed: float | None
    position: float | None
    pulses: int | None
    sensor_t: float | None
    edge_t: float | None
    markers: tuple[Marker, ...]
    fix: tuple[float, float] | None = None
    notch: Notch | None = None
    authority: Authority = _NO_SIGNALLING


def read_samples(table: Table, calendar: Calendar, log: Log) -> list[Sample]:
    """All but their notches, which depend on the train."""
    log.unitless = {key for key in ("time", "speed", "position") if _is_bare(table, key)}
    times = _times(table, calendar, log)
    fresh = _flags(table, "fresh") if "fresh" in table else [True] * len(table)
    keys = ("speed", "position", "pulses", "sensor_time", "edge_time")
    columns = [_numbers(table, key) for key in (*keys, "markers", "marker_position", "marker_time")]
    samples = []
    for row, t in enumerate(times.seconds):
        if t is None:
            log.counts["no_time"] += 1
            continue
        speed, position, pulses, sensor_t, edge_t, passed, marker, marker_t = (
            column[row] if fresh[row] else None for column in columns
        )
        count = None if pulses is None else round(pulses)
        markers = (Marker(marker, marker_t),) if passed or marker is not None else ()
        samples.append(Sample(row, t, speed, position, count, sensor_t, edge_t, markers))
    if len({sample.t for sample in samples}) < 2:
        raise InputError(f"{table.place(key='time')}: a log needs at least two different times.")
    if len({sample.t for sample in samples}) < len(samples) / 20:
        raise InputError(
            f"{table.place(key='time')}: too many rows share each time. A spreadsheet saves only "
            "the digits that it shows, so show the seconds and their fractions."
        )

    steps = [after.t - before.t for before, after in pairwise(samples)]
    if sum(step < 0 for step in steps) > 0.9 * sum(step != 0 for step in steps):
        samples.reverse()
        log.warn("The log has its newest row first, and was read from the end.")
    origin = min(sample.t for sample in samples)
    for before, after in pairwise(samples):
        if before.t - after.t > LONGEST_STEP_BACK:
            refuse_jump(table.place(after.row, "time"), before.t - origin, after.t - origin)
        log.counts["out_of_order"] += after.t < before.t
    samples.sort(key=lambda sample: sample.t)
    for sample in samples:
        sample.t = round(sample.t - origin, 6)
    _add_authorities(samples, table)
    _add_fixes(samples, table, log)
    if times.kind == "clock":
        log.time_of_day = origin
    elif times.kind == "dated" or EPOCH_SECONDS[0] < origin < EPOCH_SECONDS[1]:
        log.started = wall_clock(origin, calendar.zone)
    return samples


def _is_bare(table: Table, key: str) -> bool:
    if key not in table or table.unit(key):
        return False
    return not any(re.search(r"[0-9] ?[a-df-z]", cell) for cell in table.texts(key)[:100])


def _add_fixes(samples: list[Sample], table: Table, log: Log) -> None:
    if "latitude" not in table:
        return
    from ato.files.geodesy import is_fix

    north, east = _numbers(table, "latitude"), _numbers(table, "longitude")
    for sample in samples:
        latitude, longitude = north[sample.row], east[sample.row]
        if latitude is not None and longitude is not None:
            sample.fix = (latitude, longitude) if is_fix(latitude, longitude) else None
            log.counts["no_fix"] += sample.fix is None
    if not any(sample.fix for sample in samples):
        log.warn(f"{table.place(key='latitude')}: no row has coordinates in degrees.")
    # Phones write -1 for a speed that they do not know.
    if len({s.speed for s in samples if s.speed is not None and s.speed < 0}) == 1:
        for sample in samples:
            sample.speed = None if (sample.speed or 0) < 0 else sample.speed


def _add_authorities(samples: list[Sample], table: Table) -> None:
    """Many recorders write only changes, so a blank keeps the last. In our export it is clear."""
    if "authority" not in table:
        return
    ends, ages = _numbers(table, "authority"), _numbers(table, "authority_age")
    latest, exported = LatestAuthority(), "fresh" in table
    for sample in samples:
        end, age = ends[sample.row], ages[sample.row]
        if age is not None and age < 0:
            raise InputError(f"{table.place(sample.row, 'authority_age')}: it cannot be negative.")
        last = latest.at(sample.t)
        if not exported:
            # With no age, a new end is a new issue, and a repeated one is not.
            renewed = None if last.age is None else 0.0
            end = last.end if end is None else None if end == inf else end
            age = age if age is not None else last.age if end == last.end else renewed
        latest.take(None if end == inf else end, age, sample.t)
        sample.authority = latest.at(sample.t)


def _times(table: Table, calendar: Calendar, log: Log) -> Times:
    cells = table.texts("time")
    # Only the time since 1970 is so large, and its digits tell its unit.
    for digits, size in ((10, 1.0), (13, 1e-3), (16, 1e-6), (19, 1e-9)):
        since_1970 = re.compile(rf"[1-3][0-9]{{{digits - 1}}}(?:[.,][0-9]+)?|")
        if table.unit("time") is None and all(map(since_1970.fullmatch, cells)):
            return Times(
                [float(c.replace(",", ".")) * size if c else None for c in cells], "number"
            )
    try:
        # No recorder samples once a minute, so 03:27 is minutes and seconds.
        times = table.times("time", replace(calendar, two_parts="m:s"), "date")
    except AmbiguousDateError as error:
        raise InputError(f"{error} Say which with --date-order dmy, mdy or ymd.") from None
    except InputError as error:
        raise _with_unit_hint(error, "time") from None
    if times.kind == "number" and "time" in log.unitless:
        known = [t for t in times.seconds if t is not None]
        steps = [abs(after - before) for before, after in pairwise(known) if after != before]
        if steps and not _STEPS_IN_SECONDS[0] <= median(steps) <= _STEPS_IN_SECONDS[1]:
            raise InputError(
                f"{table.place(key='time')}: it has no unit. Give it with --unit time=UNIT."
            )
        log.assumed["time_unit"] = "The time has no unit, and is taken as seconds."
    return times


def _numbers(table: Table, key: str) -> list[float | None]:
    try:
        return [None if value is None or isnan(value) else value for value in table.numbers(key)]
    except InputError as error:
        raise _with_unit_hint(error, key) from None


def _with_unit_hint(error: InputError, key: str) -> InputError:
    if "has no unit" not in str(error):
        return error
    return InputError(f"{error} Or give it with --unit {key}=UNIT.")


def _flags(table: Table, key: str) -> list[bool]:
    cells = table.texts(key)
    for row, cell in enumerate(cells):
        if cell.casefold() not in _FLAGS:
            raise InputError(f"{table.place(row, key)}: {quote(cell)} is neither 1 nor 0.")
    return [_FLAGS[cell.casefold()] for cell in cells]


def read_notches(samples: list[Sample], table: Table, labels: Labels, log: Log) -> None:
    """Many recorders write a notch only when it changes. Our own export leaves out unknown ones."""
    notches, emergencies = read_handles(table, labels, log), _flags(table, "emergency")
    last, hold = None, "fresh" not in table
    for sample in samples:
        sample.notch = notches[sample.row]
        if emergencies[sample.row]:
            sample.notch = (sample.notch or labels.read("EB"))[0], True
        elif sample.notch is None and log.handles:
            sample.notch = last if hold else None
            log.counts["notch_held" if sample.notch else "no_notch"] += 1
        last = sample.notch
