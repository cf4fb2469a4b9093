"""Printing in which users' text stays text: no markup, and no control characters."""

from rich import box
from rich.console import Console
from rich.table import Table


def plain(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def console() -> Console:
    return Console(markup=False, emoji=False, highlight=False)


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
