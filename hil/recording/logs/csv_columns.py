"""Finds an event recorder's columns, under their usual headings or those that the user names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf, nan

from ato.errors import InputError
from ato.files.table import LENGTHS, SPEEDS, TIMES, Column, Table, parse_table
from ato.files.wording import did_you_mean, quote

_MISSING = {"nan": nan}
_HEADING_TROUBLE = re.compile(r"(?:column for the|not a unit of) (\w+)|found no header")
_BARE = {"": 1.0}
_COLUMNS = (
    Column(
        "time",
        ("t", "timestamp", "date time", "time of day", "local time", "elapsed", "elapsed time"),
        {**TIMES, "days": 86_400.0},  # a spreadsheet's dates are days
        required=True,
        clock=True,
    ),
    Column("date", ("day",)),
    Column("speed", ("v", "velocity", "train speed", "measured speed"), SPEEDS, words=_MISSING),
    Column("position", ("distance", "odometer", "chainage", "location"), LENGTHS, words=_MISSING),
    Column("notch", ("handle", "handle position", "notch position", "master controller")),
    Column("power", ("power notch", "throttle", "traction notch")),
    Column("brake", ("brake notch", "brake step")),
    Column("emergency", ("emergency brake", "eb")),
    Column("authority", ("end of authority", "eoa"), LENGTHS, words={**_MISSING, "clear": inf}),
    Column("authority_age", units=TIMES, words=_MISSING),
    # The rest are those of our own export.
    Column("fresh"),
    Column("sensor_time", units=TIMES),
    Column("pulses", ("pulse count",), _BARE, words=_MISSING),
    Column("edge_time", units=TIMES),
    Column("markers", units=_BARE),
    Column("marker_position", units=LENGTHS),
    Column("marker_time", units=TIMES),
)
"""A log needs a time, a notch, and a speed or a position. It may have 200 MB and 2,000,000 rows.

- `time` may also be seconds or milliseconds since 1970. `date` is for a date apart from it.
- `position` may rise or fall.
- `notch` is `P3`, `Power 3`, `B5`, `N`, `Coast`, `EB`, or a signed number. `power` and `brake`
  stand in its place, and the brake wins.
- `emergency` is 1 or 0.
- `authority` is a position on the route. Without `authority_age` it never expires.
- The columns from `fresh` on are those that `ato export` writes.
"""


class Columns:
    """`names` and `units` are each KEY=VALUE."""

    def __init__(self, names: Sequence[str], units: Sequence[str]) -> None:
        columns = {column.key: column for column in _COLUMNS}
        self._units: dict[str, str] = {}
        named = _pairs("--column", names, list(columns), "speed=V_ACT")
        for key, name in named.items():
            # Whichever column usually goes by this heading must now leave it alone.
            taken = Column(name).headings
            for other in [c for c in columns.values() if c.headings & taken]:
                rest = tuple(t for t in other.titles if not Column(t).headings & taken)
                columns[other.key] = replace(other, names=rest, names_only=True)
            column = columns[key]
            names = (_without_unit(name, column),)
            columns[key] = replace(column, names=names, names_only=True, required=True)
        measured = [key for key, column in columns.items() if any(column.units or ())]
        for key, name in _pairs("--unit", units, measured, "speed=mph").items():
            sizes = columns[key].units or {}
            if (unit := columns[key].unit(name)) is None:
                raise InputError(f"--unit: {quote(name)} is not one of {', '.join(sizes)}.")
            columns[key] = replace(columns[key], units={**sizes, "": sizes[unit]})
            self._units[key] = unit
        self._wanted = list(columns.values())

    def parse(self, text: str, source: str) -> Table:
        try:
            table = parse_table(text, self._wanted, source)
        except InputError as error:
            if not (about := _HEADING_TROUBLE.search(str(error))):
                raise
            key = about[1] or "time"
            raise InputError(f"{error} Or name the column with --column {key}=HEADING.") from None
        self._check(table)
        return table

    def _check(self, table: Table) -> None:
        for key, unit in self._units.items():
            if key in table and table.unit(key) not in (None, unit):
                raise InputError(
                    f"{table.place(key=key)}: the file says {table.unit(key)}, but --unit says "
                    f"{unit}."
                )
        others = ", ".join(quote(heading) for heading, _ in table.others[:20] if heading)
        for keys in (("speed", "position", "pulses"), ("notch", "power", "brake")):
            if not any(key in table for key in keys):
                what = "speed or position" if keys[0] == "speed" else "notch"
                raise InputError(
                    f"{table.place()}: no column is headed {what}. Name it with "
                    f"--column {keys[0]}=HEADING." + (f" Unused: {others}." if others else "")
                )


def _pairs(flag: str, pairs: Sequence[str], keys: list[str], example: str) -> dict[str, str]:
    found = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if key.lower() not in keys or not value:
            raise InputError(
                f"{flag} {quote(pair)}: write it like {example}, with one of {', '.join(keys)}."
                + (did_you_mean(key, keys) if value else "")
            )
        found[key.lower()] = value
    return found


def _without_unit(name: str, column: Column) -> str:
    """So that the heading's unit is still read from it."""
    for gap in re.finditer(r"[\s_(\[/]+", name):
        if gap.start() and column.unit(name[gap.end() :]):
            return name[: gap.start()]
    return name
