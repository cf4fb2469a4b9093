"""Notches as event recorders label them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ato.errors import InputError
from ato.files.wording import quote
from ato.signals import notch_label
from ato.train import Train

Notch = tuple[int, bool]
"""With whether the emergency brake is on."""

_NEUTRAL = ("n", "c", "neutral", "coast", "coasting", "off", "idle", "release", "released")
_EMERGENCY = ("e", "eb", "em", "emg", "emergency", "emergencybrake")
_STEP = re.compile(r"(p|t|n|power|traction|notch|b|brake|\+|-|)([0-9]{1,3})(?:[.,]0*)?")


class Labels:
    def __init__(self, train: Train, own: Sequence[str] = (), brake_positive: bool = False) -> None:
        """`own` are the user's, each as LABEL=NOTCH."""
        self._train, self.sign = train, -1 if brake_positive else 1
        self._known: dict[str, Notch] = {}
        given = {}
        for pair in own:
            label, _, meaning = pair.rpartition("=")
            if not label.strip():
                raise InputError(f"--label {quote(pair)}: write it like 'Full service=B9'.")
            try:
                given[_bare(label)] = self._parse(_bare(meaning), 1)
            except ValueError as error:
                raise InputError(f"--label {quote(pair)}: {quote(meaning)} {error}.") from None
        self._own, self._known = given, dict(given)

    def is_own(self, cell: str) -> bool:
        return _bare(cell) in self._own

    def read(self, cell: str) -> Notch:
        """Raises `ValueError`, whose text goes on from the cell's."""
        if (text := _bare(cell)) not in self._known:
            self._known[text] = self._parse(text, self.sign)
        return self._known[text]

    def read_side(self, cell: str, sign: int) -> Notch:
        """From a column for power alone, with `sign` 1, or for the brake alone, with -1."""
        text = _bare(cell)
        return self._own.get(text) or self._parse(text.lstrip("+-") if sign < 0 else text, sign)

    def _parse(self, text: str, sign: int) -> Notch:
        lowest, highest = -self._train.brake_notches, self._train.power_notches
        if text in _NEUTRAL:
            return 0, False
        if text in _EMERGENCY:
            return lowest, True
        if not (step := _STEP.fullmatch(text)):
            raise ValueError("is not a notch such as P3, N, B5, EB or -5")
        if step[1].isalpha():
            sign = -1 if step[1][0] == "b" else 1
        notch = int(step[2]) * (-sign if step[1] == "-" else sign)
        if not lowest <= notch <= highest:
            raise ValueError(
                f"is beyond the notches of {self._train.name}, "
                f"{notch_label(lowest)} to {notch_label(highest)}"
            )
        return notch, False


def nearest_notch(steps: Sequence[float], effort: ArrayLike) -> NDArray[np.intp]:
    """Counted from 1 in the rising `steps`, or 0 if no effort at all is nearer."""
    levels = np.array([0.0, *steps])
    return np.asarray(np.searchsorted((levels[1:] + levels[:-1]) / 2, np.asarray(effort)))


def _bare(cell: str) -> str:
    text = "".join(cell.casefold().replace("\u2212", "-").replace("\u2013", "-").split())
    return re.sub(r"(?<=[a-z])[-_]", "", text)
