"""What is shown while the train runs."""

import shutil
import sys
import time

from rich.cells import set_cell_size

from ato.files.shown_units import Units
from ato.signals import notch_label
from hil.display.terminal.text import number, plain
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle, OnCycle
from hil.loop.result import or_none
from hil.recording.model import Header
from hil.run.sinks import Sink
from hil.run.summary import Json


class StatusLine(Sink):
    """One line on standard error, redrawn in a terminal. Elsewhere, a new line every second."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = 0.0
        self._drawn = 0

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        self._stops, self._units = header.route.stops, Units.of(header.route)
        return self._draw

    def end(self, summary: Json) -> None:
        self.clear()

    def abort(self, error: BaseException) -> None:
        self.clear()

    def _draw(self, cycle: Cycle) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + (0.05 if self._terminal else 1.0)
        command, truth = cycle.command, cycle.truth
        stop = self._stops[command.stop]
        train = truth or command.estimate
        unit, name = self._units.speed, self._units.speed_name
        limit = number(or_none(command.limit / unit), ".0f")
        line = plain(
            f"{'' if truth else 'estimated '}"
            f"{train.speed / unit:5.1f} {name}  limit {limit:>3}  "
            f"{notch_label(command.notch, command.emergency):3} {command.reason.rule:14} "
            f"{stop.position - train.position:8.2f} m to {stop.name}"
        )
        if station := cycle.station:
            line += f"  {station}"
        if command.faults:
            line = f"{' '.join(command.faults)}! {line}"
        if self._terminal:
            self._drawn = max(1, shutil.get_terminal_size().columns - 1)
            print("\r" + set_cell_size(line, self._drawn), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn, end="\r", file=sys.stderr, flush=True)
            self._drawn = 0


def notch_line(change: Json, units: Units) -> str:
    prefix = "estimated_" if change["position_m"] is None else ""
    reason = plain(units.words(change["reason"]))
    position, speed = change[f"{prefix}position_m"], change[f"{prefix}speed_kmh"]
    return (
        f"{change['t_s']:7.2f} s {prefix[:-1]}{units.place(position, 2):>11} "
        f"{speed * units.per_kmh:5.1f} {units.speed_name}  "
        f"{notch_label(change['notch'], change['emergency']):3} {reason}"
    )
