"""What is shown while the train runs. It needs no thread, which would disturb the loop."""

import shutil
import sys
import time

from rich.cells import set_cell_size

from ato.route import Route
from ato.signals import Command, Sensors, notch_label
from ato.units import KMH
from hil.display.terminal.text import plain
from hil.run.summary import Json
from plant import Truth


class StatusLine:
    """One line on standard error, redrawn in a terminal. Elsewhere, a new line every second."""

    def __init__(self, route: Route) -> None:
        self._stops = route.stops
        self._terminal = sys.stderr.isatty()
        self._due = 0.0
        self._drawn = 0

    def __call__(self, sensors: Sensors, command: Command, truth: Truth | None) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + (0.05 if self._terminal else 1.0)
        stop = self._stops[command.stop]
        train = truth or command.estimate
        line = plain(
            f"{'' if truth else 'estimated '}"
            f"{train.speed / KMH:5.1f} km/h  limit {command.limit / KMH:3.0f}  "
            f"{notch_label(command.notch, command.emergency):3} {command.reason.rule:14} "
            f"{stop.position - train.position:8.2f} m to {stop.name}"
        )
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


class NotchLog:
    """Every change of notch with its reason, printed as it comes or else kept in `changes`."""

    def __init__(self, printing: bool, status: StatusLine | None = None) -> None:
        self.changes: list[Json] = []
        self._printing = printing
        self._status = status
        self._origin = 0.0
        self._notch: tuple[int, bool] | None = None

    def __call__(self, sensors: Sensors, command: Command, truth: Truth | None) -> None:
        if self._notch is None:
            self._origin = sensors.t
        notch = command.notch, command.emergency
        if notch == self._notch:
            return
        self._notch = notch
        t = truth.t if truth else sensors.t - self._origin
        train = truth or command.estimate
        if self._printing:
            if self._status:
                self._status.clear()
            print(
                f"{t:7.2f} s {'' if truth else 'estimated'}"
                f"{train.position:9.2f} m {train.speed / KMH:5.1f} km/h  "
                f"{notch_label(*notch):3} {plain(str(command.reason))}",
                flush=True,
            )
            return
        self.changes.append(
            {
                "t_s": t,
                "position_m": truth.position if truth else None,
                "speed_kmh": truth.speed / KMH if truth else None,
                "estimated_position_m": command.estimate.position,
                "estimated_speed_kmh": command.estimate.speed / KMH,
                "notch": int(command.notch),
                "emergency": bool(command.emergency),
                "rule": command.reason.rule,
                "weights": {rule: float(w) for rule, w in command.reason.weights.items()},
                "reason": str(command.reason),
            }
        )
