"""How a logged run was driven, beside the ATO."""

from collections.abc import Iterator

from hil.display import driving as words
from hil.display.terminal.text import Json, console, plain, table

_MOST_ROWS = 30


def describe_driving(driving: Json) -> Iterator[str]:
    if not driving["legs"]:
        yield words.NO_LEG
        return
    yield from ("", "How it was driven")
    yield from _lines(words.driven(driving))
    yield from ("", "Where the ATO would have done otherwise", words.agreement(driving))
    for episode in driving["episodes"]:
        yield f"  {words.where(episode, driving)}"
        yield f"    {words.what(episode, driving)}"
    yield from ("", f"What the ATO ({driving['controller']}) would have saved, in closed loop")
    yield from _lines(words.saved(driving))
    yield from words.savings(driving)
    yield from ("", "What these figures rest on")
    yield from (f"  {text}" for text in (*driving["assumed"].values(), driving["method"]))


def _lines(rows: words.Rows) -> Iterator[str]:
    made, out = table(*rows.headings), console()
    for row in rows.rows[:_MOST_ROWS]:
        made.add_row(*map(plain, row))
    for line in out.render_lines(made, pad=False):
        yield "".join(segment.text for segment in line).rstrip()
    if (more := len(rows.rows) - _MOST_ROWS) > 0:
        yield f"And {more:,} more, which --json and the report's page list."
