"""Which rows of a route table are stops, and what they are called."""

import re

from ato.files.notes import listed, note
from ato.files.parsing.apostrophes import name_in_cell
from ato.files.parsing.columns import plain
from ato.files.table import Table
from ato.files.wording import quote

YES = frozenset(("x", "yes", "y", "true", "1", "1.0", "✓", "✔", "ja", "j", "是", "√"))
NO = frozenset(("", "no", "n", "false", "0", "0.0", "nein", "否"))
_NAMELESS = ("", "no", "false", "none", "nan")
_ADVICE = "To choose, head the names 'Name', and add a column 'Stop' with yes or no."
_CLOSED = re.compile(r"closed|disused|\bnon?\b")
_STOP = re.compile(
    r"\b(station|stn|stop|halt|platform|termin\w+|bf|hbf|hp|bft|bahnhof|halte\w+)\b|站"
)
_NO_STOP = re.compile(
    r"\b(junction|jn|jct|jcn|bridge|viaduct|culvert|crossing|xing|lc|signal|portal|points|switch"
    r"|turnout|crossover|interlocking|cp|siding|loop|yard|summit|milepost|boundary|curve|gradient"
    r"|grade|speed|limit|psr|marker|balise|pass|passing|closed|disused|abzw|üst|bü|bk|sbk|weiche)\b"
    r"|tunnel|bridge|brücke|übergang|abzweig|隧道|桥|道口|信号|线路所|变坡"
)


def read_stops(table: Table) -> tuple[dict[int, str], list[str]]:
    """Each stop's name by its row's index, and the keys of the columns that were of no use."""
    key = "stop" if "stop" in table else "name"
    cells = table.texts(key)
    if {cell.casefold() for cell in cells} <= YES | NO:
        names = table.texts("name") if key == "stop" else [""] * len(table)
        return {i: names[i] for i, cell in enumerate(cells) if cell.casefold() in YES}, ["type"]
    stops = {i: name_in_cell(c) for i, c in enumerate(cells) if c.casefold() not in _NAMELESS}
    kinds = [kind.casefold() for kind in table.texts("type")]
    called = [i for i in stops if _STOP.search(kinds[i]) and not _CLOSED.search(kinds[i])]
    passed = [i for i in stops if i not in called and _NO_STOP.search(kinds[i])]
    if key == "stop":
        # Under a heading such as Station, a type such as junction may be a kind of station.
        _note_doubt(table, [stops[i] for i in passed if called])
        return stops, ["name", "type"]
    if len(stops) - len(passed) < 2 or not (called or passed):
        if plain(table.heading(key)) != "name":
            text = f"Took every name in column {quote(table.heading(key))} as a stop. {_ADVICE}"
            note(table.source, text, any(_NO_STOP.search(n.casefold()) for n in stops.values()))
        return stops, ["type"]
    if passed:
        places = listed("place", [quote(stops.pop(i)) for i in passed])
        text = f"By column {quote(table.heading('type'))}, the train passes the {places}."
        note(table.source, text)
    _note_doubt(table, [name for i, name in stops.items() if called and i not in called])
    return stops, []


def _note_doubt(table: Table, names: list[str]) -> None:
    if names:
        text = f"The train stops at the {listed('place', map(quote, names))}, despite the type."
        note(table.source, f"{text} {_ADVICE}", warning=True)
