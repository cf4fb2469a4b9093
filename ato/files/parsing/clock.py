"""Clock times and dates as people and loggers write them. What could mean two things is refused."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from enum import StrEnum
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from ato.errors import InputError
from ato.files.wording import quote

DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?:(?P<date>.+?)(?:,? +|T|_))??(?P<first>\d{1,4}):(?P<second>\d\d)(?::(?P<third>\d\d))?"
    r"(?P<fraction>[.,]\d{1,9}|:\d{3})? *(?:(?P<half>[ap])\.?m\.?)? *"
    r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")


class DateOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"
    YEAR_FIRST = "ymd"


class AmbiguousDateError(InputError):
    """Nothing in the file says which part of a date such as 03/04/2026 is the month."""


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """What settles the times that a file leaves open."""

    zone: tzinfo = UTC
    """Of the dated times that state none."""
    order: DateOrder | None = None
    two_parts: Literal["h:m", "m:s"] | None = None
    """What 12:30 means, with no date, no am or pm, and no fraction."""


class Times(NamedTuple):
    seconds: list[float | None]
    kind: Literal["number", "clock", "dated"]
    """Seconds as written; since the first time's midnight; or since 1970 in UTC."""
    zone_assumed: bool = False


def time_zone(name: str) -> tzinfo:
    """From a name such as Europe/London, or an offset such as +08:00."""
    name = name.strip()
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    try:
        if offset := _OFFSET.fullmatch(name):
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(ahead if offset[1] == "+" else -ahead)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"There is no time zone {quote(name)} on this computer. Give a name such as "
            "Europe/London, or an offset such as +08:00."
        ) from None


def read_clock(cells: Sequence[str], calendar: Calendar, place: Callable[[int], str]) -> Times:
    """A column of times, taken to be in order where it passes midnight or the clocks change."""

    def about(index: int) -> str:
        return f"{place(index)}: {quote(cells[index])}"

    parts: dict[int, re.Match[str]] = {}
    for index, cell in enumerate(cells):
        if cell:
            if not (found := _TIME.fullmatch(" ".join(cell[:100].split()))):
                raise InputError(f"{about(index)} is not a time like 14:03:27 or 2026-03-17 14:03.")
            parts[index] = found
    days = {found["date"]: index for index, found in reversed(parts.items())}
    if None in days and len(days) > 1:
        raise InputError(f"{about(days[None])} has no date, though other times have one.")
    # A spreadsheet shows fractions of a second as 03:27.5, and leaves the hour out.
    short = [i for i, p in parts.items() if not (p["third"] or p["date"] or p["half"] or p["zone"])]
    meaning = "m:s" if any(parts[i]["fraction"] for i in short) else calendar.two_parts
    if short and meaning is None:
        raise InputError(
            f"{about(short[0])} may be hours and minutes, or minutes and seconds. Write all three."
        )
    minutes = set(short) if meaning == "m:s" else set()
    clock = {}
    for index, found in parts.items():
        try:
            clock[index] = _seconds(found, index in minutes)
        except ValueError:
            raise InputError(f"{about(index)} is not a possible time.") from None
    if None in days or not days:
        for index, found in parts.items():
            if found["zone"]:
                clock[index] -= _offset(found["zone"], about(index))
        clock = _unwrapped(clock, 3600 if len(minutes) == len(parts) else DAY)
        return Times([clock.get(i) for i in range(len(cells))], "clock")

    midnights = _midnights(days, calendar.order, about)
    readings = {}
    for index, found in parts.items():
        local = midnights[found["date"]] + clock[index]
        stated = found["zone"]
        readings[index] = (
            [local - _offset(stated, about(index))] if stated else instants(local, calendar.zone)
        )
        if not readings[index]:
            raise InputError(f"{about(index)} is in the hour that {calendar.zone} skips.")
    clock = _settled(readings, about)
    assumed = not all(found["zone"] for found in parts.values())
    return Times([clock.get(i) for i in range(len(cells))], "dated", assumed)


def instants(local: float, zone: tzinfo) -> list[float]:
    """When the zone's clocks showed this: never, once, or twice as they went back."""
    shown = _EPOCH + timedelta(seconds=local)
    before, after = (
        (zone.utcoffset(shown.replace(fold=fold)) or timedelta()).total_seconds() for fold in (0, 1)
    )
    return [] if before < after else sorted({local - before, local - after})


def _offset(text: str, about: str) -> float:
    try:
        return (time_zone(text).utcoffset(None) or timedelta()).total_seconds()
    except InputError:
        raise InputError(f"{about} has an impossible offset from UTC.") from None


def _seconds(found: re.Match[str], from_minutes: bool) -> float:
    hour, minute, second = int(found["first"]), int(found["second"]), int(found["third"] or 0)
    if minute > 59 or second > 60 or (found["date"] and hour > 24):
        raise ValueError
    if from_minutes:
        hour, minute, second = 0, hour, minute
    elif found["fraction"] and not found["third"]:
        raise ValueError
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    return 3600 * hour + 60 * minute + second + float("0." + (found["fraction"] or "")[1:])


def _unwrapped(clock: dict[int, float], lap: int) -> dict[int, float]:
    """A step from one end of the clock's range to the other has passed midnight, or the hour."""
    laps, last, result = 0, None, {}
    for index, seconds in clock.items():
        if last is not None and max(last, seconds) < lap:
            laps += (last - seconds > 0.75 * lap) - (laps > 0 and seconds - last > 0.99 * lap)
        result[index], last = seconds + laps * lap, seconds
    return result


def _settled(readings: dict[int, list[float]], about: Callable[[int], str]) -> dict[int, float]:
    """In the hour that comes twice, take the reading nearest to a neighbour that is certain."""
    last = next((both[0] for both in readings.values() if len(both) == 1), None)
    if last is None:
        raise InputError(
            f"{about(min(readings))} comes twice, as the clocks go back. Give the time zone as "
            "an offset, such as +01:00."
        )
    order = list(readings)
    sure = next(place for place, index in enumerate(order) if len(readings[index]) == 1)
    result = {}
    for run in (order[sure::-1], order[sure:]):
        last = readings[order[sure]][0]
        for index in run:
            early, late = readings[index][0], readings[index][-1]
            last = result[index] = early if abs(early - last) <= abs(late - last) else late
    return result


def _midnights(
    days: dict[str, int], order: DateOrder | None, about: Callable[[int], str]
) -> dict[str, float]:
    """One order of day, month and year must fit the whole column."""
    candidates: list[dict[str, date | None]] = []
    for tried in [order] if order else _usual_orders(days):
        read = {text: _date(text, tried) for text in days}
        if None not in read.values() and read not in candidates:
            candidates.append(read)
    if not candidates:
        index = min((days[text] for text, day in read.items() if day is None))
        raise InputError(f"{about(index)} has a date that is impossible, or unlike the others.")
    if len(candidates) > 1:
        text = min(
            (text for text in days if candidates[0][text] != candidates[1][text]),
            key=days.__getitem__,
        )
        raise AmbiguousDateError(
            f"{about(days[text])} may be {candidates[0][text]} or {candidates[1][text]}."
        )
    return {text: (day - _EPOCH.date()).days * DAY for text, day in candidates[0].items() if day}


def _usual_orders(texts: Iterable[str]) -> list[DateOrder]:
    # Nobody who writes a date with points puts the month first.
    if all(re.fullmatch(r"\d+\. ?\d+\. ?\d{4}\.?", text) for text in texts):
        return [DateOrder.DAY_FIRST]
    if any(re.search("[a-zA-Z]", text) for text in texts):
        return [DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST]
    return list(DateOrder)


def _date(text: str, order: str) -> date | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.lower()))
    if re.fullmatch(r"[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    words = re.findall(r"[0-9]+|[a-z]+", text)
    if len(words) != 3:
        return None
    if len(words[0]) == 4 and words[0].isdigit():
        order = "ymd"
    elif words[0].isalpha():
        order = "mdy"
    elif words[1].isalpha() and order == "mdy":
        order = "dmy"
    year, month, day = (words[order.index(part)] for part in "ymd")
    named = [n for n, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    try:
        full = int(year) if len(year) != 2 else 1970 + (int(year) - 70) % 100
        found = date(full, named[0] if named else int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if 1900 <= full <= 2200 else None
