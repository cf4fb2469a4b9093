"""A script of notches that stands in for the driver's hand."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from ato.errors import InputError
from ato.files.table import LENGTHS, TIMES, Column, read_table
from ato.files.wording import quote
from ato.train import Train

_COLUMNS = (
    Column("time", ("t", "at time"), TIMES),
    Column("position", ("place", "distance", "chainage", "pos"), LENGTHS),
    Column("notch", ("handle",), required=True),
)
"""Each row needs a time or a position, and neither may go backwards.

The handle starts in neutral. The rows are taken in order, each once its time and its estimated
position have come. A notch is `P4`, `N`, `B4` or a signed number. `ATO` puts the handle in neutral
and presses the hand-over button.
"""
_NOTCH = re.compile(r"([pb+\-−–]?) ?([0-9]{1,3})(?:[.,]0+)?")
_NEUTRAL = ("n", "neutral", "coast")


class Step(NamedTuple):
    time: float | None
    position: float | None
    notch: int
    hands_over: bool = False


class HandleScript(NamedTuple):
    source: str
    steps: tuple[Step, ...]


class Script:
    """Steps are taken in order, each once its time and its place have come. It serves one run."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._waiting = list(reversed(steps))
        self._notch = 0
        self.hands_over = False
        """Whether the latest call pressed the hand-over button."""

    def __call__(self, t: float, position: float) -> int:
        """From seconds since the run began and the estimated position, the handle's notch."""
        self.hands_over = False
        while self._waiting:
            step = self._waiting[-1]
            early = step.time is not None and t < step.time - 1e-6
            if early or (step.position is not None and position < step.position):
                break
            _, _, self._notch, self.hands_over = self._waiting.pop()
        return self._notch


def load_script(path: str | os.PathLike[str], train: Train) -> HandleScript:
    """Reads a CSV table with a notch, and a time or a position, in each row."""
    table = read_table(path, _COLUMNS)
    table.note_ignored()
    steps = []
    latest = {"time": 0.0, "position": -float("inf")}
    rows = zip(table.numbers("time"), table.numbers("position"), table.texts("notch"), strict=True)
    for i, (time, position, text) in enumerate(rows):
        if time is None and position is None:
            raise InputError(f"{table.place(i)}: give a time_s or a position_m for this notch.")
        for key, value in (("time", time), ("position", position)):
            if value is not None:
                if value < latest[key]:
                    raise InputError(f"{table.place(i, key)}: the {key} must not go backwards.")
                latest[key] = value
        hands_over = text.strip().casefold() == "ato"
        notch = 0 if hands_over else _notch(text)
        if notch is None or not -train.brake_notches <= notch <= train.power_notches:
            raise InputError(
                f"{table.place(i, 'notch')}: {quote(text)} is not a notch of this train. Use P1 to "
                f"P{train.power_notches}, N, B1 to B{train.brake_notches}, a signed number or ATO."
            )
        steps.append(Step(time, position, notch, hands_over))
    return HandleScript(os.fspath(path), tuple(steps))


def _notch(text: str) -> int | None:
    text = text.strip().casefold()
    if found := _NOTCH.fullmatch(text):
        return int(found[2]) * (1 if found[1] in ("", "p", "+") else -1)
    return 0 if text in _NEUTRAL else None
