"""Numbers as people and spreadsheets write them, with either decimal mark."""

import math
import re
from collections.abc import Iterable

_SIGNS = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．－", "--   '0123456789.-")
_NUMBER = re.compile(r"([+-]?) ?([0-9.,](?:[0-9.,' ]*[0-9.,])?)([eE][+-]?[0-9]+)? *(.*)", re.DOTALL)
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# Groups of three, or India's twos before the last three.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])(?:(?:[0-9]{3}\1)*|(?:[0-9]{2}\1)+)[0-9]{3}")
_OTHER = {".": ",", ",": "."}
_LONGEST = 100


class UndecidedError(ValueError):
    """The mark in a number such as 1,500 may be for decimals or for thousands."""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            try:
                parse_number(cell, None)
            except ValueError:
                continue
            marks.add(_proven_mark(_parts(cell)[1]))
    return marks - {""}


def parse_number(cell: str, decimal: str | None) -> tuple[float, str]:
    """The value and the text after it. `decimal` settles only what the cell leaves open."""
    sign, digits, exponent, rest = _parts(cell)
    if exponent and _EITHER.fullmatch(digits):
        decimal = digits[-4]
    if not _EITHER.fullmatch(digits):
        decimal = _proven_mark(digits) or "."
    elif decimal is None:
        raise UndecidedError
    whole, _, fraction = digits.partition(decimal)
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    if not (whole + fraction).isdigit():
        raise ValueError
    value = float(f"{sign}{whole}.{fraction}{exponent}")
    if not math.isfinite(value):
        raise ValueError
    return value, rest


def _parts(cell: str) -> tuple[str, str, str, str]:
    found = len(cell) <= _LONGEST and _NUMBER.fullmatch(cell.translate(_SIGNS))
    if not found:
        raise ValueError
    return found[1], found[2], found[3] or "", found[4]


def _proven_mark(digits: str) -> str:
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or _EITHER.fullmatch(digits):
        return ""
    return digits[last] if digits.count(digits[last]) == 1 else _OTHER[digits[last]]
