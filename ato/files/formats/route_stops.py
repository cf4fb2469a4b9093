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
    if key == "stop" and {cell.casefold() for cell in cells} <= YES | NO:
        names = table.texts("name")
        return {i: names[i] for i, cell in enumerate(cells) if cell.casefold() in YES}, ["type"]
    stops = {
        i: name_in_cell(cell) for i, cell in enumerate(cells) if cell.casefold() not in _NAMELESS
    }
    unused = ["name"] * (key == "stop")
    kinds = [kind.casefold() for kind in table.texts("type")]
    called = {
        i for i in stops if _STOP.search(kinds[i]) and not re.match("closed|disused|no", kinds[i])
    }
    passed = [i for i in stops if i not in called and _NO_STOP.search(kinds[i])]
    # Under a heading such as Station, a type of tunnel or junction says what kind of station it is.
    if not called and (key == "stop" or len(stops) - len(passed) < 2 or not passed):
        if key == "name" and plain(table.heading(key)) != "name":
            note(
                table.source,
                f"Took every name in column {quote(table.heading(key))} as a stop. To pass some, "
                "add a column 'Stop' with yes or no.",
                any(_NO_STOP.search(name.casefold()) for name in stops.values()),
            )
        return stops, [*unused, "type"]
    if key == "stop" and len(called) < 2:
        return stops, [*unused, "type"]
    if passed:
        places = listed("place", [quote(stops.pop(i)) for i in passed])
        note(
            table.source,
            f"By column {quote(table.heading('type'))}, the train passes the {places}.",
        )
    if unsure := [quote(name) for i, name in stops.items() if called and i not in called]:
        text = f"Took {listed('place', unsure)} for a stop, though its type does not say so."
        note(table.source, text, warning=True)
    return stops, unused
