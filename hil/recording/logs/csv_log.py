"""A log that is a table, as cycles. Other formats are made into one first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ato.errors import InputError
from ato.files.table import MAX_TABLE_BYTES, Calendar, Table
from ato.files.text import read_text
from ato.train import Train
from ato.units import KMH
from hil.recording.logs import other_formats
from hil.recording.logs.assumed_train import assume_train
from hil.recording.logs.csv_columns import Columns
from hil.recording.logs.csv_samples import Sample, read_notches, read_samples
from hil.recording.logs.headings import words
from hil.recording.logs.model import Log, refuse_jump
from hil.recording.logs.motion import smoothed
from hil.recording.logs.notches import Labels
from hil.recording.logs.sample_motion import choose_motion
from hil.recording.logs.timeline import ticks

_PERIODS = (0.02, 0.05, 0.1, 0.2, 0.25, 0.5)
_FOOTER = re.compile(r"(?i)[^\d,;\t|]+[,;\t|]*|\W*(?:totals?|end of)\b.*")
_OF_THE_LINE = {
    "a gradient": {"gradient", "grade", "slope", "incline"},
    "a limit": {"limit"},
}
_LONGEST_BRIDGE = 12.0
"""In s. In a log that is too sparse for the controller, a step of up to this is no gap."""


@dataclass(frozen=True, kw_only=True)
class CsvOptions:
    columns: Sequence[str] = ()
    units: Sequence[str] = ()
    labels: Sequence[str] = ()
    brake_positive: bool = False
    period: float | None = None
    assume_train: bool = False
    """The user named no train, so another preset may be taken if it suits the log better."""


def read_csv_log(
    path: Path,
    train: Train,
    options: CsvOptions,
    calendar: Calendar,
    start: str | None = None,
    end: str | None = None,
) -> Log:
    columns = Columns(options.columns, options.units)
    kind, text = other_formats.as_table(path, columns) or ("csv", read_text(path, MAX_TABLE_BYTES))

    def read(text: str) -> tuple[Log, Table, list[Sample]]:
        log = Log(kind, train, 0.0, lambda: iter(()))
        table = columns.parse(text, str(path))
        return log, table, read_samples(table, calendar, log)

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
    table.note_ignored(suspects=_suspects(table))
    log.columns = {key: table.heading(key) for key in columns.keys if key in table}
    log.ignored_columns = [heading for heading, _ in table.others if heading]

    first, final = log.window(start, end, calendar)
    kept = [sample for sample in samples if first <= sample.t <= final]
    log.counts["outside_window"] = len(samples) - len(kept)
    for before, after in pairwise(kept):
        refuse_jump(table.place(after.row, "time"), before.t, after.t)
    moving = choose_motion(kept, table, log)
    if len({sample.t for sample in moving}) < 2:
        within = " between --from and --to" if start or end else ""
        raise InputError(f"{path}: fewer than two rows{within} have a speed or a position.")

    def take_notches(train: Train) -> None:
        log.train = train
        read_notches(samples, table, Labels(train, options.labels, options.brake_positive), log)

    top = _top_speed(moving, log)
    if options.assume_train:
        assume_train(log.train, top, take_notches)
    else:
        take_notches(log.train)
    if top > 1.5 * log.train.max_speed:
        raise InputError(
            f"{table.place(key='speed')}: it reaches {top / KMH:,.0f} km/h, but {log.train.name} "
            f"does {log.train.max_speed / KMH:.0f}. Check the unit, and --train."
        )
    _choose_period(moving, options.period, log)
    kept = sorted([*kept, *_between(moving, log)], key=lambda sample: sample.t)
    _check_sense(kept, log)
    log.ticks = lambda: ticks(kept, log)
    return log


def _suspects(table: Table) -> dict[str, str]:
    return {
        heading: f"looks like {what}. Only --route gives that"
        for heading, _ in table.others
        for what, said in _OF_THE_LINE.items()
        if words(heading) & said
    }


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


def _top_speed(moving: list[Sample], log: Log) -> float:
    if speeds := [abs(s.speed) for s in moving if s.speed is not None]:
        return max(speeds)
    times, counts = np.array([(s.t, s.pulses) for s in moving]).T
    return float(smoothed(times, counts * log.pitch, 1.0)[1].max())


def _choose_period(moving: list[Sample], given: float | None, log: Log) -> None:
    steps = sorted(b.t - a.t for a, b in pairwise(moving) if b.t > a.t)
    short, usual, long = (steps[int(share * (len(steps) - 1))] for share in (0.1, 0.5, 0.9))
    # Short enough to give each sample a cycle, and long enough that they do not seem stale.
    fitting = [p for p in _PERIODS if p <= max(1.05 * (short + usual) / 2, 1.25 * long / 2)]
    log.period = given or max(fitting, default=_PERIODS[0])
    log.interval = max(3 * log.period, 2.5 * usual)
    if usual > 3 * log.period + 1e-6:
        log.interval = max(log.interval, min(long, _LONGEST_BRIDGE))
        log.assumed["between_samples"] = (
            f"Samples come {usual:g} s apart, and the speed is taken to change evenly between them."
        )


def _between(moving: list[Sample], log: Log) -> list[Sample]:
    """A sample for each cycle of a step that is no gap, but would seem stale."""
    made = []
    for a, b in pairwise(moving):
        span = b.t - a.t
        parts = round(span / log.period) if 3 * log.period < span - 1e-6 <= log.interval else 0
        for share in (part / parts for part in range(1, parts)):
            speed = pulses = None
            run = share
            if a.speed is not None and b.speed is not None:
                speed = a.speed + share * (b.speed - a.speed)
                run *= (a.speed + speed) / (a.speed + b.speed) if a.speed + b.speed > 0 else 1
            if a.pulses is not None and b.pulses is not None:
                pulses = round(a.pulses + run * (b.pulses - a.pulses))
            t = round(a.t + share * span, 6)
            made.append(
                replace(a, t=t, speed=speed, pulses=pulses, sensor_t=None, edge_t=None, markers=())
            )
    log.counts["interpolated"] = len(made)
    return made


def _check_sense(samples: list[Sample], log: Log) -> None:
    """A wrong unit or sign still reads as numbers, so look at what they say."""
    moving = [(s.t, abs(s.speed), s.notch, s.pulses) for s in samples if s.speed is not None]
    pairs = [(a, b) for a, b in pairwise(moving) if b[0] - a[0] <= log.interval]
    if sum((b[1] - a[1]) * a[2][0] for a, b in pairs if a[2]) < -1:
        log.warn("The train gains speed in brake notches. Try with or without --brake-positive.")
    by_speed = sum((a[1] + b[1]) / 2 * (b[0] - a[0]) for a, b in pairs)
    by_count = log.pitch * sum((b[3] or 0) - (a[3] or 0) for a, b in pairs)
    if by_count and abs(by_count - by_speed) > 0.1 * by_speed + 20:
        log.warn(
            f"The speeds add up to {by_speed:,.0f} m, but the positions to {by_count:,.0f} m. "
            "Check their units."
        )
