"""A command's progress in the terminal. Each part loads only when it is needed."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hil.display.observer import Json, Observer, Progress
from hil.display.terminal.keyboard import Keyboard
from hil.display.terminal.text import console, plain

if TYPE_CHECKING:
    from ato.files.notes import Note
    from hil.display.terminal.live import StatusLine
    from hil.rig.check.finding import Finding
    from hil.rig.file import Rig
    from hil.run.sinks import Sink
    from hil.scenario.model import Scenario


class BesideJson(Observer):
    """It uses only standard error, and leaves standard output to --json."""

    def __init__(self) -> None:
        self._keyboard = Keyboard()
        self._compiled: set[str] = set()

    def compiling(self, kernel: str) -> None:
        module = kernel.rpartition(".")[0]
        if not self._compiled:
            self.note("Compiling for this computer. It takes about half a minute, the first time.")
        if module not in self._compiled:
            self._compiled.add(module)
            self.note(f"  compiling {module}")

    def note(self, text: str) -> None:
        print(plain(text), file=sys.stderr, flush=True)

    def announce(self, text: str) -> None:
        self.note(text)

    def file_note(self, note: "Note") -> None:
        if note.warning:
            text = plain(f"Warning: {note.file}: {note.text}")
            console(stderr=True).print(text, style="bold yellow", soft_wrap=True)

    @contextmanager
    def progress(self) -> Iterator[Progress]:
        if not sys.stderr.isatty():
            yield lambda doing, done, total: None
            return
        from rich import progress

        columns = progress.TextColumn("{task.description}"), progress.BarColumn()
        more = progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
        with progress.Progress(*columns, *more, console=console(True), transient=True) as bar:
            task = bar.add_task("Loading", total=None)
            yield lambda doing, done, total: bar.update(
                task, description=doing, completed=done, total=total
            )

    def agrees(self, question: str) -> bool:
        return self._keyboard.agrees(question)

    def orders(self) -> list[str]:
        return self._keyboard.orders()

    def departs(self, waiting: bool) -> bool:
        return self._keyboard.departs(waiting)


class Terminal(BesideJson):
    _status: "StatusLine | None" = None

    def note(self, text: str) -> None:
        self._clear()
        super().note(text)

    def announce(self, text: str) -> None:
        print(plain(text), flush=True)

    def file_note(self, note: "Note") -> None:
        super().file_note(note)
        if not note.warning:
            self.announce(f"{note.file}: {note.text}")

    def run_begins(self, scenario: "Scenario", number: int, of: int, rig: "Rig | None") -> None:
        from hil.display.terminal import run

        out, self._route = console(), scenario.route
        if of > 1:
            out.print("\nScenario " + plain(f"{number} of {of}: {scenario.name}"), style="bold")
        run.print_heading(out, scenario, not rig or rig.file.setup != "real")
        if rig:
            run.print_rig(out, rig)

    def status_line(self, realtime: bool, train: int | None) -> list["Sink"]:
        from hil.display.terminal.live import StatusLine

        if train:
            print(f"\nTrain {train}")
        self._status = StatusLine() if realtime or sys.stderr.isatty() else None
        return [self._status] if self._status else []

    def notch_changed(self, change: Json) -> None:
        from ato.files.shown_units import Units
        from hil.display.terminal.live import notch_line

        self._clear()
        print(notch_line(change, Units.of(self._route)), flush=True)

    def run_ended(self, summary: Json, recordings: list[str]) -> None:
        from hil.display.terminal import line, run

        out = console()
        if any("notch_log" in each for each in (summary, *summary.get("trains", ()))):
            out.print()
        run.print_link(out, summary)
        (line.print_line if "signalling" in summary else run.print_run)(out, summary)
        for path in recordings:
            print(plain(f"Recording: {path}"))

    def checked(self, finding: "Finding") -> None:
        from hil.display.terminal.rig_check import print_finding

        print_finding(console(), finding)

    @contextmanager
    def monitoring(
        self, would_send: dict[str, list[str]], snapshot: Callable[[], Json]
    ) -> Iterator[Callable[[], None]]:
        from hil.display.terminal import rig_monitor

        rig_monitor.print_frames(console(), would_send)
        with rig_monitor.showing(console(), snapshot) as show:
            yield show

    def _clear(self) -> None:
        if self._status:
            self._status.clear()
