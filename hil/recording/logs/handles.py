"""A log's handle columns as notches: from labels, percentages, fractions or brake pressures."""

from collections.abc import Callable, Sequence
from functools import cache
from math import inf

import numpy as np

from ato.errors import InputError
from ato.files.parsing.numbers import parse_number
from ato.files.table import Table
from ato.files.wording import quote
from ato.train import FEW_NOTCHES, Train
from hil.recording.logs.csv_columns import PRESSURES
from hil.recording.logs.headings import words
from hil.recording.logs.model import Log
from hil.recording.logs.notches import Labels, Notch, nearest_notch

_DEAD_BAND = 0.02
"""A handle within this share of neutral is in neutral."""
_BAR = PRESSURES["bar"]
_FULL_CYLINDER, _FULL_PIPE_DROP, _EMERGENCY_DROP = 3.8 * _BAR, 1.5 * _BAR, 2.5 * _BAR
"""The usual values for a UIC air brake."""
_RELEASED = 0.2 * _BAR
"""A gauge this near to its reading for a released brake shows none."""
_PIPE, _CYLINDER = {"pipe", "bp", "bpp", "hl", "hll"}, {"cylinder", "cyl", "bc", "bcp"}
_USUAL_UNITS = ((10.0, "bar"), (130.0, "psi"), (inf, "kPa"))
_NEUTRAL: Notch = (0, False)

Reader = Callable[[str], Notch]


def read_handles(table: Table, labels: Labels, log: Log) -> list[Notch | None]:
    """A notch for each row that has one. Says in `log` how they were read."""
    sides = []
    for key in ("notch", "brake", "power"):
        cells = ["" if cell.casefold() == "nan" else cell for cell in table.texts(key)]
        if not any(cells):
            continue
        read = cache(_reader(table, key, cells, labels, log))
        column: list[Notch | None] = []
        for row, cell in enumerate(cells):
            try:
                column.append(read(cell) if cell else None)
            except ValueError as error:
                raise InputError(
                    f"{table.place(row, key)}: {quote(cell)} {error}. Give the log's own train "
                    "with --train, or say what it means with --label, as in --label 'Full "
                    "service=B9'. For a percentage, "
                    f"give --unit {key}=%; if it is no handle, --column {key}=none."
                ) from None
        sides.append(_held(column) if log.handles[key] != "notches" else column)
    # The brake wins, as it does on a train.
    return [
        next((n for n in row if n and n != _NEUTRAL), _NEUTRAL) if any(row) else None
        for row in zip(*sides or [[None] * len(table)], strict=True)
    ]


def _held(column: list[Notch | None]) -> list[Notch | None]:
    """A gauge is often sampled less often than the speed."""
    last = None
    return [last := notch or last for notch in column]


def _reader(table: Table, key: str, cells: list[str], labels: Labels, log: Log) -> Reader:
    train, sign = log.train, {"brake": -1, "power": 1}.get(key, labels.sign)
    values = {cell: value for cell in set(cells) if (value := _number(cell)) is not None}
    unit = table.unit(key) or _pressure_unit(table, key, values, log) or _scale(values, train)
    if unit == "notch" or not values:
        log.handles[key] = "notches"
        return labels.read if key == "notch" else lambda cell: labels.read_side(cell, sign)
    if unit in PRESSURES:
        pressures = {cell: value * PRESSURES[unit] for cell, value in values.items()}
        scaled = _pressure(table, [pressures[c] for c in cells if c in pressures], log)
        return lambda cell: scaled(pressures[cell]) if cell in pressures else labels.read(cell)
    full = 100.0 if unit == "%" else 1.0
    log.handles[key] = "percentages" if unit == "%" else "fractions"

    def read(cell: str) -> Notch:
        if cell not in values or labels.is_own(cell):
            return labels.read(cell)
        # A throttle that goes below zero works the dynamic brake.
        share = sign * (abs(values[cell]) if key == "brake" else values[cell]) / full
        if abs(share) > 1.1:
            raise ValueError(f"is beyond {full:g}, which is taken as the full handle")
        return _notch(train, share), False

    return read


def _number(cell: str) -> float | None:
    try:
        value, rest = parse_number(cell, "," if "," in cell else ".")
    except ValueError:
        return None
    return value if rest in ("", "%") else None


def _pressure_unit(table: Table, key: str, values: dict[str, float], log: Log) -> str | None:
    """Of a column that is headed as a pressure but has no unit, by its size."""
    if not values or not words(table.heading(key)) & {"pressure", *_PIPE, *_CYLINDER}:
        return None
    unit = next(unit for most, unit in _USUAL_UNITS if max(values.values()) <= most)
    log.assumed["brake_unit"] = f"The brake's pressure has no unit, and is taken as {unit}."
    return unit


def _scale(values: dict[str, float], train: Train) -> str:
    """What numbers with no unit are. Whole and small, they are notches."""
    top = max(map(abs, values.values()), default=0.0)
    if any(cell.endswith("%") for cell in values):
        return "%"
    if all(value.is_integer() for value in values.values()):
        return "%" if top > max(FEW_NOTCHES, train.power_notches, train.brake_notches) else "notch"
    return "fraction" if top <= 1.1 else "%" if top > FEW_NOTCHES else "notch"


def _notch(train: Train, share: float) -> int:
    """A handle that is off neutral gives at least the first notch."""
    if abs(share) < _DEAD_BAND:
        return 0
    rates = train.brake.rates
    steps = train.traction.shares if share > 0 else [rate / rates[-1] for rate in rates]
    return (1 if share > 0 else -1) * max(int(nearest_notch(steps, abs(share))), 1)


def _pressure(table: Table, pressures: Sequence[float], log: Log) -> Callable[[float], Notch]:
    train, said = log.train, words(table.heading("brake"))
    low, usual, high = map(float, np.percentile(pressures, (2, 50, 98)))
    # A train spends little of its time at more than a cylinder's full pressure.
    if said & _PIPE or (not said & _CYLINDER and usual > _FULL_CYLINDER + _RELEASED):
        log.handles["brake"] = "brake pipe pressures"
        running = float(np.median([p for p in pressures if p > high - 2 * _RELEASED]))
        log.assumed["brake"] = (
            f"The brake is taken as released at {running / _BAR:.1f} bar in the pipe, and as full "
            f"at {_FULL_PIPE_DROP / _BAR:g} bar less."
        )

        def by_pipe(pressure: float) -> Notch:
            drop = running - pressure
            share = drop / _FULL_PIPE_DROP if drop > _RELEASED else 0.0
            return _notch(train, -share), drop > _EMERGENCY_DROP

        return by_pipe
    log.handles["brake"] = "brake cylinder pressures"
    full, released = max(high, _FULL_CYLINDER), _RELEASED + min(max(low, 0.0), _RELEASED)
    log.assumed["brake"] = f"The full service brake is taken as {full / _BAR:.1f} bar."
    return lambda pressure: (_notch(train, -pressure / full * (pressure > released)), False)
