"""Positions as railways write them: 12+345, K12+345, 12,3+45, 123+45 ft, 12m 40ch and 12.40."""

import re
import unicodedata
from dataclasses import replace

from ato.errors import InputError
from ato.files.notes import note
from ato.files.parsing.columns import LENGTHS, plain
from ato.files.table import Column, Table
from ato.files.wording import quote
from ato.units import CHAIN, MILE, YARD, Notation

_PARTS = {Notation.MILES_CHAINS: (CHAIN, 80, 100), Notation.MILES_YARDS: (YARD, 1760, 10_000)}
"""The small unit, how many make a mile, and what it is divided by in a number such as 12.40."""
POSITION = Column(
    "position",
    ("chainage", "distance", "pos", "km"),
    {**LENGTHS, "ch": CHAIN, "km+m": 1.0, **dict.fromkeys(map(str, _PARTS), MILE)},
    fallbacks=(
        *("mileage", "miles", "milepost", "mile post", "mp", "miles and chains", "miles.chains"),
        *(
            "m.ch",
            "miles & chains",
            "miles & yards",
            "miles and yards",
            "miles.yards",
            "kilometrage",
            "kilometre",
            "kilometer",
        ),
        *("km+m", "kp", "pk", "stationing", "sta", "kilometrierung", "strecken-km", "lage"),
        *(
            "里程",
            "中心里程",
            "公里标",
            "from",
            "start",
            "from km",
            "start km",
            "from mp",
            "begin mp",
        ),
        *("from mileage", "start mileage", "start chainage", "von km", "km von", "von", "起点里程"),
    ),
)
MILE_PARTS = (
    Column("chains", (), {"": CHAIN}, fallbacks=("ch", "chain", "chs")),
    Column("yards", (), {"": YARD}, fallbacks=("yds", "yd", "yardage")),
)
_NUMBER = r"(\d{1,5}(?:[.,]\d{1,6})?)"
_PREFIX = re.compile(r"^(?:km|mp|pk|kp|sta)\.? ?(?=-?\d)", re.IGNORECASE)
_KM_M = re.compile(r"(?:[a-z]{0,3}k)? ?(-?)(\d{1,5}) ?\+ ?(\d{3}(?:[.,]\d{1,6})?)")
_HECTOMETRES = re.compile(rf"(\d{{1,4}}[.,]\d) ?\+ ?{_NUMBER}")
_STATIONS = re.compile(r"(\d{1,6})\+(\d\d(?:\.\d{1,6})?)")
_MILES_AND = re.compile(
    rf"(?:(\d{{1,4}}) ?(?:miles?|mi|m)\.?,? ?)?{_NUMBER} ?(?:(chains?|chs?|c)|yards?|yds?|y)\.?"
)
_PAIR = re.compile(r"(\d{1,4})(?: ?[-:/] ?| )(\d{1,4})")
_WHOLE_MILES = re.compile(r"(\d{1,4}) ?m")


def end_column() -> Column:
    return replace(
        POSITION,
        key="end position",
        names=(),
        fallbacks=(
            *("to", "end", "to km", "end km", "to mp", "end mp", "to mileage", "end mileage"),
            *("end chainage", "bis km", "km bis", "bis", "终点里程"),
        ),
    )


def read_positions(
    table: Table, key: str = "position", decimal: str | None = None
) -> tuple[list[float | None], Notation]:
    """The column in metres, and how the file writes it."""
    if not any(map(str.isdigit, "".join(table.texts(key)))) and (
        key != "position" or key not in table
    ):
        return [None] * len(table), Notation.METRES
    written = [unicodedata.normalize("NFKC", cell).casefold() for cell in table.texts(key)]
    unit = table.unit(key) or _implied_unit(table.heading(key), written)
    cells = [_PREFIX.sub("", cell) for cell in written]
    compound = {i: found for i, cell in enumerate(cells) if (found := _compound(cell, unit))}
    notation = next((kind for _, kind in compound.values()), None)
    for index, cell in enumerate(cells):
        if notation in _PARTS and (miles := _WHOLE_MILES.fullmatch(cell)) and unit != "m":
            compound[index] = int(miles[1]) * MILE, notation
        elif notation and not unit and cell == "0":
            compound[index] = 0.0, notation
    part = next((p.key for p in MILE_PARTS if p.key in table and key == "position"), None)
    if not unit and (part or (not notation and "mileage" in plain(table.heading(key)))):
        unit = "mi"
    rest = ["" if i in compound else _PREFIX.sub("", c) for i, c in enumerate(table.texts(key))]
    values = table.numbers(key, decimal, cells=rest, unit=unit)
    if part and unit == "mi":
        notation = Notation.MILES_CHAINS if part == "chains" else Notation.MILES_YARDS
        values = _with_parts(values, table.numbers(part, decimal))
    elif part:
        note(table.source, f"Ignored column {quote(table.heading(part))}.")
    elif unit in _PARTS:
        values = [v and _dotted(v / MILE, Notation(unit)) for v in values]
    elif unit == "mi" and not table.unit(key) and "mileage" in plain(table.heading(key)):
        _check_decimal_miles(table, key, values)
    for index, (value, _) in compound.items():
        values[index] = value
    for index, position in enumerate(values):
        if position != position:
            raise InputError(
                f"{table.place(index, key)}: {quote(table.texts(key)[index])} is not a mileage. A "
                "mile has 80 chains, or 1,760 yards."
            )
    notation = notation or (Notation(unit) if unit in list(Notation) else Notation.METRES)
    # Rounded, so that 1.001 km is the same place as 1001 m.
    return [value and round(value, 9) for value in values], notation


def _implied_unit(heading: str, cells: list[str]) -> str | None:
    name = plain(heading)
    if name.endswith(("mp", "milepost")) or any(cell.startswith("mp") for cell in cells):
        return "mi"
    if re.search("km|kilomet|公里|^pk$|^kp$", name) or any(cell.startswith("km") for cell in cells):
        return "km"
    in_stations = name in ("sta", "stationing") and any(map(_STATIONS.fullmatch, cells))
    return "ft" if in_stations else None


def _compound(cell: str, unit: str | None) -> tuple[float, Notation] | None:
    if unit in ("m", "km", "km+m", None):
        if found := _KM_M.fullmatch(cell):
            return _float("".join(found.groups())), Notation.KM_M
        if found := _HECTOMETRES.fullmatch(cell):
            return 1000 * _float(found[1]) + _float(found[2]), Notation.KILOMETRES
    if unit == "ft" and (found := _STATIONS.fullmatch(cell)):
        return _float(found[1] + found[2]) * LENGTHS["ft"], Notation.STATIONS
    if found := _MILES_AND.fullmatch(cell):
        kind = Notation.MILES_CHAINS if found[3] else Notation.MILES_YARDS
        if found[1]:
            return _mileage(int(found[1]), _float(found[2]), kind), kind
        if unit not in ("m", "km", "ft", "yd", "ch"):
            return _float(found[2]) * _PARTS[kind][0], kind
    if unit in _PARTS and (found := _PAIR.fullmatch(cell)):
        return _mileage(int(found[1]), int(found[2]), Notation(unit)), Notation(unit)
    return None


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def _mileage(miles: int, parts: float, notation: Notation) -> float:
    """NaN if the parts make a mile or more."""
    size, in_a_mile, _ = _PARTS[notation]
    return miles * MILE + parts * size if parts < in_a_mile else float("nan")


def _dotted(number: float, notation: Notation) -> float:
    miles, fraction = divmod(round(abs(number), 8), 1)
    metres = _mileage(int(miles), round(fraction * _PARTS[notation][2], 4), notation)
    return metres if number > 0 else -metres


def _with_parts(miles: list[float | None], parts: list[float | None]) -> list[float | None]:
    """The miles may be written only where they change."""
    values: list[float | None] = []
    latest = None
    for whole, part in zip(miles, parts, strict=True):
        latest = latest if whole is None else whole
        values.append(None if latest is None or whole is part is None else latest + (part or 0.0))
    return values


def _check_decimal_miles(table: Table, key: str, values: list[float | None]) -> None:
    """In Britain, a mileage of 12.40 is usually 12 miles 40 chains."""
    fractions = {i: round(abs(v) / MILE, 8) % 1 for i, v in enumerate(values) if v}
    for notation, (_, in_a_mile, divisor) in _PARTS.items():
        parts = {i: round(f * divisor, 4) for i, f in fractions.items() if f}
        if parts and all(part < in_a_mile and part % 1 == 0 for part in parts.values()):
            index = min(parts)
            raise InputError(
                f"{table.place(index, key)}: {quote(table.texts(key)[index])} may be decimal "
                f"miles, or {notation.replace('.', ' and ')}. Head the column 'Mileage (miles)' or "
                f"'Mileage ({notation})'."
            )
