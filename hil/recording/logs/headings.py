"""Chooses among a log's headings, which every recorder, app and simulator words differently."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ato.files.parsing.columns import Column, plain

# A heading that holds one of these words is that quantity, unless it also holds one of the next.
_TELLING = {
    "time": {"t", "time", "timestamp", "datetime", "utc", "epoch", "zeit"},
    "speed": {"v", "speed", "spd", "velocity", "speedometer", "geschwindigkeit", "vitesse"},
    "position": {"odometer", "odo", "chainage", "distance", "dist"},
    "latitude": {"lat", "latitude"},
    "longitude": {"lon", "lng", "longitude"},
    "power": {"throttle", "regulator"},
}
_ANOTHER_QUANTITY = re.compile(
    "limit|lim|target|set|setpoint|max|maximum|min|avg|average|mean|permitted|allowed|warning|ref|"
    "soll|accuracy|acc|error|err|sd|std|zone|offset|vertical|vert|wind|engine|motor|fan|next|to|"
    "remaining|signal|step|delta|interval|type|status|valid|unit|units|source|x|y|z|afb|lzb|line"
)
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_BREAKS = re.compile(r"[\s_(\[/,.:-]+|(?<=[a-z])(?=[A-Z%])")


class Choice(NamedTuple):
    heading: str
    unit: str | None
    strange_unit: str = ""
    """What stands in brackets after the name, if that is none of the column's units."""


def words(heading: str) -> set[str]:
    return {word.casefold() for word in _WORDS.findall(heading[:200])}


def split_unit(heading: str, column: Column) -> tuple[str, Choice]:
    """The heading's name without its unit, and the heading as a choice for that column."""
    heading_part = heading[:200]
    for gap in _BREAKS.finditer(heading_part):
        if gap.start() and (unit := column.unit(heading_part[gap.end() :])):
            return heading[: gap.start()], Choice(heading, unit)
    if bracketed := re.fullmatch(r"(.+?)[(\[](.*)[)\]]", heading_part):
        return bracketed[1], Choice(heading, None, bracketed[2] if plain(bracketed[2]) else "")
    text = plain(heading)
    for name in sorted(column.headings):
        if text.startswith(name) and (unit := column.unit(text[len(name) :])):
            return name, Choice(heading, unit)
    if column.key == "speed" and (unit := column.unit(heading)):
        return column.key, Choice(heading, unit)
    return heading, Choice(heading, None)


def named(name: str, headings: Sequence[str], column: Column) -> Choice | None:
    """The heading that the user means: as typed, or but for its case, spacing or unit."""
    split = [split_unit(heading, column) for heading in headings]
    found = (
        [choice for _, choice in split if choice.heading == name]
        or [choice for _, choice in split if plain(choice.heading) == plain(name)]
        or [choice for bare, choice in split if plain(bare) == plain(name)]
    )
    return found[0] if found else None


def usual(headings: Sequence[str], column: Column) -> Choice | None:
    """The heading with the column's earliest name, and then one that has a unit."""
    names = [plain(title) for title in column.titles]
    ranked = []
    for place, heading in enumerate(headings):
        bare, choice = split_unit(heading, column)
        if plain(bare) in names:
            rank = (bool(choice.strange_unit), names.index(plain(bare)), not choice.unit, place)
            ranked.append((rank, choice))
    return min(ranked)[1] if ranked else None


def likely(headings: Sequence[str], column: Column) -> Choice | None:
    """A heading such as `t_wall` or `GPS Speed (m/s)`, which says more than the usual name."""
    ranked = []
    for place, heading in enumerate(headings):
        bare, choice = split_unit(heading, column)
        said = words(bare)
        if not said & _TELLING.get(column.key, set()):
            continue
        # One letter says too little, without a unit to bear it out.
        doubtful = column.key == "position" or (column.key == "speed" and "v" in said)
        if (choice.unit or not doubtful) and not any(map(_ANOTHER_QUANTITY.fullmatch, said)):
            ranked.append(((not choice.unit, len(said), place), choice))
    return min(ranked)[1] if ranked else None
