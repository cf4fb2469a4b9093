"""How a reader says what it ignored, guessed or assumed.

A reader calls `note`. Every command shows the notes of the files that it loaded, and puts them in
its JSON as `file_notes`.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ato.errors import Note

__all__ = ["Note", "listed", "note", "notes_if_read", "notes_taken", "notes_withheld"]

_MOST_LISTED = 8
_listeners: ContextVar[tuple[Callable[[Note], None], ...]] = ContextVar("listeners", default=())


def note(file: str | os.PathLike[str], text: str, warning: bool = False) -> None:
    for listener in _listeners.get():
        listener(Note(os.fspath(file), text, warning))


@contextmanager
def notes_taken(show: Callable[[Note], None] | None = None) -> Iterator[list[Note]]:
    """Gathers each note that is made in the block, once. Outer blocks get it too."""
    notes: list[Note] = []

    def take(made: Note) -> None:
        if made not in notes:
            notes.append(made)
            if show:
                show(made)

    token = _listeners.set((*_listeners.get(), take))
    try:
        yield notes
    finally:
        _listeners.reset(token)


@contextmanager
def notes_withheld() -> Iterator[list[Note]]:
    """As `notes_taken`, but outer blocks get none."""
    token = _listeners.set(())
    try:
        with notes_taken() as notes:
            yield notes
    finally:
        _listeners.reset(token)


@contextmanager
def notes_if_read() -> Iterator[list[Note]]:
    """Passes the block's notes on only if it ends well. A refused file gets one message."""
    with notes_withheld() as notes:
        yield notes
    for made in notes:
        note(*made)


def listed(noun: str, items: Iterable[object]) -> str:
    """Such as "row 3" or "rows 3, 4 and 9". A long list is cut short, and counted."""
    *most, last = map(str, items)
    if len(most) >= _MOST_LISTED:
        most, last = most[: _MOST_LISTED - 1], f"{len(most) + 2 - _MOST_LISTED:,} more"
    return f"{noun}s {', '.join(most)} and {last}" if most else f"{noun} {last}"
