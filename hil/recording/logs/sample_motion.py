"""Chooses what gives the samples their motion: a count, positions, a speed or coordinates."""

from bisect import bisect_left
from dataclasses import replace
from itertools import pairwise
from math import gcd, log2

import numpy as np

from ato.errors import InputError
from ato.files.table import LENGTHS, SPEEDS, Table
from ato.record import Array
from ato.units import KMH
from hil.recording.logs.csv_samples import Sample
from hil.recording.logs.model import Log
from hil.recording.logs.motion import Motion, from_places, spikes

_COARSEST_PULSE = 1.0
_POSITION_NOISE = 2.0
_FASTEST = 120.0
"""In m/s. A position that gains faster has jumped."""
_RECEIVER_STANDING = 1.0
"""In m/s. A receiver's speed below this is noise, if its fixes stand still."""
_UNIT_MATCH = 0.15
"""A unit fits if it brings two measures of the distance this near, in powers of two."""
_MOST_ROWS = 0.9


def choose_motion(samples: list[Sample], table: Table, log: Log) -> list[Sample]:
    """Leaves a count on all the samples that show motion or on none, and returns those."""
    fixes = _fixes(samples, log)
    _drop_spikes([s for s in samples if s.speed is not None], log)
    _settle_units(samples, fixes, table, log)
    speeds = [s for s in samples if s.speed is not None]
    counted = [s for s in samples if s.pulses is not None]
    placed = [s for s in samples if s.position is not None]
    log.motion = "pulses" if counted else "speed"
    if not counted and len(placed) > 1:
        counted = _by_position(placed, speeds, table, log)
    if not counted and fixes:
        fixed, motion = fixes
        if len(speeds) < _MOST_ROWS * len(fixed) or not any(s.speed for s in speeds):
            counted, log.motion = _take(fixed, motion, log), "coordinates"
        else:
            counted = _by_receiver(speeds, fixed, motion, log)
    for sample in samples if counted else ():
        sample.speed = None if sample.pulses is None else sample.speed
    log.counts["no_motion"] = len(samples) - len(counted or speeds)
    return counted or speeds


def _drop_spikes(speeds: list[Sample], log: Log) -> None:
    """A speed with no unit yet is taken as km/h, which lets the most through."""
    size = KMH if "speed" in log.unitless else 1.0
    found = spikes(np.array([s.t for s in speeds]), np.array([s.speed for s in speeds]) * size)
    for index in found:
        speeds[index].speed = None
    log.counts["speed_spikes"] = len(found)


def gap_after(times: Array) -> float:
    """The longest time between these samples that is no gap."""
    steps = np.diff(times)
    return 2.5 * float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _distinct(samples: list[Sample]) -> tuple[list[Sample], Array]:
    """The last of those that share a time, and the times."""
    kept = list({sample.t: sample for sample in samples}.values())
    return kept, np.array([sample.t for sample in kept])


def _fixes(samples: list[Sample], log: Log) -> tuple[list[Sample], Motion] | None:
    fixed, times = _distinct([s for s in samples if s.fix is not None])
    if len(fixed) < 2:
        return None
    from ato.files.geodesy import cartesian

    north, east = np.array([s.fix for s in fixed]).T
    motion = from_places(times, cartesian(north, east), gap_after(times))
    log.counts["jumps"] = motion.jumps
    return fixed, motion


def _take(samples: list[Sample], motion: Motion, log: Log) -> list[Sample]:
    for sample, travel, speed in zip(samples, motion.travel, motion.speed, strict=True):
        sample.pulses, sample.speed = round(travel / log.pitch), float(speed)
    return samples


def _by_receiver(
    speeds: list[Sample], fixed: list[Sample], motion: Motion, log: Log
) -> list[Sample]:
    """A measured speed is the better, but only the fixes know how far the train went in a gap."""
    times, at = np.array([s.t for s in speeds]), [s.t for s in fixed]
    speed = np.abs([s.speed or 0.0 for s in speeds])
    speed[(speed < _RECEIVER_STANDING) & (np.interp(times, at, motion.speed) == 0)] = 0.0
    gains = (speed[1:] + speed[:-1]) / 2 * np.diff(times)
    gaps = (np.diff(times) > gap_after(times)) & (times[:-1] >= at[0]) & (times[1:] <= at[-1])
    gains[gaps] = np.diff(np.interp(times, at, motion.travel))[gaps]
    travel = np.concatenate(([0.0], np.cumsum(gains)))
    if abs(travel[-1] - motion.travel[-1]) > 0.1 * travel[-1] + 20:
        log.warn(
            f"The speeds add up to {travel[-1]:,.0f} m, but the coordinates to "
            f"{motion.travel[-1]:,.0f} m. Check the speed's unit, or give --column speed=none."
        )
    return _take(speeds, Motion(travel, speed, 0), log)


def _settle_units(
    samples: list[Sample], fixes: tuple[list[Sample], Motion] | None, table: Table, log: Log
) -> None:
    """A speed or a position with no unit takes the one that agrees with another column."""
    speeds = [(s.t, abs(s.speed)) for s in samples if s.speed is not None]
    places = [s.position for s in samples if s.position is not None]
    run = {
        "speed": sum((a[1] + b[1]) / 2 * (b[0] - a[0]) for a, b in pairwise(speeds)),
        "position": abs(places[-1] - places[0]) if places else 0.0,
    }
    bare = [key for key in run if key in log.unitless and (speeds if key == "speed" else places)]
    known = [float(fixes[1].travel[-1])] if fixes else []
    metres = next(filter(None, [*(run[key] for key in run if key not in bare), *known]), 0.0)
    for key in bare:
        units = SPEEDS if key == "speed" else {u: LENGTHS[u] for u in ("m", "km", "ft", "mi")}
        fits = [
            unit
            for unit, size in units.items()
            if metres and run[key] and abs(log2(run[key] * size / metres)) < _UNIT_MATCH
        ]
        if not fits and not metres:
            raise InputError(
                f"{table.place(key=key)}: it has no unit. Name one of {', '.join(units)} in the "
                f"heading, or give it with --unit {key}=UNIT."
            )
        if fits:
            log.assumed[f"{key}_unit"] = (
                f"The {key} has no unit, and is taken as {fits[0]}, which fits the distance run."
            )
        else:
            log.warn(f"{table.place(key=key)}: no unit fits it, so it is not used. See --unit.")
        for sample in samples:
            if (value := getattr(sample, key)) is not None:
                setattr(sample, key, value * units[fits[0]] if fits else None)


def _by_position(
    placed: list[Sample], speeds: list[Sample], table: Table, log: Log
) -> list[Sample]:
    problem = f"{table.place(key='position')}: many rows have a speed but no position"
    if len(placed) >= _MOST_ROWS * len(speeds):
        problem = _count_pulses(placed, bool(speeds), table, log)
    if problem and speeds:
        log.warn(f"{problem}, so only the speed is used.")
        return []
    log.motion = "position"
    if not problem:
        return placed
    log.warn(f"{problem}, so it is smoothed.")
    placed, times = _distinct(placed)
    if len(placed) < 2:
        return []
    motion = from_places(times, np.array([[s.position] for s in placed]), gap_after(times))
    log.counts["jumps"] = motion.jumps
    return _take(placed, motion, log)


def _count_pulses(placed: list[Sample], has_speed: bool, table: Table, log: Log) -> str:
    """Positions as a tachometer's count. Returns why they cannot be, if so."""
    positions = [sample.position or 0.0 for sample in placed]
    steps = [after - before for before, after in pairwise(positions)]
    falling = sum(step < 0 for step in steps) > sum(step > 0 for step in steps)
    grain = gcd(*(round(step * 1000) for step in steps if abs(step) < 1e9)) / 1000
    if grain > _COARSEST_PULSE or (has_speed and not any(steps)):
        return f"{table.place(key='position')}: it moves in steps of {grain:g} m"
    pitch = min(max(grain, log.pitch), _COARSEST_PULSE)
    travel, held = [0.0], 0
    for (before, sample), position in zip(pairwise(placed), positions[1:], strict=True):
        gain = (position - positions[0]) * (-1 if falling else 1) - travel[-1]
        most = _FASTEST * (sample.t - before.t + 0.25) + grain
        if not -_POSITION_NOISE - grain <= gain <= most:
            return f"{table.place(sample.row, 'position')}: it jumps by {gain:,.1f} m"
        held += gain < -1e-6
        travel.append(travel[-1] + max(gain, 0.0))
    for sample, metres in zip(placed, travel, strict=True):
        sample.pulses = round(metres / pitch)
    log.counts["position_held"] = held
    times = [sample.t for sample in placed]
    log.chainage = lambda t: positions[min(bisect_left(times, t), len(times) - 1)]
    log.falling = falling
    if pitch != log.pitch:
        log.train = replace(log.train, metres_per_pulse=pitch)
        log.warn(f"The position moves in steps of {grain:g} m, so a pulse is taken as {pitch:g} m.")
    return ""
