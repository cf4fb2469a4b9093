"""Reads a timetable from TOML, a table or a TTOBench journey."""

import re
from collections.abc import Callable
from pathlib import Path

from pydantic import Field

from ato.errors import InputError
from ato.files import format_of
from ato.files.notes import note, notes_if_read
from ato.files.parsing.apostrophes import name_in_cell
from ato.files.parsing.chainage import MILE_PARTS, POSITION, read_positions
from ato.files.parsing.clock import DAY, Calendar, read_clock
from ato.files.parsing.columns import match_heading, plain
from ato.files.parsing.layout import resembles
from ato.files.presets import PathOrName, locate, split_sheet
from ato.files.sheets import note_sheets, parse_sheets, read_sheets
from ato.files.table import TIMES, Column, Table
from ato.files.timetable_journey import parse_journey
from ato.files.timetable_rows import Row, assemble
from ato.files.toml import Strict, Versioned, parse_toml, place
from ato.files.wording import quote
from ato.planning.timetable_calls import Timetable
from ato.route import Route

__all__ = ["Timetable", "load_timetable"]

_MOST_ROWS = 20_000
_EVENTS = ("arrival", "departure")
_COLUMNS = (
    Column(
        "stop",
        ("station", "name", "stop name", "station name", "stop number"),
        fallbacks=("location", "timing point", "bahnhof", "halt", "betriebsstelle", "车站", "站名"),
    ),
    POSITION,
    *MILE_PARTS,
    Column(
        "arrival",
        ("arr", "arrive", "arrives", "arrival time", "arr time"),
        TIMES,
        clock=True,
        fallbacks=("ankunft", "an", "到达", "到达时间", "到站时间", "到点"),
    ),
    Column(
        "departure",
        ("dep", "depart", "departs", "departure time", "dep time", "time"),
        TIMES,
        clock=True,
        fallbacks=("leave", "lv", "abfahrt", "ab", "出发", "出发时间", "发车时间", "开点"),
    ),
    Column("run time", ("run", "running time", "travel time"), TIMES, clock=True),
    Column("dwell", ("dwell time", "stop time"), TIMES, clock=True),
    Column("passing", ("pass", "passes")),
)
"""The columns mean what the TOML keys do. Give `stop` or `position`.

`passing` is `yes` or `x`. Among clock times, `pass` in place of an arrival or a departure also
marks a passing point. Run times and dwells may be written `1:25` or `0:01:25`.
"""
_YES = ("x", "yes", "y", "true", "1", "1.0", "pass", "✓", "✔")
_PASS = ("pass", "pass.", "passes", "passing", "durchfahrt", "通过")
_NO = ("", "no", "n", "false", "0", "0.0")
_WORKING_TIME = re.compile(r"(?:([0-2]?[0-9])[.:+ ]|([0-2][0-9]))([0-5][0-9]) ?([½H])?")
_DURATION = re.compile(r"(?:([0-9]{1,2}):)?([0-9]{1,3}):([0-5][0-9](?:[.,][0-9]{1,9})?)")


class _Stop(Strict):
    stop: str | int | None = None
    """A stop's name, in any case, or its number from 0. A name that is a number is tried as a name
    first."""
    position_m: float | None = None
    """A place, which need not be one of the route's stops. `stop` then names it."""
    arrival: str | None = None
    """A clock time, in which `8:05` is hours and minutes. Times may pass midnight, as `00:01` or
    `24:01`, or carry dates."""
    departure: str | None = None
    """A clock time, as for `arrival`. With clock times, the first stop needs it."""
    arrival_s: float | None = None
    """Seconds from any origin. Use clock times or seconds, not both."""
    departure_s: float | None = None
    """Seconds from the same origin."""
    run_time_s: float | None = None
    """From the permission at the stop before, to standstill here."""
    dwell_s: float | None = None
    """The least time at the platform. By default the route's, or what the two times leave if that
    is less."""
    passing: bool = False
    """The train runs through, at the row's time if it has one."""


class _File(Versioned):
    name: str = ""
    """By default the file's name."""
    stops: tuple[_Stop, ...] = Field(min_length=1, max_length=_MOST_ROWS)
    """At least two, in the route's order. A stop between them that is not listed is served at no
    fixed time. Every time is optional, but something must fix the last arrival: its time, or run
    times back to a fixed time."""


def load_timetable(name_or_path: PathOrName | Timetable, route: Route) -> Timetable:
    """Read a preset or a file, and find its stops on the route. Raises InputError."""
    if isinstance(name_or_path, Timetable):
        return name_or_path
    with notes_if_read():
        return _read(locate("timetables", name_or_path), route)


def _read(path: Path, route: Route) -> Timetable:
    sheets = read_sheets(path)
    text = sheets[0].text or ""
    match "csv" if sheets[0].name else format_of(path, text):
        case "json":
            return parse_journey(text, path, route)
        case "toml":
            return _toml(text, path, route)
    tables = parse_sheets(sheets, _COLUMNS, path)
    timed = [name for name, t in tables.items() if any(k in t for k in (*_EVENTS, "run time"))]
    name, path = next(iter(timed or tables)), split_sheet(path)[0]
    note_sheets(sheets, [name], path, rivals=len(timed) > 1)
    return _table(tables[name], path, route)


def _toml(text: str, path: Path, route: Route) -> Timetable:
    file = parse_toml(text, _File, str(path))

    def where(index: int, *key: str) -> str:
        return place(text, str(path), ("stops", index, *key))

    clocks = [cell or "" for stop in file.stops for cell in (stop.arrival, stop.departure)]
    times = [time for stop in file.stops for time in (stop.arrival_s, stop.departure_s)]
    if any(clocks):
        if given := [i for i, time in enumerate(times) if time is not None]:
            raise InputError(f"{where(given[0] // 2)}: use clock times or seconds, not both.")
        times = _clock(clocks, lambda i: where(i // 2, _EVENTS[i % 2]))
    rows = [
        Row(
            s.stop, s.position_m, times[2 * i], times[2 * i + 1], s.run_time_s, s.dwell_s, s.passing
        )
        for i, s in enumerate(file.stops)
    ]
    return assemble(path, file.name, route, rows, where, any(clocks))


def _table(table: Table, path: Path, route: Route) -> Timetable:
    _check_table(table)
    table.drop_remarks()
    table.note_ignored(suspects=_other_times(table))
    clocks = [
        cell
        for pair in zip(*(_with_colons(table, k) for k in _EVENTS), strict=True)
        for cell in pair
    ]
    # A working timetable has the word in place of one of the two times.
    through = {i // 2 for i, cell in enumerate(clocks) if cell.casefold() in _PASS}
    if by_clock := any(":" in cell for cell in clocks):
        clocks = ["" if cell.casefold() in _PASS else cell for cell in clocks]
        times = _clock(clocks, lambda i: table.place(i // 2, _EVENTS[i % 2]))
    else:
        times = [time for pair in zip(*map(table.numbers, _EVENTS), strict=True) for time in pair]
    for i, cell in enumerate(flags := table.texts("passing")):
        if cell.casefold() not in (*_YES, *_NO):
            raise InputError(
                f"{table.place(i, 'passing')}: {quote(cell)} is neither yes nor no. A passing "
                "time goes in the column for departures."
            )
    columns = (
        [name_in_cell(name) or None for name in table.texts("stop")],
        _positions(table, route),
        times[::2],
        times[1::2],
        _durations(table, "run time"),
        _durations(table, "dwell"),
        [cell.casefold() in _YES or i in through for i, cell in enumerate(flags)],
    )
    rows = [Row(*cells) for cells in zip(*columns, strict=True)]
    return assemble(path, "", route, rows, table.place, by_clock)


def _positions(table: Table, route: Route) -> list[float | None]:
    """A mileage beside a stop's name is often rounded, so it places only what the route lacks."""
    if (
        "position" not in table
        or "stop" not in table
        or match_heading(table.heading("position"), [POSITION])
    ):
        return read_positions(table)[0]
    known = {plain(stop.name) for stop in route.stops}
    placed = [plain(name) not in known and not name.isdigit() for name in table.texts("stop")]
    if not any(placed):
        note(
            table.source,
            f"Ignored column {quote(table.heading('position'))}: the route places every stop.",
        )
        return [None] * len(table)
    return [x if use else None for x, use in zip(read_positions(table)[0], placed, strict=True)]


def _with_colons(table: Table, key: str) -> list[str]:
    """A working timetable writes 08:05:30 as 0805½, 08.05½ or 08:05H."""
    cells = table.texts(key)
    found = {i: time for i, cell in enumerate(cells) if (time := _WORKING_TIME.fullmatch(cell))}
    if table.unit(key):
        return cells
    for index, time in found.items():
        cells[index] = f"{time[1] or time[2]}:{time[3]}" + ":30" * bool(time[4])
    if odd := [cell for i in found if ":" not in (cell := table.cells(key)[i])]:
        text = f"In column {quote(table.heading(key))}, took times such as {quote(odd[0])}"
        note(table.source, f"{text} as hours and minutes.")
    return cells


def _other_times(table: Table) -> dict[str, str]:
    timed = (
        h for h, cells in table.others if any(re.fullmatch(r"\d\d?:\d\d\S*", c) for c in cells)
    )
    return dict.fromkeys(timed, "holds times")


def _check_table(table: Table) -> None:
    header = f"{table.source}, row {table.header_row}"
    for title in table.titles:
        if (found := re.search(r"(?i)\bformat\W*([0-9]{1,9})\W*$", title)) and int(found[1]) > 1:
            raise InputError(
                f"{table.source}: the file is in format {found[1]}, and this program reads up to "
                "format 1. Use a newer release."
            )
    absent = [column for column in _COLUMNS if column.key not in table]
    for heading, cells in table.others:
        if any(cells) and (near := resembles(heading, absent)):
            raise InputError(f"{header}: is {quote(heading)} meant to be {quote(near)}?")
    if "stop" not in table and "position" not in table:
        raise InputError(f"{header}: the header needs a column 'stop', or 'position (m)'.")
    if len(table) > _MOST_ROWS:
        raise InputError(f"{table.source}: a timetable may have at most {_MOST_ROWS:,} rows.")


def _clock(cells: list[str], where: Callable[[int], str]) -> list[float | None]:
    """Arrivals and departures are read together, since midnight may fall between the two."""
    read = read_clock(cells, Calendar(two_parts="h:m"), where)
    times, latest = read.seconds, 0.0
    for i, time in enumerate(times):
        if time is not None and read.kind == "clock":
            while time < latest - DAY / 2:
                time += DAY
            times[i] = latest = time
    return times


def _durations(table: Table, key: str) -> list[float | None]:
    cells = table.texts(key)
    if not any(":" in cell for cell in cells):
        return table.numbers(key)
    in_hours = re.search(r"(?i)h:mm(?!:)", table.heading(key))
    values: list[float | None] = []
    for i, cell in enumerate(cells):
        if cell and not (found := _DURATION.fullmatch(cell)):
            raise InputError(f"{table.place(i, key)}: {quote(cell)} is not a duration like 1:20.")
        if cell and found:
            seconds = 3600 * int(found[1] or 0) + 60 * int(found[2])
            scale = 60 if in_hours and not found[1] else 1
            values.append((seconds + float(found[3].replace(",", "."))) * scale)
        else:
            values.append(None)
    return values
