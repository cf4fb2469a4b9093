"""What a page may send. Anything else is refused in the server, and never reaches the loop."""

import json
from collections.abc import Container
from typing import NamedTuple

from hil.scenario.handle import Action

LONGEST = 200
"""Bytes in a message."""
SPEEDS = (1, 2, 4)
_NOT_FROM_A_PAGE = (Action.WAIT, Action.PAGE_SILENT, Action.HANDLE_LOST)
_VALUES: dict[str, Container[int]] = {
    **{action: (0,) for action in Action if action not in _NOT_FROM_A_PAGE},
    **dict.fromkeys(("next", "claim", "alive", "hidden", "ato", "restart"), (0,)),
    **dict.fromkeys(("pause", "practice"), (0, 1)),
    "speed": SPEEDS,
}


class Input(NamedTuple):
    do: str
    value: int = 0
    number: int = 0
    """The page counts its moves of the handle, to know when the desk has the latest."""


def parse(text: str | bytes, notches: range) -> Input | None:
    """`{"do": "handle", "value": -3, "number": 7}`. None if it is malformed."""
    try:
        found = Input(**json.loads(text))
    except (ValueError, TypeError):
        return None
    if tuple(map(type, found)) != (str, int, int) or not 0 <= found.number < 2**31:
        return None
    allowed = notches if found.do == "handle" else _VALUES.get(found.do, ())
    return found if found.value in allowed else None
