"""Finds a log's columns, under their usual headings or those that the user names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf, nan

from ato.errors import InputError
from ato.files.parsing.rows import find_header
from ato.files.table import LENGTHS, SPEEDS, TIMES, Column, Table, parse_table
from ato.files.wording import did_you_mean, quote
from hil.recording.logs import headings
from hil.recording.logs.headings import Choice

_MISSING = {"nan": nan}
_BARE = {"": 1.0}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0, "WGS84": 1.0, "semicircles": 180 / 2**31}
_SHARES = {"": 1.0, "notch": 1.0, "%": 0.01, "fraction": 1.0}
PRESSURES = {"bar": 1e5, "kPa": 1e3, "MPa": 1e6, "psi": 6894.757, "kgf/cm2": 98_066.5}


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


_COLUMNS = (
    Column(
        "time",
        _names("t, timestamp, date time, time of day, local time, elapsed, elapsed time, seconds"),
        # A spreadsheet's dates are days.
        {**TIMES, "days": 86_400.0, "us": 1e-6, "ns": 1e-9},
        required=True,
        clock=True,
    ),
    Column("date", ("day",)),
    Column(
        "speed",
        _names("v, velocity, train speed, measured speed"),
        {**SPEEDS, "knots": 1852 / 3600},
        words=_MISSING,
    ),
    Column("position", _names("distance, odometer, chainage, location"), LENGTHS, words=_MISSING),
    Column("latitude", ("lat",), _DEGREES, words=_MISSING),
    Column("longitude", _names("lon, lng, long"), _DEGREES, words=_MISSING),
    Column(
        "notch",
        _names("handle, handle position, notch position, master controller, combined handle"),
        _SHARES,
    ),
    Column(
        "power",
        _names("power notch, throttle, traction notch, regulator, power handle, traction demand"),
        _SHARES,
    ),
    Column(
        "brake",
        _names(
            "brake notch, brake step, brake handle, brake demand, virtual brake, train brake, "
            "train brake control, brake cylinder, brake cylinder pressure, bc, bc pressure, bcp, "
            "brake pressure, brake pipe, brake pipe pressure, bp, bp pressure, bpp"
        ),
        {**_SHARES, **PRESSURES},
    ),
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
"""A log needs a time, and a speed, a position or coordinates. It may have 200 MB and 2,000,000
rows.

- `time` may also count from 1970, in s, ms, µs or ns. `date` is for a date apart from it.
- `position` may rise or fall.
- `notch` is `P3`, `Power 3`, `B5`, `N`, `Coast`, `EB`, or a signed number, percentage or fraction.
  `power` and `brake` stand in its place, and the brake wins. `brake` may be the pressure in the
  cylinder or the pipe.
- `emergency` is 1 or 0.
- `authority` is a position on the route. Without `authority_age` it never expires.
- The columns from `fresh` on are those that `ato export` writes.
"""
_SAMPLED_ROWS = 2000
_MOTION = ("speed", "position", "pulses", "latitude")
# With no unit, these are read as bare numbers, and the unit is worked out later.
_MAY_LACK_UNIT = ("time", "speed", "position")


class Columns:
    """`names` and `units` are each KEY=VALUE."""

    def __init__(self, names: Sequence[str], units: Sequence[str]) -> None:
        self._columns = columns = {column.key: column for column in _COLUMNS}
        self._named = _pairs("--column", names, list(columns), "speed=V_ACT")
        self._units: dict[str, str] = {}
        measured = [key for key, column in columns.items() if any(column.units or ())]
        for key, name in _pairs("--unit", units, measured, "speed=mph").items():
            if (unit := columns[key].unit(name)) is None:
                known = ", ".join(filter(None, columns[key].units or ()))
                raise InputError(f"--unit: {quote(name)} is not one of {known}.")
            self._units[key] = unit

    @property
    def keys(self) -> list[str]:
        return list(self._columns)

    def choose(self, cells: Sequence[str], source: str) -> dict[str, Choice]:
        """The user's choices come first, then the usual names, and then likely ones."""
        chosen: dict[str, Choice] = {}
        for key, name in self._named.items():
            if name.casefold() == "none":
                continue
            if (choice := headings.named(name, cells, self._columns[key])) is None:
                raise InputError(
                    f"{source}: --column {key}: no column is headed {quote(name)}."
                    f"{did_you_mean(name, cells)} It has {_listed(cells)}."
                )
            if any(choice.heading == other.heading for other in chosen.values()):
                raise InputError(f"--column: {quote(choice.heading)} is named twice.")
            chosen[key] = choice
        free = [key for key in self._columns if key not in self._named]
        for rule in (headings.usual, headings.likely):
            for key in free:
                left = [c for c in cells if all(c != taken.heading for taken in chosen.values())]
                if key not in chosen and (choice := rule(left, self._columns[key])):
                    chosen[key] = choice
        self._drop_outranked(chosen)
        if "time" not in chosen and "date" in chosen:
            chosen["time"] = chosen.pop("date")
        for keys, what in ((("time",), "time"), (_MOTION, "speed, position or coordinates")):
            if not any(key in chosen for key in keys):
                raise InputError(
                    f"{source}: no column is headed {what}. Name it with "
                    f"--column {keys[0]}=HEADING. It has {_listed(cells)}."
                )
        return chosen

    def _drop_outranked(self, chosen: dict[str, Choice]) -> None:
        named = chosen.keys() & self._named.keys()
        dropped: set[str] = set()
        if "notch" in chosen:
            apart = named & {"power", "brake"} and "notch" not in named
            dropped |= {"notch"} if apart else {"power", "brake"}
        if not {"latitude", "longitude"} <= chosen.keys():
            dropped |= {"latitude", "longitude"}
        if "position" in named:
            dropped |= {"pulses"} - named
        if "latitude" in named:
            dropped |= {"speed", "position", "pulses"} - named
        # Power (kW) is no handle, and Location (name) no position.
        strange = {key for key, choice in chosen.items() if choice.strange_unit}
        dropped |= strange & {"power", "brake", "position"} - named - self._units.keys()
        for key in dropped:
            chosen.pop(key, None)

    def parse(self, text: str, source: str) -> Table:
        sought = [*_COLUMNS, *(Column(f"named {name}", (name,)) for name in self._named.values())]
        try:
            header = find_header(text, source, sought)
        except InputError as error:
            if "no header" not in str(error):
                raise
            raise InputError(
                f"{source}: found no header row that names a time, a speed or a position. Name "
                "the columns, as in --column time=HEADING --column speed=HEADING."
            ) from None
        chosen = self.choose(header.row.cells, source)
        table = parse_table(text, [self._exact(*pair, source) for pair in chosen.items()], source)
        # A location may be the name of a place.
        places = [cell for cell in table.texts("position")[:_SAMPLED_ROWS] if cell]
        named = sum(bool(re.match(r"[^\W\d]{4}", cell)) for cell in places) > len(places) / 2
        if named and "position" not in self._named:
            self._named["position"] = "none"
            return self.parse(text, source)
        return table

    def _exact(self, key: str, choice: Choice, source: str) -> Column:
        column, given = self._columns[key], self._units.get(key)
        where = f"{source}, column {quote(choice.heading)}"
        if given and choice.unit and given != choice.unit:
            raise InputError(f"{where}: the file says {choice.unit}, but --unit says {given}.")
        units, unit = column.units, given or choice.unit
        if choice.strange_unit and not unit and key in ("speed", "position", "authority"):
            raise InputError(
                f"{where}: {quote(choice.strange_unit)} is not one of {', '.join(units or ())}. "
                f"Give the unit with --unit {key}=UNIT."
            )
        if key in _MAY_LACK_UNIT:
            units = {**(units or {}), "": 1.0}
        return replace(column, units=units, chosen=(choice.heading, unit))


def _listed(cells: Sequence[str]) -> str:
    return ", ".join(quote(cell) for cell in cells[:30] if cell) + ", ..." * (len(cells) > 30)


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
