"""Running, watching and summarising a line: the one path of `ato sim` and `ato rig run`."""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from ato.signals import Command, Sensors
from hil.display.terminal.live import NotchLog, StatusLine
from hil.loop.drive import Lap, OnCycle
from hil.loop.result import RunResult
from hil.loop.timing.keeper import RateKeeper
from hil.loop.timing.priority import real_time_priority
from hil.run.outlets import Outlets, Wiring
from hil.run.summary import Json, summarise
from hil.scenario.file import Scenario
from plant import Truth

Run = Callable[[RateKeeper | None, OnCycle, Lap], RunResult]
"""Arms the unit, if there is one, and drives. Nothing slow may come between the two."""
_NO_PRIORITY = "Real-time priority is not available; timing will be looser."


def run_watched(
    scenario: Scenario,
    run: Run,
    keeper: RateKeeper | None,
    wiring: Wiring,
    outlets: Outlets,
    *,
    watchers: Sequence[OnCycle] = (),
    explain: bool = False,
    as_json: bool = False,
) -> Json:
    """Returns the run's summary. With no keeper, the run is in lockstep."""
    live = not as_json and (keeper or sys.stderr.isatty())
    status = StatusLine(scenario.route) if live else None
    log = NotchLog(printing=not as_json, status=status) if explain else None
    began, lap = time.perf_counter(), Lap()
    real_time = keeper is not None and keeper.on_wall_clock

    # Outside the real-time priority, which the recorder's process would inherit.
    with outlets.opened(scenario, wiring, lap, real_time) as first:
        everyone: list[OnCycle] = [each for each in (*first, *watchers, log, status) if each]

        def on_cycle(sensors: Sensors, command: Command, truth: Truth | None) -> None:
            for watcher in everyone:
                watcher(sensors, command, truth)

        with ExitStack() as stack:
            priority = stack.enter_context(real_time_priority()) if real_time else None
            if priority is False:
                print(_NO_PRIORITY, file=sys.stderr)
            if status:
                stack.callback(status.clear)
            result = run(keeper, on_cycle, lap)

        summary: Json = summarise(scenario, result) | wiring.summary() | {"mode": scenario.mode}
        summary["timing"] |= {"realtime_priority": priority, "wall_s": time.perf_counter() - began}
        if log:
            summary["notch_log"] = log.changes
        outlets.finish(summary)
    return summary
