"""Where a run's cycles go, besides the scoring."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ato.units import KMH
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle, OnCycle
from hil.loop.result import or_none
from hil.recording.model import Header, Json

if TYPE_CHECKING:
    pass


class Sink:
    """It serves one run."""

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        """Comes before arming, so it may be slow. The loop calls what it returns, each cycle."""
        raise NotImplementedError

    def end(self, summary: Json) -> None:
        """The run ended properly. A sink may add keys."""

    def abort(self, error: BaseException) -> None:
        """In place of `end`."""


class Recording(Sink):
    """Put it last, so that it stores the keys that the other sinks add."""

    def __init__(self, path: Path, overwrite: bool, warn: Callable[[str], None]) -> None:
        self.path, self._overwrite, self._warn = path, overwrite, warn
        self.begun = False
        """Whether the file has a cycle."""

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        from hil.recording.recorder import Recorder

        self._recorder: Recorder = Recorder(
            self.path, header, self._overwrite, realtime=connection.real_time, on_problem=self._warn
        ).__enter__()
        return self._add

    def _add(self, cycle: Cycle) -> None:
        self.begun = True
        self._recorder.write(cycle)

    def end(self, summary: Json) -> None:
        self._recorder.summary = {key: summary[key] for key in summary if key != "recording"}
        self._recorder.close()
        summary["recording"] = self._recorder.status

    def abort(self, error: BaseException) -> None:
        self._recorder.close()
        if not self.begun and self.path.is_file():
            with suppress(OSError):
                self.path.unlink()  # It must not stand in the next run's way.


class Columns(Sink):
    """Keeps every cycle, for Python."""

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        from hil.recording.columns import CycleTable

        self.table = CycleTable(header)
        return self.table.add


class NotchLog(Sink):
    """Every change of notch, with its reason. `on_change` hears of each as it comes."""

    def __init__(self, on_change: Callable[[Json], None]) -> None:
        self._on_change = on_change
        self._changes: list[Json] = []
        self._notch: tuple[int, bool] | None = None

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        self._header = header
        return self._add

    def end(self, summary: Json) -> None:
        summary["notch_log"] = self._changes

    def _add(self, cycle: Cycle) -> None:
        command, truth = cycle.command, cycle.truth
        if (command.notch, command.emergency) == self._notch:
            return
        self._notch = command.notch, command.emergency
        own = self._header.route.chainage
        change: dict[str, Any] = {
            "t_s": truth.t if truth else cycle.t,
            "position_m": own(truth.position) if truth else None,
            "speed_kmh": truth.speed / KMH if truth else None,
            "estimated_position_m": or_none(own(command.estimate.position)),
            "estimated_speed_kmh": or_none(command.estimate.speed / KMH),
            "notch": int(command.notch),
            "emergency": bool(command.emergency),
            "rule": command.reason.rule,
            "weights": {rule: float(weight) for rule, weight in command.reason.weights.items()},
            "reason": self._header.in_words(command.reason),
        }
        self._changes.append(change)
        self._on_change(change)
