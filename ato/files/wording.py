"""Pieces of the messages that the readers share."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_QUOTE = 60


def quote(text: str) -> str:
    """A user's text, cut short and with control characters spelt out."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def figure(value: float) -> str:
    return f"{value:.10g}"


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely stands for: a typo, or a name without its unit."""
    known = {choice.casefold(): choice for choice in choices}
    word = word[:_LONGEST_QUOTE].casefold()
    stems = [name for name in known if name.rpartition("_")[0] in (word, word.rpartition("_")[0])]
    close = get_close_matches(word, known, n=1, cutoff=0.7) or [s for s in stems if "_" in s]
    return known[close[0]] if close else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no choice is near."""
    near = nearest(word, choices)
    return f" Did you mean {quote(near)}?" if near else ""
