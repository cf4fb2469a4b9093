"""Printing in which users' text stays text: no markup, and no control characters."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

Json = dict[str, Any]


def plain(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def table(first: str, *numbers: str) -> Table:
    """One column of text that folds to fit, then columns of numbers that never do."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    made.add_column(first, overflow="fold")
    for heading in numbers:
        made.add_column(heading, justify="right", no_wrap=True)
    return made


def number(value: float | None, style: str, scale: float = 1.0) -> str:
    return "-" if value is None else format(value * scale, style)


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}" + ("" if n == 1 else "s")


def frame_counts(counts: Mapping[str, int]) -> str:
    """What was sent and accepted, and whatever else happened at all."""
    shown = (item for item in counts.items() if item[1] or item[0] in ("sent", "accepted"))
    text = ", ".join(f"{number:,} {name.replace('_', ' ')}" for name, number in shown)
    return text.replace("crc", "CRC")
