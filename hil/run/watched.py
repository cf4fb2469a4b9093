"""Running, watching and summarising a line: the one path of `ato sim` and `ato rig run`."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from ato.signals import Command, Sensors
from hil.report.live import NotchLog, StatusLine
from hil.report.run_summary import Json, summarise
from hil.run.loop import OnCycle
from hil.run.result import RunResult
from hil.scenario.file import Scenario
from hil.timing.keeper import RateKeeper
from hil.timing.priority import real_time_priority
from plant import Truth

Run = Callable[[RateKeeper | None, OnCycle], RunResult]
"""Arms the unit, if there is one, and drives. Nothing slow may come between the two."""


def run_watched(
    scenario: Scenario,
    run: Run,
    keeper: RateKeeper | None,
    *,
    watchers: Sequence[OnCycle] = (),
    explain: bool = False,
    as_json: bool = False,
) -> Json:
    """Returns the run's summary. With no keeper, the run is in lockstep."""
    live = not as_json and (keeper or sys.stderr.isatty())
    status = StatusLine(scenario.route) if live else None
    log = NotchLog(printing=not as_json, status=status) if explain else None
    everyone: list[OnCycle] = [watcher for watcher in (*watchers, log, status) if watcher]

    def on_cycle(sensors: Sensors, command: Command, truth: Truth | None) -> None:
        for watcher in everyone:
            watcher(sensors, command, truth)

    with ExitStack() as stack:
        real_time = keeper is not None and keeper.on_wall_clock
        priority = stack.enter_context(real_time_priority()) if real_time else None
        if priority is False:
            print("Real-time priority is not available; timing will be looser.", file=sys.stderr)
        if status:
            stack.callback(status.clear)
        result = run(keeper, on_cycle)

    summary = summarise(scenario, result)
    summary["mode"] = scenario.mode
    summary["timing"]["realtime_priority"] = priority
    if log:
        summary["notch_log"] = log.changes
    return summary
