"""One rig through a session of tests: what pytest's `rig` fixture gives."""

from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ato.errors import AtoError, InputError
from ato.files import presets
from hil.commands.result import Result
from hil.commands.rig import rig_check, rig_monitor, rig_run
from hil.commands.series import rig_may_go_on
from hil.rig.file import SetUp, load_rig
from hil.rig.site import is_emulated


class RigSession:
    """Each method takes the keywords of its command, and works the outputs without asking."""

    def __init__(self, name: str | None, folder: Path) -> None:
        emulated = presets.CONFIGS / "rigs" / "emulated.toml"
        self.path = (emulated if name is None else presets.locate("rigs", name, folder)).absolute()
        rig = load_rig(self.path)
        self.emulated = is_emulated(rig)
        self._real = rig.file.setup is SetUp.REAL
        self._scratch, self._numbers = TemporaryDirectory(), count(1)
        self._ended_by: str | None = None

    def monitor(self, **keywords: Any) -> Result:
        return rig_monitor(self.path, **keywords)

    def check(self, **keywords: Any) -> Result:
        self._refuse_if_ended()
        return rig_check(self.path, yes=True, **keywords)

    def run(self, scenario: Any = None, **keywords: Any) -> Result:
        """As in a series, an ending that was not expected is the last on hardware."""
        if self._real:
            raise InputError(
                f"{self.path}: a real train is not driven unattended. Use `ato rig run`."
            )
        if isinstance(scenario, list | tuple):
            raise InputError("rig.run takes one scenario.")
        self._refuse_if_ended()
        if self.emulated and not keywords.keys() & {"record", "evidence"}:
            keywords["record"] = Path(self._scratch.name, f"{next(self._numbers)}.mcap")
        try:
            run = rig_run(self.path, scenario, yes=True, **keywords)
        except InputError:
            raise  # It was refused before anything was sent.
        except BaseException as error:
            self._ended_by = f"an earlier run failed: {error}"
            raise
        if not rig_may_go_on(run):
            self._ended_by = f"{run.scenario} had the unexpected outcome {run.outcome}."
        return run

    def close(self) -> None:
        self._scratch.cleanup()

    def _refuse_if_ended(self) -> None:
        if self._ended_by and not self.emulated:
            raise AtoError(f"Not run, because {self._ended_by}")
