"""A movement authority in the units of its frame. Every rounding is to the safe side."""

import math

from ato.errors import InputError
from firmware_bridge.protocol.messages import CLOCK_WRAP, Authority

CLOCK_STEP = 64
"""Milliseconds."""
AGE_STEP = 0.2
OLDEST = 255
LOWEST_END = -2_000_000
CLEAR_LINE = (1 << 22) - 1


def to_message(end: float | None, age: float, milliseconds: int) -> Authority:
    beyond = LOWEST_END + CLEAR_LINE
    if end is not None and not LOWEST_END <= end < beyond:
        raise InputError(
            f"An end of authority at {end:,.0f} m does not fit the protocol, which carries "
            f"{LOWEST_END:,} to {beyond - 1:,} m."
        )
    return Authority(
        clock=milliseconds % CLOCK_WRAP // CLOCK_STEP,
        end=CLEAR_LINE if end is None else math.floor(end) - LOWEST_END,
        age=math.ceil(min(max(age, 0.0) / AGE_STEP, OLDEST) - 1e-9),
    )


def end_of(message: Authority) -> float | None:
    return None if message.end == CLEAR_LINE else float(message.end + LOWEST_END)
