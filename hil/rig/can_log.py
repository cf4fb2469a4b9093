"""A CAN log as the cycles that the rig's loop would have had, had it been listening."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

from ato.errors import InputError
from ato.files.table import Calendar
from ato.signals import Sensors
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.can import frame_of
from firmware_bridge.link import UnitLink
from firmware_bridge.mapping.dbc import FrameDecoder
from firmware_bridge.protocol import messages
from hil.loop.cycle import RawFrame
from hil.recording.logs.can_files import CanFile
from hil.recording.logs.model import COUNTS, EPOCH_SECONDS, Log, Tick, refuse_jump, wall_clock
from hil.rig.file import LinkTable, Rig
from hil.rig.links import protocol_link
from hil.rig.merge import Member, MergedLink

_MOST_IDENTIFIERS = 4096
_DEMANDS = {messages.LAYOUT[kind][0] for kind in (messages.Demand, messages.StationDemand)}


class _Mapped:
    def __init__(self, decoder: FrameDecoder) -> None:
        self._decoder, self.counts, self.now = decoder, decoder.counts, 0.0

    def feed(self, t: float, frame: Frame) -> bool:
        """Whether the frame is one of this link's."""
        foreign = self.counts["foreign"]
        self._decoder.feed(t, frame)
        return self.counts["foreign"] == foreign

    def receive(self) -> Sensors:
        return self._decoder.sensors(self.now)


class _Own:
    """The project's protocol. Its link reads the log as it would a wire."""

    def __init__(self, rig: Rig) -> None:
        self.now, self._wire = 0.0, _Wire()
        self._link = protocol_link(rig, self._wire, lambda: self.now)
        self.receive = self._link.receive

    @property
    def counts(self) -> Mapping[str, int]:
        return self._link.counts

    def feed(self, t: float, frame: Frame) -> bool:
        known = not frame.extended and frame.identifier in messages.KINDS
        if known and frame.identifier not in _DEMANDS:
            self._wire.waiting.append(frame)
        return known


class _Wire:
    garbled = 0

    def __init__(self) -> None:
        self.waiting: list[Frame] = []

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        frames, self.waiting = self.waiting, []
        return frames

    def send(self, frames: Sequence[Frame]) -> None:
        raise AssertionError("nothing is sent to a log")

    def discard(self) -> None:
        """A log has no commands queued."""

    def close(self) -> None:
        """The file is not this wire's."""


def read_can_log(
    path: Path,
    kind: str,
    rig: Rig,
    calendar: Calendar,
    buses: Sequence[str] = (),
    start: str | None = None,
    end: str | None = None,
) -> Log:
    tables = [table for table in rig.file.link if table.dbc or table.own_protocol]
    moving = [t for t in tables if t.motion and (t.dbc is None or t.dbc.senses_motion)]
    if len(moving) != 1:
        raise InputError(
            f"{rig.path}: just one link must give the train's motion, through [link.dbc.motion] or "
            f"the project's protocol, and {len(moving)} do."
        )
    log = Log(kind, rig.scenario.train, rig.period, lambda: iter(()))
    log.interval = max(3 * rig.period, 0.3)
    log.authority_timeout = rig.file.authority_timeout_s
    first = next(iter(CanFile(path, kind, calendar.zone, Counter())), None)
    if first is None:
        hint = " Record with `candump -l`, which gives each its time." * (kind == "candump")
        raise InputError(f"{path}: no CAN frames can be read from it as {kind}.{hint}")
    origin = first.timestamp
    if origin > EPOCH_SECONDS[0]:
        log.started = wall_clock(origin, calendar.zone)
    window = log.window(start, end, calendar)

    def ticks() -> Iterator[Tick]:
        log.counts.clear()
        log.identifiers.clear()
        file = CanFile(path, kind, calendar.zone, log.counts)
        frames = _frames(file, path, log, origin, window, buses)
        return _sample(frames, rig, tables, moving[0], log, path)

    log.ticks = ticks
    return log


def _frames(
    file: CanFile,
    path: Path,
    log: Log,
    origin: float,
    window: tuple[float, float],
    buses: Sequence[str],
) -> Iterator[tuple[float, str, Frame]]:
    last, heard, counts = None, set(), log.counts
    for log.entries, message in enumerate(file, 1):
        t, bus = round(message.timestamp - origin, 6), message.channel
        # python-can counts Vector's channels from 0, and Vector from 1.
        name = str(bus + 1 if isinstance(bus, int) and log.kind in ("asc", "blf") else bus)
        if message.is_error_frame or message.is_remote_frame:
            counts["error_frames" if message.is_error_frame else "remote_frames"] += 1
            continue
        heard.add(name)
        if buses and name not in buses:
            counts["other_bus"] += 1
        elif not window[0] <= t <= window[1]:
            counts["outside_window"] += 1
        else:
            if last is not None:
                refuse_jump(f"{path}, frame {log.entries:,}", last, t)
                counts["out_of_order"] += t < last
            last = t if last is None else max(t, last)
            yield last, name, frame_of(message)
    if absent := sorted(set(buses) - heard):
        raise InputError(f"{path}: there is no bus {absent[0]}. It has {', '.join(sorted(heard))}.")


def _sample(
    frames: Iterator[tuple[float, str, Frame]],
    rig: Rig,
    tables: list[LinkTable],
    moving: LinkTable,
    log: Log,
    path: Path,
) -> Iterator[Tick]:
    train, route, period = rig.scenario.train, rig.scenario.route, rig.period
    ears = [
        _Mapped(table.dbc.decoder(train, route, rig.path.parent)) if table.dbc else _Own(rig)
        for table in tables
    ]
    links = MergedLink(
        [
            Member(table.label, cast("UnitLink", ear), False, table is moving)
            for table, ear in zip(tables, ears, strict=True)
        ],
        rig.held_at,
    )
    raw: list[RawFrame] = []
    homes: dict[tuple[int, bool], str] = {}

    def tick(due: float) -> Tick:
        t = raw[-1].t if raw else round(due, 6)
        for ear in ears:
            ear.now = t
        made = Tick(t, links.receive(), tuple(raw))
        raw.clear()
        return made

    origin, cycle = None, 0
    for t, bus, frame in frames:
        # Cycles end between the beats, so that jitter does not move a frame from one to the next.
        while origin is not None and t > origin + (cycle + 0.45) * period:
            yield tick(origin + cycle * period)
            cycle += 1
        takers = [table for table, ear in zip(tables, ears, strict=True) if ear.feed(t, frame)]
        identifier = f"{frame.identifier:0{8 if frame.extended else 3}X}"
        if not takers:
            log.counts["unknown_identifiers"] += 1
            if identifier in log.identifiers or len(log.identifiers) < _MOST_IDENTIFIERS:
                log.identifiers[identifier] += 1
            continue
        if (home := homes.setdefault((frame.identifier, frame.extended), bus)) != bus:
            raise InputError(
                f"{path}: identifier {identifier} is on both bus {home} and bus {bus}. Choose one "
                "with --bus."
            )
        origin = t if origin is None else origin
        sent = takers[0].own_protocol and frame.identifier in _DEMANDS
        raw.append(RawFrame(t, takers[0].label, sent, frame.identifier, frame.data, frame.extended))
    if origin is None:
        seen = ", ".join(name for name, _ in log.identifiers.most_common(10))
        cause = f"It has {seen}" if seen else "Check --from, --to and --bus"
        raise InputError(f"{path}: no frame is one that {rig.path.name} reads. {cause}.")
    yield tick(origin + cycle * period)
    log.counts.update({name: n for name, n in links.counts.items() if name in COUNTS})
