"""Plays a recording onto a rig at its original pace, under the guards of the power check."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ato.errors import InputError
from ato.signals import notch_label
from firmware_bridge.channels.base import Frame
from hil.loop.arming import arm, left_braked
from hil.loop.cycle import Cycle, RawFrame
from hil.loop.timing.keeper import Clock
from hil.recording.reader import Recording
from hil.recording.window import Window
from hil.rig.check.bench import Bench, MovedError
from hil.rig.check.finding import Finding, Status
from hil.rig.check.sequence import RigCheck
from hil.rig.file import LinkTable, Rig
from hil.rig.guard import Guard
from hil.rig.links import OpenWire, need_commands, open_links, open_wire
from hil.rig.merge import MergedLink

_LISTENING = 1.0
_DECLINED = "the operator did not agree"


@dataclass(slots=True)
class Played:
    cycles: int = 0
    frames: int = 0
    worst_lateness: float = 0.0
    stopped: str | None = None
    """Why it did not play to the end."""


class _StopError(Exception):
    pass


class _SupervisedBench(Bench):
    def look(self, timeout: float, faults_stop: bool) -> None:
        self._look()
        sensors = self.sensors
        if sensors.open_interlocks:
            raise _StopError(f"the interlock {sensors.open_interlocks[0]} is open or silent")
        if sensors.handle:
            raise _StopError(f"the handle is at {notch_label(sensors.handle)}")
        if sensors.unit_fault and faults_stop:
            raise _StopError(f"the unit reports a fault ({sensors.unit_fault})")
        if self.heard_at is not None and self.clock.now() - self.heard_at > timeout:
            raise _StopError("the rig is no longer heard, so movement would not be seen")


class Playback:
    """Making one refuses what the files alone rule out, before any link is opened.

    A unit that checks counters and age refuses old frames, so each command is normally framed
    afresh. With `raw`, the recorded bytes go out as they are.
    """

    def __init__(self, recording: Recording, rig: Rig, window: Window, raw: bool = False) -> None:
        self._recording, self._rig, self._window, self._raw = recording, rig, window, raw
        self._timeout = max(rig.file.watchdog_timeout_s, 3 * rig.period)
        self._tables: dict[str, LinkTable] = {}
        if not rig.file.traction_isolated:
            raise InputError(
                f"{rig.path}: playing a recording releases the brake and applies power with no "
                "controller watching, so it needs traction_isolated = true in the rig file."
            )
        self._top = self._survey()

    def play(
        self,
        clock: Clock,
        agrees: Callable[[str], bool],
        on_finding: Callable[[Finding], None] = lambda _: None,
        wire: OpenWire = open_wire,
    ) -> Played:
        """The rig must first pass its whole check. However it ends, it is left braked."""
        rig, played = self._rig, Played()
        wires: dict[int, Any] = {}

        def keep(table: LinkTable, listen_only: bool) -> Any:
            wires[id(table)] = wire(table, listen_only)
            return wires[id(table)]

        with open_links(rig, clock.now, wire=keep) as links:
            if not self._raw:
                need_commands(rig, links)
            check = RigCheck(rig, agrees, on_finding)
            check.run(links, clock, _LISTENING)
            failed = next((f for f in check.findings if f.status is Status.FAIL), None)
            question = f"Play the recording, up to {notch_label(self._top)}? Is traction isolated?"
            if failed:
                played.stopped = f"the rig failed its check at {failed.name}: {failed.cause}"
            elif not (check.passed and agrees(question)):
                played.stopped = _DECLINED
            else:
                try:
                    self._play(links, wires, clock, played)
                except MovedError as moved:
                    played.stopped = f"the train moved ({moved})"
                except _StopError as stop:
                    played.stopped = str(stop)
        return played

    def _play(self, links: MergedLink, wires: dict[int, Any], clock: Clock, played: Played) -> None:
        rig, raw = self._rig, self._raw
        link = links if raw else Guard(links, rig, clock.now)
        bench = _SupervisedBench(link, clock, rig.period)
        origin: float | None = None

        def reach(t: float) -> None:
            nonlocal origin
            origin = clock.now() - t if origin is None else origin
            while (due := origin + t) - clock.now() > 1.5 * rig.period:
                clock.sleep_until(clock.now() + rig.period)
                bench.look(self._timeout, not raw)
            clock.sleep_until(due)
            late = clock.now() - due
            if late > self._timeout:
                raise _StopError(f"the computer stalled for {late:.2f} s")
            played.worst_lateness = max(played.worst_lateness, late)
            bench.look(self._timeout, not raw)

        cycles = self._cycles()
        # Reading up to the window may take long, and must not come between two commands.
        cycle: Cycle | None = next(cycles)
        bench.resume()
        with left_braked(links, rig.scenario.train, bench.keeper.wait):
            if raw:
                bench.hold((-rig.scenario.train.brake_notches, True), self._timeout)
            else:
                wait = bench.keeper.wait
                arm(link, rig.scenario.train, wait, rig.period, reads_back=rig.reads_back)
            if any(member.senses_motion for member in links.members):
                bench.heard_at = bench.heard_at or clock.now()
            while cycle:
                if raw:
                    for frame in self._frames(cycle):
                        reach(frame.t)
                        _put(wires[id(self._tables[frame.link])], frame)
                        played.frames += 1
                else:
                    reach(cycle.t)
                    before = links.counts.get("sent", 0)
                    link.send(*self._command(cycle))
                    played.frames += links.counts.get("sent", 0) - before
                played.cycles += 1
                cycle = next(cycles, None)
            clock.sleep_until(clock.now() + rig.period)

    def _cycles(self) -> Iterator[Cycle]:
        for cycle in self._recording.cycles():
            if self._window.over(cycle.t):
                return
            if self._window.begun(cycle.t):
                yield cycle

    def _command(self, cycle: Cycle) -> tuple[int, bool]:
        """Where nothing shows what acted on the train, the brake."""
        if cycle.notch is None:
            return -self._rig.scenario.train.brake_notches, True
        return cycle.notch, bool(cycle.emergency)

    def _frames(self, cycle: Cycle) -> list[RawFrame]:
        """Those that were sent; or, from a run that only listened, those that were heard."""
        return [frame for frame in cycle.frames if frame.sent or cycle.shadow]

    def _survey(self) -> int:
        """Returns the highest notch."""
        rig, path = self._rig, self._recording.path
        least, most = -rig.scenario.train.brake_notches, rig.capped_train.power_notches
        top, last = least, None
        kinds: dict[str, bool] = {}
        for cycle in self._cycles():
            at = f"{path}: at {cycle.t:.1f} s"
            if last is not None and cycle.index != last + 1:
                raise InputError(f"{at} cycles are missing. Play one side, with --from or --to.")
            notch, last = self._command(cycle)[0], cycle.index
            if type(notch) is not int or not least <= notch <= most:
                shown = notch_label(notch) if type(notch) is int else repr(notch)
                raise InputError(
                    f"{at} it holds {shown}, and {rig.path} allows {notch_label(least)} to "
                    f"{notch_label(most)}."
                )
            if self._raw and cycle.notch is None:
                if rig.file.max_power_notch is not None:
                    raise InputError(f"{at} the notch is unknown, so max_power_notch cannot hold.")
                notch = most
            top = max(top, notch)
            kinds |= {frame.link: frame.identifier is None for frame in self._frames(cycle)}
        if last is None:
            raise InputError(f"{path}: there is no cycle to play {self._window}.")
        if self._raw:
            if not kinds:
                raise InputError(f"{path}: it holds no raw frames to play. Leave out --raw.")
            self._match_links(kinds)
        return top

    def _match_links(self, plain_bytes: dict[str, bool]) -> None:
        wired = [table for table in self._rig.file.link if not table.class_]
        for name, plain in plain_bytes.items():
            alone = len(wired) == len(plain_bytes) == 1
            fitting = [t for t in wired if (alone or t.label == name) and bool(t.template) == plain]
            if len(fitting) != 1:
                raise InputError(
                    f"{self._rig.path}: no one link can carry what was recorded on {name!r}."
                )
            self._tables[name] = fitting[0]


def _put(wire: Any, frame: RawFrame) -> None:
    if frame.identifier is None:
        wire.write(frame.data)
    else:
        wire.send([Frame(frame.identifier, frame.data, frame.extended)])
