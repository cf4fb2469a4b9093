"""An event recorder's CSV as cycles. Nothing is interpolated: a cycle with no sample is stale."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import gcd, inf
from pathlib import Path

from ato.errors import InputError
from ato.files.table import MAX_TABLE_BYTES, Calendar, Table
from ato.files.text import read_text
from ato.signals import Sensors
from ato.train import Train
from ato.units import KMH
from hil.recording.logs.csv_columns import Columns
from hil.recording.logs.csv_samples import Sample, read_samples
from hil.recording.logs.model import Log, Tick, refuse_jump
from hil.recording.logs.notches import Labels, Notch

_PERIODS = (0.02, 0.05, 0.1, 0.2, 0.25, 0.5)
_COARSEST_PULSE = 1.0
_POSITION_NOISE = 2.0
_FOOTER = re.compile(r"(?i)[^\d,;\t|]+[,;\t|]*|\W*(?:totals?|end of)\b.*")


@dataclass(frozen=True, kw_only=True)
class CsvOptions:
    columns: Sequence[str] = ()
    units: Sequence[str] = ()
    labels: Sequence[str] = ()
    brake_positive: bool = False
    period: float | None = None


def read_csv_log(
    path: Path,
    train: Train,
    options: CsvOptions,
    calendar: Calendar,
    start: str | None = None,
    end: str | None = None,
) -> Log:
    columns = Columns(options.columns, options.units)
    labels = Labels(train, options.labels, options.brake_positive)
    text = read_text(path, MAX_TABLE_BYTES)

    def read(text: str) -> tuple[Log, Table, list[Sample]]:
        log = Log("csv", train, 0.0, lambda: iter(()))
        table = columns.parse(text, str(path))
        return log, table, read_samples(table, labels, calendar, log)

    body, _, closing = text.rstrip().rpartition("\n")
    if footer := bool("\n" in body and _FOOTER.fullmatch(closing)):
        text = body + "\n"
    # With no line ending, the last row may be whole or may have been cut off.
    whole, _, last = text.rpartition("\n")
    cut = bool(last.strip()) and _looks_cut(whole, last)
    try:
        log, table, samples = read(whole if cut else text)
    except InputError as error:
        if cut or not last.strip():
            raise
        try:
            (log, table, samples), cut = read(whole), True
        except InputError:
            raise error from None
    log.entries, log.counts["cut_off"] = len(table) + cut + footer, int(cut)
    log.counts["footer"] = int(footer)

    first, final = log.window(start, end, calendar)
    _hold_notches(samples, "fresh" not in table, log)
    kept = [sample for sample in samples if first <= sample.t <= final]
    log.counts["outside_window"] = len(samples) - len(kept)
    for before, after in pairwise(kept):
        refuse_jump(table.place(after.row, "time"), before.t, after.t)
    times = [sample.t for sample in _choose_motion(kept, table, log)]
    steps = sorted(after - before for before, after in pairwise(times) if after > before)
    if not steps:
        within = " between --from and --to" if start or end else ""
        raise InputError(f"{path}: fewer than two rows{within} have a speed or a position.")
    short, usual, long = (steps[int(share * (len(steps) - 1))] for share in (0.1, 0.5, 0.9))
    # Short enough to give each sample a cycle, and long enough that they do not seem stale.
    fitting = [p for p in _PERIODS if p <= 1.25 * max((short + usual) / 2, long / 2)]
    log.period = options.period or max(fitting, default=_PERIODS[0])
    log.interval = max(3 * log.period, 2.5 * usual)
    if usual > 3 * log.period + 1e-6:
        log.warn(
            f"Samples come {usual:g} s apart, so the shadow controller finds its sensors stale. "
            "The logged motion and notches are kept."
        )
    _check_sense(kept, table, log)
    log.ticks = lambda: _ticks(kept, log)
    return log


def _looks_cut(whole: str, last: str) -> bool:
    """Whether the row has fewer cells, or its last cell fewer decimals, than all just before it."""
    before = whole.rsplit("\n", 30)[1:]
    if len(before) < 2:
        return False
    mark = next((m for m in "\t;|," if all(m in line for line in before[-2:])), ",")
    if last.count(mark) < min(line.count(mark) for line in before):
        return True
    decimals = [re.search(r"[.,][0-9]+$|$", line.rpartition(mark)[2]) for line in (*before, last)]
    *usual, final = (len(found[0]) if found else 0 for found in decimals)
    return final < min(usual) == max(usual)


def _hold_notches(samples: list[Sample], hold: bool, log: Log) -> None:
    """Many recorders write a notch only when it changes. Our own export leaves out unknown ones."""
    notch = None
    for sample in samples:
        if sample.notch is None:
            sample.notch = notch if hold else None
            log.counts["notch_held" if sample.notch else "no_notch"] += 1
        notch = sample.notch


def _choose_motion(samples: list[Sample], table: Table, log: Log) -> list[Sample]:
    """Leaves a count on all the samples that show motion or on none, and returns those."""
    speeds = [s for s in samples if s.speed is not None]
    counted = [s for s in samples if s.pulses is not None]
    if not counted and (placed := [s for s in samples if s.position is not None]):
        problem = f"{table.place(key='position')}: many rows have a speed but no position"
        if len(placed) >= 0.9 * len(speeds):
            problem = _count_pulses(placed, bool(speeds), table, log)
        if problem and not speeds:
            raise InputError(f"{problem}. Import one side of it, with --from or --to.")
        if problem:
            log.warn(f"{problem}, so only the speed is used.")
        else:
            counted = placed
    for sample in samples if counted else ():
        sample.speed = None if sample.pulses is None else sample.speed
    log.counts["no_motion"] = len(samples) - len(counted or speeds)
    return counted or speeds


def _count_pulses(placed: list[Sample], has_speed: bool, table: Table, log: Log) -> str:
    """Positions as a tachometer's count. Returns why they cannot be, if so."""
    positions = [sample.position or 0.0 for sample in placed]
    steps = [after - before for before, after in pairwise(positions)]
    falling = sum(step < 0 for step in steps) > sum(step > 0 for step in steps)
    grain = gcd(*(round(step * 1000) for step in steps if abs(step) < 1e9)) / 1000
    if has_speed and (grain > _COARSEST_PULSE or not any(steps)):
        return f"{table.place(key='position')}: it moves in steps of {grain:g} m"
    pitch = min(max(grain, log.train.metres_per_pulse), _COARSEST_PULSE)
    travel, held, fastest = [0.0], 0, 2 * log.train.max_speed
    for (before, sample), position in zip(pairwise(placed), positions[1:], strict=True):
        gain = (position - positions[0]) * (-1 if falling else 1) - travel[-1]
        if not -_POSITION_NOISE - grain <= gain <= fastest * (sample.t - before.t + 1) + grain:
            return f"{table.place(sample.row, 'position')}: it jumps by {gain:,.1f} m"
        held += gain < -1e-6
        travel.append(travel[-1] + max(gain, 0.0))
    for sample, metres in zip(placed, travel, strict=True):
        sample.pulses = round(metres / pitch)
    log.counts["position_held"] = held
    if falling:
        log.warn("The position falls as the train runs, and is read as distance travelled.")
    else:
        times = [sample.t for sample in placed]
        log.chainage = lambda t: positions[min(bisect_left(times, t), len(times) - 1)]
    if pitch != log.train.metres_per_pulse:
        log.train = replace(log.train, metres_per_pulse=pitch)
        log.warn(f"The position moves in steps of {grain:g} m, so a pulse is taken as {pitch:g} m.")
    return ""


def _check_sense(samples: list[Sample], table: Table, log: Log) -> None:
    """A wrong unit or sign still reads as numbers, so look at what they say."""
    moving = [(s.t, abs(s.speed), s.notch, s.pulses) for s in samples if s.speed is not None]
    top = max((speed for _, speed, _, _ in moving), default=0.0)
    if top > 1.5 * log.train.max_speed:
        raise InputError(
            f"{table.place(key='speed')}: it reaches {top / KMH:,.0f} km/h, but {log.train.name} "
            f"does {log.train.max_speed / KMH:.0f}. Check the unit, and --train."
        )
    pairs = [(a, b) for a, b in pairwise(moving) if b[0] - a[0] <= log.interval]
    if sum((b[1] - a[1]) * a[2][0] for a, b in pairs if a[2]) < -1:
        log.warn("The train gains speed in brake notches. Try with or without --brake-positive.")
    by_speed = sum((a[1] + b[1]) / 2 * (b[0] - a[0]) for a, b in pairs)
    by_count = log.train.metres_per_pulse * sum((b[3] or 0) - (a[3] or 0) for a, b in pairs)
    if by_count and abs(by_count - by_speed) > 0.1 * by_speed + 20:
        log.warn(
            f"The speeds add up to {by_speed:,.0f} m, but the positions to {by_count:,.0f} m. "
            "Check their units."
        )


def _ticks(samples: list[Sample], log: Log) -> Iterator[Tick]:
    origin, period = samples[0].t, log.period
    log.counts["same_cycle"] = 0
    cycle, tick, sampled = 0, None, -inf
    for sample, following in zip(samples, [*samples[1:], None], strict=True):
        nearest = int((sample.t - origin) / period + 0.5)
        fresh = sample.speed is not None or sample.pulses is not None
        # An uneven sample takes the next cycle if its own is full, and no later one needs that.
        free = following is None or (following.t - origin) / period + 0.5 >= cycle + 2
        spills = tick is not None and tick.sensors.fresh and fresh and sample.t > tick.t and free
        if tick is not None and (nearest > cycle or (nearest == cycle and spills)):
            yield tick
            due = max(nearest, cycle + 1)
            # The notch is not known in a gap.
            known = sample.t - tick.t <= log.interval
            notch = (tick.sensors.readback, tick.sensors.readback_emergency)
            end, age = tick.sensors.authority, tick.sensors.authority_age
            stale = Sensors(t=tick.sensors.t, fresh=False, authority=end)
            if known:
                stale = replace(stale, readback=notch[0], readback_emergency=notch[1])
            for empty in range(cycle + 1, due):
                t = round(origin + empty * period, 6)
                aged = None if age is None else age + max(t - tick.t, 0.0)
                yield Tick(t, replace(stale, authority_age=aged))
            cycle, tick = due, None
        if fresh:
            log.counts["same_cycle"] += bool(tick and tick.sensors.fresh)
            sampled = sample.t if sample.sensor_t is None else sample.sensor_t
            sensors = Sensors(
                t=sampled,
                pulses=sample.pulses,
                pulse_t=sample.edge_t,
                speed=sample.speed,
                markers=(*(tick.sensors.markers if tick else ()), *sample.markers),
            )
        else:
            sensors = tick.sensors if tick else Sensors(t=max(sampled, 0.0), fresh=False)
        end, age = sample.authority
        sensors = replace(sensors, authority=end, authority_age=age)
        tick = Tick(sample.t, _in_notch(sensors, sample.notch))
    if tick is not None:
        yield tick


def _in_notch(sensors: Sensors, notch: Notch | None) -> Sensors:
    if notch is None:
        return sensors
    return replace(sensors, readback=notch[0], readback_emergency=notch[1])
