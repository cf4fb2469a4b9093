"""Where a run goes besides the terminal: a recording and the live page."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from ato.errors import AtoError
from ato.signals import AUTHORITY_TIMEOUT, Command, Sensors
from hil.display.cab.page import LivePage
from hil.loop.drive import Lap, OnCycle
from hil.recording.model import Cycle, CycleTiming, Header, rules_text
from hil.recording.recorder import Recorder
from hil.recording.tap import Tap
from hil.run.summary import Json, driver, duty, injected, set_up
from hil.scenario.file import Scenario
from hil.scenario.tables.stray import stray_keys
from plant import Truth


class Wiring(NamedTuple):
    """What stands between the controller and the train."""

    name: str
    readback_timeout: float
    counts: Callable[[], Mapping[str, int]]
    summary: Callable[[], Json]
    """Its keys of the run's summary."""
    rig: Json | None = None
    simulated: bool = True
    authority_timeout: float = AUTHORITY_TIMEOUT


class Outlets:
    """For one run. Open its links with `tap`, so that their frames are recorded."""

    def __init__(
        self, record: Path | None = None, overwrite: bool = False, page: LivePage | None = None
    ) -> None:
        self.tap = Tap() if record else None
        self.recorded: Path | None = None
        """The recording, once it has a cycle."""
        self._path, self._overwrite, self._page = record, overwrite, page
        self._recorder: Recorder | None = None
        self._summary: Json | None = None
        self._missed = 0

    @contextmanager
    def opened(
        self, scenario: Scenario, wiring: Wiring, lap: Lap, realtime: bool
    ) -> Iterator[list[OnCycle]]:
        """Gives the loop's watchers. Entering is slow, so it comes before arming."""
        watchers: list[OnCycle] = []
        with ExitStack() as stack:
            if self._path:
                header = _header(scenario, wiring)
                recorder = Recorder(self._path, header, self._overwrite, realtime=realtime)
                stack.enter_context(recorder)
                self._recorder, self._lap = recorder, lap
                watchers.append(self._record)
            if self._page:
                watchers.append(self._page.begin(scenario, wiring.name, wiring.counts, lap))
            try:
                yield watchers
            except BaseException as error:
                stack.close()
                if self._path and not self.recorded and self._path.is_file():
                    self._path.unlink()  # It never began, and must not stand in the next one's way.
                if self._page:
                    why = f": {error}" if isinstance(error, AtoError) else ""
                    self._page.end(f"Stopped{why}", False)
                raise
        if self._summary is not None:
            self._summary["recording"] = self._recorder and self._recorder.status

    def finish(self, summary: Json) -> None:
        """The run ended properly. On closing, `summary` gains the key "recording"."""
        self._summary = summary
        if self._recorder:
            self._recorder.summary = summary
        if self._page:
            failed = ", ".join(check["name"] for check in summary["checks"] if not check["passed"])
            self._page.end(f"Ended: failed {failed}" if failed else "Ended: passed", not failed)

    def _record(self, sensors: Sensors, command: Command, truth: Truth | None) -> None:
        assert self._recorder and self.tap
        lap = self._lap
        timing = CycleTiming(lap.step, lap.response, lap.lateness, lap.missed - self._missed)
        self._missed, self.recorded = lap.missed, self._path
        cycle = Cycle(lap.index, lap.t, sensors, command, truth, timing, self.tap.take())
        self._recorder.write(cycle)


def _header(scenario: Scenario, wiring: Wiring) -> Header:
    config = {
        **set_up(scenario),
        **driver(scenario),
        **duty(scenario),
        "mode": scenario.mode.value,
        "handle": scenario.handle and str(scenario.handle),
        "link": wiring.name,
        "link_faults": scenario.link_faults.given,
        "stray": stray_keys(scenario.stray.draw(scenario.seed)) if wiring.simulated else None,
        **(injected(scenario) if wiring.simulated else {}),
        "must_hold": scenario.criteria.model_dump(),
        "rig": wiring.rig,
    }
    return Header(
        source="rig" if wiring.rig else "sim",
        train=scenario.train,
        route=scenario.route,
        period=scenario.period,
        controller=scenario.controller,
        rules=rules_text(scenario.controller, scenario.rules),
        options={
            "coasting": scenario.coasting,
            "mode": scenario.mode.value,
            "readback_timeout": wiring.readback_timeout,
            "authority_timeout": wiring.authority_timeout,
        },
        seed=scenario.seed if wiring.simulated else None,
        config=config,
    )
