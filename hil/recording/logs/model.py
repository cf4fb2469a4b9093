"""What every kind of log is turned into, and the account of what that took."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from math import inf, isfinite
from typing import NamedTuple

from ato.errors import InputError
from ato.files.parsing.clock import DAY, read_clock
from ato.files.table import AmbiguousDateError, Calendar
from ato.files.wording import quote
from ato.signals import AUTHORITY_TIMEOUT, Sensors
from ato.train import Train
from hil.loop.cycle import RawFrame

LONGEST_GAP = 12 * 3600.0
LONGEST_STEP_BACK = 5.0
# Seconds that read as a date from 2001 to 2096 are taken to count from 1970.
EPOCH_SECONDS = (1e9, 4e9)

# Each count's stable name, and how it reads after its number.
COUNTS = {
    "cut_off": "dropped at the end of the file, where it is cut off",
    "footer": "dropped as a closing remark or a total",
    "unreadable_lines": "dropped as lines that cannot be read",
    "error_frames": "dropped as error frames",
    "remote_frames": "dropped as remote frames",
    "other_bus": "dropped as frames of another bus",
    "unknown_identifiers": "dropped as frames that the rig does not read",
    "bad_length": "dropped for a wrong length",
    "bad_crc": "dropped for a wrong checksum",
    "out_of_range": "dropped for a value out of range",
    "repeated": "dropped for a counter that did not move",
    "stale": "dropped as older than the frame before",
    "lost": "missing from the log, by the frames' counters",
    "unknown_markers": "read as markers that the route does not have",
    "no_time": "dropped for want of a time",
    "out_of_order": "out of time order, and put in order",
    "outside_window": "dropped outside --from and --to",
    "no_motion": "with no speed or position, kept for any notch",
    "notch_held": "with no notch, given the one before",
    "no_notch": "with no notch, and none to carry over",
    "position_held": "with a position just behind the one before, given that one",
    "no_fix": "with coordinates that are no fix",
    "jumps": "rejected as jumps in position",
    "speed_spikes": "with a speed far from its neighbours', which is not used",
    "interpolated": "added between samples that are too far apart for the controller",
    "same_cycle": "dropped for a later sample in the same cycle",
}


class Tick(NamedTuple):
    """One cycle's worth of a log."""

    t: float
    """Seconds from the log's first sample."""
    sensors: Sensors
    frames: tuple[RawFrame, ...] = ()


@dataclass
class Log:
    kind: str
    train: Train
    period: float
    ticks: Callable[[], Iterator[Tick]]
    """From the start, at each call. `counts` and `warnings` are whole once it has run out."""
    started: datetime | None = None
    time_of_day: float | None = None
    """Of the first sample, in a log that has clock times but no date."""
    interval: float = 0.0
    """The longest time between samples that is not a gap."""
    chainage: Callable[[float], float] | None = None
    """What the log's position column says at a time."""
    falling: bool = False
    """That position falls as the train runs."""
    authority_timeout: float = AUTHORITY_TIMEOUT
    entries: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    identifiers: Counter[str] = field(default_factory=Counter)
    """Of the frames that the rig does not read."""
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    """The heading that was read for each key."""
    ignored_columns: list[str] = field(default_factory=list)
    unitless: set[str] = field(default_factory=set)
    """The keys of columns whose numbers have no unit."""
    motion: str = "frames"
    handles: dict[str, str] = field(default_factory=dict)
    assumed: dict[str, str] = field(default_factory=dict)
    """These three are as in `LogOrigin`."""

    @property
    def pitch(self) -> float:
        return self.train.metres_per_pulse

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def moment(self, flag: str, text: str, calendar: Calendar) -> float:
        """Seconds into the log, from just that, or from a clock time with or without its date."""
        if ":" not in text:
            try:
                if isfinite(seconds := float(text.removesuffix("s"))):
                    return seconds
            except ValueError:
                pass
            raise InputError(f"{flag}: {quote(text)} is neither seconds nor a time like 14:03:27.")
        by_hand = Calendar(zone=calendar.zone, order=calendar.order, two_parts="h:m")
        try:
            times = read_clock([text], by_hand, lambda _: flag)
        except AmbiguousDateError as error:
            raise InputError(f"{error} Write the year first.") from None
        seconds, began = times.seconds[0] or 0.0, self.time_of_day
        if self.started is not None:
            if times.kind == "dated":
                return seconds - self.started.timestamp()
            midnight = self.started.replace(hour=0, minute=0, second=0, microsecond=0)
            began = (self.started - midnight).total_seconds()
        if began is None or times.kind == "dated":
            lacks = "clock times" if began is None else "dates"
            raise InputError(f"{flag}: the log has no {lacks}. Give seconds from its start.")
        # An earlier time of day is the next morning's, unless it is only just before the log.
        return (seconds - began + 3600) % DAY - 3600

    def window(self, start: str | None, end: str | None, calendar: Calendar) -> tuple[float, float]:
        return (
            -inf if start is None else self.moment("--from", start, calendar) - 1e-6,
            inf if end is None else self.moment("--to", end, calendar) + 1e-6,
        )


def wall_clock(seconds: float, zone: tzinfo) -> datetime | None:
    if not 0 <= seconds < EPOCH_SECONDS[1]:
        return None
    return datetime.fromtimestamp(seconds, UTC).astimezone(zone)


def refuse_jump(where: str, before: float, after: float) -> None:
    """Both are seconds into the log."""
    if after - before > LONGEST_GAP:
        raise InputError(
            f"{where}: the time jumps on by {(after - before) / 3600:,.1f} hours. Import each part "
            f"alone, with --to {before:.3f} and with --from {after:.3f}."
        )
    if before - after > LONGEST_STEP_BACK:
        raise InputError(
            f"{where}: the time goes back by {before - after:,.1f} s. If the clocks changed, give "
            "--time-zone. If the logger restarted, split the file there."
        )
