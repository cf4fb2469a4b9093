"""A route table's gradients: in ‰ or %, as 1 in N, with a word for the sense, or from heights."""

import re
from itertools import pairwise

from ato.errors import InputError
from ato.files.notes import listed, note
from ato.files.table import Table
from ato.files.wording import quote

_SENSES = {
    word: sense
    for sense, words in (
        (1, "up u uphill rise rising r ascending + ↑ ↗ steigung steigend s 上 上坡"),
        (-1, "down d dn downhill fall falling f descending - ↓ ↘ gefälle fallend g 下 下坡"),
        (0, "level l lvl flat eben horizontal ∞ 平 平坡"),
    )
    for word in words.split()
}
_WORD = r"([^\W\d]+|[↑↓↗↘])"
_WITH_SENSE = re.compile(rf"(?:{_WORD} ?)?(.*?)(?:[ ,]*\(?{_WORD}\)?)?", re.DOTALL)
_RATIO = re.compile(r"([-+−]?) ?1 ?(?:in|:|/) ?([-+−]?) ?(\d.*|∞)", re.IGNORECASE)


def read_slopes(table: Table, decimal: str | None) -> list[float | None]:
    """Rise per metre in the order of the rows, with None for no change."""
    senses, ratios, plain = [], [], []
    all_ratios = table.unit("gradient") == "1 in"
    for cell in table.texts("gradient"):
        sense, rest = _without_sense(cell[:100])
        rest = re.sub(r"^\((\d.*)\)$", r"-\1", rest)  # as accountants write a minus
        if ratio := _RATIO.fullmatch(rest):
            rest = "-" * bool({"-", "−"} & {ratio[1], ratio[2]}) + ratio[3].replace("∞", "0")
        senses.append(sense)
        ratios.append(rest if ratio or all_ratios else "")
        plain.append("" if ratios[-1] else rest)
    runs = table.numbers("gradient", decimal, cells=ratios, unit="1 in")
    values = table.numbers("gradient", decimal, cells=plain)
    beside = table.cells("up/down")
    slopes: list[float | None] = []
    unsigned, size = [], None
    for index, (run, value, sense) in enumerate(zip(runs, values, senses, strict=True)):
        # Gradient tables write level track as 1 in 0.
        slope = value if run is None else run and 1 / run
        word = beside[index].casefold()
        if word and word not in _SENSES:
            raise InputError(
                f"{table.place(index, 'up/down')}: write up, down or level, not {quote(word)}."
            )
        # Beside no gradient, a dash is a blank.
        stated = {sense, None if word == "-" and slope is None else _SENSES.get(word)} - {None}
        sense = stated.pop() if stated else None
        if slope and (stated or sense == 0 or (sense == 1 and slope < 0)):
            raise InputError(
                f"{table.place(index, 'gradient')}: the gradient and its direction disagree."
            )
        if slope is not None or sense == 0:
            size = abs(slope or 0.0)
        if sense is None and slope and slope > 0:
            unsigned.append(table.rows[index])
        slopes.append(slope if sense is None else size and sense * size + 0.0)
    in_words = any(senses) or any(beside)
    if unsigned and (in_words or any(runs)) and not any(v and v < 0 for v in (*runs, *values)):
        text = (
            f"Took the gradient as uphill in {listed('row', unsigned)}, with no sign or direction."
        )
        note(table.source, text, not any(slope and slope < 0 for slope in slopes))
    if any(beside):
        text = f"Took column {quote(table.heading('up/down'))} as uphill or downhill"
        # In Britain, Up and Down also name the two tracks.
        one_word = len(set(filter(None, beside))) == 1 < sum(map(bool, beside))
        note(table.source, f"{text}, going down the rows.", one_word)
    return slopes


def _without_sense(cell: str) -> tuple[int | None, str]:
    if cell.casefold() in _SENSES and cell not in "+-":
        return _SENSES[cell.casefold()], ""
    if found := _WITH_SENSE.fullmatch(cell):
        for word, rest in ((found[1], cell[found.start(2) :]), (found[3], cell[: found.end(2)])):
            if word and word.casefold() in _SENSES:
                return _SENSES[word.casefold()], rest
    return None, cell


def slopes_from_heights(
    table: Table, positions: list[float], decimal: str | None
) -> list[float | None]:
    """The line is straight from each height to the next, and level beyond the last."""
    heights = [(i, h) for i, h in enumerate(table.numbers("elevation", decimal)) if h is not None]
    slopes: list[float | None] = [None] * len(table)
    if len(heights) < 2:
        raise InputError(f"{table.place(None, 'elevation')}: give at least two elevations.")
    way = 1 if positions[heights[-1][0]] > positions[heights[0][0]] else -1
    for (first, low), (second, high) in pairwise(heights):
        length = way * (positions[second] - positions[first])
        if length < 0 or (length == 0 and high != low):
            raise InputError(
                f"{table.place(second, 'elevation')}: the elevations are out of order."
            )
        if length:
            slopes[first] = round((high - low) / length, 12)
    for index, side in ((0, "before the first"), (-1, "beyond the last")):
        row = heights[index][0]
        if positions[row] != positions[index]:
            slopes[row if index else 0] = 0.0
            note(table.source, f"Took the line as level {side} elevation.", warning=True)
    return slopes
