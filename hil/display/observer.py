"""Who is told what a command does as it goes, and answers its questions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ato.errors import InputError

if TYPE_CHECKING:
    from hil.rig.check.finding import Finding
    from hil.rig.file import Rig
    from hil.run.sinks import Sink
    from hil.scenario.model import Scenario

Json = dict[str, Any]
Progress = Callable[[str, int, int | None], None]
"""Is given what is being done, how much of it is done, and how much there is if that is known."""


class Observer:
    """This one is for Python: it shows nothing, and has nobody to ask."""

    def note(self, text: str) -> None:
        """Something beside the result, such as a warning or an address."""

    def announce(self, text: str) -> None:
        """News from a command that runs until it is stopped."""

    @contextmanager
    def progress(self) -> Iterator[Progress]:
        yield lambda doing, done, total: None

    def run_begins(self, scenario: "Scenario", number: int, of: int, rig: "Rig | None") -> None:
        pass

    def status_line(self, realtime: bool, train: int | None) -> list["Sink"]:
        """For one run. `train` is its number, where several are explained."""
        return []

    def notch_changed(self, change: Json) -> None:
        pass

    def run_ended(self, summary: Json, recordings: list[str]) -> None:
        pass

    def checked(self, finding: "Finding") -> None:
        pass

    @contextmanager
    def monitoring(
        self, would_send: dict[str, list[str]], snapshot: Callable[[], Json]
    ) -> Iterator[Callable[[], None]]:
        """Gives what to call each cycle."""
        yield lambda: None

    def agrees(self, question: str) -> bool:
        raise InputError(f"Nobody can be asked from Python. To agree, give yes=True: {question}")

    def orders(self) -> list[str]:
        """What the operator of a rig has typed: "skip NAME", "add NAME" or "turned"."""
        return []

    def departs(self, waiting: bool) -> bool:
        return False


SILENT = Observer()
