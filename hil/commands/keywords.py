"""Rewords an error's flags as keywords, for a caller in Python.

Messages are written once, with flags, wherever they are raised.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_flags_typed = ContextVar("flags_typed", default=False)
# Quoted text is a whole command line or the user's own, so it is matched only to be passed over.
_FLAG = re.compile(
    r"""`[^`]*`|(?<!\w)'[^']*'|"[^"]*"|(?<![^\s(])--(?P<flag>[a-z][a-z-]*)(?![\w/-]|\.\w)"""
    r"(?: (?P<next>[\w-]+)(?![\w=-]|[.:]\w))?"
)


@contextmanager
def flags_typed() -> Iterator[None]:
    """Within the block the caller is the command line, so messages keep their flags."""
    token = _flags_typed.set(True)
    try:
        yield
    finally:
        _flags_typed.reset(token)


def as_typed(message: str, function: Callable[..., object]) -> str:
    """A flag that is no keyword of `function` is another command's, and stays."""
    if _flags_typed.get():
        return message
    parameters = inspect.signature(function).parameters

    def reword(found: re.Match[str]) -> str:
        name, word = (found["flag"] or "").replace("-", "_"), found["next"] or ""
        parameter = parameters.get(name) or parameters.get(f"{name}_")
        if parameter is None:
            return found[0]
        rest = f" {word}" if word else ""
        if parameter.annotation is bool:
            return f"`{parameter.name}=True`{rest}"
        if repr(word) in str(parameter.annotation):  # One of its choices.
            return f'`{parameter.name}="{word}"`'
        if word.isupper() or word.isdigit():
            return f"`{parameter.name}={word}`"
        return f"`{parameter.name}`{rest}"

    return _FLAG.sub(reword, message)
