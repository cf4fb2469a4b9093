"""What a caller wants of a table's columns, and how a heading is matched to one."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ato.units import FOOT, KMH, MILE, MPH, PERMIL, YARD

Units = Mapping[str, float]
"""Each unit's size in SI."""

LENGTHS: Units = {"m": 1.0, "km": 1e3, "ft": FOOT, "yd": YARD, "mi": MILE}
SPEEDS: Units = {"km/h": KMH, "m/s": 1.0, "mph": MPH}
TIMES: Units = {"s": 1.0, "min": 60.0, "h": 3600.0, "ms": 1e-3}
SLOPES: Units = {"permil": PERMIL, "%": 0.01}

_SPELLINGS = {
    "m": "metre metres meter meters 米",
    "km": "kilometre kilometres kilometer kilometers 公里 千米",
    "ft": "foot feet",
    "yd": "yds yard yards",
    "mi": "mile miles",
    "ch": "chain chains chs",
    "miles.chains": "m.ch mi.ch m.c miles&ch milesandchains mm.cc",
    "miles.yards": "m.yd m.yds m.y mi.yd milesandyards mm.yyyy",
    "1 in": "1inN 1inX 1:N 1:X",
    "km/h": "kph kmph km/hr 公里/小时 千米/小时",
    "m/s": "mps",
    "s": "sec secs second seconds 秒",
    "min": "mins minute minutes 分 分钟",
    "ms": "msec millis millisecond milliseconds",
    "us": "µs usec µsec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "h": "hr hour hours",
    "permil": "‰ permille permill promille o/oo 0/00 mm/m m/km",
    "%": "percent pct prozent",
}


def plain(text: str) -> str:
    """The text without case, spaces or punctuation."""
    return re.sub(r"[^\w%‰]|_", "", unicodedata.normalize("NFKC", text[:200]).casefold())


@dataclass(frozen=True)
class Column:
    """A column to look for, headed by its key or one of `names`. With no `units` it is text.

    Give `units={"": 1}` for a bare number, and add `""` to others to make a unit the default.
    """

    key: str
    names: tuple[str, ...] = ()
    units: Units | None = None
    required: bool = False
    words: Mapping[str, float] = field(default_factory=dict)
    """Lower-case words that stand for a value in SI, such as "level"."""
    clock: bool = False
    """It may hold clock times, so what stands in place of its unit may be "UTC" or "hh:mm"."""
    names_only: bool = False
    """The key does not head it: the user has said which column is meant."""
    chosen: tuple[str, str | None] | None = None
    """The caller has chosen the column by its very heading, and read its unit. No other matches."""
    fallbacks: tuple[str, ...] = ()
    """Less certain headings, best first. One is taken only if no other heads the column."""

    def unit(self, text: str) -> str | None:
        """The one of `units` that the text spells."""
        return self._spellings.get(plain(text))

    @cached_property
    def headings(self) -> frozenset[str]:
        return frozenset(map(plain, self.titles))

    @cached_property
    def plain_fallbacks(self) -> tuple[str, ...]:
        return tuple(map(plain, self.fallbacks))

    @property
    def titles(self) -> tuple[str, ...]:
        return self.names if self.names_only else (self.key, *self.names)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {
            prefix + plain(spelling): unit
            for unit in self.units or ()
            if unit
            for spelling in (unit, *_SPELLINGS.get(unit, "").split())
            for prefix in ("", "in")
        }


class Heading(NamedTuple):
    column: Column
    unit: str | None
    unknown_unit: str = ""
    """What stands where the unit should, if it is not one of the column's."""
    rank: int = 0
    """Among the column's fallbacks."""


def match_heading(cell: str, columns: Sequence[Column]) -> Heading | None:
    for column in columns:
        if column.chosen and column.chosen[0] == cell:
            return Heading(column, column.chosen[1])
    columns = [column for column in columns if not column.chosen]
    text = plain(cell)
    if not text:
        return None
    for column in columns:
        if text in column.headings:
            return Heading(column, column.unit(text))
    for column in columns:
        for name in sorted(column.headings):
            if text.startswith(name) and (unit := column.unit(text[len(name) :])):
                return Heading(column, unit)
    # A known name, and then something that is not one of its units.
    bracketed = re.fullmatch(r"(.*?)[(\[](.*)[)\]]", cell[:200], re.DOTALL)
    if parts := bracketed or re.fullmatch(r"(.*)[_ ](.+)", cell[:200]):
        for column in columns:
            if plain(parts[1]) in column.headings and (bracketed or column.units):
                return Heading(column, None, parts[2].strip())
    return None


def match_fallback(cell: str, columns: Sequence[Column]) -> Heading | None:
    """As `match_heading`, for the columns' less certain headings."""
    text = plain(cell)
    for column in columns if text else ():
        names = column.plain_fallbacks
        if text in names:
            return Heading(column, column.unit(text), rank=names.index(text))
        for rank, name in enumerate(names):
            if text.startswith(name) and (unit := column.unit(text[len(name) :])):
                return Heading(column, unit, rank=rank)
    return None
