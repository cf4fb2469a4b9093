"""Notches as event recorders label them."""

import re
from collections.abc import Sequence

from ato.errors import InputError
from ato.files.wording import quote
from ato.signals import notch_label
from ato.train import Train

Notch = tuple[int, bool]
"""With whether the emergency brake is on."""

_NEUTRAL = ("n", "c", "neutral", "coast", "coasting", "off", "idle")
_EMERGENCY = ("e", "eb", "em", "emg", "emergency", "emergencybrake")
_STEP = re.compile(r"(p|t|power|traction|b|brake|\+|-|)([0-9]{1,3})(?:[.,]0*)?")


class Labels:
    def __init__(self, train: Train, own: Sequence[str] = (), brake_positive: bool = False) -> None:
        """`own` are the user's, each as LABEL=NOTCH."""
        self._train, self._sign = train, -1 if brake_positive else 1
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
        self._known = given

    def read(self, cell: str) -> Notch:
        """Raises `ValueError`, whose text goes on from the cell's."""
        if (text := _bare(cell)) not in self._known:
            self._known[text] = self._parse(text, self._sign)
        return self._known[text]

    def read_pair(self, power: str, brake: str) -> Notch:
        """From a column each. The brake wins, as it does on a train."""
        for cell, sign in ((brake, -1), (power, 1)):
            text = _bare(cell) or "0"
            notch = self._known.get(text) or self._parse(text.lstrip("+-"), sign)
            if notch != (0, False):
                return notch
        return 0, False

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


def _bare(cell: str) -> str:
    text = "".join(cell.casefold().replace("\u2212", "-").replace("\u2013", "-").split())
    return re.sub(r"(?<=[a-z])[-_]", "", text)
