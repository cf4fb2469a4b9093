"""A script of notches that stands in for the driver's hand."""

import os
import re
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from ato.errors import InputError
from ato.files.table import LENGTHS, TIMES, Column, read_table
from ato.files.wording import did_you_mean, quote
from ato.signals import notch_label
from ato.train import Train

_COLUMNS = (
    Column("time", ("t", "at time"), TIMES),
    Column("position", ("place", "distance", "chainage", "pos"), LENGTHS),
    Column("notch", ("handle",), required=True),
)
"""Each row needs a time or a position, and neither may go backwards.

The handle starts in neutral. The rows are taken in order, each once its time and its estimated
position have come. A notch is `P4`, `N`, `B4` or a signed number. `ATO` puts the handle in neutral
and presses the hand-over button. For `ato drive`, a row may give
[a button or an incident](driving.md#scripts) in place of a notch.
"""
_NOTCH = re.compile(r"([pb+\-−–]?) ?([0-9]{1,3})(?:[.,]0+)?")
_NEUTRAL = ("n", "neutral", "coast")
_LONGEST_WAIT = 86_400.0


class Action(StrEnum):
    """What a script may do at the desk of `ato drive`, besides moving the handle."""

    WAIT = "wait"
    """The train leaves only on `depart`. One `depart` anywhere in the script says the same."""
    DEPART = "depart"
    DOORS = "doors"
    EMERGENCY = "emergency"
    RESET = "reset"
    PAGE_SILENT = "page silent"
    HANDLE_LOST = "handle lost"
    END = "end"
    SLIPPERY = "slippery rail"
    DRY = "dry rail"
    TRACTION_LOST = "lost traction"
    TRACTION_BACK = "full traction"
    BRAKE_WEAK = "weak brake"
    BRAKE_BACK = "full brake"
    LIMIT = "temporary limit"
    LIMIT_LIFTED = "lift limit"
    SIGNAL_HELD = "hold signal"
    SIGNAL_CLEARED = "clear signal"


class Step(NamedTuple):
    time: float | None
    position: float | None
    notch: int
    hands_over: bool = False
    action: Action | None = None
    """With one, the handle stays where it is."""


class HandleScript(NamedTuple):
    source: str
    steps: tuple[Step, ...]
    at_desk: bool = False
    """A desk works the handle, and a train that stands well short may draw up."""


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
        for step in self.due(t, position):
            self._notch, self.hands_over = step.notch, step.hands_over
        return self._notch

    def due(self, t: float, position: float) -> list[Step]:
        """The steps that have come since the last call."""
        come = []
        while self._waiting:
            step = self._waiting[-1]
            early = step.time is not None and t < step.time - 1e-6
            if early or (step.position is not None and position < step.position):
                break
            come.append(self._waiting.pop())
        return come

    @property
    def will_act(self) -> bool:
        """Whether it has a button still to press, and goes on even if the train stands."""
        if not any(step.action for step in self._waiting):
            return False
        step = self._waiting[-1]
        return step.position is None and (step.time or 0.0) <= _LONGEST_WAIT


def script_text(steps: Sequence[Step]) -> str:
    """Of steps that go by time alone."""
    rows = ["time_s,notch"]
    for step in steps:
        word = step.action or ("ATO" if step.hands_over else notch_label(step.notch))
        rows.append(f"{round(step.time or 0.0, 7)},{word}")
    return "\n".join(rows) + "\n"


def load_script(path: str | os.PathLike[str], train: Train, actions: bool = False) -> HandleScript:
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
        word = " ".join(text.replace("_", " ").casefold().split())
        if word in tuple(Action):
            if not actions:
                raise InputError(
                    f"{table.place(i, 'notch')}: only `ato drive` takes {quote(text)}."
                )
            steps.append(Step(time, position, 0, action=Action(word)))
            continue
        hands_over = word == "ato"
        notch = 0 if hands_over else _notch(text)
        if notch is None or not -train.brake_notches <= notch <= train.power_notches:
            raise InputError(
                f"{table.place(i, 'notch')}: {quote(text)} is not a notch of this train. Use P1 to "
                f"P{train.power_notches}, N, B1 to B{train.brake_notches}, a signed number or ATO."
                + (did_you_mean(word, list(map(str, Action))) if actions else "")
            )
        steps.append(Step(time, position, notch, hands_over))
    return HandleScript(os.fspath(path), tuple(steps))


def _notch(text: str) -> int | None:
    text = text.strip().casefold()
    if found := _NOTCH.fullmatch(text):
        return int(found[2]) * (1 if found[1] in ("", "p", "+") else -1)
    return 0 if text in _NEUTRAL else None
